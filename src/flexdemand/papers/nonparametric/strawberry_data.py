"""The strawberry data: their columns, and a licence holder's extract."""

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.errors import listing
from flexdemand.papers.extracts import Extract, extract_table

GOODS = ("nonorganic", "organic")
BY_MARKET = ("outside_price", "availability", "organic_taste", "income", "hausman_outside_price")
INSTRUMENTS = ("hausman_price", "spot_price", "hausman_outside_price")
NUMBERS = ("shares", "prices", "hausman_price", "spot_price", *BY_MARKET)


def read_extract(rng: np.random.Generator, extract: Extract) -> pd.DataFrame:
    return prepared(rng, checked(extract_table(extract)))


def prepared(rng: np.random.Generator, products: pd.DataFrame) -> pd.DataFrame:
    """The table that every estimation reads, sorted by market and good. Only the stand-in has ``true_delta``."""
    organic = products["product_ids"] == "organic"
    return products.assign(
        firm_ids=0,  # each store is a monopolist
        organic=organic.astype(float),
        shifter=np.where(organic, products["organic_taste"], -products["availability"]),
        draw_order=rng.permutation(len(products) // 2).repeat(2),  # so that all models sample the same markets
    )


def checked(extract: pd.DataFrame) -> pd.DataFrame:
    data = Markets(extract)
    table = data.table
    if tuple(data.product_ids) != GOODS:
        raise table.error(f"product_ids must be {listing(GOODS)}, but are {listing(data.product_ids)}.")
    if (short := data.totals(np.ones(len(data))) < 2).any():
        raise table.error(f"a good is missing in {data.name_markets(short)}. Drop those markets.")
    order = np.lexsort((data.layout.products, data.layout.markets))
    products = data.ids().assign(**{name: table.numbers(name) for name in NUMBERS})
    if "chain_ids" in extract:
        products["chain_ids"] = extract["chain_ids"].to_numpy()
    products = products.iloc[order].reset_index(drop=True)
    for name in BY_MARKET:
        if (differs := np.ptp(by_good(products, name), axis=1) > 0).any():
            raise table.error(f"{name} describes a market, but differs between goods in {data.name_markets(differs)}.")
    return products


def by_good(products: pd.DataFrame, name: str) -> Floats:
    """A column of the sorted table, as (markets, 2)."""
    return products[name].to_numpy(float).reshape(-1, 2)
