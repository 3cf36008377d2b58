"""The products after some change their characteristics and others enter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.counterfactuals.ids import find_ids
from flexdemand.data.columns import Column, DataTable
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, listing, quietly, suggestion

# What `change` cannot set, and what does.
NOT_CHARACTERISTICS = {
    "prices": "Firms set them; to impose some, use prices=…",
    "firm_ids": "Use firm_ids=…",
    "product_ids": "Use remove=… and add=…",
    "market_ids": "Use remove=… and add=…",
    "shares": "They are an outcome",
    "quantities": "They are an outcome",
    "market_size": "Refit the model with the other size",
}
ENTRANTS_OWN = ("like", "xi", "costs", "firm_ids")


@dataclass(frozen=True)
class Lineup:
    """``data`` holds the old rows, with their changes, and then the entrants."""

    before: Markets
    data: Markets
    like: Ints  # (rows,) the old row whose shock, effects and cost each takes, or −1
    changed: tuple[str, ...] = ()  # columns
    entrants: DataTable | None = None  # as given, a row for each market entered, with every column of ENTRANTS_OWN

    @classmethod
    def of(cls, data: Markets, change: Mapping[str, Column] | None, add: pd.DataFrame | None) -> "Lineup | None":
        if change is not None and not isinstance(change, Mapping):
            raise InputError(f"change must map columns to new values, as in {{'sugar': 'low_sugar'}}, not {change!r}.")
        if not change and add is None:
            return None
        frame = data.table.frame.reset_index(drop=True)
        for name, values in (change or {}).items():
            frame[name] = _new_values(data, name, values)
        like, entrants = np.arange(len(data)), None
        if add is not None:
            entrants, models = _entrants(data, add)
            frame = pd.concat([frame, _entrants_rows(data, frame, entrants, models)], ignore_index=True)
            like = np.append(like, models)
        return cls(data, _markets_like(data, frame), like, tuple(change or ()), entrants)

    @property
    def entering(self) -> Bools:
        return np.arange(len(self.like)) >= len(self.before)

    def carried(self, values: Floats) -> Floats:
        """From the old rows to the new. An entrant without a ``like`` gets zero."""
        return np.where((self.like >= 0).reshape(-1, *[1] * (values.ndim - 1)), values[self.like], 0.0)

    def given(self, name: str) -> Floats:
        """The entrants' ``xi`` or ``costs``, by row of ``data``; NaN where none is given."""
        values = np.full(len(self.like), np.nan)
        if self.entrants is not None:
            values[self.entering] = self.entrants.frame[name].to_numpy(float, na_value=np.nan)
        return values

    def differs(self, column: str) -> Bools:
        """The rows whose value in a column is not that of their old row."""
        both = pd.concat([self.before.table.frame[column], self.data.table.frame[column]], ignore_index=True)
        codes = pd.factorize(both)[0]
        return (codes[len(self.before) :] != codes[self.like]) | (self.like < 0)


def _markets_like(data: Markets, frame: pd.DataFrame) -> Markets:
    """The same markets and agents with other products. What the checks would say, they said of the old table."""
    frame.attrs["source"] = f"{data.table.source} (after the change)"
    with quietly():
        after = Markets(frame)
    after.agents = data.agents
    return after


def _new_values(data: Markets, name: str, values: Column) -> Any:
    table = data.table
    if name in NOT_CHARACTERISTICS:
        raise InputError(f"change sets characteristics, and {name} are none. {NOT_CHARACTERISTICS[name]}.")
    if name not in table:
        raise table.error(
            f"change names {name!r}, but there is no such column. {suggestion(name, table.frame.columns)}"
        )
    old, role = table.frame[name], f"change[{name!r}]"
    if pd.api.types.is_numeric_dtype(old):
        numbers = table.numbers(values, role)
        # Whole numbers and flags may be the levels of a categorical, which must keep their type.
        whole = not pd.api.types.is_float_dtype(old) and (pd.Series(numbers).astype(old.dtype) == numbers).all()
        return pd.Series(numbers).astype(old.dtype) if whole else numbers
    if isinstance(values, str) and values not in table and (old == values).any():
        return values
    return table.series(values, role).to_numpy(object)


