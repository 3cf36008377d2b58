"""The Monte Carlo's markets (Appendix F.1): a Bertrand duopoly whose consumers differ in their price coefficient."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints
from flexdemand.data.instruments import differentiation_instruments
from flexdemand.data.layout import Layout
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.economics.pricing import ownership, solve_prices
from flexdemand.estimators.gmm.moments import Moments
from flexdemand.estimators.gmm.problem import Problem
from flexdemand.estimators.structure import Structure
from flexdemand.models.sieve import base_rule
from flexdemand.papers import Settings
from flexdemand.papers.sieve.truth import ALPHA, BETA, TASTES
from flexdemand.replication.runner import generator

SPEC = Specification(linear="0 + prices + x", absorb=["product_ids"], random="0 + prices")
PRICE_TOLERANCE = 1e-6  # shares are exact at whatever prices are found


@dataclass(frozen=True)
class Design:
    """All that an experiment's samples share. ``stream`` names the random numbers of characteristics and costs."""

    tastes: str
    products: int
    markets: int
    intercept: float
    instruments: str
    stream: str

    def simulate(self, rng: np.random.Generator) -> pd.DataFrame:
        """A sample: new demand shocks, and the equilibrium that they lead to. It has no instruments yet."""
        return self.at_shocks(rng.uniform(-0.5, 0.5, len(self.exogenous)))

    def at_shocks(self, xi: Floats) -> pd.DataFrame:
        prices, shares = self._equilibrium(xi, self._typical_prices)
        return self.exogenous.assign(prices=prices, shares=shares, xi=xi)

    def with_instruments(self, sample: pd.DataFrame) -> pd.DataFrame:
        if self.instruments == "pairwise":
            parts = [differentiation_instruments(sample, ["x"], form="pairwise")]
        else:
            forms, names = ("linear", "quadratic"), ["x"] if self.instruments == "summed_x" else ["x", "z"]
            parts = [differentiation_instruments(sample, names, form=form, by_firm=False) for form in forms]
        columns = pd.concat([sample[["z"]], *parts], axis=1)
        return sample.join(columns.set_axis([f"demand_instruments{k}" for k in range(columns.shape[1])], axis=1))

    def problem(self, sample: pd.DataFrame) -> Problem:
        """The sample's GMM problem, weighted by product. Its instruments are every sample's, and are prepared once."""
        structure, shared = Structure.mixed_logit(Markets(sample), SPEC), self._moments
        regressors = shared.regression.effects.absorb(structure.linear.values)
        regression = replace(shared.regression, design=structure.linear, regressors=regressors)
        return Problem(structure, Moments(regression, shared.basis), structure.data.shares, np.full(1, np.nan))

    def true_elasticities(self, sample: pd.DataFrame) -> Floats:
        """Each product's own-price elasticity, averaged over the markets."""
        prices, xi = sample["prices"].to_numpy(), sample["xi"].to_numpy()
        own = np.empty(len(sample))
        for block in self._layout.blocks(len(self._rule[1])):
            response = self._demand(xi, prices, block.rows).respond(prices[block.rows])
            own[block.rows] = response.slopes.diagonal(0, 1, 2) * prices[block.rows] / response.shares
        return own.reshape(self.markets, self.products).mean(axis=0)

    @cached_property
    def exogenous(self) -> pd.DataFrame:
        rng, layout = generator(self.stream, self.products, self.markets), self._layout
        x, z, w = rng.uniform([[0.0], [-0.5], [-0.25]], [[1.0], [0.5], [0.25]], (3, len(layout.markets)))
        ids = {"market_ids": layout.markets, "product_ids": layout.products}
        return pd.DataFrame(
            {**ids, "firm_ids": 2 * layout.products // self.products, "x": x, "z": z, "costs": 1 + z + w}
        )

    @cached_property
    def _layout(self) -> Layout:
        return Layout.balanced(self.markets, self.products)

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        truth = TASTES[self.tastes]
        nodes, weights = base_rule(truth.base, truth.nodes)
        centres = np.array(truth.centres)
        return (centres[:, None] + truth.spread * nodes).ravel(), np.tile(weights, len(centres)) / len(centres)

    @cached_property
    def _typical_prices(self) -> Floats:
        return self._equilibrium(np.zeros(len(self.exogenous)), self.exogenous["costs"].to_numpy() + 0.5)[0]

    @cached_property
    def _moments(self) -> Moments:
        sample = self.with_instruments(self.simulate(generator(self.stream)))
        return Problem.of(Structure.mixed_logit(Markets(sample), SPEC), weighting="product").moments

    def _demand(self, xi: Floats, prices: Floats, rows: Ints) -> ChoiceDemand:
        at = prices[rows]
        delta = self.intercept + ALPHA * at + BETA * self.exogenous["x"].to_numpy()[rows] + xi[rows]
        return ChoiceDemand.with_one_taste(at, at, delta, (1.0, ALPHA), self._rule)

    def _equilibrium(self, xi: Floats, start: Floats) -> tuple[Floats, Floats]:
        costs, firms = self.exogenous["costs"].to_numpy(), self.exogenous["firm_ids"].to_numpy()
        prices, shares = np.empty_like(xi), np.empty_like(xi)
        for block in self._layout.blocks(len(self._rule[1])):
            rows = block.rows
            demand = self._demand(xi, start, rows)
            found = solve_prices(demand, costs[rows], ownership(firms[rows]), start[rows], tolerance=PRICE_TOLERANCE)
            if not found.converged.all():
                raise ArithmeticError("Prices did not converge.")
            prices[rows], shares[rows] = found.prices, demand.choose(found.prices)[0].shares
        return prices, shares


_designs = lru_cache(maxsize=1)(Design)


def design_of(settings: Settings) -> Design:
    """The design, with whatever the batch's earlier replications have prepared."""
    return _designs(**settings)
