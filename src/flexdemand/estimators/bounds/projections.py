"""Bounds on shares, shocks, elasticities, markups and counterfactuals over an accepted set."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flexdemand.arrays import Floats, diagonal
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.counterfactuals.ownership import firms_of
from flexdemand.counterfactuals.results import Counterfactual, pair_table
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.data.columns import Column
from flexdemand.economics import demand as measures
from flexdemand.economics import pricing
from flexdemand.economics.demand import Response
from flexdemand.errors import InputError, quietly, warn
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.bounds.search import Slice
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.progress import progress


class _Candidate(ChoiceFit):
    """One accepted model, at one of the outside shares."""

    def _shares(self) -> Floats:
        return self._structure.model.shares(self._theta, self._delta)

    def _counterfactual(self, scenario: Scenario) -> Counterfactual:
        """NaN where some demand does not fall: on the way there it is flat, and prices have no bound."""
        found, flat = super()._counterfactual(scenario), np.zeros(len(self.data))
        for rows, response in self.responses():
            flat[rows] = ~(diagonal(response.slopes) < 0)
        markets = self.data.totals(flat) > 0
        found.products.loc[markets[self.data.layout.markets], ["prices", "shares"]] = np.nan
        outcomes = ["consumer_surplus_after", "consumer_surplus_change", "profit_after", "tax_revenue"]
        found.markets.loc[markets, outcomes] = np.nan
        found.markets.loc[markets, "converged"] = False
        return found

    def _facing(self, lineup: Lineup) -> NoReturn:
        raise InputError(
            "Bounds cannot change characteristics or add products: they try only the ends of the price coefficients, "
            "and profile out the effects. Use fit_mixed_logit, and over_market_sizes for the market's size."
        )

    def responses(self) -> Iterator[tuple[Any, Response]]:
        for block in self._blocks():
            yield block.rows, self._demand(block).respond(self.data.prices[block.rows])


class Projections:
    """Each method gives ``lower`` and ``upper`` over the accepted parameters and each market's outside shares.

    Given the nonlinear parameters and the outside share, demand depends only on the price coefficients, and only their
    ends are tried. That is exact for what is monotone in them, as elasticities and, nearly always, prices are.
    """

    def __init__(self, problem: BoundsProblem, accepted: Sequence[Slice]) -> None:
        self.data, self._problem, self._accepted = problem.structure.data, problem, accepted

    def shares(self) -> pd.DataFrame:
        """Market shares ``s̃_j (1 − s₀)``, where ``s̃`` are the shares of the products' own sales."""
        shares = self._problem.curve.shares
        return self.data.ids().assign(lower=shares.min(axis=0), upper=shares.max(axis=0))

    def demand_shocks(self) -> pd.DataFrame:
        """``δ − x'β``: the demand shock, together with any absorbed effects, which are profiled out."""
        regression = self._problem.regression
        # x'β is bounded through coordinates in which the regressors are orthonormal, where a box is nearly tight.
        rotated, to_rotated = np.linalg.qr(regression.design.values[:, regression.free])

        def ends() -> Iterator[Floats]:
            for found, deltas in self._curves():
                profile = self._problem.profile(found.theta, deltas)
                assert profile is not None
                low, high = profile.extent(to_rotated)
                middle, reach = regression.offset + rotated @ (low + high) / 2, np.abs(rotated) @ (high - low) / 2
                yield from (deltas.min(axis=0) - middle - reach, deltas.max(axis=0) - middle + reach)

        lower, upper = _envelope(ends())
        return self.data.ids().assign(lower=lower, upper=upper)

    def elasticities(self) -> pd.DataFrame:
        """``∂log s_j/∂log p_k``, for ``j`` in ``product_ids`` and ``k`` in ``with_respect_to``."""
        return self._pairs(lambda rows, response: measures.elasticities(self.data.prices[rows], response))

    def own_elasticities(self) -> pd.DataFrame:
        """``∂log s_j/∂log p_j``, one row per product."""
        return self._products(lambda rows, at: diagonal(measures.elasticities(self.data.prices[rows], at)))

    def diversion(self) -> pd.DataFrame:
        """Diversion from ``with_respect_to`` to ``product_ids``, or to the outside good where they are the same.

        It is unbounded where the set lets the demand for ``with_respect_to`` be flat.
        """
        return self._pairs(
            lambda _, at: np.where(diagonal(at.slopes)[:, None] < 0, measures.diversion_ratios(at), np.nan)
        )

    def markups(self, firm_ids: Column = "firm_ids") -> pd.DataFrame:
        """Price less marginal cost in a Bertrand equilibrium. Unbounded where the set lets some demand be flat."""
        firms = firms_of(self.data, firm_ids)

        def markups(rows: Any, response: Response) -> Floats:
            falls = (diagonal(response.slopes) < 0).all(axis=1, keepdims=True)
            return np.where(falls, pricing.implied_markups(response, pricing.ownership(firms[rows])), np.nan)

        return self._products(markups)

    def counterfactual(self, **changes: Any) -> pd.DataFrame:
        """Bounds on each new price, for the arguments of a fit's ``counterfactual``.

        A price is unbounded where some accepted model has no equilibrium, or a demand that does not fall.
        """
        models = (model for group in self._candidates() for model in group)
        with quietly():
            lower, upper = _envelope(model.counterfactual(**changes).products["prices"] for model in models)
        return self.data.ids().assign(prices_before=self.data.prices, lower=lower, upper=upper)

    def project(self, statistic: Callable[[ChoiceFit], ArrayLike]) -> tuple[Floats, Floats]:
        """Bounds on the mean over markets of ``statistic(model)``, an array with one row for each market.

        All markets share the parameters, but each may have its own outside share. A NaN makes the bounds infinite.
        """

        def means() -> Iterator[Floats]:
            for group in self._candidates():
                least, greatest = _extremes(statistic(model) for model in group)
                yield from (least.mean(axis=0), greatest.mean(axis=0))

        with quietly():
            return _envelope(means())

    def _curves(self) -> Iterator[tuple[Slice, Floats]]:
        if not self._accepted:
            raise InputError(
                "The set is empty, so it bounds nothing. Widen outside_share or the box, or change the model."
            )
        for found in progress(self._accepted, "Projecting"):
            yield found, self._problem.curve.inverse(self._problem.theta(found.theta))

    def _candidates(self) -> Iterator[list[_Candidate]]:
        """For each accepted slice and each corner of its price coefficients, the model at every outside share."""
        regression = self._problem.regression
        priced = regression.design.uses("prices")[regression.free]
        for found, deltas in self._curves():
            theta = self._problem.theta(found.theta)
            ends = [
                (low, high) if moves else (low,)
                for low, high, moves in zip(found.lower, found.upper, priced, strict=True)
            ]
            for corner in product(*ends):
                beta = regression.fixed.copy()
                beta[regression.free] = corner
                yield [_Candidate(self._problem.structure, beta, theta, delta) for delta in deltas]

    def _by_block(self, measure: Callable[[Any, Response], Floats]) -> tuple[Floats, Floats]:
        def flattened(model: _Candidate) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.concatenate([measure(rows, response).ravel() for rows, response in model.responses()])

        return _envelope(flattened(model) for group in self._candidates() for model in group)

    def _pairs(self, measure: Callable[[Any, Response], Floats]) -> pd.DataFrame:
        lower, upper = self._by_block(measure)
        return pair_table(self.data, self._problem.structure.model.blocks, {"lower": [lower], "upper": [upper]})

    def _products(self, measure: Callable[[Any, Response], Floats]) -> pd.DataFrame:
        order = np.argsort(np.concatenate([block.rows.ravel() for block in self._problem.structure.model.blocks]))
        lower, upper = self._by_block(measure)
        return self.data.ids().assign(lower=lower[order], upper=upper[order])


def _extremes(arrays: Iterable[ArrayLike]) -> tuple[Floats, Floats]:
    """The least and greatest of each entry, or NaN if it ever is. Once all are NaN, no more arrays are computed."""
    lower: Any = np.inf
    upper: Any = -np.inf
    for values in arrays:
        lower, upper = np.minimum(lower, np.asarray(values)), np.maximum(upper, np.asarray(values))
        if np.isnan(lower).all():
            break
    return lower, upper


def _envelope(arrays: Iterable[ArrayLike]) -> tuple[Floats, Floats]:
    """The extremes, with an entry that is ever NaN unbounded."""
    lower, upper = _extremes(arrays)
    if (unknown := np.isnan(lower)).any():
        warn(f"{unknown.mean():.0%} of these bounds are infinite: the set holds models in which they are not defined.")
    return np.where(unknown, -np.inf, lower), np.where(unknown, np.inf, upper)
