"""The nests that a table's columns define, and their usual instruments."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flexdemand.arrays import Ints, group_sums
from flexdemand.data.columns import DataTable
from flexdemand.data.formulas import DesignMatrix, formula_of
from flexdemand.errors import InputError, suggestion


def nest_columns(nests: str | Sequence[str]) -> tuple[str, ...]:
    columns = tuple(nests) if isinstance(nests, list | tuple) else (nests,)
    if not 1 <= len(set(map(str, columns))) == len(columns) <= 2 or not all(isinstance(c, str) for c in columns):
        raise InputError(f"nests must name a column, or list two with the wider nests first, not be {nests!r}.")
    return tuple(map(str, columns))


def nest_codes(table: DataTable, columns: Sequence[str]) -> Ints:
    """(levels, rows), outermost first. The second column splits each nest of the first."""
    levels = [np.zeros(len(table), np.intp)]
    for column in columns:
        if column not in table:
            raise table.error(f"nests names {column!r}, which is no column. {suggestion(column, table.frame.columns)}")
        values = table.frame[column]
        blank = values.isna() | values.isin([v for v in values.unique() if isinstance(v, str) and not v.strip()])
        if blank.any():
            raise table.error(
                f"the nest in column {column!r} is missing in {table.where(blank.to_numpy())}. Fill it in; a product "
                "that belongs to no nest can have one of its own, named after it."
            )
        codes, ids = table.codes(column)
        levels.append(levels[-1] * len(ids) + codes)
    return np.array(levels[1:])


def nest_instruments(
    products: pd.DataFrame, nests: str | Sequence[str], characteristics: str | Sequence[str] = ("1",)
) -> pd.DataFrame:
    """Instruments for a nested logit: sums of the other products' characteristics in the nest (Verboven, 1996).

    More or better rivals in the nest lower a product's share of it, whatever its own demand shock.

    Parameters
    ----------
    nests
        As in the specification. With two levels, a second sum runs over the rest of the outer nest.
    characteristics
        Exogenous columns, such as cost shifters, or a formula. ``"1"`` counts the products, which helps only if they
        come and go or if no product effects are absorbed.

    Examples
    --------
    >>> import pandas as pd
    >>> products = pd.DataFrame({"market_ids": 1, "segment": ["van", "van", "van", "car"], "x": [1.0, 2.0, 4.0, 8.0]})
    >>> nest_instruments(products, "segment", ["1", "x"])
       segment_count  segment_sum_x
    0            2.0            6.0
    1            2.0            5.0
    2            2.0            3.0
    3            0.0            0.0
    """
    table, columns = DataTable.of(products, "products"), nest_columns(nests)
    formula = characteristics if isinstance(characteristics, str) else formula_of(characteristics, table)
    design, markets = DesignMatrix.of(formula, table), table.codes("market_ids")[0]
    if not design.names:
        raise table.error(f"{characteristics!r} names nothing to sum. Name an exogenous column, or '1' to count.")
    built, inner = {}, design.values
    for level, codes in reversed(list(enumerate(nest_codes(table, columns)))):
        groups = np.unique(markets * (codes.max() + 1) + codes, return_inverse=True)[1]
        totals = group_sums(design.values, groups)[groups]
        for name, values in zip(design.names, (totals - inner).T, strict=True):
            built["_".join([*columns[: level + 1], "count" if name == "Intercept" else f"sum_{name}"])] = values
        inner = totals
    return pd.DataFrame(built, products.index)
