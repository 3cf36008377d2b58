"""A question's two figures: the models' answers side by side, and each one over the market's size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, NullLocator

from flexdemand.display.figures import LOOKS, plain
from flexdemand.studies.answers import PRICES, Answer, Answers
from flexdemand.studies.screen import DOUBTFUL
from flexdemand.studies.wording import figure as rounded

UNITS = {
    PRICES: "Change in prices, %",
    "sales": "Change in units sold, %",
    "consumer_surplus": "Change in consumer surplus, % of spending",
}
WIDTH = 4.3  # inches: two fit across a page, and one stays legible on a phone
WIDE = 20
GREY = "#555555"
# Several models may share a method, so a model's look follows its place in the study.
PALETTE = [LOOKS[name] for name in ("sieve", "mixed_logit", "bundles", "nonparametric", "other", "bounds", "published")]


def axis_limits(
    estimates: Sequence[float], intervals: pd.DataFrame, marks: Sequence[float] = ()
) -> tuple[float, float]:
    """Room for zero and every estimate. An interval or a mark counts only within reach of these, so that none can
    flatten the rest. The reach is the estimates' own span, or the width of the median interval if that is more."""
    core = np.array([0.0, *(value for value in estimates if np.isfinite(value))])
    widths = (intervals["upper"] - intervals["lower"]).replace(np.inf, np.nan).dropna()
    reach = max(np.ptp(core), widths.quantile(0.5, interpolation="lower") if len(widths) else 0.0)
    ends = np.append(intervals[["lower", "upper"]].to_numpy(float), marks)
    ends = ends[np.isfinite(ends)]
    if len(core) > 1:
        ends = ends[(ends >= core.min() - reach) & (ends <= core.max() + reach)]
    low, high = np.append(core, ends).min(), np.append(core, ends).max()
    margin = (high - low) or 1.0
    cut_low, cut_high = (intervals["lower"] < low).any(), (intervals["upper"] > high).any()
    return low - margin * (0.2 if cut_low else 0.04), high + margin * (0.2 if cut_high else 0.08)


def answer_figure(answers: Answers) -> Figure:
    """A line for each answer that passes. An interval that runs off the axis ends in an arrow, with its end."""
    lead, shown = answers.lead, answers.passing
    rows = pd.DataFrame([answer.numbers.loc[lead] for answer in shown])
    truth = [] if answers.truth is None else [answers.truth[lead]]
    limits = axis_limits([*rows["estimate"], *answers.shared[lead], *truth], rows, _thresholds(answers))
    figure, axis = _new(answers)
    for place, (answer, (estimate, lower, upper)) in enumerate(zip(shown, rows.to_numpy(), strict=True)):
        look = _look(answers, answer)
        ends, width = np.clip([lower, upper], *limits), 5 if np.isnan(estimate) else 1.8
        axis.plot(ends, [place, place], color=look["color"], linewidth=width, solid_capstyle="butt")
        axis.plot(estimate, place, markersize=7, **look)
        _label(axis, rounded(estimate) * bool(np.isfinite(estimate)), estimate, place, "center", "black")
        for end, bound, arrow, side in zip(ends, (lower, upper), "<>", ("left", "right"), strict=True):
            if end != bound and not np.isnan(bound):
                axis.plot(end, place, arrow, color=look["color"], markersize=6, clip_on=False)
                _label(axis, f"to {rounded(bound)}", end, place, side, GREY, -12)
        if answer in answers.points and len(answers.shared_markets) < answer.solved_markets:
            axis.plot(answers.shared[lead][answer.model], place, "|", color="black", markersize=11)
    axis.axvline(0, color="#999999", linewidth=0.8, zorder=0)
    for name, values in (("threshold", _thresholds(answers)), ("truth", truth)):
        for value in (value for value in values if limits[0] < value < limits[1]):
            axis.axvline(value, color="black", linestyle=":" if name == "threshold" else "--", linewidth=0.9, zorder=0)
            axis.text(value, 1.01, name, transform=axis.get_xaxis_transform(), ha="center", va="bottom", size=8)
    axis.set_yticks(range(len(shown)), [_name(answer) for answer in shown])
    axis.set(xlabel=UNITS[lead], xlim=limits, ylim=(len(shown) - 0.5, -0.7))
    axis.locator_params(axis="x", nbins=5)
    axis.tick_params(axis="y", length=0)
    axis.spines["left"].set_visible(False)
    return figure


