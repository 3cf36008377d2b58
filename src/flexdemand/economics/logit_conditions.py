"""The first-order conditions of the common mixed logit, without the matrix of every share's slope in every price."""

from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints, matvec
from flexdemand.economics.conditions import Conditions, has_captives
from flexdemand.economics.discrete_choice import LinearUtility

# Up to so many, it is quicker to find what every owner would lose from every product than to pick the owner first.
FEW_OWNERS = 10


@dataclass(frozen=True)
class LogitConditions:
    """``Conditions`` where consumer ``i`` has one marginal utility ``a_i`` of every price, and costs are constant.

    With choice probabilities ``P_ij``, consumers' weights ``w_i`` and margins ``m``, condition ``j`` is
    ``s_j + Λ_j m_j − Σ_i w_i a_i P_ij M_ij``. Here ``Λ_j = Σ_i w_i a_i P_ij``, and ``M_ij = Σ_k O_jk m_k P_ik`` is what
    the owner of ``j`` earns from ``i``, which is the same for all of a firm's products.
    """

    costs: Floats
    free: Bools
    anchor: Floats  # the prices at which `values` are given
    values: Floats  # (markets, terms, products): characteristics, mean utility, and room for the change in price
    tastes: Floats  # (markets, terms, consumers): what each term is worth, so the last is a_i
    masses: Floats  # (markets, 2, consumers): w_i and w_i a_i
    stakes: Floats  # (markets, owners, products): the distinct rows of O
    owners: Ints  # (markets, products): each product's row of `stakes`

    @classmethod
    def of(cls, game: Conditions) -> "LogitConditions | None":
        """None unless the game is of this kind."""
        if (demand := game.plain_demand) is None:
            return None
        utility, people = demand.utility, demand.population
        assert isinstance(utility, LinearUtility)
        marginal = demand.marginal(utility.prices)
        values = np.concatenate([utility.values.mT, utility.prices[:, None]], axis=1)
        tastes = np.concatenate([people.tastes, np.ones_like(marginal), marginal], axis=1)
        masses = tastes[:, -2:] * people.weights[:, None]
        return cls(game.costs, game.free, utility.prices, values, tastes, masses, *_distinct_rows(game.weights))

    def step(self, prices: Floats) -> tuple[Floats, Bools | None]:
        """As ``Conditions.step``."""
        np.subtract(prices, self.anchor, out=self.values[:, -1])
        utilities = self.values.mT @ self.tastes
        outside: Floats | float = 1.0
        if not utilities.max() < 600:
            shift = np.maximum(utilities.max(axis=1, keepdims=True), 0)
            utilities, outside = utilities - shift, np.exp(-shift)
        odds, margins = np.exp(utilities, out=utilities), prices - self.costs
        # A matrix product costs more to start than to do, so each of these two gives several sums.
        counted = np.ones((len(odds), 1 + self.stakes.shape[1], odds.shape[1]))
        np.multiply(self.stakes, margins[:, None], out=counted[:, 1:])
        sums = counted @ odds
        # Dividing the consumers' weights by their totals spares dividing all their odds.
        scale = 1 / (outside + sums[:, :1])
        masses = np.empty((len(odds), 1 + sums.shape[1], odds.shape[2]))
        np.multiply(self.masses, scale, out=masses[:, :2])
        np.multiply(sums[:, 1:], masses[:, 1:2] * scale, out=masses[:, 2:])
        places = 2 + self.owners + masses.shape[1] * np.arange(len(odds))[:, None]
        if self.stakes.shape[1] <= FEW_OWNERS:
            totals = masses @ odds.mT
            lost = totals.take(places * odds.shape[1] + np.arange(odds.shape[1]))
        else:
            totals = masses[:, :2] @ odds.mT
            lost = np.einsum("tji,tji->tj", odds, masses.reshape(-1, odds.shape[2]).take(places, axis=0))
        shares, lambdas = totals[:, 0], totals[:, 1]
        residual = np.where(self.free, (shares + lambdas * margins - lost) / np.abs(lambdas), 0.0)
        if not (lambdas > 0).any():
            return residual, None
        own_slopes = lambdas - matvec((odds * scale) ** 2, self.masses[:, 1])
        return residual, has_captives(shares, own_slopes, lambdas, residual)

    def take(self, markets: Ints) -> "LogitConditions":
        return LogitConditions(*(part[markets] for part in vars(self).values()))


def _distinct_rows(weights: Floats | Bools) -> tuple[Floats, Ints]:
    """One row for each firm if weights only say which products share an owner, and else one for each product."""
    products = np.arange(weights.shape[1])
    if weights.dtype != bool:
        return np.asarray(weights, float), np.broadcast_to(products, weights.shape[:2])
    firsts = weights.argmax(axis=2)
    owners = np.take_along_axis((firsts == products).cumsum(axis=1) - 1, firsts, axis=1)
    return (owners[:, None] == np.arange(owners.max() + 1)[:, None]) * 1.0, owners
