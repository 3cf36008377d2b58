"""The searches for prices that satisfy the first-order conditions. Each gives NaN for the markets where it fails."""

import numpy as np

from flexdemand.arrays import Bools, Floats, diagonal, solve_each
from flexdemand.economics.conditions import Conditions
from flexdemand.economics.logit_conditions import LogitConditions

# Prices this many times their start have run away: they would meet a tolerance that is relative to them.
RUNAWAY = 1e4
PATIENCE = 50  # iterations within which a market must get nearer to its equilibrium
NEAR = 0.05  # the relative error below which a market may be extrapolated
# Steps with captives after which a market is given up, and the same where an extrapolation may soon bring it back.
CAPTIVE_STEPS, NEAR_CAPTIVE_STEPS = 2, 12


def follow(
    game: Conditions, prices: Floats, tolerance: float, memory: int, max_iterations: int
) -> tuple[Floats, Bools]:
    """Iterate ``p += residual``. While a market is closing in, Anderson's method extrapolates from its last steps.

    Also the markets in which a longer search without extrapolation could end otherwise.
    """
    solution, undecided = np.full_like(prices, np.nan), np.zeros(len(prices), bool)
    active, steps = np.arange(len(prices)), LogitConditions.of(game) or game
    last_residual = last_target = np.full_like(prices, np.nan)
    turns, moves = np.zeros((2, len(prices), memory, prices.shape[1]))
    captive = np.zeros(len(prices), int)
    for iteration in range(max_iterations):
        residual, captives = steps.step(prices)
        size, unit = np.abs(residual).max(axis=1), _unit(prices)
        if not iteration:
            ceiling, earlier = _ceiling(game, prices, residual), np.full(len(prices), np.inf)
        error = np.where(unit <= ceiling[active], size / unit, np.nan)
        solution[active[error <= tolerance]] = prices[error <= tolerance]
        if iteration % PATIENCE == PATIENCE - 1:
            error[size > 0.9 * earlier[active]], earlier[active] = np.nan, size
        if captives is not None:
            captive[active] = (captive[active] + 1) * captives
            may_return = (error < 1.5 * NEAR) & (memory > 0)
            error[captive[active] >= np.where(may_return, NEAR_CAPTIVE_STEPS, CAPTIVE_STEPS)] = np.nan
        else:
            captive[:] = 0
        prices = target = prices + residual
        if memory and iteration:
            turns[:, iteration % memory], moves[:, iteration % memory] = residual - last_residual, target - last_target
            straying = ~((error < NEAR) & (np.vecdot(residual, residual) < np.vecdot(last_residual, last_residual)))
            turns[straying] = moves[straying] = 0
            if not straying.all():
                undecided[active[~straying]] = True
                gram = turns @ turns.mT
                diagonal(gram)[:] = diagonal(gram) * (1 + 1e-8) + 1e-300
                prices = target - (solve_each(gram, turns @ residual[..., None]).mT @ moves)[:, 0]
        last_residual, last_target = residual, target
        going = np.flatnonzero(error > tolerance)
        if len(going) < len(active):
            active = active[going]
            if not len(going):
                break
            steps, turns, moves = steps.take(going), turns[going], moves[going]
            prices, last_residual, last_target = prices[going], residual[going], target[going]
    undecided[active] = True
    return solution, undecided & np.isnan(solution[:, 0])


def newton(game: Conditions, prices: Floats, tolerance: float, max_iterations: int = 50) -> Floats:
    """Newton's method, with steps halved until the conditions shrink."""
    solution = np.full_like(prices, np.nan)
    active, residual = np.arange(len(prices)), game.at(prices)[0]
    ceiling, going = _ceiling(game, prices, residual), np.ones(len(prices), bool)
    for _ in range(max_iterations):
        error = np.where(
            going & (_unit(prices) <= ceiling[active]), np.abs(residual).max(axis=1) / _unit(prices), np.nan
        )
        solution[active[error <= tolerance]] = prices[error <= tolerance]
        if not len(left := np.flatnonzero(error > tolerance)):
            break
        game, active, prices, residual = game.take(left), active[left], prices[left], residual[left]
        step = -solve_each(game.jacobian(prices), residual[..., None])[..., 0]
        step *= np.minimum(1, 0.5 * _unit(prices) / np.abs(step).max(axis=1))[:, None]
        length, worse, trying = np.vecdot(residual, residual), np.arange(len(prices)), game
        for _ in range(12):
            residual[worse] = trial = trying.at(prices[worse] + step[worse])[0]
            still = np.flatnonzero(~(np.vecdot(trial, trial) < length[worse]))
            if not len(still):
                break
            trying, worse = trying if len(still) == len(worse) else trying.take(still), worse[still]
            step[worse] /= 2
        # Where there is no equilibrium the conditions level off above zero.
        prices, going = prices + step, np.vecdot(residual, residual) <= 0.98 * length
    return solution


def _unit(prices: Floats) -> Floats:
    """Of each market's tolerance."""
    return np.abs(prices).mean(axis=1) + 1e-300


def _ceiling(game: Conditions, start: Floats, residual: Floats) -> Floats:
    return RUNAWAY * (np.abs(start) + np.abs(game.costs) + np.abs(residual)).mean(axis=1)
