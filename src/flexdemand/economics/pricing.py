"""Bertrand–Nash pricing: costs from prices, prices from costs, and pass-through."""

from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints, solve_each
from flexdemand.economics.conditions import Conditions, RisingCosts, internalised
from flexdemand.economics.demand import Demand, Response
from flexdemand.economics.price_search import follow, newton

TOLERANCE = 1e-11
# From this many products on, a small system for each firm is quicker than one for the market.
SPLIT_BY_FIRM = 20


def ownership(firms: Ints) -> Bools:
    """From each product's firm (markets, products) to whether two products share one."""
    return firms[:, :, None] == firms[:, None, :]


def implied_markups(response: Response, weights: Floats | Bools) -> Floats:
    """Price less cost at which prices are a Bertrand equilibrium: solves ``s + (O ∘ (∂s/∂p)ᵀ) m = 0``.

    ``O[j, k]``, in ``weights``, is the weight that the owner of ``j`` puts on the profit from ``k``.
    """
    if weights.dtype == bool and response.shares.shape[1] >= SPLIT_BY_FIRM:
        return _markups_by_firm(response, np.broadcast_to(weights.argmax(axis=-1), response.shares.shape))
    return solve_each(internalised(response, weights), -response.shares[..., None])[..., 0]


def _markups_by_firm(response: Response, firms: Ints) -> Floats:
    """Firms with equally many products are solved together. In each market they are numbered below its products."""
    markets, products = firms.shape
    owners = (firms + products * np.arange(markets)[:, None]).ravel()
    order = np.argsort(owners, kind="stable")
    sizes, markups = np.bincount(owners)[owners[order]], np.empty(firms.shape)
    for size in np.unique(sizes):
        rows = order[sizes == size].reshape(-1, size)
        slopes = response.slopes.take(rows[:, None] * products + rows[..., None] % products)
        markups.put(rows, solve_each(slopes, -response.shares.take(rows)[..., None]))
    markups[np.isnan(markups).any(axis=1)] = np.nan
    return markups


@dataclass(frozen=True)
class Equilibrium:
    prices: Floats  # (markets, products); NaN where the solver did not converge
    converged: Bools  # (markets,)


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
    game = Conditions(demand, costs, weights, np.ones(start.shape, bool) if free is None else free, curve)
    with np.errstate(all="ignore"):  # a market that diverges is reported as unconverged
        prices, undecided = follow(game, start, tolerance, memory=3, max_iterations=100)
        if len(left := np.flatnonzero(undecided)):
            prices[left] = follow(game.take(left), start[left], tolerance, memory=0, max_iterations=1000)[0]
        if len(left := np.flatnonzero(np.isnan(prices[:, 0]))):
            prices[left] = newton(game.take(left), start[left], tolerance)
    return Equilibrium(prices, np.isfinite(prices.sum(axis=1)))


def pass_through(
    demand: Demand, prices: Floats, costs: Floats, weights: Floats | Bools, curve: RisingCosts | None = None
) -> Floats:
    """Entry ``[t, j, k]`` is ``∂p_j/∂c_k`` at an equilibrium, by the implicit function theorem."""
    game = Conditions(demand, costs, weights, np.ones(prices.shape, bool), curve)
    _, response, scale = game.at(prices)
    return solve_each(game.jacobian(prices), internalised(response, weights) / scale[..., None])
