"""The choice of one bundle from a list, and what all bundle choice sets share.

A bundle's utility is the sum of its units' utilities, plus a synergy and a logit shock (Wang, 2021). Consumer ``i``
buys ``s_i = E_i[w]`` units, where ``w`` is the chosen bundle's row of the incidence matrix, and ``H_i = Var_i[w]``.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdemand.arrays import Floats, Ints, diagonal, matvec, solve_each
from flexdemand.models.logit import TINY
from flexdemand.models.population import Choices

# A Broyden step costs about a quarter of a Newton step, so it pays while it cuts the gap to this share or less.
WORTHWHILE_CONTRACTION = 0.6


def logit_guess(shares: Floats, weights: Floats, size: int) -> Floats:
    """``log(s_j / (K − Σ s))`` for bundles of up to ``K`` units: equation (13) of Wang (2021)."""
    return np.log(shares / (size * weights.sum(axis=1) - shares.sum(axis=1))[:, None])


def gram(values: Floats, weights: Floats) -> Floats:
    """``Σ_i weights_i v_i v_i'`` from (markets, products, consumers). BLAS halves the work of a matrix times itself."""
    if weights.min() < 0:
        return (values * weights[:, None]) @ values.mT
    scaled = values * np.sqrt(weights)[:, None]
    return scaled @ scaled.mT


def pair_sums(incidence: Floats, values: Floats) -> Floats:
    """From symmetric (markets, products, products) to each option's sum over its pairs of units. −∞ is allowed."""
    if (barred := np.isneginf(values)).any():
        finite = pair_sums(incidence, np.where(barred, 0.0, values))
        return np.where(pair_sums(incidence, barred.astype(float)) > 0, -np.inf, finite)
    return (np.vecdot(incidence @ values, incidence) - diagonal(values) @ incidence.T) / 2


class BundleChoices(ABC):
    """Choices for which ``H_i = diag(s_i) + Q_i − s_i s_i'``, where ``Q_i[j, k] = E_i[w_j (w_k − 1{j = k})]``."""

    individual_shares: Floats
    weights: Floats

    @abstractmethod
    def joint(self, weights: Floats) -> Floats:
        """``Σ_i weights_i Q_i`` as (markets, products, products): the pairs of units that are bought together."""

    @abstractmethod
    def shares_after(self, change: Floats) -> Floats:
        """Shares after a change in mean utilities, by rescaling the odds at hand, which needs no large ``exp``."""

    @abstractmethod
    def synergy_sums(self, term: Floats) -> Floats:
        """``E_i[x_b]`` as (markets, consumers), where ``x_b`` sums ``term`` over the bundle's pairs of units."""

    @abstractmethod
    def synergy_units(self, term: Floats, loadings: Floats | None) -> Floats:
        """``Σ_i w_i loadings_i E_i[x_b w]`` as (markets, products)."""

    def joint_times(self, weights: Floats, values: Floats) -> Floats:
        """``joint(weights)`` times (markets, products)."""
        return matvec(self.joint(weights), values)

    def synergy_response(self, term: Floats, loadings: Floats | None = None) -> Floats:
        """The change in shares when each pair's synergy rises by ``term[j, k]`` times the consumer's loading."""
        weights = self.weights if loadings is None else self.weights * loadings
        return self.synergy_units(term, loadings) - matvec(self.individual_shares, self.synergy_sums(term) * weights)

    @cached_property
    def shares(self) -> Floats:
        return matvec(self.individual_shares, self.weights)

    def jacobian(self, marginal: Floats) -> Floats:
        moved = marginal * self.weights[:, None]
        if marginal.shape[1] == 1:
            slopes = self.joint(moved[:, 0])
        else:
            slopes = np.stack([self.joint(moved[:, k])[..., k] for k in range(marginal.shape[1])], axis=2)
        moved = moved * self.individual_shares
        slopes -= self.individual_shares @ moved.mT
        diagonal(slopes)[:] += moved @ np.ones(moved.shape[2])
        return slopes

    def taste_response(self, characteristics: Floats, loadings: Floats) -> Floats:
        shares, weighted = self.individual_shares, loadings * self.weights[:, None]
        response = characteristics * (shares @ weighted.mT) - shares @ ((characteristics.mT @ shares) * weighted).mT
        for entry in range(loadings.shape[1]):
            response[..., entry] += self.joint_times(weighted[:, entry], characteristics[..., entry])
        return response

    def solve(self, changes: Floats, damping: Floats | None = None) -> Floats:
        # The floor keeps the system regular where rounding has left some mix of products no elastic buyer.
        floor = 1e-15 * self.shares + (TINY if damping is None else damping + TINY)
        pivots = (self.shares + floor)[..., None]
        system = self._hessian / pivots
        diagonal(system)[:] += floor / pivots[..., 0]
        return solve_each(system, changes / pivots)

    def shortfall(self, target: Floats) -> tuple[Floats, Floats]:
        shares = np.maximum(self.shares, TINY)
        gap = np.log(target / shares)
        return gap, shares * gap

    def shifted(self, step: Floats) -> "Choices | None":
        return None

    def approach(self, target: Floats, tolerance: float) -> Floats | None:
        """Broyden's method on log shares from the exact Jacobian, for as long as it closes in fast.

        BLP's contraction, which single products use here, need not contract among complements.
        """
        step, gap = np.zeros_like(target), self.shortfall(target)[0]
        error = np.abs(gap).max(axis=1)
        if not (going := error > tolerance / 2).any():
            return None
        inverse = self.solve(self.shares[..., None] * np.eye(target.shape[1]))
        moves: list[Floats] = []
        duals: list[Floats] = []
        while going.any():
            # The rank-one updates of the inverse are never formed: the earlier moves alone determine them.
            move = matvec(inverse, gap)
            for dual, following in zip(duals, moves[1:], strict=False):
                move += following * np.vecdot(dual, move)[:, None]
            if duals:
                move /= 1 - np.vecdot(duals[-1], move)[:, None]
            moves.append(move)
            duals.append(move / np.vecdot(move, move)[:, None])
            trial = np.where(going[:, None], step + move, step)
            gap = np.log(target / self.shares_after(trial))
            error, previous = np.abs(gap).max(axis=1), error
            going &= error < WORTHWHILE_CONTRACTION * previous
            step = np.where(going[:, None], trial, step)
            going &= error > tolerance / 2
        return step

    @cached_property
    def _joint(self) -> Floats:
        return self.joint(self.weights)

    @cached_property
    def _hessian(self) -> Floats:
        hessian = self._joint - gram(self.individual_shares, self.weights)
        diagonal(hessian)[:] += self.shares
        return hessian


