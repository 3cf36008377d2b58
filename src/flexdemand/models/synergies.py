"""Bundle choice sets as a function of the synergies' parameters."""

from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from typing import cast

import numpy as np

from flexdemand.arrays import Floats, Ints
from flexdemand.data.bundles import Menu
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets
from flexdemand.data.pairs import PairTerms
from flexdemand.errors import InputError
from flexdemand.models.bundles import BundleChoices, ListedBundles, pair_sums
from flexdemand.models.pairs import PairBundles
from flexdemand.models.parameters import Parameter
from flexdemand.models.population import Choices
from flexdemand.models.tastes import LinearTastes, Tastes, by_market

# Each class of pair costs the fast path one more matrix product. Beyond this many, listing the pairs is cheaper.
MOST_CLASSES = 12


@dataclass(frozen=True)
class Synergies:
    """``Γ_ib = Σ x_jk'(γ + Δγ_i)`` over the pairs of units ``(j, k)`` in bundle ``b``.

    ``theta`` holds ``γ``, and then the parameters of ``deviations``, which gives ``Δγ_i``.
    """

    means: tuple[Parameter, ...]
    menu: Menu
    terms: PairTerms
    deviations: LinearTastes
    _indices: dict[str, Ints] = field(default_factory=dict, repr=False, compare=False)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.means + self.deviations.parameters

    @property
    def lists_options(self) -> bool:
        """Whether the bundles must be enumerated."""
        return self.menu.size > 2 or len(self._classes[0]) > MOST_CLASSES

    @property
    def columns(self) -> tuple[str, ...]:
        return (*([] if self.menu.category is None else [self.menu.category]), *self.terms.columns)

    def on(self, data: Markets) -> "Synergies":
        menu = Menu.of(data, self.menu.category, self.menu.bundles)
        terms = PairTerms.of(self.terms.formula, data, menu, self.terms.design)
        return Synergies(self.means, menu, terms, self.deviations)

    def at(self, theta: Floats, block: Block) -> PairBundles | ListedBundles:
        index = self._index(block)
        synergies = self.by_kind(theta[: len(self.means)])[index]
        deviations = None
        if self.deviations.parameters:
            deviations = self.deviations.at(theta[len(self.means) :], block.markets)[0][:, self._varying]
        if not self.lists_options:
            if deviations is None:
                return PairBundles(synergies, kinds=self.terms.kinds[block.rows] if self.menu.listed is None else None)
            values, classes = self._classes
            return PairBundles(synergies, classes[index], values @ deviations)
        incidence = self.menu.incidence(block.rows[0])
        by_option = pair_sums(incidence, synergies)[..., None]
        if deviations is not None:
            terms = [pair_sums(incidence, self.terms.values[:, term][index]) for term in self._varying]
            by_option = by_option + np.stack(terms, axis=2) @ deviations
        return ListedBundles(incidence, by_option)

    def share_derivatives(self, theta: Floats, block: Block, choices: Choices) -> Floats:
        assert isinstance(choices, BundleChoices)
        index, means = self._index(block), len(self.means)
        derivatives = np.zeros((*block.rows.shape, len(theta)))
        for term in np.flatnonzero(np.isfinite(theta[:means])):
            derivatives[..., term] = choices.synergy_response(self.terms.values[:, term][index])
        for term, variable, parameter in self.deviations.entries:
            loadings = by_market(self.deviations.variables[:, variable], block.markets)
            derivatives[..., means + parameter] += choices.synergy_response(self.terms.values[:, term][index], loadings)
        return derivatives

    def by_kind(self, means: Floats) -> Floats:
        """The mean synergy of each kind of pair."""
        infinite = np.isinf(means)
        signs = np.sign(self.terms.values[:, infinite]) * np.sign(means[infinite])
        if (signs > 0).any():
            label = self.means[np.flatnonzero(infinite)[(signs > 0).any(axis=0)][0]].label
            raise InputError(f"{label} would make a synergy +∞. Only a term that is never negative can be −∞.")
        synergies = np.where(signs.any(axis=1), -np.inf, self.terms.values @ np.where(infinite, 0.0, means))
        synergies[-1] = -np.inf
        return synergies

    def _index(self, block: Block) -> Ints:
        """Looked up once for each block, and kept in the smallest type that holds it."""
        key = f"{block.rows.shape}{sha256(block.rows.tobytes()).hexdigest()}"
        if key not in self._indices:
            index = self.terms.index(block.rows, self.menu)
            self._indices[key] = index.astype(np.min_scalar_type(len(self.terms.values)))
        return self._indices[key].astype(np.intp)

    @cached_property
    def _varying(self) -> Ints:
        """The terms whose coefficients differ across consumers."""
        return np.unique(self.deviations.entries[:, 0])

    @cached_property
    def _classes(self) -> tuple[Floats, Ints]:
        """The distinct values of those terms, and the class of each kind of pair."""
        values, classes = np.unique(self.terms.values[:-1, self._varying], axis=0, return_inverse=True)
        return values, np.append(classes, 0)


@dataclass(frozen=True)
class SplitTastes:
    """Any tastes, with each consumer split into several who differ only in their synergies."""

    tastes: Tastes
    weights: Floats  # (parts,)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.tastes.parameters

    @property
    def consumers(self) -> int:
        return self.tastes.consumers * len(self.weights)

    def at(self, theta: Floats, markets: Ints) -> tuple[Floats, Floats]:
        tastes, weights = self.tastes.at(theta, markets)
        return np.repeat(tastes, len(self.weights), 2), (weights[..., None] * self.weights).reshape(len(markets), -1)

    def share_derivatives(self, theta: Floats, markets: Ints, characteristics: Floats, choices: Choices) -> Floats:
        rejoined = cast(Choices, _Rejoined(choices, self.weights))
        return self.tastes.share_derivatives(theta, markets, characteristics, rejoined)


@dataclass(frozen=True)
class _Rejoined:
    """The choices of split consumers, as far as the derivatives of the whole consumers' tastes need them."""

    choices: Choices
    parts: Floats

    @property
    def shares(self) -> Floats:
        return self.choices.shares

    @cached_property
    def individual_shares(self) -> Floats:
        shares = self.choices.individual_shares
        return shares.reshape(*shares.shape[:2], -1, len(self.parts)) @ self.parts

    def taste_response(self, characteristics: Floats, loadings: Floats) -> Floats:
        return self.choices.taste_response(characteristics, np.repeat(loadings, len(self.parts), axis=2))
