"""Warnings for questions that probably do not mean what was intended, and for answers that cannot be right."""

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.data.markets import Markets
from flexdemand.errors import counted, listing, warn

# An amount per unit this large, relative to the price, is more often a slip of units than a policy.
LARGE_AMOUNT = 0.75
FAR_PRICES = 10.0


def report_costs(data: Markets, costs: Floats) -> None:
    for rows, what in ((costs < 0, "negative"), (costs > data.prices, "above prices")):
        if rows.any():
            warn(f"Marginal costs are {what} for {_products(data, rows)}.")


def report_idle_merger(data: Markets, scenario: Scenario) -> None:
    """For a scenario in which new owners were named."""
    before, after = scenario.owners_before, scenario.owners
    if before is None or before.changed(after, data).any():
        return
    if scenario.costs is not None and after.ids[after.firms[: len(data)]].equals(before.ids[before.firms]):
        return  # the observed owners, named so as to find their equilibrium at other costs
    warn(
        "firm_ids groups the products of every market exactly as before, so no firms merge. Check that the merging "
        "firms get one id, written as in the data, and that they meet in some market."
    )


def report_changes(scenario: Scenario) -> None:
    prices = np.abs(scenario.data.prices)
    for name, amounts in (("tax", scenario.tax), ("cost_change", scenario.cost_change)):
        moved = scenario.kept & (amounts != 0)
        if moved.any() and np.mean(np.abs(amounts[moved]) > LARGE_AMOUNT * prices[moved]) > 0.5:
            amount, price = np.median(amounts[moved]), np.median(prices[moved])
            warn(
                f"{name} is {amount:.4g} a unit, on a median price of {price:.4g}. It is an amount in the units of "
                f"prices, not cents or a percentage; for a share, use {name}_rate."
            )
    lineup = scenario.lineup
    if lineup is not None and (same := [name for name in lineup.changed if not lineup.differs(name).any()]):
        warn(f"change gives {listing(same)} the values that the data already have, so that changes nothing.")
    report_prices(scenario.data, scenario.prices)


def report_prices(data: Markets, prices: Floats) -> None:
    """For prices that the user chose."""
    if (moved := (prices != data.prices) & (data.prices > 0)).any():
        ratio = np.median(prices[moved] / data.prices[moved])
        if not 1 / FAR_PRICES < ratio < FAR_PRICES:
            warn(
                f"The given prices are {ratio:.3g} times the observed ones, at the median. They must be levels, in the "
                "units of the data, not changes."
            )


def report_outcome(scenario: Scenario, costs_before: Floats, costs: Floats, prices: Floats) -> None:
    """All by row after the change."""
    data = scenario.data
    if (sunk := scenario.kept & (costs < 0) & (costs_before >= 0)).any():
        warn(
            f"The change makes marginal costs negative for {_products(data, sunk)}. cost_change is an amount in the "
            "units of prices; for a share of cost, use cost_change_rate."
        )
    if (negative := (prices < 0) & (data.prices >= 0)).any():
        warn(f"The new prices are negative for {_products(data, negative)}. Check the units of any tax, and the costs.")


def _products(data: Markets, rows: Bools) -> str:
    return f"{counted(int(rows.sum()), 'product')} in {data.name_markets(data.totals(rows * 1.0) > 0)}"
