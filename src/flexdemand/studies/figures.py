"""The figure that sets the models' answers to one question side by side."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from flexdemand.display.figures import colour, look, new_figure, plain
from flexdemand.studies.questions import MEASURES

PLOTTED = {"prices_affected": "Change, %", "consumer_surplus": "Change, % of spending"}


def answer_figure(answers: pd.DataFrame, methods: dict[str, str]) -> Figure:
    """A line for each model: its estimate and interval, or its range. An arrow marks an end that is infinite."""
    figure, axes = new_figure(1, len(PLOTTED), height=1.1 + 0.3 * len(methods), sharey=True)
    for axis, (measure, unit) in zip(axes, PLOTTED.items(), strict=True):
        rows = answers[answers["measure"] == measure]
        values = np.append(rows[["estimate", "lower", "upper", "truth"]].to_numpy(), 0.0)
        low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
        limits = np.array([low, high]) + np.array([-0.08, 0.08]) * ((high - low) or 1.0)
        for place, row in enumerate(rows.to_dict("records")):
            method, ends = methods[row["model"]], np.clip([row["lower"], row["upper"]], *limits)
            axis.plot(ends, [place, place], color=colour(method), linewidth=5 if method == "bounds" else 1.5)
            axis.plot(row["estimate"], place, **look(method, marker=True) | {"markersize": 6})
            for end, arrow, bound in zip(ends, "<>", (row["lower"], row["upper"]), strict=True):
                if np.isinf(bound):
                    axis.plot(end, place, arrow, color=colour(method), markersize=10, clip_on=False)
            if np.isnan(row["estimate"]) and np.isnan(row["lower"]):
                axis.text(limits.mean(), place, "no answer", ha="center", va="center", color="#666666", style="italic")
        axis.locator_params(axis="x", nbins=5)
        axis.axvline(0, color="#BBBBBB", linewidth=0.8, zorder=0)
        if rows["truth"].notna().any():
            axis.axvline(rows["truth"].max(), color="black", linestyle="--", linewidth=1, label="Truth")
        axis.set(title=MEASURES[measure], xlabel=unit, xlim=limits, ylim=(len(rows) - 0.5, -0.5))
    axes[0].set_yticks(range(len(methods)), [plain(name)[:40] for name in methods])
    if answers["truth"].notna().any():
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower left")
    return figure
