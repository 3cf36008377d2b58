"""Bertrand–Nash pricing: costs from prices, prices from costs, and pass-through."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints, diagonal, matvec, solve_each
from flexdemand.economics.demand import Demand, Response

# Prices this many times their start have run away: they would meet a tolerance that is relative to them.
RUNAWAY = 1e4
TOLERANCE = 1e-11
PATIENCE = 50  # iterations within which a market must get nearer to its equilibrium


def ownership(firms: Ints) -> Bools:
    """From each product's firm (markets, products) to whether two products share one."""
    return firms[:, :, None] == firms[:, None, :]


def implied_markups(response: Response, weights: Floats | Bools) -> Floats:
    """Price less cost at which prices are a Bertrand equilibrium: solves ``s + (O ∘ (∂s/∂p)ᵀ) m = 0``.

    ``O[j, k]``, in ``weights``, is the weight that the owner of ``j`` puts on the profit from ``k``.
    """
    return solve_each(_internalised(response, weights), -response.shares[..., None])[..., 0]


def _internalised(response: Response, weights: Floats | Bools) -> Floats:
    # Weights of true and false say which products share an owner, so they are their own transpose.
    return (response.slopes * (weights if weights.dtype == bool else weights.mT)).mT


class RisingCosts(Protocol):
    """Marginal costs that depend on each product's own share."""

    def rise(self, shares: Floats) -> Floats:
        """What they add to the given costs, for (..., markets, products)."""

    def take(self, markets: Ints) -> "RisingCosts": ...


@dataclass(frozen=True)
class Equilibrium:
    prices: Floats  # (markets, products); NaN where the solver did not converge
    converged: Bools  # (markets,)


