"""The stress test of a market size: each market's, or each group's, is wrong in whichever way matters most.

The answer is a mean over markets. Linearised in the estimates it is a sum over them, ``Σ_t ψ_t / T + Σ_j a_j δ_j`` with
``a = ∇ψ' ∂θ̂/∂δ``, so each group can pick its own worst size. The model is then estimated again, and the picks repeated.
Every answer reported is one that those sizes give. The search is local, so worse ones may exist.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints, first_by_group, varies_within
from flexdemand.data.markets import Markets
from flexdemand.errors import FAILURES, InputError, counted, quietly, require_level, warn
from flexdemand.estimators.gmm.market_size import FULLEST, Rows, fullness, resized_data
from flexdemand.inference.covariance import sensitivity

if TYPE_CHECKING:
    from flexdemand.estimators.gmm.fit import GmmFit

ByMarket = Callable[[Any], Any]
MOST_ROUNDS = 5
SMALL_GAIN = 5e-3  # of the answer, below which another round is not worth its time


def worst_sizes(
    fit: "GmmFit", by_market: ByMarket, stress: float, groups: str | None = None
) -> tuple["GmmFit", "GmmFit"]:
    """The fits with the least and the greatest mean of ``by_market``, when each group's size may be divided or
    multiplied by up to ``1 + stress``."""
    test = _Stress.of(fit, by_market, stress, groups)
    least, most = test.worst(-1), test.worst(1)
    if test.lost:
        warn(
            f"At some of the sizes tried there is no answer in {counted(len(test.lost), 'market')}. Those sizes are "
            "left out, so the stress test understates the range."
        )
    return least, most


def stressed_intervals(by_market: ByMarket, level: float, stress: float, groups: str | None) -> Rows:
    """The mean over markets with its interval, which is widened to hold those at the worst sizes."""
    require_level(level)

    def rows(fit: "GmmFit") -> pd.DataFrame:
        test = _Stress.of(fit, by_market, stress, groups)
        middle = fit.delta_method(test.mean).intervals(level)
        with quietly():
            least, most = (test.worst(sign).delta_method(test.mean).intervals(level) for sign in (-1, 1))
        every = pd.concat([middle, least, most])
        ends = {"lower": every["lower"].min(skipna=False), "upper": every["upper"].max(skipna=False)}
        return middle[["estimate"]].assign(**ends, least=least["estimate"], most=most["estimate"], lost=len(test.lost))

    return rows


@dataclass(frozen=True)
class _Stress:
    fit: "GmmFit"
    by_market: ByMarket
    groups: Ints  # (markets,)
    options: Floats  # (3, markets) the factors that a market may have
    markets: Ints  # those that have an answer
    lost: set[int] = field(default_factory=set)  # those of them that have none at some size that was tried

    @classmethod
    def of(cls, fit: "GmmFit", by_market: ByMarket, stress: float, groups: str | None) -> "_Stress":
        if isinstance(stress, bool) or not (isinstance(stress, int | float) and 0 < stress < 1):
            raise InputError(f"stress must be a fraction, as 0.1 is for errors of up to 10%, not {stress!r}.")
        least = np.clip(fullness(fit._structure) / FULLEST, 1 / (1 + stress), 1.0)
        options = np.array([np.ones(len(least)), least, np.full(len(least), 1 + stress)])
        with quietly():
            markets = np.flatnonzero(np.isfinite(_values(by_market, fit)))
        if not len(markets):
            raise InputError("The statistic has a value in no market.")
        return cls(fit, by_market, _groups(fit.data, groups), options, markets)

    def mean(self, model: Any) -> float:
        return float(_values(self.by_market, model)[self.markets].mean())

    def worst(self, sign: int) -> "GmmFit":
        best, sizes = self.fit, self.options[0]
        with quietly():
            answer = self.mean(best)
            for _ in range(MOST_ROUNDS):
                target, gain = self._picks(best, sign), 0.0
                for length in () if np.allclose(target, sizes) else (1, 0.5, 0.25):
                    trial = sizes * (target / sizes) ** length
                    refit, value = self._refit(best, trial)
                    if sign * (value - answer) > 0:
                        best, sizes, answer, gain = refit, trial, value, abs(value - answer)
                        break
                if gain <= SMALL_GAIN * abs(answer):
                    break
        return best

    def _refit(self, start: "GmmFit", sizes: Floats) -> tuple["GmmFit", float]:
        try:
            refit = start._refit(resized_data(self.fit._structure, sizes))
            return refit, float(self._answers(refit).mean()) if refit.converged else np.nan
        except FAILURES:
            return start, np.nan

    def _answers(self, model: Any) -> Floats:
        values = _values(self.by_market, model)[self.markets]
        self.lost.update(self.markets[~np.isfinite(values)].tolist())
        return np.where(np.isfinite(values), values, np.nan)

    def _picks(self, fit: "GmmFit", sign: int) -> Floats:
        """Each market's factor, as its group prefers it at this fit's parameters."""
        weights, scores = self._row_weights(fit), np.full((3, self.groups.max() + 1), -np.inf)
        for number, sizes in enumerate(self.options):
            model = copy(fit.at({}))
            try:
                model.data = resized_data(self.fit._structure, sizes)
                model._structure = replace(fit._structure, data=model.data)
                model._delta = model._structure.mean_utilities(model._theta, model._delta)
                terms = fit.data.totals(weights * model._delta)
                terms[self.markets] += self._answers(model) / len(self.markets)
            except FAILURES:
                continue
            scores[number] = np.nan_to_num(sign * np.bincount(self.groups, terms), nan=-np.inf)
        return np.choose(scores.argmax(axis=0)[self.groups], self.options)

    def _row_weights(self, fit: "GmmFit") -> Floats:
        """How the answer moves with each row's mean utility, through demand's moments and the estimates."""
        problem, slopes = fit._solution.problem, fit.delta_method(self.mean).slopes.iloc[0]
        labels = pd.Index([*problem.moments.labels, *(parameter.label for parameter in problem.parameters)])
        free = ~labels.isin(fit.at_bound)
        gradient = slopes.reindex(labels[free]).fillna(0.0).to_numpy()
        combination = sensitivity(fit._estimates.jacobian[:, free])[0].T @ gradient
        return problem.moments.influence([np.ones(len(fit.data))], combination[:, None])[:, 0]


def _values(by_market: ByMarket, model: Any) -> Floats:
    """By market, with NaN for those that the statistic leaves out."""
    values, ids = by_market(model), model.data.market_ids
    if isinstance(values, pd.Series) and values.index.is_unique and values.index.isin(ids).all():
        return values.reindex(ids).to_numpy(float)
    if np.shape(values) != (len(ids),):
        raise InputError(
            "The stress test needs the statistic's value in each market, and takes their mean. Return a Series by "
            "market id, as groupby('market_ids') gives."
        )
    return np.asarray(values, float)


def _groups(data: Markets, column: str | None) -> Ints:
    if column is None:
        return np.arange(len(data.market_ids))
    codes, markets = data.table.codes(column, "groups")[0], data.layout.markets
    if varies_within(codes, markets).any():
        raise data.table.error(f"groups must be made of whole markets, but {column!r} varies within a market.")
    return first_by_group(codes, markets)
