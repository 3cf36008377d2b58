"""The coordinates in which GMM searches, where every unknown is of order one and has a slope."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.models.parameters import Parameter

# A squared parameter stops this far above zero, in units of its scale, where its slope can still be computed.
NEAR_ZERO = 1e-6


@dataclass(frozen=True)
class Coordinates:
    """The free parameters in units of their scales, and squared where they ask for it."""

    scale: Floats
    squared: Bools
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, parameters: Sequence[Parameter]) -> "Coordinates":
        scale, lower, upper = (np.array([getattr(p, name) for p in parameters]) for name in ("scale", "lower", "upper"))
        squared = np.array([parameter.squared for parameter in parameters], bool)
        return cls(scale, squared, np.where(squared, np.maximum(lower, NEAR_ZERO * scale), lower), upper)

    def point(self, theta: Floats) -> Floats:
        scaled = np.clip(np.where(self.squared, np.abs(theta), theta), self.lower, self.upper) / self.scale
        return np.where(self.squared, scaled**2, scaled)

    def theta(self, point: Floats) -> Floats:
        return self.scale * np.where(self.squared, np.sqrt(np.abs(point)), point)

    def slope(self, theta: Floats) -> Floats:
        """``∂theta/∂point``."""
        return self.scale / np.where(self.squared, 2 * theta / self.scale, 1.0)