def _entrants(data: Markets, add: pd.DataFrame) -> tuple[DataTable, Ints]:
    """A row for each entrant and market, and the old row that each is like."""
    given = DataTable.of(add, "entrants")
    frame = given.frame.reset_index(drop=True)
    for name in frame.columns:
        if name not in data.table and name not in ENTRANTS_OWN:
            hint = suggestion(name, [*data.table.frame.columns, *ENTRANTS_OWN])
            raise given.error(f"the products have no column {name!r}. Rename or drop it. {hint}")
    given.series("product_ids")
    frame = frame.assign(**{name: np.nan for name in ENTRANTS_OWN if name not in frame})
    for name in ("xi", "costs", "prices"):
        if name in frame and (known := frame[name].notna()).any():
            DataTable(frame[known], given.source).numbers(name)
    given = DataTable(frame, given.source)

    has_model = frame["like"].notna().to_numpy()
    for name, what in (("xi", "demand shock"), ("costs", "marginal cost")):
        if (lacking := ~has_model & frame[name].isna().to_numpy()).any():
            raise given.error(
                f"there is no {what} for {given.where(lacking)}. In a column `like`, name the product whose shock, "
                "effects and cost the entrant takes; or give it `xi` and `costs`."
            )
    models = np.where(has_model, find_ids(frame["like"], data.product_ids), -1)
    if (unknown := has_model & (models < 0)).any():
        name = frame["like"][unknown].iloc[0]
        raise given.error(
            f"like names {listing([name])} in {given.where(unknown)}, which is not in product_ids. "
            f"{suggestion(name, data.product_ids)}"
        )

    if "market_ids" in frame:
        markets = find_ids(given.series("market_ids"), data.market_ids)
        if (markets < 0).any():
            hint = suggestion(frame["market_ids"][markets < 0].iloc[0], data.market_ids)
            raise given.error(f"the data have no such market as that of {given.where(markets < 0)}. {hint}")
    else:
        everywhere = np.arange(len(data.market_ids))
        entered = [everywhere if model < 0 else data.layout.markets[data.layout.products == model] for model in models]
        copies = np.repeat(np.arange(len(frame)), [len(some) for some in entered])
        frame, models, markets = frame.iloc[copies].reset_index(drop=True), models[copies], np.concatenate(entered)
    given = DataTable(frame.assign(market_ids=data.market_ids[markets]), given.source)

    places = pd.MultiIndex.from_arrays([data.layout.markets, data.layout.products])
    rows = places.get_indexer(pd.MultiIndex.from_arrays([markets, models]))
    if (absent := (models >= 0) & (rows < 0)).any():
        raise given.error(
            f"the product that `like` names is not sold in the market of {given.where(absent)}, so it has no shock "
            "there. Name one that is, or leave out market_ids to enter wherever it is sold."
        )
    products = find_ids(frame["product_ids"], data.product_ids)
    on_sale = places.get_indexer(pd.MultiIndex.from_arrays([markets, products])) >= 0
    if (repeated := on_sale | given.frame.duplicated(["market_ids", "product_ids"]).to_numpy()).any():
        raise given.error(f"the product is already in the market in {given.where(repeated)}. Give it a new id.")
    return given, rows


def _entrants_rows(data: Markets, frame: pd.DataFrame, entrants: DataTable, models: Ints) -> pd.DataFrame:
    """Rows like the products'. What an entrant leaves out is its ``like``'s, after any change."""
    given, alone = entrants.frame, models < 0
    markets = data.market_ids.get_indexer(pd.Index(given["market_ids"]))
    # Without a `like`, only what is the same throughout the market is known, such as its date or its size.
    rows = frame.iloc[np.where(alone, np.unique(data.layout.markets, return_index=True)[1][markets], models)]
    rows = rows.reset_index(drop=True)
    if alone.any():
        shared = frame.groupby(data.layout.markets).nunique(dropna=False).max() == 1
        for name in frame.columns[~shared].difference(["shares", "quantities", "prices"]):
            rows[name] = rows[name].where(~alone)
    for name in given.columns.intersection(frame.columns).difference(["shares", "quantities", "market_size"]):
        values, is_number = given[name], pd.api.types.is_numeric_dtype(frame[name])
        if is_number and not str(name).endswith("_ids") and (known := values.notna()).any():
            DataTable(given[known], entrants.source).numbers(name)
        filled = values.astype(object).where(values.notna(), rows[name].astype(object)).infer_objects()
        is_whole = pd.api.types.is_float_dtype(filled) and (filled % 1 == 0).all()
        rows[name] = filled.astype(np.int64) if is_whole and pd.api.types.is_integer_dtype(frame[name]) else filled
    found = find_ids(rows["product_ids"], data.product_ids)
    ids = np.where(found >= 0, data.product_ids.to_numpy(object)[found], rows["product_ids"].to_numpy(object))
    return rows.assign(product_ids=pd.Series(ids).infer_objects())
