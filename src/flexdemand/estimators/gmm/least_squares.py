"""A bounded trust-region solver for least squares whose residuals stay large at the minimum.

GMM's residuals do not vanish, so Gauss–Newton alone, as in SciPy's ``least_squares``, converges only linearly and
crawls where the objective is flat. This solver adds the missing curvature by the secant update of Dennis, Gay and
Welsch (1981), and at each step uses whichever of the two models predicted the last one better.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Generic, Protocol, TypeVar

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.progress import progress

# A search that rounding errors stop still counts as converged when it is this close.
STALLED_TOLERANCE = 1e-4


class Evaluation(Protocol):
    @property
    def residuals(self) -> Floats: ...

    @property
    def jacobian(self) -> Floats: ...

    @property
    def error(self) -> float:
        """About the Jacobian's relative error. Evaluating the same point again from this one removes it."""


E = TypeVar("E", bound=Evaluation)


@dataclass(frozen=True)
class Minimum(Generic[E]):
    point: Floats
    evaluation: E
    evaluations: int
    converged: bool
    at_bound: Bools

    @property
    def objective(self) -> float:
        return float(self.evaluation.residuals @ self.evaluation.residuals)


def minimise(
    evaluate: Callable[[Floats, E], E | None],
    point: Floats,
    current: E,
    bounds: tuple[Floats, Floats],
    tolerance: float,
    max_evaluations: int,
) -> Minimum[E]:
    """Minimise ``‖residuals‖²`` from ``point``, whose evaluation is ``current``. Unknowns should be of order one.

    ``evaluate`` also gets the best evaluation so far, to start from, and returns None where it fails. The search has
    converged when a full step would move the residuals by less than ``tolerance``.
    """
    lower, upper = bounds
    secant: Floats = np.zeros((len(point), len(point)))
    use_secant = False
    radius, evaluations = 1.0, 1
    rejected_error, refined = np.inf, False
    for _ in progress(count(), "Searching"):
        residuals, jacobian = current.residuals, current.jacobian
        gradient, gauss_newton = jacobian.T @ residuals, jacobian.T @ jacobian
        free = ~(((point <= lower) & (gradient > 0)) | ((point >= upper) & (gradient < 0)))
        distance = _distance(residuals, jacobian[:, free], gradient[free])
        stalled = radius < 1e-10 * (1 + np.abs(point).max(initial=0))
        ended = distance <= tolerance or stalled or evaluations >= max_evaluations
        # No verdict may rest on a rough evaluation: neither the end of the search, nor a finer trial's rejection.
        blur = current.error * (1 + float(np.linalg.norm(residuals)))
        if not refined and blur > tolerance and (ended or rejected_error < current.error / 10):
            current, refined = evaluate(point, current) or current, True
            continue
        if ended:
            converged = distance <= (max(tolerance, STALLED_TOLERANCE) if stalled else tolerance)
            return Minimum(point, current, evaluations, converged, (point <= lower) | (point >= upper))

        hessian = gauss_newton + secant if use_secant else gauss_newton
        target = _bounded_step(hessian, gradient, point, bounds, free, radius)
        step = target - point
        length = float(np.linalg.norm(step))
        predicted = -(2 * gradient + hessian @ step) @ step
        if not predicted > 0:
            radius /= 4
            continue
        trial = evaluate(target, current)
        evaluations += 1
        if trial is None:
            radius = length / 4
            continue

        achieved = (residuals - trial.residuals) @ (residuals + trial.residuals)
        plain = -(2 * gradient + gauss_newton @ step) @ step
        noise = 1e-11 * (1 + residuals @ residuals)
        if abs(achieved) < noise and predicted < noise:
            # The objective can no longer tell the points apart, but its gradient can.
            achieved = -(gradient + trial.jacobian.T @ trial.residuals) @ step
        use_secant = bool(abs(plain - step @ secant @ step - achieved) < abs(plain - achieved))
        if achieved < 0.25 * predicted:
            radius = length / 2 if achieved > 0 else length / 3
        elif achieved > 0.6 * predicted:
            radius = max(radius, 3 * length)
        if achieved > 1e-4 * predicted:
            secant = _updated(secant, step, current, trial)
            point, current, rejected_error, refined = target, trial, np.inf, False
        else:
            rejected_error = trial.error
    raise AssertionError("The count has no end.")


def _distance(residuals: Floats, jacobian: Floats, gradient: Floats) -> float:
    """How far the residuals can still move: their part that the Jacobian spans.

    Where a parameter's slope vanishes at the minimum, that part never does, but the gradient itself tells.
    """
    if not gradient.size:
        return 0.0
    spanned = jacobian @ np.linalg.lstsq(jacobian, residuals, rcond=1e-10)[0]
    return min(float(np.linalg.norm(spanned)), 100 * float(np.linalg.norm(gradient)))


def _bounded_step(
    hessian: Floats, gradient: Floats, point: Floats, bounds: tuple[Floats, Floats], free: Bools, radius: float
) -> Floats:
    """The next point. An unknown that would cross a bound stays on it, and the others are solved for again."""
    target, free = point.copy(), free.copy()
    while free.any():
        reduced = gradient + hessian[:, ~free] @ (target - point)[~free]
        target[free] = point[free] + _trust_step(hessian[np.ix_(free, free)], reduced[free], radius)
        clipped = np.clip(target, *bounds)
        if (clipped == target).all():
            break
        free &= clipped == target
        target = clipped
    return target


def _trust_step(hessian: Floats, gradient: Floats, radius: float) -> Floats:
    """The minimiser of ``2 g'p + p'Hp`` within about ``radius`` (Moré and Sorensen, 1983)."""
    values, vectors = np.linalg.eigh(hessian)
    rotated = vectors.T @ gradient
    shift = max(0.0, -1.001 * values[0]) + 1e-15 * np.abs(values).max() + 1e-100
    for _ in range(50):
        step = rotated / (values + shift)
        length = np.linalg.norm(step)
        if length <= 1.05 * radius:
            break
        shift += (length / radius - 1) / ((step / length) ** 2 / (values + shift)).sum()
    return -vectors @ step


def _updated(secant: Floats, step: Floats, old: Evaluation, new: Evaluation) -> Floats:
    wanted: Floats = (new.jacobian - old.jacobian).T @ new.residuals
    change: Floats = new.jacobian.T @ new.residuals - old.jacobian.T @ old.residuals
    if not change @ step > 0:
        change = step
    if (held := abs(step @ secant @ step)) > 0:
        secant = secant * min(1.0, float(abs(step @ wanted) / held))
    miss, weight = wanted - secant @ step, change / (change @ step)
    return secant + np.outer(miss, weight) + np.outer(weight, miss) - (miss @ step) * np.outer(weight, weight)
