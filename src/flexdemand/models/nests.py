"""The choice of one product, or none, when shocks are correlated within nests (McFadden, 1978; Verboven, 1996).

Levels run from the innermost nests outwards. With ``λ = 1 − ρ``, an item's probability within its nest is proportional
to ``exp(v/λ)``, and the nest is an item of the next level, with ``v = λ log Σ exp(v/λ)``. The outermost nests and the
outside good form a plain logit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from flexdemand.arrays import Floats, Ints, diagonal, group_sums, matvec, solve_each
from flexdemand.models.logit import TINY

# Within this range of exponents nothing overflows, and no nest's total vanishes.
SAFE_EXPONENT = 300


@dataclass(frozen=True)
class Grouping:
    """Items sorted into groups, which are numbered from zero and none of which is empty."""

    index: Ints  # (items,)

    def sums(self, values: Floats) -> Floats:
        """From (items, m) to (groups, m)."""
        if values.shape[1] <= 2:  # not worth building the matrix
            return group_sums(values, self.index)
        return self._members @ values

    def maxima(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values[self._members.indices], self._members.indptr[:-1])

    @cached_property
    def first(self) -> Ints:
        """An item of each group."""
        items = np.empty(self.index.max() + 1, np.intp)
        items[self.index] = np.arange(len(self.index))
        return items

    @cached_property
    def _members(self) -> sparse.csr_array:
        ends = np.r_[0, np.cumsum(np.bincount(self.index))]
        return sparse.csr_array((np.ones(len(self.index)), np.argsort(self.index, kind="stable"), ends))


@dataclass(frozen=True)
class NestTree:
    """The nests of a block of markets. Products are counted through the block, market by market."""

    codes: Ints  # (levels, markets, products); an inner nest lies within one outer nest

    @cached_property
    def of_products(self) -> list[Grouping]:
        """For each level, the products in each market's nests."""
        markets = np.arange(self.codes.shape[1])[:, None]
        keys = [(markets * (codes.max() + 1) + codes).ravel() for codes in self.codes]
        return [Grouping(np.unique(key, return_inverse=True)[1]) for key in keys]

    @cached_property
    def steps(self) -> list[Grouping]:
        """Products in the innermost nests, those in the next, and last the outermost nests in markets."""
        levels = self.of_products
        above = [*(level.index for level in levels[1:]), np.arange(self.codes[0].size) // self.codes.shape[2]]
        return [levels[0], *(Grouping(outer[inner.first]) for inner, outer in zip(levels, above, strict=True))]


@dataclass(frozen=True)
class NestedProducts:
    tree: NestTree
    rho: Floats  # (levels, markets, products) the ρ of each product's nest

    def choose(self, utilities: Floats, weights: Floats) -> "NestedChoices":
        *steps, markets = self.tree.steps
        values = utilities.reshape(-1, utilities.shape[2])
        within: list[Floats] = []
        logs = []
        for step, level, rho in zip(steps, self.tree.of_products, self.rho, strict=True):
            scale = 1 - rho.ravel()[level.first, None]
            values /= scale[step.index]
            shift: Floats | float = 0.0
            if not (values.max() < SAFE_EXPONENT and values.min() > -SAFE_EXPONENT):
                shift = step.maxima(values)
                values -= shift[step.index]
            odds = np.exp(values)
            totals = step.sums(odds)
            odds /= totals[step.index]
            within.append(odds if not within else within[-1] * odds[steps[0].index])
            logs.append((values, np.log(totals)))
            values = scale * (shift + logs[-1][1])
        shift = 0.0 if values.max() < SAFE_EXPONENT else np.maximum(markets.maxima(values), 0)
        odds = np.exp(values if isinstance(shift, float) else values - shift[markets.index])
        totals = np.exp(-shift) + markets.sums(odds)
        odds /= totals[markets.index]
        shape = utilities.shape
        probabilities = (within[-1] * odds[self.tree.of_products[-1].index]).reshape(shape)
        conditionals = tuple(part.reshape(shape) for part in within)
        outside, log_sums = np.exp(-shift) / totals, shift + np.log(totals)
        return NestedChoices(self, probabilities, conditionals, tuple(logs), outside, log_sums, weights)

    def first_guess(self, shares: Floats, weights: Floats) -> Floats:
        return self.inverse(shares, weights.sum(axis=1) - shares.sum(axis=1))

    def inverse(self, shares: Floats, outside: Floats) -> Floats:
        """``log(s_j/s_0) − ρ_inner log s_{j|inner} − ρ_outer log s_{inner|outer}``: exact if consumers are alike."""
        return np.log(shares / outside[:, None]) - (self.rho * log_within_shares(self.tree, shares)).sum(axis=0)

    def take(self, markets: Ints) -> "NestedProducts":
        return NestedProducts(NestTree(self.tree.codes[:, markets]), self.rho[:, markets])

    @cached_property
    def own(self) -> Floats:
        """``1/λ`` of the innermost nest, as (markets, products, 1)."""
        return 1 / (1 - self.rho[0, ..., None])

    @cached_property
    def gaps(self) -> Floats:
        """``1/λ`` less that of the next level out, as (levels, markets, products, 1)."""
        return -np.diff(1 / (1 - self.rho[..., None]), axis=0, append=1.0)

    def totals(self, level: int, values: Floats) -> Floats:
        """Each product's nest's sum of (markets, products, m)."""
        nests = self.tree.of_products[level]
        return nests.sums(values.reshape(len(nests.index), -1))[nests.index].reshape(values.shape)


def log_within_shares(tree: NestTree, shares: Floats) -> Floats:
    """For each level, the log share within the product's nest of the product, or of its nest one level in."""
    totals = [np.bincount(level.index, shares.ravel())[level.index].reshape(shares.shape) for level in tree.of_products]
    return -np.diff(np.log([shares, *totals]), axis=0)


@dataclass(frozen=True)
class NestedChoices:
    """``H_i[j, k] = s_ij (1{j = k}/λ − Σ_l gap_l 1{same nest at l} s_{ik|l} − s_ik)``."""

    options: NestedProducts
    individual_shares: Floats
    conditionals: tuple[Floats, ...]  # for each level, a product's probability within its nest
    logs: tuple[tuple[Floats, Floats], ...]  # for each level, the items' exponents and the log of each nest's total
    individual_outside: Floats
    log_sums: Floats
    weights: Floats

    @cached_property
    def shares(self) -> Floats:
        return matvec(self.individual_shares, self.weights)

    def jacobian(self, marginal: Floats) -> Floats:
        options, probabilities = self.options, self.individual_shares
        weighted = marginal * self.weights[:, None]
        moved = probabilities * weighted
        slopes = probabilities @ moved.mT
        for codes, gap, conditional in zip(options.tree.codes, options.gaps, self.conditionals, strict=True):
            slopes += (probabilities @ (conditional * weighted).mT) * (gap * (codes[..., None] == codes[:, None]))
        np.negative(slopes, out=slopes)
        diagonal(slopes)[:] += options.own[..., 0] * (moved @ np.ones(moved.shape[2]))
        return slopes

    def individual_response(self, changes: Floats) -> Floats:
        """``H_i`` times changes in utility (markets, products, consumers or 1): how each consumer's shares move."""
        options, probabilities = self.options, self.individual_shares
        relative = options.own * changes - (probabilities * changes).sum(axis=1, keepdims=True)
        for level, conditional in enumerate(self.conditionals):
            relative -= options.gaps[level] * options.totals(level, conditional * changes)
        return probabilities * relative

    def taste_response(self, characteristics: Floats, loadings: Floats) -> Floats:
        options, probabilities = self.options, self.individual_shares
        weighted = loadings * self.weights[:, None]
        response = options.own * characteristics * (probabilities @ weighted.mT)
        response -= probabilities @ ((characteristics.mT @ probabilities) * weighted).mT
        for level, conditional in enumerate(self.conditionals):
            for entry in range(characteristics.shape[2]):
                # Neighbouring entries often belong to one characteristic.
                if not entry or not np.array_equal(characteristics[..., entry], characteristics[..., entry - 1]):
                    means = probabilities * options.totals(level, conditional * characteristics[..., entry, None])
                response[..., entry] -= options.gaps[level, ..., 0] * matvec(means, weighted[:, entry])
        return response

    def log_within(self, level: int) -> Floats:
        """Each consumer's ``log_within_shares``. A rise in ``ρ`` moves shares as this change in utility does."""
        tree, (exponents, log_totals) = self.options.tree, self.logs[level]
        by_item = exponents - log_totals[tree.steps[level].index]
        return (by_item[tree.of_products[level - 1].index] if level else by_item).reshape(self.individual_shares.shape)

    def solve(self, changes: Floats, damping: Floats | None = None) -> Floats:
        # The floor keeps the system regular where rounding has left a product no elastic buyer.
        own = self.options.own[..., 0] * self.shares
        floor = 1e-15 * own + (TINY if damping is None else damping + TINY)
        pivots = (own + floor)[..., None]
        system = self._hessian / pivots
        diagonal(system)[:] += floor / pivots[..., 0]
        return solve_each(system, changes / pivots)

    def shortfall(self, target: Floats) -> tuple[Floats, Floats]:
        """Measured in the nested logit's inverse, which is linear in δ when consumers are alike."""
        options, shares = self.options, np.maximum(self.shares, TINY)
        outside = np.maximum(np.vecdot(self.individual_outside, self.weights), TINY)
        gap = options.first_guess(target, self.weights) - options.inverse(shares, outside)
        relative = options.own[..., 0] * gap - (np.vecdot(shares, gap) / self.weights.sum(axis=1))[:, None]
        for level, weight in enumerate(options.gaps[..., 0]):
            sums = options.totals(level, np.stack([shares * gap, shares], axis=2))
            relative -= weight * sums[..., 0] / sums[..., 1]
        return gap, shares * relative

    def shifted(self, step: Floats) -> None:
        return None

    def approach(self, target: Floats, tolerance: float) -> Floats | None:
        """With one kind of consumer, the gap is the whole way."""
        return self.shortfall(target)[0] if self.weights.shape[1] == 1 else None

    @cached_property
    def _hessian(self) -> Floats:
        return self.jacobian(np.ones_like(self.weights)[:, None])
