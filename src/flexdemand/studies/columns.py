"""The columns that a study's own keys name, checked."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flexdemand.arrays import varies_within
from flexdemand.data.markets import Markets


def require_columns(data: Markets, columns: Mapping[str, str]) -> None:
    if "observed_margins" in columns:
        observed_margins(data, columns["observed_margins"])
    if "groups" in columns:
        groups = data.table.codes(columns["groups"], "market_size: groups")[0]
        if varies_within(groups, data.layout.markets).any():
            raise data.table.error(
                f"market_size: groups must be made of whole markets, as a city is, but {columns['groups']!r} varies "
                "within a market."
            )


def observed_margins(data: Markets, column: str) -> pd.Series:
    """Price less cost, over price, by row. Margins are often known for a few products only, so some may be missing."""
    table = data.table
    if column not in table:
        table.series(column, "observed_margins")  # raises, with the nearest name
    given = table.frame[column]
    margins = pd.to_numeric(given, errors="coerce").astype(float)
    if (bad := (given.notna() & ~np.isfinite(margins)).to_numpy()).any():
        raise table.error(f"observed_margins: {column!r} is not a number in {table.where(bad)}. Correct or empty it.")
    if margins.isna().all():
        raise table.error(f"observed_margins: {column!r} is empty. Fill it for some products, or drop the key.")
    if (bad := (margins > 1).to_numpy()).any():
        raise table.error(
            f"observed_margins: {column!r} is above 1 in {table.where(bad)}. A margin is (price − cost) / price: "
            "write 0.25 for 25%."
        )
    return margins
