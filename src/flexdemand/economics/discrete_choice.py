"""Demand from a population of consumers who maximise utility."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from flexdemand.arrays import Floats, Ints, matvec
from flexdemand.economics.demand import Response
from flexdemand.models.logit import SingleProducts
from flexdemand.models.nests import NestedProducts
from flexdemand.models.population import Choices, ChoiceSet, Population


class PricedUtility(Protocol):
    """How a block's utilities depend on its prices."""

    def at(self, prices: Floats) -> tuple[Floats, Floats]:
        """The population's characteristics and, last, mean utility, as (markets, products, characteristics + 1); and
        the slopes of those in the product's own price."""

    def take(self, markets: Ints) -> "PricedUtility": ...


@dataclass(frozen=True)
class LinearUtility:
    """Characteristics and mean utilities that are linear in price, given at some ``prices``."""

    prices: Floats
    values: Floats
    slopes: Floats

    def at(self, prices: Floats) -> tuple[Floats, Floats]:
        return self.values + self.slopes * (prices - self.prices)[..., None], self.slopes

    def take(self, markets: Ints) -> "LinearUtility":
        return LinearUtility(self.prices[markets], self.values[markets], self.slopes[markets])


@dataclass(frozen=True)
class ChoiceDemand:
    population: Population
    utility: PricedUtility

    @classmethod
    def with_one_taste(
        cls,
        prices: Floats,
        characteristic: Floats,
        delta: Floats,
        price_slopes: tuple[float, float],
        rule: tuple[Floats, Floats],
        choice_set: ChoiceSet | None = None,
    ) -> "ChoiceDemand":
        """Utility ``δ_j + v_i x_j`` in every market, as a simulation writes it down. By default for single products.

        ``x`` and ``δ`` are given at ``prices``, with their slopes in the own price. ``rule`` has the nodes and the
        weights of ``v``.
        """
        values, (nodes, weights) = np.stack([characteristic, delta], axis=2), rule
        tastes = np.broadcast_to(nodes, (len(prices), 1, len(nodes)))
        masses = np.broadcast_to(weights, tastes[:, 0].shape)
        population = Population(values[..., :1], tastes, masses, choice_set or SingleProducts())
        return cls(population, LinearUtility(prices, values, np.broadcast_to(price_slopes, values.shape)))

    def choose(self, prices: Floats) -> tuple[Choices, Floats]:
        """Choices, and ``∂u_ij/∂p_j`` as (markets, products or 1, consumers)."""
        values, slopes = self.utility.at(prices)
        choices = replace(self.population, characteristics=values[..., :-1]).choose(values[..., -1])
        return choices, self._marginal(slopes) if self._fixed_marginal is None else self._fixed_marginal

    def marginal(self, prices: Floats) -> Floats:
        """``∂u_ij/∂p_j`` alone."""
        return self._marginal(self.utility.at(prices)[1]) if self._fixed_marginal is None else self._fixed_marginal

    @cached_property
    def _fixed_marginal(self) -> Floats | None:
        return self._marginal(self.utility.slopes) if isinstance(self.utility, LinearUtility) else None

    def _marginal(self, slopes: Floats) -> Floats:
        if (slopes == slopes[:, :1]).all():
            slopes = slopes[:, :1]
        return slopes[..., :-1] @ self.population.tastes + slopes[..., -1:]

    def respond(self, prices: Floats) -> Response:
        choices, marginal = self.choose(prices)
        # This Λ turns the price solver into the ζ-markup iteration of Morrow and Skerlos (2011).
        if marginal.shape[1] == 1:
            lambda_diagonal = matvec(choices.individual_shares, marginal[:, 0] * self.population.weights)
        else:
            lambda_diagonal = matvec(choices.individual_shares * marginal, self.population.weights)
        if isinstance(nests := self.population.choice_set, NestedProducts):
            lambda_diagonal *= nests.own[..., 0]  # without 1/(1 − ρ), steps overshoot in a tight nest
        return Response(choices.shares, choices.jacobian(marginal), lambda_diagonal)

    def take(self, markets: Ints) -> "ChoiceDemand":
        return ChoiceDemand(self.population.take(markets), self.utility.take(markets))

    def shares_and_surplus(self, prices: Floats) -> tuple[Floats, Floats]:
        """The surplus is ``Σ_i w_i logsum_i / α_i`` by market, where ``α_i = −∂u_i/∂p``.

        NaN where there is no one such ``α_i``: utility is not linear in price, or its slope differs across products.
        """
        choices, marginal = self.choose(prices)
        is_money = isinstance(self.utility, LinearUtility) and (
            marginal.shape[1] == 1 or np.allclose(marginal, marginal[:, :1], rtol=1e-9, atol=0)
        )
        individual = choices.log_sums / np.where(is_money & (marginal[:, 0] != 0), -marginal[:, 0], np.nan)
        return choices.shares, np.vecdot(individual, self.population.weights)

    def surplus(self, prices: Floats) -> Floats:
        return self.shares_and_surplus(prices)[1]

    def price_lovers(self, prices: Floats) -> Floats:
        """The share of each market's consumers whose utility does not fall with some price."""
        weights = self.population.weights
        return np.vecdot((self.marginal(prices) >= 0).any(axis=1), weights) / weights.sum(axis=1)
