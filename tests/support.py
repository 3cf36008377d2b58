"""Data that several test files share."""

from pathlib import Path

import numpy as np
import pandas as pd

import flexdemand as fd

ROOT = Path(__file__).resolve().parents[1]
NEVO_DEMOGRAPHICS = {
    "Intercept": ["income", "age"],
    "prices": ["income", "income_squared", "child"],
    "sugar": ["income", "age"],
    "mushy": ["income", "age"],
}
NEVO = fd.Specification(
    linear="0 + prices", absorb=["product_ids"], random="1 + prices + sugar + mushy", demographics=NEVO_DEMOGRAPHICS
)


def nevo_markets():
    return fd.Markets(fd.load_dataset("nevo_products"), agents=fd.load_dataset("nevo_agents"))


def simulate(seed=0, markets=60, products=6, sigma=0.8, availability=0.8, noise=0.3):
    """Mixed logit with a normal taste for x, written without the library.

    The truth is prices −2, x 1 and sigma[x]; product effects are 1 + 0.5 quality + 0.1 sin(product number).
    """
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "market_ids": np.repeat([f"m{t}" for t in range(markets)], products),
            "product_ids": np.tile(np.arange(products), markets),
        }
    )
    frame = frame[(rng.random(len(frame)) < availability) | (frame.product_ids < 2)].reset_index(drop=True)
    n = len(frame)
    frame["firm_ids"] = frame.product_ids % 3
    frame["quality"] = frame.product_ids / products
    frame["x"], cost, xi = rng.normal(size=n), rng.uniform(-1, 1, n), noise * rng.normal(size=n)
    frame["prices"] = 2 + 0.6 * cost + 0.3 * xi
    by_market = frame.groupby("market_ids")
    frame["demand_instruments0"] = cost
    frame["demand_instruments1"] = frame.x**2
    frame["demand_instruments2"] = by_market.x.transform(lambda x: ((x.values - x.values[:, None]) ** 2).mean(1))
    frame["demand_instruments3"] = cost * frame.x
    frame["delta"] = 1 + 0.5 * frame.quality + 0.1 * np.sin(frame.product_ids) - 2 * frame.prices + frame.x + xi
    nodes, weights = np.polynomial.hermite_e.hermegauss(41)
    odds = pd.DataFrame(np.exp(frame.delta.values[:, None] + sigma * frame.x.values[:, None] * nodes))
    frame["shares"] = (odds / (1 + odds.groupby(frame.market_ids).transform("sum"))).values @ (weights / weights.sum())
    return frame
