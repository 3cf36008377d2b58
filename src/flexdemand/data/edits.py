"""What a user has done to ``Markets.products`` since it was checked."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from flexdemand.data.columns import DataTable
from flexdemand.errors import listing, warn


def with_edits(table: DataTable, shown: pd.DataFrame, fixed: Collection[str]) -> DataTable:
    """The table with the edits made to its copy ``shown``, unless they touch the rows or the ``fixed`` columns."""
    frame, cure = table.frame, "Build flexdemand.Markets(data.products) anew, and fit that."
    if not shown.index.equals(frame.index) or shown.columns.has_duplicates:
        warn(f"{table.source}: the table was rearranged after Markets was built, and no edit is used. {cure}")
        return table
    changed = [name for name in frame if name in shown and not _is_same(frame[name], shown[name])]
    moved = frame.columns.symmetric_difference(shown.columns, sort=False).tolist()
    if lost := [name for name in [*changed, *moved] if name in fixed]:
        warn(f"{table.source}: {listing(lost)} changed after Markets was built, and no edit is used. {cure}")
        return table
    if changed:
        warn(
            f"{table.source}: {listing(changed)} changed after Markets was built. New fits use the new values, but "
            f"earlier fits no longer match their data. {cure}"
        )
    return DataTable(shown.copy(deep=False), table.source) if changed or moved else table


def _is_same(before: pd.Series, after: pd.Series) -> bool:
    """pandas copies a column when it is written to, so one that still shares its memory need not be compared."""
    return (before.dtype == after.dtype and _memory(before) == _memory(after)) or before.equals(after)


def _memory(values: pd.Series) -> object:
    array = values.array
    if isinstance(array, pd.arrays.ArrowExtensionArray):
        return id(array.__arrow_array__())
    if isinstance(array, pd.Categorical):
        return array.codes.__array_interface__["data"][0], id(array.categories)
    if isinstance(values.dtype, np.dtype):
        return values.to_numpy().__array_interface__["data"][0], values.to_numpy().strides
    return object()
