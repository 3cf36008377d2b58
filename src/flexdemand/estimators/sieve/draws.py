"""The sieve's bootstrap draws: one by one for any model, or all at once on an interpolated inverse demand."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.errors import InputError
from flexdemand.estimators.gmm.bootstrap import resampled
from flexdemand.estimators.gmm.draw_objectives import DrawObjectives
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.sieve.probes import emulated
from flexdemand.estimators.sieve.search import SieveSearch
from flexdemand.estimators.sieve.structure import density_of
from flexdemand.estimators.sieve.surface import Surface


def refitted(search: SieveSearch, ladder: Mapping[int, Solution], degree: int, draw: Problem) -> Solution:
    """The scales again on a resampled problem, and then the sieve, each from the sample's own estimates."""
    first = ladder[0]
    found = draw.solve([first.theta], first.steps, search.search, first.delta)
    if degree and found.converged:
        return replace(search, problem=draw).refit(ladder[degree], found.theta, degree)
    return found


def exact_draw(search: SieveSearch, ladder: Mapping[int, Solution], degree: int, counts: Floats) -> Solution | None:
    """The draw that takes each market ``counts`` times, with no market interpolated. None if it fails."""
    given, picks = search.problem, np.repeat(np.arange(len(counts)), counts.astype(np.intp))
    whole = Problem(given.structure, given.moments, given.shares, given.fixed)
    try:
        found = refitted(search, ladder, degree, resampled(whole, given.structure.data.layout.markets, picks))
    except InputError:
        return None
    return found if found.converged else None


def linear_estimates(solution: Solution) -> Floats:
    """The linear coefficients and then the products' intercepts, of a problem that absorbs those."""
    problem = solution.problem
    rows = slice(None) if problem.sample is None else problem.sample
    coefficients = problem.moments.concentrate(solution.delta[rows, None])[0][:, 0]
    rest = (solution.delta - problem.structure.linear.values @ coefficients)[rows]
    products = problem.structure.data.layout.products[rows]
    return np.concatenate([coefficients, np.bincount(products, rest) / np.bincount(products)])


@dataclass(frozen=True)
class Draws:
    """One estimator's draws. The rows that failed hold the estimate."""

    thetas: Floats  # (draws, the scale and the shapes)
    coordinates: Floats  # (draws, the emulator's directions)
    linear: Floats  # (draws, the linear coefficients and the intercepts)
    refitted: Bools
    failed: Bools


@dataclass(frozen=True)
class Box:
    """Where draws are expected, and the Chebyshev points on each side: the scale's, and then each shape's."""

    lower: Floats
    upper: Floats
    sizes: tuple[int, ...]


def surface_of(search: SieveSearch, box: Box) -> Surface:
    problem, density = emulated(search), density_of(search.sieve.base, 1, len(box.sizes), search.size)
    (characteristic,) = problem.structure.model.characteristics.T
    return Surface(problem.emulator, characteristic, density, box.lower, box.upper, box.sizes)


def interpolated_draws(
    search: SieveSearch, ladder: Mapping[int, Solution], counts: Floats, boxes: Mapping[int, Box]
) -> dict[int, Draws]:
    """By degree, what ``exact_draw`` gives for each row of ``counts``, within a small part of a standard error.

    ``boxes[0]`` bounds the scale, and each other the shapes of its degree. A draw that leaves its box, or the
    emulator's reach, is refitted exactly. ``DrawObjectives`` and ``Surface`` say which problems they serve.
    """
    problem, tolerance, sigma = emulated(search), search.search.tolerance, ladder[0].theta
    emulator, objectives = problem.emulator, DrawObjectives(problem, counts)
    starts = np.tile(sigma, (len(counts), 1))
    scales, _, scaled = surface_of(search, boxes[0]).minimise(objectives.roots, starts, tolerance)
    scales = np.where(scaled[:, None], scales, sigma)
    found = {}
    for degree in filter(None, boxes):
        box = boxes[degree]
        box = Box(np.append(scales.min() - 1e-3, box.lower), np.append(scales.max() + 1e-3, box.upper), box.sizes)
        starts = np.hstack([scales, np.tile(ladder[degree].theta[1:], (len(counts), 1))])
        thetas, coordinates, inside = surface_of(search, box).minimise(objectives.roots, starts, tolerance)
        linear, failed = objectives.linear(coordinates), np.zeros(len(counts), bool)
        for draw in np.flatnonzero(~(inside & scaled)):
            solution = exact_draw(search, ladder, degree, counts[draw])
            failed[draw], solution = solution is None, solution or ladder[degree]
            thetas[draw] = np.pad(solution.theta, (0, degree - len(solution.theta)))
            coordinates[draw] = emulator.coordinates(solution.delta[emulator.rows])
            linear[draw] = linear_estimates(solution)
        found[degree] = Draws(thetas, coordinates, linear, ~(inside & scaled), failed)
    return found
