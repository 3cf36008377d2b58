"""The Monte Carlo's markets (Appendix F.1): a Bertrand duopoly whose consumers differ in their price coefficient."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.instruments import differentiation_instruments
from flexdemand.data.layout import Layout
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.gmm.moments import Moments
from flexdemand.estimators.gmm.problem import Problem
from flexdemand.estimators.structure import Structure
from flexdemand.models.sieve import base_rule
from flexdemand.papers import Settings
from flexdemand.papers.sieve.truth import ALPHA, BETA, TASTES
from flexdemand.replication.runner import generator

SPEC = Specification(linear="0 + prices + x", absorb=["product_ids"], random="0 + prices")
PRICE_TOLERANCE = 1e-5  # shares are exact at whatever prices are found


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
        """The sample's GMM problem, weighted by product. What every sample shares is prepared once."""
        structure, shared = _with_data(self._first.structure, Markets(sample)), self._first.moments
        regressors = shared.regression.effects.absorb(structure.linear.values)
        regression = replace(shared.regression, design=structure.linear, regressors=regressors)
        return Problem(structure, Moments(regression, shared.basis), structure.data.shares, np.full(1, np.nan))

    def true_elasticities(self, sample: pd.DataFrame) -> Floats:
        """Each product's own-price elasticity, averaged over the markets."""
        (nodes, weights), prices = self._rule, self._by_product(sample["prices"])
        chosen = self._choices(self._quality(sample["xi"]), prices)
        slopes = np.tensordot(weights * (ALPHA + nodes), chosen - chosen**2, 1)
        return (slopes * prices / np.tensordot(weights, chosen, 1)).mean(axis=1)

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
    def _first(self) -> Problem:
        sample = self.with_instruments(self.simulate(generator(self.stream)))
        return Problem.of(Structure.mixed_logit(Markets(sample), SPEC), weighting="product")

    def _by_product(self, column: pd.Series | Floats) -> Floats:
        """As (products, markets). With the markets last, every operation runs over long vectors."""
        return np.asarray(column).reshape(self.markets, self.products).T.copy()

    def _quality(self, xi: pd.Series | Floats) -> Floats:
        return self._by_product(self.intercept + BETA * self.exogenous["x"].to_numpy() + xi)

    def _choices(self, quality: Floats, prices: Floats) -> Floats:
        """Probabilities, as (consumers, products, markets)."""
        odds = (ALPHA + self._rule[0]).astype(prices.dtype)[:, None, None] * prices
        odds += quality
        np.exp(odds, out=odds)
        odds *= 1 / (1 + odds.sum(axis=1, keepdims=True))
        return odds

    def _equilibrium(self, xi: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Morrow and Skerlos's (2011) iteration, in single precision until the shares.

        This design needs none of the general solver's precautions, which would take a fifth of an experiment's time.
        """
        (nodes, weights), quality = self._rule, self._quality(xi)
        given = quality, self._by_product(self.exogenous["costs"]), self._by_product(start)
        rough, costs, prices = (each.astype(np.float32) for each in given)
        masses = np.array([weights, weights * (ALPHA + nodes)], np.float32)
        first = int((self.exogenous["firm_ids"].to_numpy()[: self.products] == 0).sum())
        for _ in range(100):
            chosen, margins = self._choices(rough, prices), prices - costs
            shares, slopes = np.tensordot(masses, chosen, 1)
            for own in (slice(first), slice(first, None)):
                earned = masses[1, :, None] * np.einsum("ijt,jt->it", chosen[:, own], margins[own])
                shares[own] -= np.einsum("ijt,it->jt", chosen[:, own], earned)
            step = -shares / slopes - margins
            prices += step
            if np.abs(step).max() <= PRICE_TOLERANCE:
                exact = prices.astype(float)
                return exact.T.ravel(), np.tensordot(weights, self._choices(quality, exact), 1).T.ravel()
        raise ArithmeticError("Prices did not converge.")


def _with_data(structure: Structure, data: Markets) -> Structure:
    """``Structure.mixed_logit(data, SPEC)`` from another sample's, without evaluating the formulas again."""
    linear, random = (
        replace(each, table=data.table, values=np.column_stack([data.table.numbers(name) for name in each.names]))
        for each in (structure.linear, *structure.characteristics.designs)
    )
    characteristics = replace(structure.characteristics, designs=(random,), values=random.values)
    model = replace(structure.model, layout=data.layout, characteristics=random.values)
    return replace(structure, data=data, linear=linear, characteristics=characteristics, model=model)


_designs = lru_cache(maxsize=1)(Design)


def design_of(settings: Settings) -> Design:
    """The design, with whatever the batch's earlier replications have prepared."""
    return _designs(**settings)
