"""Reasons to distrust a set that is not empty."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from flexdemand.errors import listing
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.bounds.reference import Reference
from flexdemand.inference.weakness import Weakness

# How far the best value's statistic is below its critical value. A set's width is about proportional to that.
SLIM_MARGIN, SMALL_MARGIN = 0.25, 0.75


def of_box(problem: BoundsProblem, estimates: pd.DataFrame) -> Iterator[Weakness]:
    """A parameter that reaches the end of its own range, as a σ of zero does, is a finding and not a limit."""
    own = {p.label: (0.0 if p.is_diagonal else p.lower, p.upper) for p in problem.parameters}
    least, most = np.reshape([own.get(label, (-np.inf, np.inf)) for label in problem.labels], (-1, 2)).T
    low, high = estimates["lower_at_box"] & (estimates["lower"] != least), estimates["upper_at_box"]
    if labels := estimates.index[low | (high & (estimates["upper"] != most))].tolist():
        text = (
            f"The search box, not the data, sets a bound of {listing(labels, 20)}, and so of whatever depends on it. "
            "Widen it with box={label: (low, high)}."
        )
        yield Weakness("at_box", text, tuple(labels))


def of_margin(margin: float, estimates: pd.DataFrame, reference: Reference | None) -> Iterator[Weakness]:
    """Not knowing the outside share should widen an interval, so one that is narrower than GMM's is suspect."""
    narrow = np.zeros(len(estimates), bool)
    if reference is not None:
        narrow = (estimates["upper"] - estimates["lower"]).to_numpy() < 2 * 1.96 * reference.errors
        narrow &= ~estimates[["lower_at_box", "upper_at_box"]].any(axis=1).to_numpy()
    if len(estimates) and margin < (SMALL_MARGIN if narrow.any() else SLIM_MARGIN):
        labels = estimates.index[narrow].tolist()
        text = (
            f"The model is NEARLY REJECTED: the best value's statistic is only {margin:.2f} below its critical value. "
            "That makes the set narrow, so do not read it as precision"
            + (f": for {listing(labels)} it is narrower than GMM's 95% interval." if labels else ".")
            + " Try clusters, more effects, or over_market_sizes."
        )
        yield Weakness("nearly_rejected", text, tuple(labels), margin)


def of_reference(problem: BoundsProblem, estimates: pd.DataFrame, reference: Reference) -> Iterator[Weakness]:
    values, (low, high) = reference.values, problem.box.T
    profile = problem.profile(values[~problem.linear])
    inside = bool(((low <= values) & (values <= high)).all())
    if not len(values) or profile is None or (inside and profile.accepts(values[problem.linear])):
        return
    beyond = (values < estimates["lower"].to_numpy()) | (values > estimates["upper"].to_numpy())
    shown = beyond if beyond.any() else np.ones(len(values), bool)
    labels = estimates.index[shown].tolist()
    named = ", ".join([f"{label} = {value:.3g}" for label, value in zip(labels, values[shown], strict=True)][:6])
    where = "the outside shares in the data" if reference.own_shares else "the middle of outside_share"
    cause = (
        "The bounds ask more of the shocks than GMM does, and the two disagree, so the model may be wrong."
        if inside
        else "It lies outside the search box."
    )
    yield Weakness("omits_gmm", f"The set leaves out the GMM estimate at {where} ({named}). {cause}", tuple(labels))
