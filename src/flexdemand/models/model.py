"""A demand model is tastes × a choice set, here over all the markets of a data set."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.data.layout import Block, Layout
from flexdemand.data.markets import Markets
from flexdemand.models.inversion import TOLERANCE, invert, invert_with_slopes
from flexdemand.models.parameters import Parameter
from flexdemand.models.population import Choices, ChoiceSet, Population
from flexdemand.models.tastes import Tastes
from flexdemand.threads import map_on_threads


class ChoiceFamily(Protocol):
    """Choice sets that may depend on parameters, such as the synergies of bundles."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of the products that shape the choice sets."""

    def on(self, data: Markets) -> "ChoiceFamily":
        """The choice sets of other products, with the same parameters."""

    def at(self, theta: Floats, block: Block) -> ChoiceSet: ...

    def share_derivatives(self, theta: Floats, block: Block, choices: Choices) -> Floats:
        """``∂s/∂θ`` at fixed utilities, as (markets, products, parameters)."""


@dataclass(frozen=True)
class MeanUtilities:
    """The inverse of the shares, in the order of the table's rows."""

    delta: Floats  # (rows,)
    slopes: Floats  # (rows, parameters) ∂δ/∂θ; no columns unless asked for
    converged: Bools  # (markets,)
    error: float = 0.0  # about the slopes' relative error, which is at most the root of the tolerance


@dataclass(frozen=True)
class DemandModel:
    """``theta`` holds the parameters of the tastes, and then those of the choice sets."""

    layout: Layout
    characteristics: Floats  # (rows, characteristics) those on which tastes differ
    tastes: Tastes
    choice_sets: ChoiceFamily
    threads: int = 1  # blocks of markets are independent, so results do not depend on this

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.tastes.parameters + self.choice_sets.parameters

    @cached_property
    def blocks(self) -> list[Block]:
        return self.layout.blocks(self.tastes.consumers)

    def population(self, theta: Floats, block: Block) -> Population:
        count = len(self.tastes.parameters)
        tastes, weights = self.tastes.at(theta[:count], block.markets)
        return Population(self.characteristics[block.rows], tastes, weights, self.choice_sets.at(theta[count:], block))

    def shares(self, theta: Floats, delta: Floats) -> Floats:
        shares = np.empty_like(delta)

        def fill(block: Block) -> None:
            shares[block.rows] = self.population(theta, block).choose(delta[block.rows]).shares

        map_on_threads(fill, self.blocks, self.threads)
        return shares

    def invert(
        self,
        theta: Floats,
        shares: Floats,
        start: Floats | None = None,
        *,
        slopes: bool = False,
        tolerance: float = TOLERANCE,
    ) -> MeanUtilities:
        """Mean utilities and, by the implicit function theorem, ``∂δ/∂θ = −(∂s/∂δ)⁻¹ ∂s/∂θ``."""
        delta = np.empty_like(shares)
        derivatives = np.full((len(shares), len(theta) if slopes else 0), np.nan)
        converged = np.empty(self.layout.markets.max() + 1, bool)

        def fill(block: Block) -> float:
            population, rows = self.population(theta, block), block.rows
            guess = None if start is None else start[rows]
            if not derivatives.size:
                inversion = invert(population, shares[rows], guess, tolerance)
                delta[rows], converged[block.markets] = inversion.delta, inversion.converged
                return 0.0
            responses = partial(self._share_derivatives, theta, block, population)
            found = invert_with_slopes(population, shares[rows], guess, tolerance, responses)
            delta[rows], derivatives[rows], converged[block.markets], error = found
            return error

        errors = map_on_threads(fill, self.blocks, self.threads)
        return MeanUtilities(delta, derivatives, converged, max(errors, default=0.0))

    def _share_derivatives(self, theta: Floats, block: Block, population: Population, choices: Choices) -> Floats:
        count = len(self.tastes.parameters)
        of_tastes = self.tastes.share_derivatives(theta[:count], block.markets, population.characteristics, choices)
        if count == len(theta):
            return of_tastes
        return np.concatenate([of_tastes, self.choice_sets.share_derivatives(theta[count:], block, choices)], axis=2)
