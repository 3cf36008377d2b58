"""Taste distributions, as nodes and weights that depend on parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from flexdemand.arrays import Floats, Ints
from flexdemand.models.parameters import Parameter
from flexdemand.models.population import Choices


class Tastes(Protocol):
    """A family of distributions for the consumers' deviations from the mean coefficients."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def consumers(self) -> int:
        """The number of nodes in a market."""

    def at(self, theta: Floats, markets: Ints) -> tuple[Floats, Floats]:
        """Tastes (markets, characteristics, consumers) and weights (markets, consumers)."""

    def share_derivatives(self, theta: Floats, markets: Ints, characteristics: Floats, choices: Choices) -> Floats:
        """``∂s/∂θ`` at fixed mean utilities, as (markets, products, parameters)."""


def by_market(values: Floats, markets: Ints) -> Floats:
    """Rows of an array whose first axis runs over all markets, or has one entry that they share."""
    return np.broadcast_to(values, (len(markets), *values.shape[1:])) if len(values) == 1 else values[markets]


@dataclass(frozen=True)
class LinearTastes:
    """Tastes ``Σ ν_i + Π d_i``: linear in the consumers' nodes and demographics, with fixed weights.

    Each row of ``entries`` is (characteristic, variable, parameter): the parameter times the consumer's variable adds
    to the taste for the characteristic. A shared sigma is one parameter in several rows.
    """

    parameters: tuple[Parameter, ...]
    characteristics: int
    entries: Ints  # (entries, 3)
    variables: Floats  # (markets or 1, variables, consumers)
    weights: Floats  # (markets or 1, consumers)

    @property
    def consumers(self) -> int:
        return self.weights.shape[1]

    def coefficients(self, theta: Floats) -> Floats:
        """``[Σ Π]`` as (characteristics, variables)."""
        matrix = np.zeros((self.characteristics, self.variables.shape[1]))
        np.add.at(matrix, (self.entries[:, 0], self.entries[:, 1]), theta[self.entries[:, 2]])
        return matrix

    def at(self, theta: Floats, markets: Ints) -> tuple[Floats, Floats]:
        if len(self.variables) == 1:
            tastes = by_market(self.coefficients(theta) @ self.variables, markets)
        else:
            tastes = self.coefficients(theta) @ self.variables[markets]
        return tastes, by_market(self.weights, markets)

    def share_derivatives(self, theta: Floats, markets: Ints, characteristics: Floats, choices: Choices) -> Floats:
        loadings = by_market(self.variables, markets)[:, self.entries[:, 1]]
        return choices.taste_response(characteristics[..., self.entries[:, 0]], loadings) @ self._owners

    @cached_property
    def _owners(self) -> Floats:
        return np.eye(len(self.parameters))[self.entries[:, 2]]
