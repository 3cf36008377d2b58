"""The share inversion: the mean utilities at which consumers buy the observed shares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.models.population import Choices, Population

TOLERANCE = 1e-12


@dataclass(frozen=True)
class Inversion:
    delta: Floats  # (markets, products)
    choices: Choices  # at delta
    converged: Bools  # (markets,)
    iterations: Ints  # (markets,) Newton steps, rejected ones included
    shortfall: Floats  # (markets, products) the change in shares that would close what gap is left


def invert(
    population: Population,
    shares: Floats,
    start: Floats | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = 300,
) -> Inversion:
    """Solve ``s(δ) = shares`` in a block of markets, to a gap in log shares of ``tolerance``.

    The solution minimises the convex function ``Σ_i w_i logsum_i(δ) − shares'δ``, whatever the choice set. Damped
    Newton steps that must lower this function therefore reach it from any start. Convergence is judged by the
    shares at the answer.
    """
    iterations = np.zeros(len(shares), np.intp)
    with np.errstate(all="ignore"):  # a market that overflows is reported as unconverged
        delta = population.first_guess(shares) if start is None else start.copy()
        choices = population.choose(delta)
        if (step := choices.approach(shares, tolerance)) is not None:
            delta += step
            choices = choices.shifted(step) or population.choose(delta)
        gap, change = choices.shortfall(shares)
        converged = _close(gap, delta, tolerance)
        # Newton leaves its last, tiny step unchecked. With almost no outside good that step can fall short.
        for _ in range(3):
            if (converged | (iterations >= max_iterations)).all():
                break
            _newton(population, shares, delta, choices, iterations, tolerance, max_iterations)
            choices = population.choose(delta)
            gap, change = choices.shortfall(shares)
            converged = _close(gap, delta, tolerance)
    return Inversion(delta, choices, converged, iterations, change)


def invert_with_slopes(
    population: Population,
    shares: Floats,
    start: Floats | None,
    tolerance: float,
    responses: Callable[[Choices], Floats],
) -> tuple[Floats, Floats | float, Bools, float]:
    """``δ``, its slopes ``−(∂s/∂δ)⁻¹ responses``, which markets converged, and about the slopes' relative error.

    The error after a Newton step is at most about its square. So the shares are first matched only to the root of the
    tolerance, and one factorisation there gives both the last step and the slopes.
    """
    near = tolerance**0.5 / 2
    found = invert(population, shares, start, near)
    if found.converged.all():
        with np.errstate(all="ignore"):
            solved = found.choices.solve(np.concatenate([found.shortfall[..., None], -responses(found.choices)], 2))
        if (size := float(np.abs(solved[..., 0]).max())) <= 2 * near:
            return found.delta + solved[..., 0], solved[..., 1:], found.converged, size
        # Shares are so flat that the step was long, and there may be no solution at all.
        found = invert(population, shares, found.delta, min(tolerance, 1e-10))
    slopes = -found.choices.solve(responses(found.choices)) if found.converged.all() else np.nan
    return found.delta, slopes, found.converged, 0.0


def _close(gap: Floats, delta: Floats, tolerance: float) -> Bools:
    # Large utilities carry rounding errors of their own. The cap keeps runaway ones from passing as a solution.
    return np.abs(gap).max(axis=1) <= tolerance + 1e-14 * np.minimum(np.abs(delta).max(axis=1), 1e4)


def _newton(
    population: Population,
    target: Floats,
    delta: Floats,
    choices: Choices,
    iterations: Ints,
    tolerance: float,
    max_iterations: int,
) -> None:
    """Move ``delta`` to the solution and count ``iterations``, in place. Finished markets leave the arrays."""
    active = np.arange(len(delta))
    base, step = delta.copy(), np.zeros_like(delta)
    value, slope = np.full(len(delta), np.inf), np.zeros(len(delta))
    radius = np.full(len(delta), 4.0)
    for _ in range(max_iterations):
        trial = base + step
        welfare, spending = np.vecdot(choices.log_sums, population.weights), np.vecdot(target, trial)
        rounding = 1e-14 * (np.abs(welfare) + np.abs(spending) + population.weights.sum(axis=1))
        accepted = welfare - spending <= value + 1e-4 * slope + rounding
        gap, change = choices.shortfall(target)
        solved = _close(gap, trial, tolerance)
        if solved.all():
            delta[active] = trial
            return
        accepted |= solved

        radius = np.where(accepted, np.minimum(4 * radius, 1e8), np.maximum(np.abs(step).max(axis=1) / 4, 1e-3))
        newton = _direction(choices, target, change, radius)
        base = np.where(accepted[:, None], trial, base)
        step = np.where(accepted[:, None], np.where(solved[:, None], 0.0, newton), step / 4)
        value = np.where(accepted, welfare - spending, value)
        slope = np.where(accepted, np.vecdot(choices.shares - target, step), slope / 4)
        iterations[active] += ~solved

        # The error after a Newton step is of the order of its square, so a small step needs no further look.
        size = np.abs(step).max(axis=1)
        done = accepted & (size < tolerance**0.5 / 3) & (np.abs(gap).max(axis=1) < max(1e-3, tolerance**0.5))
        delta[active] = np.where(done[:, None], base + step, base)
        going = np.flatnonzero(~done & (size > 1e-15))
        if not len(going):
            return
        if len(going) < len(active):
            population = population.take(going)
            active, target, base, step = active[going], target[going], base[going], step[going]
            value, slope, radius = value[going], slope[going], radius[going]
        choices = population.choose(base + step)


def _direction(choices: Choices, target: Floats, change: Floats, radius: Floats) -> Floats:
    """Newton's step on the log scale where that goes downhill, and on the plain scale, which always does, elsewhere.

    The damping keeps each product's step near ``radius`` and vanishes with the gap, so convergence stays quadratic.
    """
    plain = target - choices.shares
    damping = np.abs(change) / radius[:, None]
    step = choices.solve(change[..., None], damping)[..., 0]
    descent = np.vecdot(plain, step)
    uphill = ~(descent > 1e-3 * np.vecdot(np.abs(plain), np.abs(step))) & (np.abs(plain).max(axis=1) > 1e-14)
    if uphill.any():
        step[uphill] = choices.solve(plain[..., None], np.abs(plain) / radius[:, None])[uphill, :, 0]
    return step * np.minimum(1, radius / np.abs(step).max(axis=1))[:, None]
