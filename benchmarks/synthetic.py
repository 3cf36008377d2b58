"""Mixed logit data of any size."""

import numpy as np
import pandas as pd

import flexdemand as fd
from flexdemand.estimators.structure import Structure

SPEC = fd.Specification(linear="0 + prices + x", absorb=["product_ids"], random="0 + prices")


def simulate(markets: int, products: int) -> pd.DataFrame:
    ids = pd.MultiIndex.from_product([range(markets), range(products)], names=["market_ids", "product_ids"])
    x, cost, xi = np.random.default_rng(0).normal(size=(3, len(ids)))
    table = ids.to_frame(index=False).assign(x=x, prices=2 + 0.4 * cost + 0.1 * xi, shares=1e-6)
    table["firm_ids"] = table["product_ids"] % 5
    others = [pd.Series(column).groupby(table["market_ids"]).transform("mean") for column in (x, cost)]
    for number, column in enumerate([cost, cost**2, cost * x, cost * others[0], cost * others[1]]):
        table[f"demand_instruments{number}"] = column
    delta = 2 - np.log(products) - 2 * table["prices"].to_numpy() + x + 0.2 * xi
    return table.assign(shares=Structure.mixed_logit(fd.Markets(table), SPEC).model.shares(np.array([0.4]), delta))
