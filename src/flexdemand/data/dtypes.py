"""The one conversion from the many types of pandas, Arrow and Stata to the few that the library computes with."""

import numpy as np
import pandas as pd
import pyarrow as pa

REAL_KINDS = ("floating", "mixed-integer-float", "decimal")


def unwrapped(values: pd.Series) -> pd.Series:
    """A sparse or an Arrow column as an ordinary one."""
    if isinstance(values.dtype, pd.SparseDtype):
        return pd.Series(np.asarray(values), values.index, name=values.name)
    if isinstance(values.dtype, pd.ArrowDtype):
        values = pa.array(values).to_pandas().set_axis(values.index).rename(values.name)
        if isinstance(values.dtype, pd.CategoricalDtype) and not values.dtype.ordered:
            return values.cat.reorder_categories(values.cat.categories.sort_values())  # not by order of appearance
    return values


def plain(values: pd.Series) -> pd.Series:
    """A column without missing values as ``float64``, ``int64``, ``bool``, ``str`` or categories that all occur."""
    values = unwrapped(values)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_unused_categories()
    kind = pd.api.types.infer_dtype(values)
    if kind == "string":
        return values.astype(str)
    if values.dtype == object and str(values.name).endswith("_ids"):
        return values  # labels, whatever they look like
    if kind == "integer":
        return values.astype(np.int64 if values.dtype.kind == "i" or values.abs().max() < 2**63 else float)
    if kind in REAL_KINDS:
        return values.astype(float)
    return values.astype(bool) if kind == "boolean" else values


def is_dated(values: pd.Series) -> bool:
    return pd.api.types.infer_dtype(values).startswith(("date", "time", "period"))