@dataclass(frozen=True)
class ListedBundles:
    """Any options, as the rows of an incidence matrix. The cost grows with options × products × consumers."""

    incidence: Floats  # (options, products) units
    synergies: Floats  # (markets, options, consumers or 1); −∞ where an option is ruled out

    def choose(self, utilities: Floats, weights: Floats) -> "ListedChoices":
        values = self.incidence @ utilities
        values += self.synergies
        shift = np.maximum(values.max(axis=1), 0)
        values -= shift[:, None]
        odds = np.exp(values, out=values)
        totals = np.exp(-shift) + np.ones(odds.shape[1]) @ odds
        odds *= (1 / totals)[:, None]
        return ListedChoices(self.incidence, odds, self.incidence.T @ odds, shift + np.log(totals), weights)

    def first_guess(self, shares: Floats, weights: Floats) -> Floats:
        return logit_guess(shares, weights, int(self.incidence.sum(axis=1).max()))

    def take(self, markets: Ints) -> "ListedBundles":
        return ListedBundles(self.incidence, self.synergies[markets])

    def listed(self) -> "ListedBundles":
        return self


@dataclass(frozen=True)
class ListedChoices(BundleChoices):
    incidence: Floats
    probabilities: Floats  # (markets, options, consumers)
    individual_shares: Floats
    log_sums: Floats
    weights: Floats

    def joint(self, weights: Floats) -> Floats:
        options = matvec(self.probabilities, weights)
        joint = (self.incidence.T * options[:, None]) @ self.incidence
        diagonal(joint)[:] -= options @ self.incidence
        return joint

    def shares_after(self, change: Floats) -> Floats:
        factors = np.exp(change @ self.incidence.T)
        totals = np.exp(-self.log_sums) + matvec(self.probabilities.mT, factors)
        return (factors * matvec(self.probabilities, self.weights / totals)) @ self.incidence

    def synergy_sums(self, term: Floats) -> Floats:
        return matvec(self.probabilities.mT, pair_sums(self.incidence, term))

    def synergy_units(self, term: Floats, loadings: Floats | None) -> Floats:
        options = matvec(self.probabilities, self.weights if loadings is None else self.weights * loadings)
        return (options * pair_sums(self.incidence, term)) @ self.incidence


def too_many(options: float, products: int, consumers: int) -> bool:
    """Whether one market's list of options would need arrays of more than 160 MB."""
    return options * max(products, consumers) > 20_000_000
