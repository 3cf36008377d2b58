"""A user's table of survey statistics, as plain checked rows."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import InputError, suggestion

Row = dict[str, Any]
# A frame, or its rows as mappings.
MicroTable = pd.DataFrame | list[Mapping[str, Any]]

NAMES = ("mean", "with", "among", "sampled", "survey", "note")
NUMBERS = ("value", "observations", "std_error")
COLUMNS = ("mean", "with", "among", "markets", "sampled", "survey", "observations", "value", "std_error", "note")


def row_error(index: int, message: str) -> InputError:
    return InputError(f"micro, row {index + 1}: {message}")


def micro_rows(table: object) -> list[Row]:
    """Each row's entries that are not blank, as text, numbers and a list of markets."""
    given = table.to_dict("records") if isinstance(table, pd.DataFrame) else table
    if not (isinstance(given, list | tuple) and given and all(isinstance(row, Mapping) for row in given)):
        raise InputError(
            "micro must be a DataFrame, or a list of mappings, with a row for each statistic, as in "
            "[{'mean': 'income', 'among': 'buys', 'value': 4.2, 'observations': 1000}]."
        )
    return [_checked(index, row) for index, row in enumerate(given)]


def require_observed(rows: list[Row]) -> None:
    """Refuse rows that can be predicted, but not matched."""
    surveys: dict[str | None, int] = {}
    for index, row in enumerate(rows):
        if "value" not in row:
            raise row_error(index, "there is no `value`. Give the statistic that the survey found.")
        if "observations" not in row and "std_error" not in row:
            raise row_error(index, "give the whole survey's number of `observations`, or the value's `std_error`.")
        if "observations" in row:
            first = surveys.setdefault(row.get("survey"), index)
            if row["observations"] != rows[first]["observations"]:
                raise row_error(
                    index,
                    f"`observations` is {row['observations']:g}, but {rows[first]['observations']:g} in row "
                    f"{first + 1} of the same survey. It counts the whole survey, not the group. Name any other "
                    "`survey`.",
                )


def _checked(index: int, given: Mapping[str, Any]) -> Row:
    row: Row = {}
    for key, value in given.items():
        if key == "fitted" or value is None or (np.ndim(value) == 0 and (pd.isna(value) or not str(value).strip())):
            continue
        if key not in COLUMNS:
            raise row_error(index, f"the column {key!r} is unknown. {suggestion(key, COLUMNS)}")
        if key in NUMBERS:
            row[key] = _number(index, key, value)
        elif key in NAMES:
            row[key] = str(value).strip()
        elif markets := _markets(value):
            row[key] = markets
    if "mean" not in row:
        raise row_error(index, "there is no `mean`. Name the column whose mean the survey reports, or `buys`.")
    return row


def _number(index: int, key: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not isfinite(number) or (key != "value" and number <= 0):
        raise row_error(index, f"`{key}` must be a {'' if key == 'value' else 'positive '}number, not {value!r}.")
    return number


def _markets(value: Any) -> list[Any]:
    """A file's cell holds a list as text."""
    if isinstance(value, str):
        return [part.strip(" '\"") for part in value.strip("[] ").split(",") if part.strip()]
    return [item.item() if isinstance(item, np.generic) else item for item in (value if np.ndim(value) else [value])]
