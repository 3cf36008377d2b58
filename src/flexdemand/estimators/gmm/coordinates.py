"""The coordinates in which GMM searches, where every unknown is of order one, has a slope, and lies in a box."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.models.parameters import Parameter

# A squared parameter stops this far above zero, in units of its scale, where its slope can still be computed.
NEAR_ZERO = 1e-6


@dataclass(frozen=True)
class Coordinates:
    """The free parameters in units of their scales, and squared where they ask for it.

    One that must be at least another is measured by how far it has gone from that one to its own upper bound.
    """

    scale: Floats
    squared: Bools
    lower: Floats
    upper: Floats
    ordered: tuple[tuple[int, int], ...] = ()  # the positions of the lesser and of the greater

    @classmethod
    def of(cls, parameters: Sequence[Parameter]) -> "Coordinates":
        scale, lower, upper = (np.array([getattr(p, name) for p in parameters]) for name in ("scale", "lower", "upper"))
        squared, labels = np.array([p.squared for p in parameters], bool), [p.label for p in parameters]
        ordered = tuple((labels.index(p.at_least), k) for k, p in enumerate(parameters) if p.at_least in labels)
        for lesser, greater in ordered:
            upper[lesser] = min(upper[lesser], upper[greater] - NEAR_ZERO)
        return cls(scale, squared, np.where(squared, np.maximum(lower, NEAR_ZERO * scale), lower), upper, ordered)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self.point(self.lower), self.point(self.upper)

    def point(self, theta: Floats) -> Floats:
        theta = np.clip(np.where(self.squared, np.abs(theta), theta), self.lower, self.upper)
        for lesser, greater in self.ordered:
            top = self.upper[greater]
            theta[greater] = top * (max(theta[greater] - theta[lesser], 0) / (top - theta[lesser]))
        return np.where(self.squared, (theta / self.scale) ** 2, theta / self.scale)

    def theta(self, point: Floats) -> Floats:
        theta = self.scale * np.where(self.squared, np.sqrt(np.abs(point)), point)
        for lesser, greater in self.ordered:
            theta[greater] += theta[lesser] * (1 - theta[greater] / self.upper[greater])
        return theta

    def to_search(self, slopes: Floats, theta: Floats) -> None:
        """Turn (…, parameters) slopes in ``theta`` into slopes in the point, in place."""
        for lesser, greater in self.ordered:
            top = self.upper[greater]
            slopes[..., lesser] += slopes[..., greater] * (top - theta[greater]) / (top - theta[lesser])
            slopes[..., greater] *= 1 - theta[lesser] / top
        slopes *= self._slope(theta)

    def from_search(self, slopes: Floats, theta: Floats) -> Floats:
        """The slopes in ``theta`` again."""
        slopes = slopes / self._slope(theta)
        for lesser, greater in self.ordered:
            top = self.upper[greater]
            slopes[..., greater] /= 1 - theta[lesser] / top
            slopes[..., lesser] -= slopes[..., greater] * (top - theta[greater]) / (top - theta[lesser])
        return slopes

    def _slope(self, theta: Floats) -> Floats:
        return self.scale / np.where(self.squared, 2 * theta / self.scale, 1.0)
