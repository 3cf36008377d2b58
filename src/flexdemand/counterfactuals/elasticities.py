"""Elasticities of demand to prices, and to any characteristic."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.counterfactuals.lineup import NOT_CHARACTERISTICS, Lineup
from flexdemand.counterfactuals.system import DemandSystem
from flexdemand.data.layout import Block
from flexdemand.economics.demand import elasticities
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.errors import InputError

STEP = 1e-5


def elasticities_to(system: DemandSystem, column: str) -> Callable[[Block], Floats]:
    """For any of the system's blocks, ``∂log s_j/∂log x_k`` as (markets, j, k), with everything else held fixed."""
    if not isinstance(column, str) or (column != "prices" and column in NOT_CHARACTERISTICS):
        raise InputError(f"An elasticity is to 'prices' or to a characteristic's column, not to {str(column)[:60]!r}.")
    if column == "prices":
        prices = system.data.prices
        return lambda block: elasticities(prices[block.rows], system.demand(block).respond(prices[block.rows]))
    found = _to_characteristic(system, column)
    return lambda block: found[block.markets[0]]


def _to_characteristic(system: DemandSystem, column: str) -> dict[int, Floats]:
    """By each block's first market."""
    data, blocks = system.data, system.blocks(None)
    values = data.table.numbers(column)
    if not pd.api.types.is_numeric_dtype(data.table.frame[column]):
        raise data.table.error(f"column {column!r} holds labels, which have no elasticity. Use change=… instead.")

    def nudged(which: Floats | float) -> list[DemandSystem]:
        lineups = (Lineup.of(data, {column: values * (1 + step * which)}, None) for step in (STEP, -STEP))
        return [system.facing(lineup) for lineup in lineups if lineup is not None]

    def growth(pair: list[DemandSystem], block: Block) -> Floats:
        up, down = (side.demand(block).respond(data.prices[block.rows]).shares for side in pair)
        return np.log(up / down) / (2 * STEP)

    together = nudged(1.0)
    found = [_through_utilities(system, together, block) for block in blocks]
    totals = [growth(together, block) for block in blocks]
    if not any(total.any() for total in totals) and values.any():
        raise InputError(f"A small change in {column!r} does not move demand. For a large one, use change=….")
    if not all(np.allclose(part.sum(axis=2), total, 1e-5, 1e-7) for part, total in zip(found, totals, strict=True)):
        # The column acts outside utilities, or there are none. So move one product of every market at a time.
        places = np.empty(len(data))
        for block in blocks:
            places[block.rows] = np.arange(block.rows.shape[1])
        for place in range(int(places.max()) + 1):
            pair = nudged(1.0 * (places == place))
            for block, part in zip(blocks, found, strict=True):
                if place < part.shape[2]:
                    part[..., place] = growth(pair, block)
    return {block.markets[0]: part for block, part in zip(blocks, found, strict=True)}


def _through_utilities(system: DemandSystem, pair: list[DemandSystem], block: Block) -> Floats:
    """A product's characteristic moves only its own utility, so one nudge of all of them gives every slope."""
    demand, up, down = (side.demand(block) for side in (system, *pair))
    if not (isinstance(demand, ChoiceDemand) and isinstance(up, ChoiceDemand) and isinstance(down, ChoiceDemand)):
        return np.full((*block.rows.shape, block.rows.shape[1]), np.nan)
    prices = system.data.prices[block.rows]
    slopes = (up.utility.at(prices)[0] - down.utility.at(prices)[0]) / (2 * STEP)
    choices = demand.choose(prices)[0]
    return choices.jacobian(slopes[..., :-1] @ demand.population.tastes + slopes[..., -1:]) / choices.shares[..., None]
