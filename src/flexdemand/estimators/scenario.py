"""The arguments of a counterfactual, checked and lined up with the rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.columns import Column
from flexdemand.data.markets import Markets
from flexdemand.errors import listing, suggestion


@dataclass(frozen=True)
class Scenario:
    firms: Ints
    tax: Floats
    cost_change: Floats
    kept: Bools  # products that stay on the market
    free: Bools  # prices that firms may change
    costs: Floats | None  # before the change; None for those that prices imply

    @classmethod
    def of(
        cls,
        data: Markets,
        firm_ids: Column | None = None,
        tax: Column = 0.0,
        cost_change: Column = 0.0,
        remove: Column = (),
        hold_prices: Column = (),
        costs: Column | None = None,
    ) -> "Scenario":
        return cls(
            firms=firms_of(data, "firm_ids" if firm_ids is None else firm_ids),
            tax=data.table.numbers(tax, "tax"),
            cost_change=data.table.numbers(cost_change, "cost_change"),
            kept=~_chosen_rows(data, remove, "remove"),
            free=~_chosen_rows(data, hold_prices, "hold_prices"),
            costs=None if costs is None else data.table.numbers(costs, "costs"),
        )


def firms_of(data: Markets, firm_ids: Column = "firm_ids") -> Ints:
    if isinstance(firm_ids, str) and firm_ids == "firm_ids" and "firm_ids" not in data.table:
        raise data.table.error(
            "costs and prices depend on who owns which product, but there is no column 'firm_ids'. Add it; for "
            "single-product firms, copy product_ids."
        )
    return data.table.codes(firm_ids, "firm_ids")[0]


def _chosen_rows(data: Markets, which: Column, role: str) -> Bools:
    """Rows picked by a column or values that are true or false, or by product ids."""
    table = data.table
    is_column = isinstance(which, str) and (which in table or which not in data.product_ids)
    given = np.asarray(which, object).ravel() if not is_column else np.array([])
    if not is_column and not len(given):
        return np.zeros(len(data), bool)
    are_flags = len(given) == len(data) and all(isinstance(v, int | float | np.number) and v in (0, 1) for v in given)
    if is_column or are_flags or all(isinstance(value, bool | np.bool_) for value in given):
        flags = table.series(which, role)
        if not flags.isin([0, 1]).all():
            raise table.error(f"{role} must be true or false in every row, or a list of product_ids.")
        return flags.to_numpy(bool)
    ids = pd.Index(list(given))
    if len(unknown := ids[~ids.isin(data.product_ids)]):
        raise table.error(
            f"{role} names {listing(unknown)}, which is not in product_ids. {suggestion(unknown[0], data.product_ids)}"
        )
    return data.products["product_ids"].isin(ids).to_numpy()
