"""The choice of degree by two-fold cross-validation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flexdemand.arrays import Ints
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.model import Model
from flexdemand.estimators.nonparametric.options import Degree
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.size import obstacle, require_bearable
from flexdemand.progress import progress

# Default candidates stop at this many coefficients in all, which keeps a default fit to seconds.
MOST_BY_DEFAULT = 700
LEAST_MARKETS_A_COEFFICIENT = 4


def default_degrees(sample: Sample) -> list[Degree]:
    """Degrees that rise in one kind of argument at a time, as far as half the markets can carry them."""
    ladder = [Degree(1), Degree(2), Degree(2, 2), Degree(3, 2), Degree(3, 3), Degree(4, 3), Degree(4, 3, 2)]
    ladder += [Degree(5, 3, 2), Degree(6, 3, 2)]
    distinct = {sample.shape(degree): degree for degree in reversed(ladder)}
    half = len(sample) // 2
    chosen = [
        degree
        for shape, degree in distinct.items()
        if shape.size <= MOST_BY_DEFAULT
        and shape.largest * LEAST_MARKETS_A_COEFFICIENT <= half
        and obstacle(sample, degree, half) is None
    ]
    return sorted(chosen, key=ladder.index) or ladder[:1]


def halves(markets: int, clusters: Ints | None, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """A random split of the markets that keeps each cluster whole."""
    units = np.arange(markets) if clusters is None else clusters
    first = (rng.permutation(units.max() + 1) % 2 == 0)[units]
    return np.flatnonzero(first), np.flatnonzero(~first)


def cross_validate(
    sample: Sample, instruments: Instruments, degrees: Sequence[Degree], rng: np.random.Generator
) -> pd.DataFrame:
    """For each degree, the fit in one half of the markets when the other is estimated, averaged over both ways round.

    ``mse`` is the mean of ``ξ²``, Compiani's (2022) criterion. It falls as more instruments pull IV toward least
    squares, bias and all, and so favours the highest degree even where the lowest is exact. ``criterion`` is the
    held-out objective with the largest basis's instruments, over ``mse``: only the moments' failure counts.
    """
    folds = halves(len(sample), sample.clusters, rng)
    for degree in degrees:
        require_bearable(sample, degree, min(map(len, folds)))
    rows, residuals = [], []
    for degree in progress(degrees, "Cross-validation"):
        model = Model.of(sample, instruments, degree)
        optima = [model.take(fold).program.solve() for fold in folds]
        residuals.append(
            [model.take(fold).residuals(other.coefficients) for fold, other in zip(folds, optima[::-1], strict=True)]
        )
        mse = np.mean([np.mean(xi**2) for xi in residuals[-1]])
        converged = all(optimum.converged for optimum in optima)
        rows.append(vars(degree) | {"coefficients": model.inverse.size, "converged": converged, "mse": mse})

    largest, objectives = max(degrees, key=lambda degree: sample.instrument_shape(degree).size), np.zeros(len(degrees))
    for fold, by_degree in zip(folds, zip(*residuals, strict=True), strict=True):
        half, its_instruments, xi = sample.take(fold), instruments.take(fold), np.stack(by_degree, axis=2)
        for good in range(sample.goods):
            projection = its_instruments.projection(half, largest, good)
            explained = projection.coordinates(projection.functions @ np.nan_to_num(xi[:, good]))
            objectives += np.sum(explained**2, axis=0) / 2
    table = pd.DataFrame(rows)
    return table.assign(criterion=objectives / table["mse"])
