"""Where the data are, so that an extrapolation can be told from an interpolation."""

from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.models.inverse_demand import BernsteinInverse, Points, Shape

ROUNDING = 1e-8


@dataclass(frozen=True)
class DataRegion:
    """The observed arguments' box, less its corners outside the ellipsoid that holds them all (Cook, 1979).

    The box alone would pass a high price with a high share when the data have each but never both.
    """

    lower: Floats
    upper: Floats
    centre: Floats
    whitener: Floats
    radius: float

    @classmethod
    def of(cls, points: Points, groups: tuple[int, ...]) -> "DataRegion":
        box, values = BernsteinInverse.around(Shape(groups, ()), points), points.flat()
        lower, width, centre = box.lower.flat()[0], box.width.flat()[0], values.mean(axis=0)
        _, lengths, directions = np.linalg.svd((values - centre) / width, full_matrices=False)
        whitener = directions.T / np.maximum(lengths, ROUNDING * lengths[0]) / width[:, None]
        radius = float(np.linalg.norm((values - centre) @ whitener, axis=1).max())
        return cls(lower - ROUNDING * width, lower + (1 + ROUNDING) * width, centre, whitener, radius * (1 + ROUNDING))

    def excludes(self, points: Points) -> Bools:
        values = points.flat()
        near = np.linalg.norm((values - self.centre) @ self.whitener, axis=1) <= self.radius
        return ~(near & ((values >= self.lower) & (values <= self.upper)).all(axis=1))
