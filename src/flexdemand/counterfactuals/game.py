"""The firms' pricing problem in a block of markets: the one path from costs to an equilibrium."""

from dataclasses import dataclass, replace

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.counterfactuals.costs import CostCurve
from flexdemand.economics import pricing
from flexdemand.economics.bundle_pricing import Offers
from flexdemand.economics.demand import Demand


@dataclass(frozen=True)
class Game:
    """Buyers pay ``p``, and a firm earns ``p / (1 + tax_rate) − tax − cost`` on a unit. Arrays are (markets, products).

    A counterfactual is ``replace(observed, …).solve()``.
    """

    demand: Demand
    prices: Floats  # where the search starts, and where the prices that are not free stay
    costs: Floats  # marginal
    weights: Floats | Bools  # (markets, products, products); see Ownership.matrix
    free: Bools | None = None
    tax: Floats | float = 0.0
    tax_rate: Floats | None = None
    curve: CostCurve | None = None

    @classmethod
    def observed(cls, demand: Demand, prices: Floats, weights: Floats | Bools) -> "Game":
        """With the costs at which these prices are an equilibrium."""
        return cls(demand, prices, prices - pricing.implied_markups(demand.respond(prices), weights), weights)

    def solve(self, tolerance: float = pricing.TOLERANCE) -> pricing.Equilibrium:
        costs, weights, curve = self.costs + self.tax, self.weights, self.curve
        if self.tax_rate is not None:
            # Profit is Σ (p − (1 + rate) c) s / (1 + rate): higher costs, and a lower weight on what is taxed more.
            gross = 1 + self.tax_rate
            costs, weights = costs * gross, weights * gross[:, :, None] / gross[:, None, :]
            curve = None if curve is None else curve.times(gross)
        return pricing.solve_prices(
            self.demand, costs, weights, self.prices, free=self.free, tolerance=tolerance, curve=curve
        )

    def settled(self, found: pricing.Equilibrium) -> Floats:
        """The new prices, with the old ones in place of NaN, so that demand can be asked about them."""
        return np.where(found.converged[:, None], found.prices, self.prices)

    def taxes(self, prices: Floats) -> Floats | float:
        """Per unit."""
        return self.tax if self.tax_rate is None else self.tax + prices * self.tax_rate / (1 + self.tax_rate)

    def profits(self, prices: Floats, shares: Floats) -> Floats:
        """Revenue less taxes and variable cost, by product."""
        costs = self.costs if self.curve is None else self.costs + self.curve.mean_rise(shares)
        return (prices - (costs + self.taxes(prices))) * shares

    def with_offers(self, markets: Ints, offers: Offers) -> "Game":
        """In some markets of a game without taxes, firms price every offer. It costs what its products do."""
        contents, seller = offers.contents, offers.contents.argmax(axis=1)
        return Game(
            demand=offers.demand,
            prices=self.prices[markets] @ contents.T,
            costs=self.costs[markets] @ contents.T,
            weights=self.weights[np.ix_(markets, seller, seller)],
            curve=None if self.curve is None else replace(self.curve.take(markets), contents=contents),
        )

    def pass_through(self) -> Floats:
        """``∂p_j/∂c_k``, for a game without taxes whose ``prices`` are its equilibrium."""
        return pricing.pass_through(self.demand, self.prices, self.costs, self.weights, self.curve)
