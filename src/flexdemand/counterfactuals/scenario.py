"""The world after a change, checked and lined up with its rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats
from flexdemand.counterfactuals.ids import chosen_rows
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.counterfactuals.ownership import Owners, Ownership, Weights
from flexdemand.data.columns import Column
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, counted, warn


@dataclass(frozen=True)
class Scenario:
    """Arrays run over the rows of ``data``: the observed ones, and then any entrants.

    Marginal cost becomes ``cost_factor × cost + cost_change``. Of ``p`` a firm keeps ``p/(1 + tax_rate) − tax``.
    """

    data: Markets
    lineup: Lineup | None  # if characteristics change or products enter
    owners_before: Ownership | None  # needed unless `costs` are given
    owners: Ownership
    kept: Bools  # products that are on the market
    free: Bools  # prices that firms may change
    prices: Floats  # where the search starts, and where the others are held
    costs: Floats | None  # before the change, by observed row; None for those that prices imply
    cost_factor: Floats
    cost_change: Floats
    tax: Floats
    tax_rate: Floats

    @classmethod
    def of(
        cls,
        data: Markets,
        firm_ids: Owners | None = None,
        *,
        efficiency: Column = 0.0,
        ownership: Weights | None = None,
        ownership_before: Weights | None = None,
        tax: Column = 0.0,
        tax_rate: Column = 0.0,
        cost_change: Column = 0.0,
        cost_change_rate: Column = 0.0,
        change: Mapping[str, Column] | None = None,
        add: pd.DataFrame | None = None,
        remove: Column = (),
        prices: Column | None = None,
        hold_prices: Column | None = None,
        costs: Column | None = None,
    ) -> "Scenario":
        """From the arguments of a fit's ``counterfactual``."""
        lineup = Lineup.of(data, change, add)
        rows = _Rows(data, lineup)
        before = None
        if costs is None or firm_ids is None or "firm_ids" in data.table:
            before = Ownership.of(data, "firm_ids", ownership_before, "ownership_before")
        owners = before if before is not None and firm_ids is None else Ownership.of(data, _or(firm_ids))
        if lineup is not None and lineup.entrants is not None:
            like, named = lineup.like[lineup.entering], lineup.entrants.frame["firm_ids"]
            if (unowned := (like < 0) & named.isna().to_numpy()).any():
                raise lineup.entrants.error(f"there is no owner for {lineup.entrants.where(unowned)}. Give firm_ids.")
            owners = owners.with_entrants(before, like, named)
        owners = before.passed_to(owners) if before is not None and ownership is None else owners.weighted(ownership)

        saving = rows.rate(efficiency, "efficiency", 0.0, 1.0)
        if saving.any():
            merging = np.zeros(len(data), bool) if before is None else before.joined(owners, data.layout.markets)
            if not merging.any():
                raise InputError(
                    "efficiency is the share of cost that merging firms save, but no firms merge. Give firm_ids, or "
                    "use cost_change_rate."
                )
            saving = saving * np.pad(merging, (0, len(saving) - len(data)))
        held = rows.chosen(prices is not None if hold_prices is None else hold_prices, "hold_prices")
        return cls(
            data=rows.after,
            lineup=lineup,
            owners_before=before,
            owners=owners,
            kept=~np.pad(chosen_rows(data, remove, "remove"), (0, len(rows.after) - len(data))),
            free=~held,
            prices=rows.after.prices if prices is None else rows.numbers(prices, "prices"),
            costs=None if costs is None else data.table.numbers(costs, "costs"),
            cost_factor=(1 + rows.rate(cost_change_rate, "cost_change_rate", -1.0)) * (1 - saving),
            cost_change=rows.numbers(cost_change, "cost_change"),
            tax=rows.numbers(tax, "tax"),
            tax_rate=rows.rate(tax_rate, "tax_rate", np.nextafter(-1.0, 0.0)),
        )


@dataclass(frozen=True)
class _Rows:
    """Values for the rows after the change. An entrant takes a number, its own entry in a column, or its like's."""

    before: Markets
    lineup: Lineup | None

    @property
    def after(self) -> Markets:
        return self.before if self.lineup is None else self.lineup.data

    def numbers(self, values: Column, role: str) -> Floats:
        if isinstance(values, int | float) and np.isfinite(values):
            return np.full(len(self.after), float(values))
        if isinstance(values, Mapping):
            raise InputError(f"{role} cannot be a mapping. For values by product, use table['product_ids'].map(…).")
        if self.lineup is None or np.ndim(values) == 0:
            return self.after.table.numbers(values, role)
        if not isinstance(values, pd.Series) and np.shape(values)[0] == len(self.after):
            return self.after.table.numbers(values, role)
        if (self.lineup.like < 0).any():
            raise InputError(f"{role} has no value for the entrants. Give one number, or name a column that they have.")
        return self.before.table.numbers(values, role)[self.lineup.like]

    def rate(self, values: Column, role: str, least: float, most: float = np.inf) -> Floats:
        rates = self.numbers(values, role)
        if (bad := (rates < least) | (rates > most)).any():
            limits = f"from {least:.0f} to {most:.0f}" if most < np.inf else f"above {least:.0f}"
            raise InputError(f"{role} is a fraction {limits}, as 0.05 is for 5%, and cannot be {rates[bad][0]:g}.")
        if (large := rates > 1).any():
            warn(
                f"{role} is up to {rates.max():g}, which means {rates.max():,.0%}, for "
                f"{counted(int(large.sum()), 'product')}. If that was a percentage, divide it by 100."
            )
        return rates

    def chosen(self, which: Column, role: str) -> Bools:
        if isinstance(which, bool):
            return np.full(len(self.after), which)
        if self.lineup is not None and not isinstance(which, set) and np.shape(which)[:1] == (len(self.before),):
            return np.pad(chosen_rows(self.before, which, role), (0, len(self.after) - len(self.before)))
        return chosen_rows(self.after, which, role)


def _or(firm_ids: Owners | None) -> Owners:
    return "firm_ids" if firm_ids is None else firm_ids
