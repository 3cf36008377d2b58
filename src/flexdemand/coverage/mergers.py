"""What ``own_elasticities`` and ``counterfactual`` give, without their tables, welfare and untouched markets."""

from dataclasses import replace

import numpy as np

from flexdemand.arrays import Floats, Ints, diagonal
from flexdemand.counterfactuals.game import Game
from flexdemand.data.layout import Block
from flexdemand.economics.demand import Demand, elasticities
from flexdemand.economics.pricing import TOLERANCE, ownership
from flexdemand.estimators.fit import Fit, demand_of

MERGER_MARKETS = 20


def whole_demand(fit: Fit) -> Demand:
    """Of a fit whose rows are in order, with the same products in every market."""
    markets = len(fit.data.market_ids)
    return demand_of(fit).demand(Block(np.arange(markets), np.arange(len(fit.data)).reshape(markets, -1)))


def own_elasticities(demand: Demand, prices: Floats) -> Floats:
    return diagonal(elasticities(prices, demand.respond(prices)))


def price_rises(demand: Demand, prices: Floats, firms: Ints, tolerance: float = TOLERANCE) -> Floats:
    """In percent, as (a few evenly spaced markets, the products of firms 0 and 1), where these two merge."""
    merging = np.arange(0, len(prices), len(prices) // MERGER_MARKETS)
    owners = np.tile(firms, (len(merging), 1))
    game = Game.observed(demand.take(merging), prices[merging], ownership(owners))
    after = replace(game, weights=ownership(np.maximum(owners, 1))).solve(tolerance).prices
    return 100 * (after / game.prices - 1)[:, firms < 2]
