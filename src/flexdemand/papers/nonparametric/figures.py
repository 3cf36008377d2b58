"""Figures 1 to 4: elasticities as functions of price."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.display.figures import Chart, look, new_figure
from flexdemand.display.tables import Cell
from flexdemand.papers.nonparametric.curves import ENDS, LOOKS, band_cells, draw_band, draw_panel, with_market_level
from flexdemand.papers.nonparametric.summaries import MEASURES, MIXED_LOGIT, StrawberryResults, bands
from flexdemand.replication.published import Published
from flexdemand.replication.summaries import failure_note

ESTIMATORS = {"NPD": "NPD", MIXED_LOGIT: "BLP"}


def figure_1(
    figure_1: pd.DataFrame, market_level: pd.DataFrame, true_curves: pd.DataFrame, published: Published
) -> Chart:
    return _curves(
        "figure_1", "Figure 1: a correctly specified BLP model", figure_1, market_level, true_curves, published
    )


def figure_2(
    figure_2: pd.DataFrame, market_level: pd.DataFrame, true_curves: pd.DataFrame, published: Published
) -> Chart:
    return _curves("figure_2", "Figure 2: inattention", figure_2, market_level, true_curves, published)


def figure_3(
    figure_3: pd.DataFrame, market_level: pd.DataFrame, true_curves: pd.DataFrame, published: Published
) -> Chart:
    chart = _curves("figure_3", "Figure 3: complements", figure_3, market_level, true_curves, published)
    return replace(chart, notes=["The elasticities are those of the shares q / (1 + q₁ + q₂).", *chart.notes])


def figure_4(strawberries: pd.DataFrame) -> Chart:
    found, cells = StrawberryResults(strawberries), []
    figure, axes = new_figure(1, 2, height=3.6)
    for model in ("NPD", MIXED_LOGIT):
        curve = found.of(model, "curve")
        draw_band(axes[1], curve, ESTIMATORS[model], f"{model}, 95% uniform band")
        for axis in axes:
            axis.plot(
                curve["price"], curve["estimate"], label=model, **look(LOOKS[ESTIMATORS[model]], marker=axis is axes[0])
            )
        for point, (item, value, lower, upper) in enumerate(curve[["estimate", "lower", "upper"]].itertuples(), 1):
            truth = found.value("Truth", "curve", item)
            cells.append(Cell(f"Price {point} of {len(curve)}", model, value, lower=lower, upper=upper, truth=truth))
    for axis, title in zip(axes, ("Estimates", "With bands"), strict=True):
        if found.stand_in:
            axis.plot(curve["price"], found.of("Truth", "curve")["estimate"], label="Truth", **look("truth"))
        axis.set(xlabel="Price of organic strawberries", ylabel="Own-price elasticity", title=title)
    figure.legend(*axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    notes = [
        "Price runs over its interquartile range. The organic index is at its upper quartile, and all else at medians.",
        "NPD's band is from the score bootstrap, which ignores the inequalities and so is far too wide at a high "
        "degree (see the coverage table). The mixed logit's is from draws of its parameters.",
    ]
    return Chart("Figure 4: the own-price elasticity of organic strawberries", figure, cells, notes, found.stand_in)


def _curves(
    name: str,
    title: str,
    curves: pd.DataFrame,
    market_level: pd.DataFrame,
    true_curves: pd.DataFrame,
    published: Published,
) -> Chart:
    curves = with_market_level(curves, market_level, name)
    variants, cells = list(bands(curves).groupby("variant", sort=False)), []
    # Ours are at the population's medians, so the one sample's deviation is all of the gap's.
    spreads = true_curves[true_curves["exhibit"] == name].groupby(["variant", "measure", "price"])["truth"].std()
    figure, axes = new_figure(len(variants), 2, height=0.6 + 2.6 * len(variants), squeeze=False)
    for (variant, of_variant), pair in zip(variants, axes, strict=True):
        for (measure, panel), axis in zip(MEASURES.items(), pair, strict=True):
            rows = of_variant[of_variant["measure"] == measure]
            draw_panel(axis, rows, published, name, panel)
            axis.set_title(f"Variant: {variant}")
            for estimator, band in rows.groupby("estimator", sort=False):
                cells += [cell for end in ENDS for cell in band_cells(band, end, f"{estimator} {end}", panel)]
            if variant in spreads:
                errors = np.asarray(spreads[variant, measure]) / np.sqrt(2)
                cells += band_cells(band.assign(truth_error=errors), "truth", "True", panel)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    notes = [
        "Good 1's elasticities, with all but its price at medians. A band holds the middle 95% of the estimates, and "
        "the marks are read from the published figure. A true point's ± is that of using one sample's medians.",
        "In the reconstructed variant, BLP has market-level instruments: every good's x and z and their squares, the "
        "same in each good's row." + " The design was fitted to the published true curves." * (name != "figure_1"),
        failure_note(curves, ["variant", "estimator"]),
    ]
    return Chart(title, figure, cells, notes)
