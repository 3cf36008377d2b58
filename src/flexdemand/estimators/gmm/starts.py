"""The first GMM step from several starting values, and the best of the minima that they reach."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.estimators.gmm.identification import require_rank
from flexdemand.estimators.gmm.least_squares import Minimum
from flexdemand.estimators.gmm.options import Search

if TYPE_CHECKING:
    from flexdemand.estimators.gmm.problem import Point, Problem


@dataclass(frozen=True)
class Minima:
    best: Minimum["Point"]
    objectives: tuple[float, ...]  # from each start; NaN where it failed
    evaluations: int


def with_random(problem: "Problem", starts: Sequence[Floats], search: Search) -> list[Floats]:
    """The starts, and ``search.starts − 1`` more around the first."""
    rng = np.random.default_rng(search.seed)
    return [*starts, *(problem.shaken(starts[0], rng) for _ in range(search.starts - 1))]


def search_from(problem: "Problem", starts: Sequence[Floats], search: Search, delta: Floats | None) -> Minima:
    """Descend from each start and from the random ones. ``delta`` is a guess of the mean utilities at the starts."""
    starts = with_random(problem, starts, search)
    points = [problem.first(start, delta, search.inversion_tolerance) for start in starts]
    usable = [point for point in points if point is not None]
    if not usable:
        raise problem.failure(starts[0])
    require_rank(problem, usable[0])

    found = [None if point is None else problem.descend(point, search) for point in points]
    minima = [minimum for minimum in found if minimum is not None]
    least = min(minimum.objective for minimum in minima)
    best = min(minima, key=lambda m: (not (m.converged and m.objective <= least + 1e-8 * (1 + least)), m.objective))
    objectives = tuple(np.nan if m is None or not m.converged else m.objective for m in found)
    return Minima(best, objectives, sum(minimum.evaluations for minimum in minima))
