"""Checked access to the columns of a user's table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.alignment import aligned
from flexdemand.data.dtypes import unwrapped
from flexdemand.data.limits import require_rows
from flexdemand.errors import InputError, counted, listing, suggestion

# A column's name, one value for all rows, or a value for each row.
Column = str | float | Sequence[Any] | np.ndarray | pd.Series


@dataclass(frozen=True)
class DataTable:
    """A frame, and the name by which messages call it."""

    frame: pd.DataFrame
    source: str

    @classmethod
    def of(cls, frame: pd.DataFrame, role: str) -> "DataTable":
        """Wrap a copy of the frame. ``read_table`` leaves the file's name in ``attrs``."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"The {role} must be a pandas DataFrame, not {type(frame).__name__}. Use read_table.")
        require_rows(len(frame), frame.attrs.get("source", role))
        table = cls(frame.copy(), frame.attrs.get("source", role))
        if frame.empty:
            raise table.error("the table has no rows.")
        if frame.columns.has_duplicates:
            repeated = frame.columns[frame.columns.duplicated()].unique()
            raise table.error(f"more than one column is called {listing(repeated)}. Rename or drop one.")
        return table

    def __contains__(self, name: str) -> bool:
        return name in self.frame.columns

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> list[Any]:
        """Of the columns."""
        return self.frame.columns.tolist()

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}")

    def where(self, rows: Bools) -> str:
        """Count the rows and name the first few by their ids."""
        ids = [name for name in ("market_ids", "product_ids") if name in self]
        places = []
        for row in np.flatnonzero(rows)[:3]:
            values = {name.removesuffix("_ids"): self.frame[name].iloc[row] for name in ids}
            named = ", ".join(f"{name} {value}" for name, value in values.items())
            places.append(named if ids and not any(map(pd.isna, values.values())) else f"row {row + 1}")
        count = int(rows.sum())
        return f"{counted(count, 'row')} ({'; '.join(places)}{'; …' if count > 3 else ''})"

    def series(self, column: Column, role: str = "the values") -> pd.Series:
        """A column by name, or the given values lined up with the rows. Missing values are refused."""
        if isinstance(column, str):
            if column not in self:
                raise self.error(f"there is no column {column!r}. {suggestion(column, self.frame.columns)}")
            values, role = self.frame[column], f"column {column!r}"
        elif isinstance(column, pd.Series):
            values = aligned(column, self.frame, role)
        elif np.ndim(column) == 0:
            values = pd.Series(column, index=self.frame.index)
        else:
            given = np.asarray(column)
            if given.shape not in ((len(self),), (len(self), 1)):
                raise self.error(f"{role} has shape {given.shape}, but the table has {counted(len(self), 'row')}.")
            values = pd.Series(given.ravel(), index=self.frame.index)
        missing = np.asarray(values.array.isna())
        if missing.any():
            raise self.error(f"{role} is missing in {self.where(missing)}. Fill the values in, or drop those rows.")
        return values

    def numbers(self, column: Column, role: str = "the values") -> Floats:
        values = unwrapped(self.series(column, role))
        numbers = _as_floats(values)
        bad = ~np.isfinite(numbers)
        if bad.any():
            role = f"column {column!r}" if isinstance(column, str) else role
            example = listing(values[bad].tolist()[:1])
            raise self.error(f"{role} must hold finite numbers, but has values like {example} in {self.where(bad)}.")
        return numbers

    def floats(self, name: str, rows: Ints | None = None) -> Floats:
        """Unchecked: NaN for whatever is not a number."""
        return _as_floats(unwrapped(self.frame[name] if rows is None else self.frame[name].iloc[rows]))

    def codes(self, column: Column, role: str = "the ids") -> tuple[Ints, pd.Index]:
        """Each row's group, numbered in the sorted order of the ids, and those ids."""
        values = unwrapped(self.series(column, role))
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.astype(values.dtype.categories.dtype)
        return pd.factorize(values, sort=True)

    def numbered(self, stem: str) -> list[str]:
        """The columns ``stem0``, ``stem1``, … in the order of their numbers."""
        names = [name for name in map(str, self.names) if name.startswith(stem)]
        return sorted((name for name in names if name[len(stem) :].isdigit()), key=lambda name: int(name[len(stem) :]))


def _as_floats(values: pd.Series) -> Floats:
    numbers = values if pd.api.types.is_numeric_dtype(values) else pd.to_numeric(values, errors="coerce")
    return numbers.to_numpy() if numbers.dtype == float else numbers.to_numpy(float, na_value=np.nan)
