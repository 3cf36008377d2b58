"""Simulated sales of strawberries with a known truth, of the size and the schema of the paper's Nielsen extract."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from flexdemand.arrays import Floats, Ints
from flexdemand.economics.demand import Response
from flexdemand.economics.pricing import implied_markups, solve_prices
from flexdemand.errors import InputError
from flexdemand.papers import Settings
from flexdemand.papers.nonparametric.strawberry_data import BY_MARKET, GOODS, by_good, prepared

# How sharply organic demand bends where it would otherwise reach zero.
SHARPNESS = 6.0
OUTSIDE_PRICE, INCOME = 1.5, 0.7
CHAINS = 7  # they cut across the ten regions, and have no effect


@dataclass(frozen=True)
class TrueDemand:
    """Shares ``r_j / (1 + r_1 + r_2)``. With ``v_j`` the index less the weight of price, the odds ``r_1`` are
    proportional to ``exp(v_1)``, as in a logit, but ``r_2`` to ``1 + v_2``, so that organic demand chokes off."""

    centre: Settings  # the shares, prices and own elasticities where all else is average
    delta: Floats  # (markets, 2)
    outside_price: Floats  # (markets,)
    income: Floats

    @classmethod
    def of(cls, products: pd.DataFrame, centre: Settings) -> "TrueDemand":
        delta, outside_price, income = (by_good(products, name) for name in ("true_delta", "outside_price", "income"))
        return cls(centre, delta, outside_price[:, 0], income[:, 0])

    def respond(self, prices: Floats) -> Response:
        shares, usual, own = (np.array(self.centre[name]) for name in ("shares", "prices", "own_elasticities"))
        slope, relief = own / (usual * (1 - shares)), 0.1 * (self.income - INCOME)[:, None]
        values = self.delta + 0.3 * (self.outside_price - OUTSIDE_PRICE)[:, None] + slope * (prices - usual)
        values += relief * prices
        room = SHARPNESS * (1 + values[:, 1])
        linear = np.logaddexp(0, room) / SHARPNESS
        odds = shares / (1 - shares.sum()) * np.column_stack([np.exp(values[:, 0]), linear])
        rates = (slope + relief) * np.column_stack([np.ones(len(prices)), special.expit(room) / linear])
        found = odds / (1 + odds.sum(axis=1, keepdims=True))
        slopes = found[..., None] * (np.eye(2) - found[:, None]) * rates[:, None]
        return Response(found, slopes, 2 * found * rates)

    def take(self, markets: Ints) -> "TrueDemand":
        return TrueDemand(self.centre, self.delta[markets], self.outside_price[markets], self.income[markets])


def simulate(rng: np.random.Generator, settings: Settings) -> pd.DataFrame:
    """Store-weeks in which a monopolist sees the demand shocks, and sets both prices."""
    stores, weeks = int(settings["stores"]), int(settings["weeks"])
    store, week = np.divmod(np.arange(stores * weeks), weeks)
    region = store % 10
    availability = (0.5 + 0.35 * np.sin(2 * np.pi * np.arange(weeks) / 52) + rng.uniform(-0.15, 0.15, weeks))[week]
    wealth = rng.uniform(-1, 1, stores)
    taste = (0.5 + 0.15 * wealth + rng.uniform(-0.35, 0.35, stores))[store]
    income = (INCOME + 0.3 * wealth)[store]
    xi = rng.normal(0, 0.06, (len(store), 1)) + rng.normal(0, 0.08, (len(store), 2))
    delta = np.column_stack([1.5 * (0.5 - availability), 0.9 * (taste - 0.5) + 0.3 * (0.5 - availability)]) + xi

    # Costs share a weekly spot price, whose shocks are correlated across the goods, and a regional shock. They
    # vary by more than the tax, which would otherwise take nearly every market outside the data.
    spot = (rng.uniform(-0.25, 0.25, (weeks, 1)) + rng.uniform(-0.5, 0.5, (weeks, 2)))[week]
    regional = rng.uniform(-1, 1, (10, weeks, 3))[region, week] * [0.6, 0.6, 0.4]
    outside_price = OUTSIDE_PRICE + regional[:, 2] + rng.uniform(-0.05, 0.05, len(store)) - 0.3 * xi.mean(axis=1)
    usual, monopoly = np.array([settings["prices"]], float), np.ones((len(store), 2, 2), bool)
    demand = TrueDemand(settings, delta, outside_price, income)
    average = replace(demand, delta=0 * usual, outside_price=np.array([OUTSIDE_PRICE]), income=np.array([INCOME]))
    usual_costs = usual - implied_markups(average.respond(usual), monopoly[:1])
    costs = usual_costs + spot + regional[:, :2] + rng.uniform(-0.05, 0.05, (len(store), 2))
    found = solve_prices(demand, costs, monopoly, usual + delta / 2)
    if not found.converged.all():
        raise InputError("The stand-in's prices do not converge. Choose a central market nearer to the default.")

    def nearby(values: Floats) -> Floats:
        """The mean over the region's other stores in the same week."""
        cell = region * weeks + week
        return (np.bincount(cell, values)[cell] - values) / (np.bincount(cell)[cell] - 1)

    by_goods = {
        "shares": demand.respond(found.prices).shares,
        "prices": found.prices,
        "hausman_price": np.column_stack([nearby(prices) for prices in found.prices.T]),
        "spot_price": usual_costs + spot,
        "true_delta": delta,
    }
    by_market = dict(zip(BY_MARKET, (outside_price, availability, taste, income, nearby(outside_price)), strict=True))
    ids = {"market_ids": np.repeat(np.arange(len(store)), 2), "product_ids": np.tile(GOODS, len(store))}
    columns = {name: values.ravel() for name, values in by_goods.items()}
    columns |= {name: np.repeat(values, 2) for name, values in by_market.items()}
    return prepared(rng, pd.DataFrame(ids | columns).assign(chain_ids=np.repeat(store % CHAINS, 2)))
