"""Tastes that keep their sign."""

from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Floats, Ints
from flexdemand.models.parameters import Parameter
from flexdemand.models.population import Choices
from flexdemand.models.tastes import LinearTastes, by_market

# The outermost nodes of a fine rule have no weight to speak of, and must not overflow.
LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class LognormalTastes:
    """Tastes ``±exp(location + Σ ν_i + Π d_i)`` for some characteristics, and linear ones for the others.

    Such a taste is the whole coefficient, not its deviation from a mean. A location is a parameter of ``exponents``
    whose variable is one for everybody.
    """

    exponents: LinearTastes
    signs: Floats  # (characteristics,) zero where the taste is linear

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.exponents.parameters

    @property
    def consumers(self) -> int:
        return self.exponents.consumers

    @property
    def weights(self) -> Floats:
        return self.exponents.weights

    def at(self, theta: Floats, markets: Ints) -> tuple[Floats, Floats]:
        return by_market(self._tastes(theta, markets), np.arange(len(markets))), by_market(self.weights, markets)

    def loadings(self, theta: Floats, markets: Ints) -> Floats:
        """Each entry's slope of its taste in its parameter, as (markets or 1, entries, consumers)."""
        variables, entries = self.exponents.variables, self.exponents.entries
        slopes = np.where(self.signs[:, None] == 0, 1.0, self._tastes(theta, markets))
        return (variables if len(variables) == 1 else variables[markets])[:, entries[:, 1]] * slopes[:, entries[:, 0]]

    def share_derivatives(self, theta: Floats, markets: Ints, characteristics: Floats, choices: Choices) -> Floats:
        entries = self.exponents.entries
        responses = choices.taste_response(characteristics[..., entries[:, 0]], self.loadings(theta, markets))
        return responses @ np.eye(len(self.parameters))[entries[:, 2]]

    def _tastes(self, theta: Floats, markets: Ints) -> Floats:
        variables, signed = self.exponents.variables, self.signs != 0
        tastes = self.exponents.coefficients(theta) @ (variables if len(variables) == 1 else variables[markets])
        tastes[:, signed] = self.signs[signed, None] * np.exp(np.minimum(tastes[:, signed], LARGEST_EXPONENT))
        return tastes
