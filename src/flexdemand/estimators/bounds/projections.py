"""Bounds on shares, shocks, elasticities, markups and counterfactuals over an accepted set."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flexdemand.arrays import Floats, diagonal
from flexdemand.counterfactuals.ownership import firms_of
from flexdemand.counterfactuals.results import pair_table
from flexdemand.data.columns import Column
from flexdemand.economics import demand as measures
from flexdemand.economics import pricing
from flexdemand.economics.demand import Response
from flexdemand.errors import InputError
from flexdemand.estimators.bounds.candidates import Candidate, Candidates
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.bounds.ranges import Range
from flexdemand.estimators.bounds.search import Slice
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.progress import progress


class Projections:
    """Each method gives ``lower`` and ``upper`` over the accepted parameters and each market's outside shares.

    Given the nonlinear parameters and the outside share, demand depends only on the price coefficients, and only their
    ends are tried. That is exact for what is monotone in them, as elasticities and, nearly always, prices are.

    A bound is infinite if some accepted model gives it no value, and a warning says which part of the set that is.
    ``where_defined=True`` gives the range over the rest, which is no confidence interval.
    """

    def __init__(self, problem: BoundsProblem, accepted: Sequence[Slice]) -> None:
        self.data, self._problem, self._accepted = problem.structure.data, problem, accepted

    def shares(self) -> pd.DataFrame:
        """Bounds on each product's share of the whole market, the outside good included."""
        shares = self._problem.curve.shares
        return self.data.ids().assign(lower=shares.min(axis=0), upper=shares.max(axis=0))

    def demand_shocks(self) -> pd.DataFrame:
        """Bounds on each row's demand shock. They include any absorbed effects, which are not estimated."""
        regression = self._problem.regression
        # x'β is bounded through coordinates in which the regressors are orthonormal, where a box is nearly tight.
        rotated, to_rotated = np.linalg.qr(regression.design.values[:, regression.free])

        lower, upper = np.full(len(self.data), np.inf), np.full(len(self.data), -np.inf)
        for each in self._candidates():
            profile = self._problem.profile(each.found.theta, each.deltas)
            assert profile is not None
            low, high = profile.extent(to_rotated)
            middle, reach = regression.offset + rotated @ (low + high) / 2, np.abs(rotated) @ (high - low) / 2
            lower = np.minimum(lower, each.deltas.min(axis=0) - middle - reach)
            upper = np.maximum(upper, each.deltas.max(axis=0) - middle + reach)
        return self.data.ids().assign(lower=lower, upper=upper)

    def elasticities(self) -> pd.DataFrame:
        """Bounds on the elasticity of the sales of ``product_ids`` to the price of ``with_respect_to``."""
        return self._pairs(lambda rows, response: measures.elasticities(self.data.prices[rows], response))

    def own_elasticities(self) -> pd.DataFrame:
        """Bounds on each product's elasticity to its own price."""
        return self._products(lambda rows, at: diagonal(measures.elasticities(self.data.prices[rows], at)))

    def diversion(self, *, where_defined: bool = False) -> pd.DataFrame:
        """Diversion from ``with_respect_to`` to ``product_ids``, or to the outside good where they are the same.

        It is unbounded where the set lets the demand for ``with_respect_to`` be flat.
        """
        return self._pairs(
            lambda _, at: np.where(diagonal(at.slopes)[:, None] < 0, measures.diversion_ratios(at), np.nan),
            where_defined,
        )

    def markups(self, firm_ids: Column = "firm_ids", *, where_defined: bool = False) -> pd.DataFrame:
        """Price less marginal cost in a Bertrand equilibrium. Unbounded where the set lets some demand be flat."""
        firms = firms_of(self.data, firm_ids)

        def markups(rows: Any, response: Response) -> Floats:
            falls = (diagonal(response.slopes) < 0).all(axis=1, keepdims=True)
            return np.where(falls, pricing.implied_markups(response, pricing.ownership(firms[rows])), np.nan)

        return self._products(markups, where_defined)

    def counterfactual(self, *, where_defined: bool = False, **changes: Any) -> pd.DataFrame:
        """Bounds on each new price, for the arguments of a fit's ``counterfactual``.

        A price is unbounded where some accepted model has no equilibrium, or a demand that does not fall. For
        ``where_defined``, see ``project``.
        """
        prices = Range(lambda model: model.counterfactual(**changes).products["prices"], averaged=False)
        lower, upper = prices.over(self._candidates()).ends(where_defined)
        return self.data.ids().assign(prices_before=self.data.prices, lower=lower, upper=upper)

    def project(
        self, statistic: Callable[[ChoiceFit], ArrayLike], *, where_defined: bool = False
    ) -> tuple[Floats, Floats]:
        """Bounds on the mean over markets of ``statistic(model)``, an array with one row for each market.

        All markets share the parameters, but each may have its own outside share. A NaN makes the bounds infinite.
        ``where_defined`` leaves out the accepted models that give no value; the range is then no confidence interval.
        """
        return Range(statistic, averaged=True).over(self._candidates()).ends(where_defined)

    def _candidates(self) -> Iterator[Candidates]:
        if not self._accepted:
            raise InputError("The set is empty, so it bounds nothing. Its notes say why.")
        for found in progress(self._accepted, "Projecting"):
            yield Candidates(self._problem, found, self._problem.curve.inverse(self._problem.theta(found.theta)))

    def _by_block(self, measure: Callable[[Any, Response], Floats], where_defined: bool) -> tuple[Floats, Floats]:
        def flattened(model: Candidate) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.concatenate([measure(rows, response).ravel() for rows, response in model.responses()])

        return Range(flattened, averaged=False).over(self._candidates()).ends(where_defined)

    def _pairs(self, measure: Callable[[Any, Response], Floats], where_defined: bool = False) -> pd.DataFrame:
        lower, upper = self._by_block(measure, where_defined)
        return pair_table(self.data, self._problem.structure.model.blocks, {"lower": [lower], "upper": [upper]})

    def _products(self, measure: Callable[[Any, Response], Floats], where_defined: bool = False) -> pd.DataFrame:
        order = np.argsort(np.concatenate([block.rows.ravel() for block in self._problem.structure.model.blocks]))
        lower, upper = self._by_block(measure, where_defined)
        return self.data.ids().assign(lower=lower[order], upper=upper[order])
