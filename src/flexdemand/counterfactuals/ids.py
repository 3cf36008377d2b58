"""The products and firms that a question names."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Ints
from flexdemand.data.columns import Column
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, listing, suggestion


def find_ids(given: Iterable[Any], ids: pd.Index) -> Ints:
    """Where each id stands among ``ids``, or −1. An id matches its own text, so 101, 101.0 and "101" are one."""
    given = list(given)
    exact = {known: place for place, known in enumerate(ids)}
    if all(one in exact for one in given):
        return np.array([exact[one] for one in given], np.intp)
    by_text = {text: place for place, known in enumerate(ids) for text in (str(known), _text(known))}
    return np.array([exact.get(one, by_text.get(_text(one), -1)) for one in given], np.intp)


def positions_of(given: Iterable[Any], ids: pd.Index, role: str, column: str) -> list[int]:
    """Like ``find_ids``, but an unknown id is refused."""
    given = list(given)
    if not all(map(pd.api.types.is_hashable, given)):
        raise InputError(f"{role} must name ids in {column}, not {str(given)[:60]}.")
    found = find_ids(given, ids)
    if unknown := list(dict.fromkeys(one for one, place in zip(given, found, strict=True) if place < 0)):
        cure = suggestion(unknown[0], ids)
        if str(unknown[0]).isdecimal() and not any(str(known)[-1:].isdecimal() for known in ids):
            cure = f"The ids are names: in a Stata or SPSS file, the labels stand for the codes. {cure}"
        raise InputError(f"{role} names {listing(unknown)}, which is not in {column}. {cure}")
    return found.tolist()


def chosen_rows(data: Markets, which: Column, role: str) -> Bools:
    """Rows picked by a column or values that are true or false, or by product ids."""
    table = data.table
    if isinstance(which, set | frozenset):
        return _rows_of(data, which, role)
    is_column = isinstance(which, str) and (which in table or find_ids([which], data.product_ids)[0] < 0)
    given = np.asarray(which, object).ravel() if not is_column else np.array([])
    if not is_column and not len(given):
        return np.zeros(len(data), bool)
    are_flags = len(given) == len(data) and all(isinstance(v, int | float | np.number) and v in (0, 1) for v in given)
    if is_column or are_flags or all(isinstance(value, bool | np.bool_) for value in given):
        flags = table.series(which, role)
        if not flags.isin([0, 1]).all():
            raise table.error(f"{role} must be true or false in every row, or a list of product_ids.")
        return flags.to_numpy(bool)
    return _rows_of(data, given, role)


def _rows_of(data: Markets, ids: Iterable[Any], role: str) -> Bools:
    try:
        return np.isin(data.layout.products, positions_of(ids, data.product_ids, role, "product_ids"))
    except InputError as error:
        raise data.table.error(str(error)) from None


def _text(value: Any) -> str:
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return str(int(value)) if isinstance(value, float | np.floating) and float(value).is_integer() else str(value)
