"""The accepted models that projections try."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, diagonal
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.counterfactuals.results import Counterfactual
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.economics.demand import Response
from flexdemand.errors import InputError
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.bounds.search import Slice
from flexdemand.estimators.choice_fit import ChoiceFit


class Candidate(ChoiceFit):
    """One accepted model, at one of the outside shares."""

    def _shares(self) -> Floats:
        return self._structure.model.shares(self._theta, self._delta)

    def _counterfactual(self, scenario: Scenario) -> Counterfactual:
        """NaN where some demand does not fall: on the way there it is flat, and prices have no bound."""
        flat = np.zeros(len(self.data))
        for rows, response in self.responses():
            flat[rows] = ~(diagonal(response.slopes) < 0)
        markets = self.data.totals(flat) > 0
        # Holding those markets' prices saves a long search for an equilibrium that does not exist.
        found = super()._counterfactual(replace(scenario, free=scenario.free & ~markets[scenario.data.layout.markets]))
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


@dataclass(frozen=True)
class Candidates:
    """The models of one accepted slice. Given it and the outside share, only the price coefficients move demand."""

    problem: BoundsProblem
    found: Slice
    deltas: Floats  # (outside shares, rows)

    @property
    def priced(self) -> Bools:
        regression = self.problem.regression
        return regression.design.uses("prices")[regression.free]

    def corners(self) -> list[Floats]:
        """Values of the free linear parameters: each combination of the price coefficients' ends."""
        ends = zip(self.found.lower, self.found.upper, self.priced, strict=True)
        return [np.array(corner) for corner in product(*((a, b) if moves else (a,) for a, b, moves in ends))]

    def models(self, linear: Floats) -> list[Candidate]:
        """At every outside share."""
        problem, beta = self.problem, self.problem.regression.fixed.copy()
        beta[problem.regression.free] = linear
        return [Candidate(problem.structure, beta, problem.theta(self.found.theta), delta) for delta in self.deltas]

    def values(self, linear: Floats) -> pd.Series:
        """The parameters that move demand, by label."""
        values = pd.Series(np.append(linear, self.found.theta), list(self.problem.labels), float)
        return values[np.append(self.priced, np.ones(len(self.found.theta), bool))]
