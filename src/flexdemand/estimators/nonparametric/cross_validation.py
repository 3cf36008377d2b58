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
    """For each degree, the mean of ``ξ²`` in one half of the markets when the other is fitted, over both ways round."""
    folds = halves(len(sample), sample.clusters, rng)
    for degree in degrees:
        require_bearable(sample, degree, min(map(len, folds)))
    rows = []
    for degree in progress(degrees, "Cross-validation"):
        model = Model.of(sample, instruments, degree)
        optima = [model.take(fold).program.solve() for fold in folds]
        errors = [
            np.mean(model.take(held_out).residuals(optimum.coefficients) ** 2)
            for optimum, held_out in zip(optima, folds[::-1], strict=True)
        ]
        converged = all(optimum.converged for optimum in optima)
        rows.append(
            vars(degree) | {"coefficients": model.sieve.shape.size, "mse": np.mean(errors), "converged": converged}
        )
    return pd.DataFrame(rows)
