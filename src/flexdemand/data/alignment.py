"""Lining a user's Series up with the rows of a table."""

import pandas as pd

from flexdemand.errors import InputError, listing, warn


def aligned(values: pd.Series, frame: pd.DataFrame, role: str) -> pd.Series:
    """By label: the table's own index or, if the Series' index is named after some of its columns, those columns."""
    index, names = values.index, list(values.index.names)
    if index.equals(frame.index) and (names == list(frame.index.names) or not set(names) <= set(frame.columns)):
        return values
    if set(names) <= set(frame.columns) and names != list(frame.index.names):
        keys = pd.MultiIndex.from_frame(frame[names]) if len(names) > 1 else pd.Index(frame[names[0]])
        if index.equals(keys):
            return values.set_axis(frame.index)
        if not index.is_unique:
            raise InputError(f"{role} has several values for {listing(index[index.duplicated()].unique())}. Keep one.")
        if len(lacking := keys[~keys.isin(index)].unique()):
            raise InputError(f"{role} is by {' and '.join(map(str, names))}, but has no value for {listing(lacking)}.")
        return values.reindex(keys).set_axis(frame.index)
    if index.is_unique and frame.index.is_unique and frame.index.isin(index).all():
        return values.reindex(frame.index)
    if len(index) == len(frame) and index.equals(pd.RangeIndex(len(frame))):
        warn(
            f"{role} is a Series numbered from zero, but the table has another index, so the values are taken in the "
            "order of its rows. If that is meant, pass .to_numpy(); if not, give the Series the table's index."
        )
        return values.set_axis(frame.index)
    raise InputError(
        f"{role} is a Series whose index is not the table's, or repeats labels in another order, so its values cannot "
        "be matched to the rows. Give it the table's index, or one named after a column such as product_ids; or pass "
        ".to_numpy() if it is in the order of the rows."
    )
