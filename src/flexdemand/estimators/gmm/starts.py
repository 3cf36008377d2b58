"""The first GMM step from several starting values, and the best of the minima that they reach."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.estimators.gmm.identification import require_rank
from flexdemand.estimators.gmm.least_squares import Minimum
from flexdemand.estimators.gmm.options import Search
from flexdemand.progress import progress

if TYPE_CHECKING:
    from flexdemand.estimators.gmm.problem import Point, Problem

# Looking for other minima needs no precision, and gives up on a start sooner.
ROUGH_TOLERANCE, ROUGH_EVALUATIONS = 1e-3, 60
SAME = 1e-4  # the relative gap within which two objectives belong to one minimum
WIDE = 2.0  # wide starts lie within this many scales of zero
WIDE_STARTS = 8  # tried unasked where the objective is known to have several minima …
SMALL = 1_000_000  # … if rows × consumers is at most this


@dataclass(frozen=True)
class Minima:
    best: Minimum["Point"]
    objectives: tuple[float, ...]  # from each start; NaN where it failed
    evaluations: int
    mirrors: tuple[float, ...] = ()  # those of the objectives that are from the best's mirror images


def with_random(problem: "Problem", starts: Sequence[Floats], search: Search) -> list[Floats]:
    """The starts, and ``search.starts − 1`` more around the first."""
    rng = np.random.default_rng(search.seed)
    return [*starts, *(problem.shaken(starts[0], rng) for _ in range(search.starts - 1))]


def search_from(problem: "Problem", starts: Sequence[Floats], search: Search, delta: Floats | None) -> Minima:
    """Descend from each start and from the random ones. ``delta`` is a guess of the mean utilities at the starts."""
    starts = with_random(problem, starts, search)
    points = [problem.first(start, delta, problem.tolerance_after(np.inf, search)) for start in starts]
    usable = [point for point in points if point is not None]
    if not usable:
        raise problem.failure(starts[0])
    require_rank(problem, usable[0])

    shown = points if len(points) == 1 else progress(points, "Starts")
    found = [None if point is None else problem.descend(point, search) for point in shown]
    minima = [minimum for minimum in found if minimum is not None]
    least = min(minimum.objective for minimum in minima)
    best = min(minima, key=lambda m: (not (m.converged and m.objective <= least + 1e-8 * (1 + least)), m.objective))
    objectives = tuple(np.nan if m is None or not m.converged else m.objective for m in found)
    return Minima(best, objectives, sum(minimum.evaluations for minimum in minima))


def explored(problem: "Problem", minima: Minima, search: Search) -> Minima:
    """Look for a lower minimum at mirror images and from widely spread starts. Only a lower one replaces the best."""
    minima = _mirrored(problem, minima, search)
    count, model = search.starts - 1, problem.structure.model
    doubtful = len(distinct(minima.objectives)) > 1 or not minima.best.converged
    rugged = any(p.kind == "gap" or (p.kind == "sigma" and not p.is_diagonal) for p in problem.parameters)
    if (doubtful or rugged) and len(problem.shares) * model.tastes.consumers <= SMALL:
        count = max(count, WIDE_STARTS)
    if not count or not problem.parameters:
        return minima
    rng, earlier = np.random.default_rng([search.seed, 1]), minima.best
    minima = _tried(problem, minima, [_wide(problem, rng) for _ in range(count)], search, "Wide starts")
    return minima if minima.best is earlier else _mirrored(problem, minima, search)


def with_positive_diagonal(problem: "Problem", minimum: Minimum["Point"], search: Search) -> Minimum["Point"]:
    """Under symmetric nodes the sign of a column of ``Σ`` means nothing, so its diagonal is made positive."""
    theta, parameters = minimum.evaluation.theta.copy(), problem.structure.model.parameters
    for place, column in _columns(problem).items():
        if theta[place] < 0 and not parameters[place].lopsided and not theta[column & ~problem.free].any():
            theta[column] *= -1
    if np.array_equal(theta, minimum.evaluation.theta):
        return minimum
    point = problem.evaluate(theta, minimum.evaluation.delta, search.inversion_tolerance, minimum.evaluation.searched)
    return minimum if point is None else replace(minimum, evaluation=point)


def distinct(objectives: Iterable[float]) -> list[float]:
    """The least objective of each minimum, in rising order."""
    values = sorted(value for value in objectives if not np.isnan(value))
    return [value for k, value in enumerate(values) if not k or _is_lower(values[k - 1], value)]


def _mirrored(problem: "Problem", minima: Minima, search: Search) -> Minima:
    """Negate each column of ``Σ`` whose nodes are not symmetric, until none leads lower. Each success is kept."""
    parameters = problem.structure.model.parameters
    columns = [column & problem.free for place, column in _columns(problem).items() if parameters[place].lopsided]
    images: list[float] = []
    for turn in progress(range(3 * len(columns)), "Mirror images"):
        if len(images) == len(columns):
            break
        earlier, theta = minima.best, minima.best.evaluation.theta
        minima = _tried(problem, minima, [np.where(columns[turn % len(columns)], -theta, theta)], search)
        if minima.best is earlier:
            images.append(minima.objectives[-1])
        else:  # the minimum that it came from is this column's image
            images = [earlier.objective if earlier.converged else np.nan]
    return replace(minima, mirrors=tuple(images))


def _tried(problem: "Problem", minima: Minima, starts: list[Floats], search: Search, label: str = "") -> Minima:
    most = min(search.max_evaluations, ROUGH_EVALUATIONS)
    rough = replace(search, tolerance=max(search.tolerance, ROUGH_TOLERANCE), max_evaluations=most)
    best, objectives, evaluations = minima.best, list(minima.objectives), minima.evaluations
    for start in progress(starts, label) if label else starts:
        if (point := problem.first(start, None, problem.tolerance_after(np.inf, rough))) is None:
            objectives.append(np.nan)
            continue
        found = problem.descend(point, rough)
        evaluations += found.evaluations
        as_low = found.converged and not best.converged and not _is_lower(best.objective, found.objective)
        if as_low or _is_lower(found.objective, best.objective):
            last = found.evaluation
            found = problem.descend(
                problem.evaluate(last.theta, last.delta, search.inversion_tolerance, last.searched) or last, search
            )
            evaluations += found.evaluations
            best = found if found.converged or not best.converged else best
        objectives.append(found.objective if found.converged else np.nan)
    return replace(minima, best=best, objectives=tuple(objectives), evaluations=evaluations)


def _wide(problem: "Problem", rng: np.random.Generator) -> Floats:
    """A ``ρ`` or a location is spread about its start, since zero is nothing special to it."""
    theta, parameters = problem.start(), problem.parameters
    centres = [
        start * (p.kind in ("rho", "location")) for p, start in zip(parameters, theta[problem.free], strict=True)
    ]
    theta[problem.free] = centres + WIDE * rng.uniform(-1, 1, len(parameters)) * [p.scale for p in parameters]
    return theta


def _columns(problem: "Problem") -> dict[int, Bools]:
    """The entries of each column of ``Σ`` that has a free one, by the place of its diagonal in ``theta``."""
    parameters = problem.structure.model.parameters
    columns = {
        place: np.array([other.kind == "sigma" and other.terms[-1] == p.terms[0] for other in parameters])
        for place, p in enumerate(parameters)
        if p.kind == "sigma" and p.is_diagonal
    }
    return {place: column for place, column in columns.items() if (column & problem.free).any()}


def _is_lower(objective: float, other: float) -> bool:
    return objective < other - SAME * other - 10 * ROUGH_TOLERANCE**2
