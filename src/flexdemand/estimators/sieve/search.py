"""The search for sieve estimates: a parametric fit for the scale, and then one degree after another.

It works on any ``Problem``, whatever its choice sets and moments.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import comb

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.errors import counted
from flexdemand.estimators.gmm.emulation import EmulatedProblem
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.sieve.options import Sieve
from flexdemand.estimators.sieve.structure import named, random_terms, sieve_of, sieve_structure, sigma, taste_root
from flexdemand.estimators.structure import Structure

# A random coefficient that moves utilities by less than this has no distribution to estimate.
COLLAPSED = 1e-3
SKEWED_START = 0.8


@dataclass(frozen=True)
class SieveSearch:
    """``problem`` is the parametric one: its moments and fixed values serve every degree."""

    problem: Problem
    sieve: Sieve
    size: int
    search: Search
    held: Mapping[str, float] = field(default_factory=dict)  # shapes that are fixed

    def require_order(self, degree: int) -> None:
        count, regression = self.problem.moments.count, self.problem.moments.regression
        fixed = named(self.problem.structure, self.problem.fixed)
        dimensions = sum(fixed.get(sigma(name)) != 0 for name in random_terms(self.problem.structure))
        others = len(self.problem.moments.labels) + sum(p.kind != "sigma" for p in self.problem.parameters)
        if (shapes := comb(degree + dimensions, dimensions) - 1 - dimensions - len(self.held)) + others > count:
            raise regression.design.table.error(
                f"a sieve of degree {degree} in {counted(dimensions, 'dimension')} has {counted(shapes, 'shape')}, "
                f"which makes {counted(shapes + others, 'parameter')} for {counted(count, 'moment')}. Lower the "
                "degree, give fewer terms a random coefficient, add instruments, or use weighting='product'."
            )

    def scales(self, parametric: Floats) -> Floats:
        """The given scales, and else a multiple of the standard deviations at the parametric problem's ``theta``."""
        structure = self.problem.structure
        given = self.sieve.given_scales(random_terms(structure))
        fitted = np.linalg.norm(taste_root(structure, parametric), axis=1)
        fitted[fitted * structure.characteristics.units[: len(fitted)] < COLLAPSED] = 0
        return np.where(np.isnan(given), self.sieve.scale_factor * fitted, given)

    def at_degree(self, degree: int, scales: Floats, skewed: bool = False) -> Problem:
        structure = sieve_structure(self.problem.structure, self.sieve.base, self.size, degree, scales, skewed)
        fixed = _by_label(structure, {**named(self.problem.structure, self.problem.fixed), **self.held}, np.nan)
        fixed[: len(scales)] = scales
        return replace(self.problem, structure=structure, fixed=fixed)

    def climb(self, degree: int, theta: Floats, delta: Floats | None = None) -> dict[int, Solution]:
        """The first-step solution at each degree from two up, from the parametric problem's ``theta``."""
        scales = self.scales(theta)
        best = self.sieve.path == "best" and bool(scales.any())
        previous = base = [(self.problem.structure, theta)]
        ladder = {}
        for rung in range(2, degree + 1):
            problem = self.at_degree(rung, scales)
            # A lower degree may have bent the density far from where this one fits best.
            sources = previous + base if best and rung > 2 else previous
            found = [problem.solve([carried(problem, *source) for source in sources], 1, self.search, delta)]
            if best and rung == 2 and not self.held:
                found.append(self._skewed(scales, found[0]))
            ladder[rung] = min(found, key=lambda solution: (not solution.converged, solution.objective))
            previous, delta = [(each.problem.structure, each.theta) for each in found], ladder[rung].delta
        return ladder

    def refit(self, start: Solution, theta: Floats, degree: int) -> Solution:
        """A sieve's solution again, from itself, with the scales at the parametric problem's ``theta``."""
        source = start.problem.structure
        skewed = (tastes := sieve_of(source)) is not None and tastes.density.skewed
        problem = self.at_degree(degree, self.scales(theta), skewed)
        return problem.solve([carried(problem, source, start.theta)], start.steps, self.search, start.delta)

    def finished(self, solution: Solution, steps: int = 1, others: Sequence[Floats] = ()) -> Solution:
        """A first step's solution: exact if it is an emulator's, from any other starts as well, and with all steps."""
        source = solution.problem
        if not isinstance(source, EmulatedProblem) and steps == 1 and not others:
            return solution
        starts, places = (
            source.distinct_ends(solution) if isinstance(source, EmulatedProblem) else ([solution.theta], [])
        )
        plain = replace(self.problem, structure=source.structure, fixed=source.fixed)
        found = plain.solve([*starts, *others], steps, replace(self.search, starts=1), solution.delta)
        earlier = [np.nan if place is None else found.minima[place] for place in places] or solution.minima
        minima = (*earlier, *found.minima[len(starts) :])
        return replace(found, evaluations=found.evaluations + solution.evaluations, minima=minima)

    def _skewed(self, scales: Floats, even: Solution) -> Solution:
        problem = self.at_degree(2, scales, skewed=True)
        linear = {p.label: SKEWED_START for p in problem.parameters if p.kind == "shape"}
        others = named(even.problem.structure, even.theta, but="shape")
        starts = [
            _by_label(problem.structure, others | {label: sign * value for label, value in linear.items()}, 0.0)
            for sign in (1, -1)
        ]
        return problem.solve(starts, 1, self.search, even.delta)


def carried(problem: Problem, source: Structure, theta: Floats) -> Floats:
    """A start for a sieve problem: the density and the other parameters of a model that it nests."""
    start = _by_label(problem.structure, named(source, theta, but="shape"), 0.0)
    new, old = sieve_of(problem.structure), sieve_of(source)
    if new is not None and old is not None:
        shapes = slice(len(new.linear.parameters), len(new.parameters))
        if new.shapes == old.shapes:
            start[shapes] = theta[shapes]
        elif new.density.dimensions == old.density.dimensions and not new.density.skewed:
            start[shapes] = new.density.shapes(old.coefficients(theta))
        elif new.density.skewed:
            start[shapes] = SKEWED_START
    return np.where(problem.free, start, problem.fixed)


def _by_label(structure: Structure, values: Mapping[str, float], otherwise: float) -> Floats:
    return np.array([values.get(parameter.label, otherwise) for parameter in structure.model.parameters], float)
