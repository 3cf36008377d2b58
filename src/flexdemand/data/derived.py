"""Columns that the user computed from shares or prices, and that a model would take for characteristics."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.columns import DataTable

SAMPLE = 500  # rows enough to tell an identity from a chance


def within_nest_shares(table: DataTable, names: Iterable[str]) -> list[str]:
    """Those of the columns that hold ``s_j / Σ_{k in j's nest} s_k`` or its log, whatever the nests are."""
    sales = "shares" if "shares" in table else "quantities"
    if sales not in table or "market_ids" not in table:
        return []
    found = []
    for name in _numeric(table, names):
        values = table.floats(name)
        is_log = values[0] <= 0
        if not (values.max() <= 1e-6 if is_log else values.min() > 0 and values.max() <= 1 + 1e-6):
            continue
        # The market with the least value has a nest of several products.
        markets = table.frame["market_ids"]
        rows = np.flatnonzero(markets.eq(markets.iloc[int(values.argmin())]).to_numpy(bool, na_value=False))
        if _are_within_shares(np.exp(values[rows]) if is_log else values[rows], table.floats(sales, rows)):
            found.append(name)
    return found


def _are_within_shares(within: Floats, sales: Floats) -> bool:
    """If so, ``sales / within`` is the nest's total, and the products with one such total have it as their sum."""
    with np.errstate(all="ignore"):
        totals = sales / within
        order = np.argsort(totals)
        sums = np.concatenate([[0], np.cumsum(sales[order])])
        first, last = np.searchsorted(totals[order], [totals * 0.998, totals * 1.002])
        agrees = np.isclose(sums[last] - sums[first], totals, rtol=0.002, atol=0)[within < 0.99]
    # Equal weights of equal sales, such as a dummy's, prove nothing.
    return len(np.unique(within[within < 0.99])) > 1 and agrees.mean() > 0.6


def price_functions(table: DataTable, names: Iterable[str]) -> dict[str, str]:
    """Those of the columns that are a usual function of prices, up to units, each with the term to write for it."""
    table = DataTable(table.frame.iloc[:: max(1, len(table) // SAMPLE)], table.source)
    columns = {name: table.floats(name) for name in _numeric(table, names)}
    columns = {name: values for name, values in columns.items() if len(np.unique(values)) >= 20}
    if not columns:
        return {}
    prices = table.floats("prices")
    with np.errstate(all="ignore"):
        terms = {"prices": prices, "log(prices)": np.log(prices), "sqrt(prices)": np.sqrt(prices)}
        terms |= {"I(prices**2)": prices**2, "I(prices**3)": prices**3, "I(1/prices)": 1 / prices}
        for name in _numeric(table, table.frame):
            if name != "prices" and name.isidentifier() and not name.startswith("demand_instruments"):
                other = table.floats(name)
                terms |= {f"prices:{name}": prices * other, f"I(prices/{name})": prices / other}
        found = {}
        candidates = _standardised(np.array(list(terms.values())))
        for name, values in columns.items():
            matches = np.abs(candidates @ _standardised(values)) > 1 - 1e-8
            # A column that nearly equals its own product with prices is not computed from them.
            own = (f"prices:{name}", f"I(prices/{name})")
            matched = [term for term, match in zip(terms, matches, strict=True) if match]
            if matched and not set(own) & set(matched) and not _is_source(name, matched[0]):
                found[name] = matched[0]
    return found


def _is_source(name: str, term: str) -> bool:
    """``income`` is also ``prices / price_per_income``. Only the names tell which came first."""
    return term.startswith("I(prices/") and not re.search("price|^pr?_|^princ", name.lower())


def _standardised(values: Floats) -> Floats:
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=-1, keepdims=True)


def _numeric(table: DataTable, names: Iterable[object]) -> list[str]:
    kinds = table.frame.dtypes
    return [name for name in names if isinstance(name, str) and pd.api.types.is_numeric_dtype(kinds[name])]
