"""Figures 1 to 4: elasticities as functions of price."""

import pandas as pd
from matplotlib.axes import Axes

from flexdemand.display.figures import Chart, colour, look, new_figure
from flexdemand.display.tables import Cell
from flexdemand.papers.nonparametric.summaries import MEASURES, MIXED_LOGIT, StrawberryResults, bands
from flexdemand.replication.summaries import failure_note

LOOKS = {"NPD": "nonparametric", "BLP": "mixed_logit", MIXED_LOGIT: "mixed_logit"}


def figure_1(figure_1: pd.DataFrame) -> Chart:
    return _curves(figure_1, "Figure 1: a correctly specified BLP model")


def figure_2(figure_2: pd.DataFrame) -> Chart:
    return _curves(figure_2, "Figure 2: inattention")


def figure_3(figure_3: pd.DataFrame) -> Chart:
    return _curves(figure_3, "Figure 3: complements", "The elasticities are those of the shares q / (1 + q₁ + q₂).")


def figure_4(strawberries: pd.DataFrame) -> Chart:
    found, cells = StrawberryResults(strawberries), []
    figure, axes = new_figure(1, 2, height=3.6)
    for model in ("NPD", MIXED_LOGIT):
        curve = found.of(model, "curve")
        _band(axes[1], curve, model, f"{model}, 95% uniform band")
        for axis in axes:
            axis.plot(curve["price"], curve["estimate"], label=model, **look(LOOKS[model], marker=axis is axes[0]))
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


def _curves(curves: pd.DataFrame, title: str, *notes: str) -> Chart:
    variants, cells = list(bands(curves).groupby("variant", sort=False)), []
    figure, axes = new_figure(len(variants), 2, height=0.5 + 2.6 * len(variants), squeeze=False)
    for (variant, of_variant), pair in zip(variants, axes, strict=True):
        for (measure, panel), axis in zip(MEASURES.items(), pair, strict=True):
            for estimator, band in of_variant[of_variant["measure"] == measure].groupby("estimator", sort=False):
                _band(axis, band, str(estimator), f"{estimator}, middle 95% of estimates")
                for end in ("lower", "upper"):
                    axis.plot(band["price"], band[end], linewidth=1, **look(LOOKS[str(estimator)]))
                    cells += _cells(band, end, f"{estimator} {end}", panel)
            axis.plot(band["price"], band["truth"], label="Truth", linewidth=1.2, **look("truth"))
            cells += _cells(band.assign(truth_error=0.0), "truth", "True", panel)
            axis.set(xlabel="Price of good 1", ylabel=f"{panel}-price elasticity of good 1")
            axis.set_title(f"Variant: {variant}" if len(variants) > 1 else "")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    held = "All but the first good's price is at its median."
    return Chart(title, figure, cells, [held, *notes, failure_note(curves, ["variant", "estimator"])])


def _band(axis: Axes, band: pd.DataFrame, estimator: str, label: str) -> None:
    shade, hatch = colour(LOOKS[estimator]), None if estimator == "NPD" else "////"
    axis.fill_between(
        band["price"], band["lower"], band["upper"], color=shade, alpha=0.3, hatch=hatch, linewidth=0, label=label
    )


def _cells(band: pd.DataFrame, name: str, column: str, panel: str) -> list[Cell]:
    rows = band[["variant", "price", name, f"{name}_error"]].itertuples(index=False)
    return [Cell(f"p = {price:.2f}", column, value, variant, panel, error) for variant, price, value, error in rows]
