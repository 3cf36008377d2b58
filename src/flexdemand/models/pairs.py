"""The choice of at most two units, by matrix products that never list the bundles.

With ``e_i = exp(u_i)`` and ``G = exp(Γ)``, doubled on its diagonal, the logit's denominator is
``D_i = 1 + Σ_j e_ij + e_i'G e_i / 2``. Then ``s_i = e_i ∘ (1 + G e_i) / D_i`` and ``Q_i = G ∘ e_i e_i' / D_i``.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from flexdemand.arrays import Floats, Ints, diagonal, matvec
from flexdemand.errors import InputError
from flexdemand.models.bundles import BundleChoices, ListedBundles, ListedChoices, gram, logit_guess, too_many

# Two utilities and a synergy below these cannot overflow when they are added and exponentiated.
MOST_UTILITY, MOST_SYNERGY = 250.0, 90.0
SHORT_STEP = 5.0  # in mean utility; the margin of the two above allows for it
# With fewer products of a kind than this, on average, the plain matrix product is as fast as one by kinds.
PRODUCTS_PER_KIND = 2


@dataclass(frozen=True)
class PairBundles:
    """Single products and pairs. Synergies may differ across consumers by an amount for each of a few classes of pair.

    Then ``G_i = Σ_c exp(deviations[c, i]) G_c``, where ``G_c`` keeps the pairs of class ``c``.
    """

    synergies: Floats  # (markets, products, products) symmetric; the diagonal is two units, and −∞ is no option
    classes: Ints | None = None  # (markets, products, products)
    deviations: Floats | None = None  # (markets, classes, consumers)
    kinds: Ints | None = None  # (markets, products) given if the synergy of two products depends only on their kinds

    def choose(self, utilities: Floats, weights: Floats) -> "PairChoices | ListedChoices":
        if (utilities.max() > MOST_UTILITY or self._extreme) and self._can_list(utilities.shape[2]):
            # No one shift of a consumer's utilities suits both singles and pairs, but a shift of the options does.
            return self.listed().choose(utilities, weights)
        return self.at_odds(np.exp(utilities, out=utilities), weights)

    def at_odds(self, odds: Floats, weights: Floats) -> "PairChoices":
        """The choices at ``e = exp(u)``."""
        ones = np.ones(odds.shape[1])
        units = _partners(self._layers, odds)
        units *= odds
        totals = 1 + ones @ odds + (ones @ units) / 2
        units += odds
        units *= (1 / totals)[:, None]
        if self._factors is None:
            return PairChoices(self, self._layers, odds, totals, units, weights)
        return FewKindsChoices(self, self._layers, odds, totals, units, weights, *self._factors)

    def first_guess(self, shares: Floats, weights: Floats) -> Floats:
        return logit_guess(shares, weights, 2)

    def take(self, markets: Ints) -> "PairBundles":
        optional: list[Any] = [self.classes, self.deviations, self.kinds]
        return PairBundles(self.synergies[markets], *(None if part is None else part[markets] for part in optional))

    def listed(self) -> ListedBundles:
        """The same options, one by one."""
        first, second = self._pairs
        if not self._can_list(1 if self.deviations is None else self.deviations.shape[2]):
            raise InputError(f"A market has {len(first):,} pairs, which are too many to list.")
        single = np.eye(self.synergies.shape[1])
        synergies = self.synergies[:, first, second, None]
        if self.classes is not None and self.deviations is not None:
            synergies = synergies + np.take_along_axis(self.deviations, self.classes[:, first, second, None], axis=1)
        synergies = np.pad(synergies, ((0, 0), (len(single), 0), (0, 0)))
        return ListedBundles(np.vstack([single, single[first] + single[second]]), synergies)

    def _can_list(self, consumers: int) -> bool:
        return not too_many(len(self._pairs[0]), self.synergies.shape[1], consumers)

    @cached_property
    def _pairs(self) -> tuple[Ints, ...]:
        return np.nonzero(np.triu((self.synergies > -np.inf).any(axis=0)))

    @cached_property
    def _extreme(self) -> bool:
        return bool(self.synergies.max() + (0 if self.deviations is None else self.deviations.max()) > MOST_SYNERGY)

    @cached_property
    def _layers(self) -> "Layers":
        odds = np.exp(self.synergies)
        diagonal(odds)[:] *= 2
        if self.deviations is None:
            return [(odds, None)]
        factors = np.exp(self.deviations)
        return [(odds * (self.classes == layer), factors[:, layer]) for layer in range(factors.shape[1])]

    @cached_property
    def _factors(self) -> tuple[Floats, Floats, Floats] | None:
        """``U``, ``M`` and ``d`` of ``G = U'MU + diag(d)``, where that saves time."""
        if (
            self.kinds is None
            or self.deviations is not None
            or PRODUCTS_PER_KIND * (self.kinds.max() + 1) > self.kinds.shape[1]
        ):
            return None
        members = 1.0 * (self.kinds[:, None] == np.arange(self.kinds.max() + 1)[:, None])
        return members, *_by_kinds(members, self._layers[0][0])


