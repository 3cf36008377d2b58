"""The Monte Carlo's true parameters and distributions of tastes."""

from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.models.sieve import HALF_WIDTH, SieveDensity

ALPHA, BETA = -3.0, 1.0


@dataclass(frozen=True)
class TrueTastes:
    """An equal mixture of copies of a base distribution, which is also the base of the estimators."""

    base: str
    centres: tuple[float, ...]
    spread: float  # each copy's standard deviation
    nodes: int  # that integrate over each copy in the simulation

    @property
    def std(self) -> float:
        return float(np.sqrt(np.var(self.centres) + self.spread**2))

    def density(self, points: Floats) -> Floats:
        copies = [fitted_density(self.base, self.spread, np.ones(1), points - centre) for centre in self.centres]
        return np.mean(copies, axis=0)


# Specifications I to III. The paper's σ₀ shows that its N(0, 0.64) gives a variance, and its N(±1, 0.2) a deviation.
TASTES = {
    "normal": TrueTastes("normal", (0.0,), 0.8, 15),
    "uniform": TrueTastes("uniform", (0.0,), 1 / HALF_WIDTH, 8),
    "mixture": TrueTastes("normal", (-1.0, 1.0), 0.2, 4),
}


def fitted_density(base: str, scale: float, coefficients: Floats, points: Floats) -> Floats:
    family = SieveDensity(base, 1, len(coefficients) - 1, len(coefficients))
    return family.density(coefficients, points[None] / scale) / scale
