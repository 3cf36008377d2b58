"""Consumer surplus: log sums where consumers have utilities, and else the area under demand."""

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.economics.demand import Demand
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.errors import warn

# A normal price coefficient is always positive for somebody. Below this share of consumers, that goes unremarked.
NEGLIGIBLE_SHARE = 1e-3


def surplus_of(demand: Demand, prices: Floats) -> Floats:
    """The level, as (markets,). Without utilities it is NaN."""
    return demand.surplus(prices) if isinstance(demand, ChoiceDemand) else np.full(len(prices), np.nan)


def price_lovers_of(demand: Demand, prices: Floats) -> Floats:
    return demand.price_lovers(prices) if isinstance(demand, ChoiceDemand) else np.zeros(len(prices))


def report_price_lovers(data: Markets, shares: Floats) -> None:
    if (many := shares > NEGLIGIBLE_SHARE).any():
        warn(
            f"Up to {shares.max():.1%} of consumers like high prices in {data.name_markets(many)}. "
            "There, changes in consumer surplus keep their meaning but levels do not."
        )
