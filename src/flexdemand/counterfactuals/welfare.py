"""Consumer surplus: log sums where consumers have utilities, and else the area under demand."""

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.economics.demand import Demand
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.errors import warn

# A normal price coefficient is always positive for somebody. Below this share of consumers, that goes unremarked.
NEGLIGIBLE_SHARE = 1e-3


def shares_and_surplus(demand: Demand, prices: Floats) -> tuple[Floats, Floats]:
    """The surplus is a level, as (markets,). Without utilities it is NaN."""
    if isinstance(demand, ChoiceDemand):
        return demand.shares_and_surplus(prices)
    return demand.respond(prices).shares, np.full(len(prices), np.nan)


def surplus_and_price_lovers(demand: Demand, prices: Floats) -> tuple[Floats, Floats]:
    """By market, the level of surplus and the share of consumers who like high prices."""
    if isinstance(demand, ChoiceDemand):
        return demand.surplus(prices), demand.price_lovers(prices)
    return np.full(len(prices), np.nan), np.zeros(len(prices))


def report_price_lovers(data: Markets, shares: Floats) -> None:
    if (many := shares > NEGLIGIBLE_SHARE).any():
        warn(
            f"Up to {shares.max():.1%} of consumers like high prices in {data.name_markets(many)}. "
            "There, changes in consumer surplus keep their meaning but levels do not."
        )