def size_figure(answers: Answers) -> Figure | None:
    """Each answer with its band, over the factor on the market's size. Thin lines bound the stress test."""
    curves = [(answer, curve) for answer in answers.points if len(curve := answer.curve_of(answers.lead)) > 1]
    if not curves:
        return None
    rows = pd.concat([curve for _, curve in curves])
    marks = [*_thresholds(answers), *rows["least"].dropna(), *rows["most"].dropna()]
    limits = axis_limits(rows["estimate"].tolist(), rows, marks)
    # Where some answers are many times others, only a logarithmic axis shows how the small ones move.
    if is_wide := bool(0 < WIDE * rows["estimate"].min() < rows["estimate"].max()):
        limits = rows["estimate"].min() / 2, limits[1] * 1.1
    figure, axis = _new(answers)
    for answer, curve in curves:
        look = _look(answers, answer)
        band = np.clip(curve[["lower", "upper"]].to_numpy(float), *limits).T
        axis.fill_between(curve["factor"], *band, color=look["color"], alpha=0.09, linewidth=0)
        axis.plot(curve["factor"], curve[["least", "most"]], color=look["color"], linewidth=0.6)
        axis.plot(curve["factor"], curve["estimate"], label=" " + _name(answer), **look)
    for threshold in (value for value in _thresholds(answers) if limits[0] < value < limits[1]):
        axis.axhline(threshold, color="black", linestyle=":", linewidth=0.9, label=" threshold")
        crossings = [answer.crossing(threshold) for answer, _ in curves]
        axis.plot(crossings, [threshold] * len(crossings), "x", color="black", markersize=6)
    axis.axvline(1, color="#999999", linewidth=0.8, zorder=0)
    if is_wide:
        axis.set_yscale("log")
        axis.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    else:
        axis.axhline(0, color="#999999", linewidth=0.8, zorder=0)
        axis.locator_params(axis="y", nbins=5)
    unit = UNITS[answers.lead].replace(", % of", ",\n% of") + "\n(log scale)" * is_wide
    axis.set(xscale="log", xlabel="True market size ÷ assumed size", ylabel=unit, ylim=limits)
    factors = np.unique(rows["factor"])
    factors = factors[np.append(True, np.diff(np.log(factors)) > np.ptp(np.log(factors)) / 12) | (factors == 1)]
    axis.set_xticks(factors, [f"{factor:.3g}" if factor >= 10 else f"{factor:.2g}" for factor in factors])
    axis.xaxis.set_minor_locator(NullLocator())
    labels = axis.get_legend_handles_labels()[1]
    across = 2 if max(map(len, labels)) > 17 or len(labels) == 4 else 3
    figure.legend(loc="outside upper center", ncols=across, fontsize=8, columnspacing=1, handletextpad=0.2)
    return figure


def _new(answers: Answers) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, max(2.5, 0.75 + 0.34 * len(answers.passing))), layout="constrained")
    return figure, figure.subplots()


def _look(answers: Answers, answer: Answer) -> dict[str, Any]:
    colour, dashes, marker = PALETTE[[other.model for other in answers.each].index(answer.model) % len(PALETTE)]
    fill = "white" if answer.ruling.status == DOUBTFUL else colour
    return {"color": colour, "linestyle": dashes, "marker": marker, "markerfacecolor": fill}


def _thresholds(answers: Answers) -> list[float]:
    return [answers.threshold] if answers.threshold is not None and answers.lead == PRICES else []


def _name(answer: Answer) -> str:
    return plain(answer.model if len(answer.model) <= 24 else f"{answer.model[:23]}…")


def _label(axis: Axes, text: str, x: float, y: float, side: str, colour: str, lift: int = 7) -> None:
    if text:
        label = axis.annotate(text, (x, y), xytext=(0, lift), textcoords="offset points", ha=side, size=8, color=colour)
        label.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.3})
