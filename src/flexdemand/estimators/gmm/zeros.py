"""A standard deviation of tastes at zero, under draws that are not symmetric.

There ``∂δ/∂σ = −mean(ν) x``, which only shifts the mean coefficient on ``x``, so the sandwich would call both
unidentified. What a small ``σ`` does beyond that is linear in ``σ²``. Its slope there takes the place of the slope in
``σ``, and the errors are those that a symmetric rule gives.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.estimators.gmm.coordinates import NEAR_ZERO
from flexdemand.estimators.gmm.estimates import Estimates
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.models.parameters import Parameter

# In units of a parameter's scale: below this a sigma may count as zero, and over this its curvature is measured.
SMALL = 0.02


def off_zero(parameter: Parameter, sigma: float) -> float:
    """Where a sigma's covariance is taken: ``σ²`` varies ``2 σ`` times as much as it does."""
    return float(np.copysign(max(abs(sigma), NEAR_ZERO * parameter.scale), sigma))


def estimates_of(solution: Solution) -> Estimates:
    """The estimates, in which a sigma that is small and has no useful standard error counts as at its bound."""
    estimates, problem = Estimates.of(solution), solution.problem
    if not (small := _small(solution)).any():
        return estimates
    errors = estimates.table()["std_error"]
    lost = small & np.array([not errors[parameter.label] < parameter.scale for parameter in problem.parameters])
    if not lost.any():
        return estimates
    measured = [values.copy() for values in solution.measured]
    for index in np.flatnonzero(lost):
        parameter, place = problem.parameters[index], np.flatnonzero(problem.free)[index]
        step = SMALL * parameter.scale * (np.arange(len(solution.theta)) == place)
        above, below = (_at(solution, solution.theta + sign * step).measured for sign in (1, -1))
        for values, high, low in zip(measured, above, below, strict=True):
            curvature = (high - low)[:, 1 + index] / (2 * step[place])
            values[:, 1 + index] = curvature * off_zero(parameter, solution.theta[place])
    if not all(np.isfinite(values).all() for values in measured):
        return estimates
    given = {field.name: getattr(solution, field.name) for field in fields(solution)}
    changed = {"slopes": measured[0][:, 1 : 1 + len(lost)], "at_bound": solution.at_bound | lost}
    return Estimates.of(_InVariances(**(given | changed), measures=measured))


@dataclass(frozen=True, kw_only=True)
class _InVariances(Solution):
    measures: list[Floats]

    @cached_property
    def measured(self) -> list[Floats]:
        return self.measures


def restart(solution: Solution) -> Floats:
    """Starting values for a search on other data. At zero the objective is flat in such a sigma, which would stay."""
    problem, theta = solution.problem, solution.theta.copy()
    if (small := _small(solution)).any():
        small &= np.isin([parameter.label for parameter in problem.parameters], estimates_of(solution).at_bound)
        theta[problem.free] = np.where(small, [p.start for p in problem.parameters], theta[problem.free])
    return theta


def _small(solution: Solution) -> Bools:
    """Over the free parameters. One that the search squares has its slope in the square already."""
    pairs = zip(solution.problem.parameters, solution.theta[solution.problem.free], strict=True)
    return np.array([p.deviation and not p.squared and abs(value) < SMALL * p.scale for p, value in pairs], bool)


def _at(solution: Solution, theta: Floats) -> Solution:
    problem = solution.problem
    found = problem.structure.model.invert(theta, problem.shares, solution.delta, slopes=True)
    return replace(solution, theta=theta, delta=found.delta, slopes=found.slopes[:, problem.free])
