"""Whether the instruments move the endogenous variables in as many independent directions as there are variables."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from flexdemand.arrays import Floats, Ints, group_sums
from flexdemand.errors import counted
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.sample import Sample

LEVEL = 0.05


class RankTest(NamedTuple):
    """A test that the first stage's rank is short by one. ``f`` is the F statistic in the weakest direction."""

    variables: int
    instruments: int
    f: float
    p_value: float

    @property
    def passed(self) -> bool:
        return self.p_value <= LEVEL

    def __str__(self) -> str:
        return f"rank test of the first stage: F = {self.f:.3g}, p = {self.p_value:.2g}"


def rank_test(
    variables: Floats, instruments: Floats, controls: Floats, clusters: Ints | None, lost: int = 1
) -> RankTest:
    """Cragg and Donald's (1993) test, on columns from which ``lost`` means or effects have been taken.

    The statistic is divided by the ratio of its clustered variance to its plain one, and gets Satterthwaite's degrees
    of freedom. Inverting the clustered variance instead would need far more clusters than instruments.
    """
    known = _basis(controls)
    moved, moving = (_basis(part, known) for part in (variables, instruments))
    count, excess = variables.shape[1], moving.shape[1] - variables.shape[1] + 1
    spare = len(variables) - lost - known.shape[1] - moving.shape[1]
    if moved.shape[1] < count or excess < 1 or spare < 1:
        return RankTest(count, moving.shape[1], 0.0, 1.0)
    left, correlations, right = linalg.svd(moving.T @ moved)
    weakest = moved @ right[-1]
    scores = moving @ left[:, count - 1 :] * (weakest - moving @ (moving.T @ weakest))[:, None]
    scores = scores if clusters is None else group_sums(scores, clusters)
    freedom = max(len(scores) - moving.shape[1] - 1, 1)
    covariance = scores.T @ scores * max(len(variables) / spare, len(scores) / max(freedom, len(scores) / 4))
    if not (total := np.trace(covariance)) > 1e-24:
        return RankTest(count, moving.shape[1], np.inf, 0.0)
    # Noise in the covariance spreads its eigenvalues, which the second term takes back out.
    degrees = np.clip(1 / max(np.sum(covariance**2) / total**2 - 1 / len(scores), 1 / excess), 1, excess)
    f = float(correlations[-1] ** 2 / total)
    return RankTest(count, moving.shape[1], f, float(special.fdtrc(degrees, freedom, f)))


def joint_rank(sample: Sample, instruments: Instruments) -> RankTest:
    """For all goods' shares and other endogenous arguments of ``h``, on all goods' exogenous variables."""
    arguments, endogenous = _arguments(sample)
    variables = np.concatenate([sample.log_odds[..., None], arguments[..., endogenous]], axis=2)
    parts = variables, instruments.linear[..., : instruments.exogenous], arguments[..., ~endogenous]
    variables, exogenous, controls = (_centred(sample, part).reshape(len(sample), -1) for part in parts)
    # The market's shifters are every good's, and count once.
    distinct = ~pd.Index([column.tobytes() for column in variables.T + 0.0]).duplicated()
    return rank_test(variables[:, distinct], exogenous, controls, sample.clusters, _effects(sample))


def logit_rank(sample: Sample, instruments: Instruments) -> RankTest | None:
    """For a plain logit's endogenous terms, on each good's own instruments; None if it has none.

    Unless it is the price, the index's first term must also move the shares, since it sets the scale.
    """
    arguments, endogenous = _arguments(sample)
    regressors, endogenous = (
        np.concatenate([sample.terms, arguments], axis=2),
        np.r_[instruments.endogenous, endogenous],
    )
    variables, included = regressors[..., endogenous], ~endogenous
    if included[0] and sample.labels[0] != "prices":
        variables, included[0] = np.concatenate([sample.log_odds[..., None], variables], axis=2), False
    if not variables.shape[2]:
        return None
    parts = variables, instruments.linear[..., : instruments.exogenous], regressors[..., included]
    variables, exogenous, controls = (_centred(sample, part).reshape(sample.rows.size, -1) for part in parts)
    clusters = np.repeat(np.arange(len(sample)) if sample.clusters is None else sample.clusters, sample.goods)
    return rank_test(variables, exogenous, controls, clusters, sample.goods * _effects(sample))


def require_rank(sample: Sample, instruments: Instruments, shrinkage: bool) -> None:
    """Refuse what the instruments cannot identify. A shrunk fit needs a logit that they do identify, and enough of
    them for the rest; where they are weak for that, it stays at the logit."""
    joint, table = joint_rank(sample, instruments), sample.data.table
    needed = f"the {counted(joint.variables, 'share')}" if joint.variables == sample.goods else "the shares and prices"
    fewer = "add products up into fewer `goods`" + ", or put prices in `linear`" * sample.free_prices
    if joint.instruments < joint.variables:
        raise table.error(
            f"nonparametric demand is not identified: {needed} must move in {joint.variables} independent directions, "
            f"but the instruments and exogenous terms of all the goods have {joint.instruments}. Add instruments that "
            f"differ across the goods, or {fewer}."
        )
    if (own := logit_rank(sample, instruments)) is not None and not own.passed and (shrinkage or not joint.passed):
        moves = "prices" if sample.labels[0] == "prices" else f"prices, or {sample.labels[0]!r} the shares,"
        raise table.error(
            f"demand is not identified, even as a logit: the instruments do not move {moves} by more than chance "
            f"would ({own}). Find instruments that shift costs, add markets, or absorb fewer effects."
        )
    if not (shrinkage or joint.passed):
        raise table.error(
            f"nonparametric demand is not identified: the instruments do not move {needed} in {joint.variables} "
            f"independent directions ({joint}). Use shrinkage=True, which stays at the logit where the data say "
            f"nothing, or {fewer}."
        )


def _arguments(sample: Sample) -> tuple[Floats, np.ndarray]:
    """The arguments of ``h`` but the shares, as (markets, goods, arguments), and which are endogenous."""
    points, named = sample.points, ("prices",) if sample.spec.endogenous is None else sample.spec.endogenous
    names = [*["prices"] * sample.free_prices, *sample.names[0], *sample.names[1]]
    common = np.repeat(points.common[:, None], sample.goods, axis=1)
    return np.concatenate([points.goods[..., 1:], common], axis=2), np.array([name in named for name in names], bool)


def _centred(sample: Sample, values: Floats) -> Floats:
    """With zeros for the rounding errors that are left of a constant."""
    centred = sample.centred(values)
    return centred * (np.linalg.norm(centred, axis=0) > 1e-9 * np.linalg.norm(values, axis=0))


def _effects(sample: Sample) -> int:
    return 1 + sum(len(np.unique(levels[:, 0])) - 1 for levels in sample.levels)


def _basis(columns: Floats, known: Floats | None = None) -> Floats:
    """Orthonormal columns that span these, less what the orthonormal ``known`` ones explain."""
    if not columns.shape[1]:
        return columns
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    left, lengths, _ = linalg.svd(columns if known is None else columns - known @ (known.T @ columns), False)
    return left[:, lengths > 1e-8]
