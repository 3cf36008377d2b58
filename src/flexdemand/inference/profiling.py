"""How far the linear parameters can go while a test of moment inequalities still accepts them.

The accepted set is ``{β: mean_l(β) + c sd_l(β) ≥ 0 for all l}``, with means linear and deviations convex in ``β``. It
is a polytope for an identified set and nearly one for a confidence set, so searches from its centre find its ends.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from flexdemand.arrays import Floats, Ints
from flexdemand.inference.inequalities import Inequalities, InequalityTest

WORKING_SET = 40  # inequalities added to a search at a time: few of the thousands ever bind
SAME = 1e-4  # two minima whose statistics are this close are one


@dataclass(frozen=True)
class Profile:
    """The accepted linear parameters within a box, at one value of the nonlinear ones."""

    moments: Inequalities
    test: InequalityTest
    lower: Floats
    upper: Floats
    starts: tuple[Floats, ...] = ()  # besides the least-squares fit of the moments

    @property
    def centre(self) -> Floats:
        """The point with the smallest statistic."""
        return min(self._minima, key=self._statistic)

    @cached_property
    def excess(self) -> float:
        """The smallest statistic less its critical value: above zero, the set is empty."""
        return min(self._excesses)

    def accepts(self, beta: Floats) -> bool:
        return bool(self.test.accepts(self.moments, beta[None])[0])

    def extent(self, directions: Floats | None = None) -> tuple[Floats, Floats]:
        """The least and greatest ``directions @ β`` in a set that is not empty; by default, of each parameter."""
        directions = np.eye(len(self.lower)) if directions is None else directions
        lower, upper = np.full(len(directions), np.inf), np.full(len(directions), -np.inf)
        for k, (minimum, excess) in enumerate(zip(self._minima, self._excesses, strict=True)):
            covered = ((lower <= directions @ minimum) & (directions @ minimum <= upper)).all()
            if excess <= max(self.excess, 0) and not covered:
                lower = np.minimum(lower, [self._furthest(-direction, k) @ direction for direction in directions])
                upper = np.maximum(upper, [self._furthest(direction, k) @ direction for direction in directions])
        return lower, upper

    @cached_property
    def _minima(self) -> list[Floats]:
        """The statistic's distinct local minima, from each start. It need not be convex."""
        if not len(self.lower):
            return [self.lower]
        mean = self.moments.mean
        first = np.clip(np.linalg.lstsq(mean[:, 1:], -mean[:, 0])[0], self.lower, self.upper)
        minima = [self._search(first, None, self._statistic(first))]
        for start in (np.clip(start, self.lower, self.upper) for start in self.starts):
            with suppress(ArithmeticError):
                found = self._search(start, None, self._statistic(start))
                if all(abs(self._statistic(found) - self._statistic(known)) > SAME for known in minima):
                    minima.append(found)
        return minima

    @cached_property
    def _critical_values(self) -> list[float]:
        """At each minimum. Where the statistic is above their ceiling, that stands in and saves a bootstrap."""
        test, ceiling = self.test, self.test.ceiling(self.moments)
        return [
            ceiling if self._statistic(at) > ceiling else test.critical_value(self.moments, at) for at in self._minima
        ]

    @property
    def _excesses(self) -> list[float]:
        return [self._statistic(at) - value for at, value in zip(self._minima, self._critical_values, strict=True)]

    def _statistic(self, beta: Floats) -> float:
        return float(self.test.violations(self.moments, beta).max())

    def _furthest(self, direction: Floats, minimum: int) -> Floats:
        centre = self._minima[minimum]
        corner = np.where(direction > 0, self.upper, np.where(direction < 0, self.lower, centre))
        # With weak instruments the set can have a second piece, far out, that no local search would reach.
        if self.accepts(corner):
            return corner
        value, point = self._critical_values[minimum], centre
        for _ in range(5):  # a bootstrap's critical value moves a little with the point
            point = self._search(centre, direction, value)
            value, used = max(self.test.critical_value(self.moments, point), self._statistic(centre)), value
            if abs(value - used) <= 0.01:
                break
        return point

    def _search(self, start: Floats, direction: Floats | None, value: float) -> Floats:
        """Maximise ``direction @ β`` at the critical ``value``; with no direction, minimise the statistic from it."""
        working = np.argsort(-self.test.violations(self.moments, start))[:WORKING_SET]
        while True:
            point, reached = self._solve(start, direction, value, working)
            excess = self.test.violations(self.moments, point) - reached
            excess[working] = 0
            violated = np.argsort(-excess)[:WORKING_SET]
            violated = violated[excess[violated] > 1e-8]
            if not len(violated):
                return point
            working = np.concatenate([working, violated])

    def _solve(self, start: Floats, direction: Floats | None, value: float, which: Ints) -> tuple[Floats, float]:
        """One program in the unknowns (β in scaled units, critical value), over some of the inequalities."""
        mean, norms = self.moments.mean[which], self.test.noise(self.moments, start, which)[0]
        # A unit step in an unknown moves some studentised moment by one, unless the box is narrower than that.
        reach = np.abs(mean[:, 1:] / norms[:, None]).max(axis=0)
        unit = 1 / np.maximum(reach, 1 / np.maximum(self.upper - self.lower, 1e-12))

        def slack(unknowns: Floats) -> Floats:
            beta = start + unit * unknowns[:-1]
            return (mean @ np.append(1, beta) + unknowns[-1] * self.test.noise(self.moments, beta, which)[0]) / norms

        def slopes(unknowns: Floats) -> Floats:
            errors, gradient = self.test.noise(self.moments, start + unit * unknowns[:-1], which)
            return np.column_stack([(mean[:, 1:] + unknowns[-1] * gradient) * unit, errors]) / norms[:, None]

        if direction is None:
            cost, values = np.append(np.zeros(len(start)), 1.0), (min(value, 0.0) - 1e3, np.inf)
        else:
            cost, values = np.append(-direction * unit / np.linalg.norm(direction * unit), 0.0), (value, value)
        box = optimize.Bounds(
            np.append((self.lower - start) / unit, values[0]), np.append((self.upper - start) / unit, values[1])
        )
        found = _minimise(cost, np.append(np.zeros(len(start)), value), box, slack, slopes)
        return np.clip(start + unit * found[:-1], self.lower, self.upper), float(found[-1])


def _minimise(
    cost: Floats,
    point: Floats,
    box: optimize.Bounds,
    slack: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
) -> Floats:
    """Minimise ``cost @ point`` subject to ``slack ≥ 0``: by SLSQP or, where that fails, by linear programs."""
    constraint = {"type": "ineq", "fun": slack, "jac": slopes}
    found = optimize.minimize(  # type: ignore[call-overload]
        cost.__matmul__, point, jac=lambda _: cost, method="SLSQP", bounds=box, constraints=constraint, tol=1e-9
    )
    if found.success:
        return found.x
    for _ in range(100):
        tangent = slopes(point)
        constraints = optimize.LinearConstraint(tangent, tangent @ point - slack(point))
        step = optimize.milp(cost, constraints=constraints, bounds=box)
        if step.x is None:
            break
        point, gain = step.x, cost @ (point - step.x)
        if abs(gain) < 1e-7:
            return point
    raise ArithmeticError("The search for the end of a confidence set failed. Narrow the box, or rescale the data.")
