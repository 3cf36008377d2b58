"""Agents' tables that probably do not mean what their user thinks."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from flexdemand.data.columns import DataTable

MARKET_NAME = r"(market|mkt)s?[ _.]?(ids?|no|code|name)?"
WEIGHT_NAME = r"((agent|sample|sampling|survey|person|household|hh)[ _.]?|[afp])?(weights?|wgts?|wts?)"


def agent_cautions(agents: DataTable, products: DataTable) -> Iterator[str]:
    if "market_ids" not in agents and "market_ids" in products and (name := _market_column(agents, products)):
        yield (
            f"the agents have no market_ids, so every market has all {len(agents):,} of them, but column {name!r} "
            "seems to tell markets apart. Give the agents the products' market_ids; if they are meant to be the same "
            "everywhere, drop the column."
        )
    elif "weights" in agents:
        yield from _weight_sums(agents)
    named = [name for name in agents.frame if re.fullmatch(WEIGHT_NAME, str(name).strip().lower())]
    if named and "weights" not in agents:
        yield f"the agents count equally, since there is no column 'weights'. To weight by {named[0]!r}, rename it."
    if "availability0" in agents:
        yield "PyBLP's columns 'availability0', … are not read: every agent can buy every product of the market."


def _market_column(agents: DataTable, products: DataTable) -> object:
    """One that is named as a market, holds the markets' ids, or is a part of them, as the products' ``year`` may be."""
    markets = products.frame["market_ids"]
    ids = set(markets.unique())
    for name, values in agents.frame.items() if len(ids) > 1 else ():
        if not pd.api.types.is_hashable(values.iloc[0]) or not 1 < len(own := set(values.unique())) <= len(values) / 2:
            continue
        # Small whole numbers, such as counts of children, can equal the ids by chance.
        holds_ids = (ids == own and len(ids) > 12) if pd.api.types.is_numeric_dtype(values) else ids <= own
        if holds_ids or re.fullmatch(MARKET_NAME, str(name).strip().lower()):
            return name
        if name in products.frame:
            shared = products.frame[name]
            if shared.nunique() > 1 and set(shared.unique()) <= own and shared.groupby(markets).nunique().max() == 1:
                return name
    return None


def _weight_sums(agents: DataTable) -> Iterator[str]:
    """Importance weights, such as BLP's, sum to less than one, or to about one."""
    markets = pd.factorize(agents.frame["market_ids"])[0] + 1 if "market_ids" in agents else np.ones(len(agents), int)
    sums = np.bincount(markets, np.nan_to_num(agents.floats("weights")))[1:]
    cure = "They are used as given, so divide them by their sum in each market."
    if len(sums) and (np.median(sums) > 1.05 or sums.max() > 1.5):
        yield f"column 'weights' sums to as much as {sums.max():,.4g} in a market, not to 1. {cure}"
    elif len(sums) > 1 and abs(sums.sum() - 1) < 1e-4:
        yield f"column 'weights' sums to 1 over all {len(sums):,} markets, not in each. {cure}"