# For each class, ``G_c`` and the consumers' factors on it, if they have any.
Layers = list[tuple[Floats, Floats | None]]


def _by_kinds(members: Floats, matrix: Floats) -> tuple[Floats, Floats]:
    """``M`` and ``d`` of a ``matrix = U'MU + diag(d)``."""
    counts, different = members.sum(axis=2), matrix.copy()
    diagonal(different)[:] = 0
    pairs = counts[..., None] * (counts[:, None] - np.eye(counts.shape[1]))
    between = members @ different @ members.mT / np.maximum(pairs, 1)
    return between, diagonal(matrix) - matvec(members.mT, diagonal(between))


def _partners(layers: Layers, odds: Floats) -> Floats:
    """``G_i e_i`` as (markets, products, consumers)."""
    parts = (matrix @ odds if factors is None else (matrix @ odds) * factors[:, None] for matrix, factors in layers)
    first = next(parts)
    return sum(parts, first)


@dataclass(frozen=True)
class PairChoices(BundleChoices):
    options: PairBundles
    layers: Layers
    odds: Floats  # (markets, products, consumers)
    totals: Floats  # (markets, consumers)
    individual_shares: Floats
    weights: Floats

    @property
    def log_sums(self) -> Floats:
        return np.log(self.totals)

    def joint(self, weights: Floats) -> Floats:
        def part(matrix: Floats, factors: Floats | None) -> Floats:
            scale = weights / self.totals if factors is None else weights * factors / self.totals
            return matrix * gram(self.odds, scale)

        return sum((part(*layer) for layer in self.layers[1:]), part(*self.layers[0]))

    def joint_times(self, weights: Floats, values: Floats) -> Floats:
        """Forms only the columns that meet a nonzero value, which are few for a brand's dummy."""
        columns = np.argsort(values == 0, axis=1, kind="stable")[:, : np.count_nonzero(values, axis=1).max()]
        chosen = np.arange(len(values))[:, None], columns
        result = np.zeros_like(values)
        for matrix, factors in self.layers:
            scaled = self.odds[chosen]
            scaled *= (weights / self.totals if factors is None else weights * factors / self.totals)[:, None]
            result += (values[chosen][:, None] @ (matrix[chosen] * (scaled @ self.odds.mT)))[:, 0]
        return result

    def shares_after(self, change: Floats) -> Floats:
        scale = np.exp(change)
        paired = _partners([(matrix * scale[:, None], factors) for matrix, factors in self.layers], self.odds)
        paired *= self.odds
        weights = self.weights / (1 + matvec(self.odds.mT, scale) + matvec(paired.mT, scale) / 2)
        return scale * (matvec(self.odds, weights) + matvec(paired, weights))

    def shifted(self, step: Floats) -> "PairChoices | None":
        # A long step could take the odds beyond a float's range.
        if not np.abs(step).max() < SHORT_STEP:
            return None
        return self.options.at_odds(np.multiply(self.odds, np.exp(step)[..., None], out=self.odds), self.weights)

    def synergy_sums(self, term: Floats) -> Floats:
        partners = _partners([(matrix * term, factors) for matrix, factors in self.layers], self.odds)
        partners *= self.odds
        return np.ones(term.shape[1]) @ partners / (2 * self.totals)

    def synergy_units(self, term: Floats, loadings: Floats | None) -> Floats:
        joint = self._joint if loadings is None else self.joint(self.weights * loadings)
        return matvec(joint * term, np.ones(term.shape[:2]))


@dataclass(frozen=True)
class FewKindsChoices(PairChoices):
    """Choices for which ``G = U'MU + diag(d)`` has a low rank but for its diagonal.

    Taking a product's pair with itself out again loses digits when its odds are huge. So where ``d`` is not zero, only
    the trial steps of the inversion use this form, and the plain one checks their result.
    """

    members: Floats  # U as (markets, kinds, products)
    between: Floats  # M as (markets, kinds, kinds)
    excess: Floats  # d as (markets, products)

    def shares_after(self, change: Floats) -> Floats:
        scale = np.exp(change)
        members, excess = self.members * scale[:, None], self.excess * scale**2
        sums = members @ self.odds
        partners = self.between @ sums
        partners += 1
        totals = 1 + (np.einsum("tki,tki->ti", sums, partners) + sums.sum(axis=1)) / 2
        if within := excess.any():
            totals += matvec(self._squares.mT, excess) / 2
        weights = self.weights / totals
        partners *= weights[:, None]
        shares = (members * (partners @ self.odds.mT)).sum(axis=1)
        return shares + excess * matvec(self._squares, weights) if within else shares

    def synergy_sums(self, term: Floats) -> Floats:
        between, excess = _by_kinds(self.members, self.layers[0][0] * term)
        if excess.any():
            return super().synergy_sums(term)
        return np.einsum("tki,tki->ti", self._sums, between @ self._sums) / (2 * self.totals)

    @cached_property
    def _sums(self) -> Floats:
        return self.members @ self.odds

    @cached_property
    def _squares(self) -> Floats:
        return self.odds**2
