"""The paper's four figures, and the bounds as the outside share's interval widens."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from scipy import spatial

from flexdemand.arrays import Floats
from flexdemand.display.figures import Chart, colour, look, new_figure
from flexdemand.papers.outside_share.summaries import PARAMETERS, SYMBOLS, by_variant
from flexdemand.replication.summaries import failure_note

OUTLINES = {"printed": look("mixed_logit"), "reconstructed": look("published"), "sharp": look("sieve")}


def figure_1(narrow_sets: pd.DataFrame) -> Chart:
    variants = by_variant(narrow_sets)
    figure, axes = new_figure(1, len(variants), height=3.6, sharex=True, sharey=True)
    scale = ScalarMappable(Normalize(narrow_sets["lambda"].min(), narrow_sets["lambda"].max()), colormaps["cividis"])
    for axis, (variant, points) in zip(axes, variants.items(), strict=True):
        first = points.iloc[0]
        for _, corners in _first(points).groupby("lambda"):
            shade = scale.to_rgba(corners["lambda"].to_numpy())[0]
            outline = _outline(corners[["alpha", "beta"]].to_numpy()).T
            axis.fill(*outline, color=shade, alpha=0.25)
            axis.plot(*outline, color=shade, linewidth=1, marker="." if len(corners) < 3 else "")
        axis.plot(first["true_alpha"], first["true_beta"], "*", color="black", markersize=9, label="Truth")
        axis.set(xlabel="α", title=f"{variant}\n{first['directions']:g} directions\ntolerance {first['tolerance']:g}")
    axes[0].set_ylabel("β")
    axes[0].legend(loc="upper left")
    figure.colorbar(scale, ax=axes, label="λ")
    notes = [
        f"One outline for each λ in the set, with the outside share within ±{first['half_width']:g}.",
        f"The first replication is drawn. {failure_note(narrow_sets)}",
    ]
    return Chart("Figure 1: the identified set", figure, notes=notes)


def figure_2(median_market: pd.DataFrame, median_projections: pd.DataFrame) -> Chart:
    figure, axis = new_figure(height=3.8)
    for variant, points in by_variant(median_projections).items():
        axis.plot(*_outline(_first(points)[["xi1", "xi2"]].to_numpy()).T, label=variant, **OUTLINES[variant])
    axis.plot(median_market["xi1"], median_market["xi2"], "*", color="black", markersize=9, label="Truth")
    axis.set(xlabel="Demand shock of good 1, ξ₁", ylabel="Demand shock of good 2, ξ₂")
    axis.legend()
    note = "The convex hull of the shocks over each identified set and every outside share in the interval."
    return Chart("Figure 2: demand shocks in the median market", figure, notes=[note])


def figure_3(cereal_grid: pd.DataFrame) -> Chart:
    return _slices(cereal_grid, "Figure 3", "lambda1", "lambda2")


def figure_4(cereal_grid: pd.DataFrame) -> Chart:
    return _slices(cereal_grid, "Figure 4", "lambda2", "lambda1")


def _slices(grid: pd.DataFrame, title: str, shown: str, projected: str) -> Chart:
    variants, count = by_variant(grid), grid[grid["variant"] == "printed"][shown].nunique()
    figure, axes = new_figure(len(variants), count, height=4.0, sharex="row", sharey="row", squeeze=False)
    for row, (variant, points) in zip(axes, variants.items(), strict=True):
        for axis, (value, part) in zip(row, points.groupby(shown), strict=True):
            accepted = part.pivot_table("accepted", "beta1", "alpha", "max").astype(float)
            axis.pcolormesh(accepted.columns, accepted.index, accepted, cmap="Blues", vmin=-0.05, vmax=1.3)
            axis.set(xlabel="α", title=f"{SYMBOLS[shown]} = {value:.2f}".replace("-", "−"))
        row[0].set_ylabel(f"{variant}\nβ₁")
    note = (
        f"Dark points are in the {grid['level'].iloc[0]:.0%} multiplier-bootstrap set for some {SYMBOLS[projected]}. "
        "Each panel spans its variant's search box."
    )
    return Chart(f"{title}: the confidence set on Nevo's data, by {SYMBOLS[shown]}", figure, notes=[note])


def widening(widening: pd.DataFrame, cereal_intervals: pd.DataFrame) -> Chart:
    figure, axes = new_figure(2, 3, height=5.0)
    for axis, name in zip(axes[0], PARAMETERS, strict=True):
        values = widening.groupby("half_width")[name]
        _band(axis, values.min(), values.max(), "bounds", "Sharp identified set")
        axis.axhline(widening[f"true_{name}"].iloc[0], **look("truth"), linewidth=1, label="Truth")
        for limit in widening[[f"{name}_box_lower", f"{name}_box_upper"]].iloc[0]:
            if np.isclose(widening[name], limit).any():
                axis.axhline(limit, **look("published"), linewidth=1)
        axis.set(ylabel=SYMBOLS[name], title="Section 2.4")
    for axis, (variant, rows) in zip(axes[1], by_variant(cereal_intervals).items(), strict=False):
        for check, shade, label in (("frozen", "mixed_logit", "frozen"), ("profiled", "sieve", "profiled out")):
            sets = rows[rows["check"] == check].set_index("half_width")
            _band(axis, sets["alpha_lower"], sets["alpha_upper"], shade, f"Confidence set, effects {label}")
        for end, label in (("lower", "Search box"), ("upper", "")):
            axis.axhline(rows[f"alpha_box_{end}"].iloc[0], **look("published"), linewidth=1, label=label)
        axis.set(ylabel="α", title=f"Nevo's data, {variant}")
    for axis in axes.flat:
        axis.set_xlabel("Half-width of the interval")
    entries = [axis.get_legend_handles_labels() for axis in axes[:, 0]]
    axes[1, 2].legend(entries[0][0] + entries[1][0], entries[0][1] + entries[1][1], loc="center", fontsize=8)
    axes[1, 2].axis("off")
    note = "The interval is centred on each market's outside share. Where a band is missing, the set is empty."
    return Chart("The bounds as the outside share's interval widens (not in the paper)", figure, notes=[note])


def _band(axis: Any, lower: pd.Series, upper: pd.Series, shade: str, label: str) -> None:
    axis.fill_between(lower.index, lower, upper, color=colour(shade), alpha=0.2, linewidth=0)
    axis.plot(lower, **look(shade, marker=True), label=label)
    axis.plot(upper, **look(shade, marker=True))


def _first(points: pd.DataFrame) -> pd.DataFrame:
    return points[points["replication"] == points["replication"].min()]


def _outline(points: Floats) -> Floats:
    """The convex hull as a closed path. Joggling lets Qhull take points that lie on a line."""
    if len(points) > 3:
        points = points[spatial.ConvexHull(points, qhull_options="QJ").vertices]
    return np.vstack([points, points[:1]])
