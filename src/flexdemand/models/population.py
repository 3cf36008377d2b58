"""Consumers facing a choice set, in one block of markets: what the inversion and the economics work on."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flexdemand.arrays import Floats, Ints


class Choices(Protocol):
    """What consumers choose at given utilities. ``H_i`` is the matrix ``∂s_ij/∂u_ik``, and ``H = Σ_i w_i H_i``."""

    @property
    def individual_shares(self) -> Floats:
        """``s_ij`` as (markets, products, consumers): the units of each product that each consumer expects to buy."""

    @property
    def shares(self) -> Floats:
        """``Σ_i w_i s_ij`` as (markets, products)."""

    @property
    def log_sums(self) -> Floats:
        """Expected maximum utility as (markets, consumers). It is convex in utilities, with gradient ``s_ij``."""

    def jacobian(self, marginal: Floats) -> Floats:
        """``Σ_i w_i H_i[j, k] marginal[k, i]`` for (markets, products or 1, consumers), as (markets, j, k)."""

    def taste_response(self, characteristics: Floats, loadings: Floats) -> Floats:
        """``Σ_i w_i loadings[e, i] (H_i characteristics[:, e])`` as (markets, products, e).

        This is the change in shares when each consumer's taste for characteristic ``e`` rises by its loading.
        """

    def solve(self, changes: Floats, damping: Floats | None = None) -> Floats:
        """``(H + diag(damping))⁻¹ changes`` for (markets, products, m)."""

    def shortfall(self, target: Floats) -> tuple[Floats, Floats]:
        """The gap to the target shares on a log scale, and the change in shares that closes it to first order."""

    def approach(self, target: Floats, tolerance: float) -> Floats | None:
        """A change in mean utilities towards the target that is much cheaper than Newton's, if there is one."""

    def shifted(self, step: Floats) -> "Choices | None":
        """The choices after a change in mean utilities, if a shortcut gives them. It may overwrite these."""


class ChoiceSet(Protocol):
    """The options in a block of markets."""

    def choose(self, utilities: Floats, weights: Floats) -> Choices:
        """From utilities (markets, products, consumers), which it may overwrite, and weights (markets, consumers)."""

    def first_guess(self, shares: Floats, weights: Floats) -> Floats:
        """Mean utilities that would give about these shares if all consumers were alike."""

    def take(self, markets: Ints) -> "ChoiceSet":
        """The same options in some of the block's markets."""


@dataclass(frozen=True)
class Population:
    """Consumers with utilities ``u_ij = δ_j + Σ_k characteristics[j, k] tastes[k, i]``."""

    characteristics: Floats  # (markets, products, characteristics)
    tastes: Floats  # (markets, characteristics, consumers)
    weights: Floats  # (markets, consumers)
    choice_set: ChoiceSet

    def choose(self, delta: Floats) -> Choices:
        # One matrix product gives the whole utility: δ is a characteristic that everybody values at one.
        left = np.concatenate([self.characteristics, delta[..., None]], axis=2)
        right = np.concatenate([self.tastes, np.ones_like(self.weights)[:, None]], axis=1)
        return self.choice_set.choose(left @ right, self.weights)

    def first_guess(self, shares: Floats) -> Floats:
        """The choice set's guess, less the mean of what tastes add to utility."""
        mean_tastes = self.tastes @ (self.weights / self.weights.sum(axis=1, keepdims=True))[..., None]
        return self.choice_set.first_guess(shares, self.weights) - (self.characteristics @ mean_tastes)[..., 0]

    def take(self, markets: Ints) -> "Population":
        return Population(
            self.characteristics[markets], self.tastes[markets], self.weights[markets], self.choice_set.take(markets)
        )