@dataclass(frozen=True)
class _Game:
    demand: Demand
    costs: Floats
    weights: Floats | Bools
    free: Bools  # prices that firms may change
    curve: RisingCosts | None = None

    def conditions(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """The first-order conditions, what turns them into steps in price, and their slopes in the margins."""
        response = self.demand.respond(prices)
        slopes, costs, scale = _internalised(response, self.weights), self.costs, response.step_scale
        if self.curve is not None:
            rise, further = self.curve.rise(np.stack([response.shares, response.shares * (1 + 1e-4)]))
            # A higher price lowers a cost that rises with output, so a full step would overshoot.
            feedback = np.maximum((further - rise) / (1e-4 * response.shares), 0) * np.abs(diagonal(response.slopes))
            costs, scale = costs + rise, scale * (1 + feedback)
        return response.shares + matvec(slopes, prices - costs), scale, slopes

    def residual(self, prices: Floats) -> tuple[Floats, Floats]:
        """The first-order conditions in units of price (positive where a rise pays), and each market's tolerance unit.

        Dividing by Λ removes the false roots at which shares vanish.
        """
        conditions, scale, _ = self.conditions(prices)
        return np.where(self.free, conditions / scale, 0.0), np.abs(prices).mean(axis=1) + 1e-300

    def jacobian(self, prices: Floats) -> Floats:
        """``∂residual_j/∂p_k`` by central differences, since models give no second derivatives."""
        step = 1e-5 * (np.abs(prices).mean(axis=1, keepdims=True) + 1e-8)
        columns = [
            (self.residual(prices + step * unit)[0] - self.residual(prices - step * unit)[0]) / (2 * step)
            for unit in np.eye(prices.shape[1])
        ]
        jacobian = np.stack(columns, axis=2)
        diagonal(jacobian)[:] -= ~self.free
        return jacobian

    def ceiling(self, start: Floats, residual: Floats) -> Floats:
        return RUNAWAY * (np.abs(start) + np.abs(self.costs) + np.abs(residual)).mean(axis=1)

    def take(self, markets: Ints) -> "_Game":
        curve = None if self.curve is None else self.curve.take(markets)
        return _Game(self.demand.take(markets), self.costs[markets], self.weights[markets], self.free[markets], curve)


def solve_prices(
    demand: Demand,
    costs: Floats,
    weights: Floats | Bools,
    start: Floats,
    *,
    free: Bools | None = None,
    tolerance: float = TOLERANCE,
    curve: RisingCosts | None = None,
) -> Equilibrium:
    """Prices that satisfy every firm's first-order conditions, to ``tolerance`` times the market's mean price.

    Each price follows its own first-order condition, as a firm would. Markets where that does not settle start again
    without extrapolation, and then with Newton's method. Prices outside ``free`` stay at ``start``.
    """
    game = _Game(demand, costs, weights, np.ones(start.shape, bool) if free is None else free, curve)
    with np.errstate(all="ignore"):  # a market that diverges is reported as unconverged
        prices = _follow(game, start, tolerance, memory=3, max_iterations=100)
        if len(left := np.flatnonzero(np.isnan(prices[:, 0]))):
            prices[left] = _follow(game.take(left), start[left], tolerance, memory=0, max_iterations=1000)
        if len(left := np.flatnonzero(np.isnan(prices[:, 0]))):
            prices[left] = _newton(game.take(left), start[left], tolerance)
    return Equilibrium(prices, np.isfinite(prices.sum(axis=1)))


def pass_through(
    demand: Demand, prices: Floats, costs: Floats, weights: Floats | Bools, curve: RisingCosts | None = None
) -> Floats:
    """Entry ``[t, j, k]`` is ``∂p_j/∂c_k`` at an equilibrium, by the implicit function theorem."""
    game = _Game(demand, costs, weights, np.ones(prices.shape, bool), curve)
    _, scale, slopes = game.conditions(prices)
    return solve_each(game.jacobian(prices), slopes / scale[..., None])


def _follow(game: _Game, prices: Floats, tolerance: float, memory: int, max_iterations: int) -> Floats:
    """Iterate ``p += residual``. While a market is closing in, Anderson's method extrapolates from its last steps."""
    solution = np.full_like(prices, np.nan)
    active = np.arange(len(prices))
    last_residual = last_target = np.full_like(prices, np.nan)
    turns, moves = np.zeros((2, len(prices), memory, prices.shape[1]))
    for iteration in range(max_iterations):
        residual, unit = game.residual(prices)
        size = np.abs(residual).max(axis=1)
        if not iteration:
            ceiling, earlier = game.ceiling(prices, residual), np.full(len(prices), np.inf)
        error = np.where(unit <= ceiling[active], size / unit, np.nan)
        solution[active[error <= tolerance]] = prices[error <= tolerance]
        if iteration % PATIENCE == PATIENCE - 1:
            error[size > 0.9 * earlier[active]], earlier[active] = np.nan, size
        prices = target = prices + residual
        if memory and iteration:
            turns[:, iteration % memory], moves[:, iteration % memory] = residual - last_residual, target - last_target
            straying = ~((error < 0.05) & (np.vecdot(residual, residual) < np.vecdot(last_residual, last_residual)))
            turns[straying] = moves[straying] = 0
            gram = turns @ turns.mT
            diagonal(gram)[:] = diagonal(gram) * (1 + 1e-8) + 1e-300
            prices = target - (solve_each(gram, turns @ residual[..., None]).mT @ moves)[:, 0]
        last_residual, last_target = residual, target
        going = np.flatnonzero(error > tolerance)
        if not len(going):
            break
        if len(going) < len(active):
            game, active, turns, moves = game.take(going), active[going], turns[going], moves[going]
            prices, last_residual, last_target = prices[going], residual[going], target[going]
    return solution


def _newton(game: _Game, prices: Floats, tolerance: float, max_iterations: int = 50) -> Floats:
    """Newton's method, with steps halved until the conditions shrink."""
    solution = np.full_like(prices, np.nan)
    active = np.arange(len(prices))
    for iteration in range(max_iterations):
        residual, unit = game.residual(prices)
        if not iteration:
            ceiling = game.ceiling(prices, residual)
        error = np.where(unit <= ceiling[active], np.abs(residual).max(axis=1) / unit, np.nan)
        solution[active[error <= tolerance]] = prices[error <= tolerance]
        if not (error > tolerance).any():
            break
        step = -solve_each(game.jacobian(prices), residual[..., None])[..., 0]
        step *= np.minimum(1, 0.5 * unit / np.abs(step).max(axis=1))[:, None]
        for _ in range(12):
            trial = game.residual(prices + step)[0]
            worse = ~(np.vecdot(trial, trial) < np.vecdot(residual, residual)) & (error > tolerance)
            if not worse.any():
                break
            step[worse] /= 2
        # Where there is no equilibrium the conditions level off above zero.
        stalled = np.vecdot(trial, trial) > 0.98 * np.vecdot(residual, residual)
        going = np.flatnonzero((error > tolerance) & ~worse & ~stalled)
        if not len(going):
            break
        game, active, prices = game.take(going), active[going], (prices + step)[going]
    return solution
