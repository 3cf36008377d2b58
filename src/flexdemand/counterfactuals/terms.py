"""A fitted formula's terms on the rows after a change."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.data.columns import DataTable
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.paired import PLACE
from flexdemand.errors import InputError, suggestion


def effect_columns(absorb: Iterable[str], table: DataTable) -> list[str]:
    """The columns that absorbed effects such as ``city:quarter`` or ``C(brand)`` are made of."""
    parts = [part for name in absorb for part in ([name] if name in table else map(str.strip, name.split(":")))]
    return list(dict.fromkeys(part if part in table else part.removeprefix("C(").removesuffix(")") for part in parts))


def require_used(lineup: Lineup, designs: Sequence[DesignMatrix], others: Iterable[str]) -> None:
    used = {*others, *(name for design in designs for name in design.variables)}
    if unused := [name for name in lineup.changed if name not in used]:
        raise InputError(
            f"The model does not use the column {unused[0]!r}, so demand and costs do not respond to it. If a term was "
            f"computed from it beforehand, change that column. {suggestion(unused[0], sorted(used - {'prices'}))}"
        )


def terms_table(lineup: Lineup, designs: Sequence[DesignMatrix], grouping: Sequence[str]) -> DataTable:
    """The new rows as formulas and effects see them: an entrant borrows its like's ids, and labels that it lacks."""
    table, old = lineup.data.table, lineup.before.table.frame
    copies = lineup.entering & (lineup.like >= 0)
    if placed := [design for design in designs if PLACE in design.variables]:
        if (lineup.like < 0).any():
            raise table.error(
                f"demographics differ by product, so {table.where(lineup.like < 0)} needs a product in `like` whose "
                "values it takes."
            )
        old = placed[0].table.frame
        table = DataTable(table.frame.assign(**{PLACE: old[PLACE].to_numpy()[lineup.like]}), table.source)
    if not copies.any():
        return table
    frame = table.frame.copy()
    for name in {*grouping, *(name for design in designs for name in design.variables)}:
        if name.endswith("_ids") or name in grouping or not pd.api.types.is_numeric_dtype(old[name]):
            values = frame[name].to_numpy(object).copy()
            borrowed = copies & (name.endswith("_ids") | ~frame[name].isin(old[name].unique()).to_numpy())
            values[borrowed] = old[name].to_numpy(object)[lineup.like[borrowed]]
            frame[name] = pd.Series(values).infer_objects()
    return DataTable(frame, table.source)


def terms_after(design: DesignMatrix, lineup: Lineup, table: DataTable, needed: Bools | None = None) -> DesignMatrix:
    """The design on ``table``, with its levels and any centring as they were fitted. Rows not ``needed`` are zero."""
    values = lineup.carried(design.values)
    fresh = lineup.entering
    for name in lineup.changed:
        fresh = fresh | (lineup.differs(name) if name in design.variables else False)
    fresh = fresh if needed is None else fresh & needed
    if fresh.any():
        rows = DataTable(table.frame[fresh], table.source)
        for name in design.variables:
            rows.series(name)
        old = design.table.frame[design.variables]
        # The old rows come along, to show up any term that depends on other rows.
        found = design.evaluate(pd.concat([old, rows.frame[design.variables]], ignore_index=True))
        if (drifts := ~np.isclose(found[: len(old)], design.values, rtol=1e-9, atol=0).all(axis=0)).any():
            raise InputError(
                f"The term {design.names[drifts.argmax()]!r} depends on other rows, so its value after the change is "
                "not defined. Use center(…) or scale(…), or write the statistic as a number or a column."
            )
        values[fresh] = found[len(old) :]
        for name, bad in zip(design.names, ~np.isfinite(values).T, strict=True):
            if bad.any():
                raise table.error(f"the term {name!r} is not finite in {table.where(bad)}. Give other values.")
    return replace(design, table=table, values=values)
