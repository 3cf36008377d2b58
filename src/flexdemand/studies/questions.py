"""A question as a counterfactual, and its answer in measures that every model defines alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats
from flexdemand.counterfactuals.ids import chosen_rows, positions_of
from flexdemand.counterfactuals.ownership import Ownership, firms_of
from flexdemand.counterfactuals.results import Counterfactual
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.data.markets import Markets
from flexdemand.data.reading import read_table
from flexdemand.errors import InputError
from flexdemand.estimators.fit import Fit
from flexdemand.studies.question_keys import describe as describe

# In percent. None has the size of the market as its unit, so that the bounds can be set beside the rest.
MEASURES = {
    "prices_affected": "Prices of the affected products",
    "prices_all": "Prices of all products",
    "sales": "Units sold",
    "consumer_surplus": "Consumer surplus",
    "profit": "Profit",
}
SCREENS = {
    "diversion": "Diversion to the partner, %",
    "upp": "Upward pricing pressure, net of savings, % of price",
    "guppi": "GUPPI, %",
    "cmcr": "Compensating cost reduction, %",
}
CONCENTRATION = {"hhi_before": "HHI before", "hhi_after": "HHI after", "hhi_change": "Change in HHI"}


@dataclass(frozen=True)
class Question:
    arguments: dict[str, Any]  # of a fit's counterfactual
    affected: Bools  # of the data's rows, those that change; else those that stay where another leaves or enters
    markets: Bools  # that have an affected row
    monopolist: tuple[Bools, float] | None = None  # its rows, and the rise that is tested
    elasticities: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: Markets, changes: Mapping[str, Any]) -> "Question":
        arguments = _arguments(data, changes)
        monopolist = None
        if "monopolist" in changes:
            members = _rows(data, changes["monopolist"], "monopolist")
            monopolist = members, changes.get("rise", 0.05)
            arguments |= {"firm_ids": np.where(members, -1, firms_of(data)), "ownership": 0, "hold_prices": ~members}
        scenario = Scenario.of(data, **arguments)
        affected = _affected(data, scenario) if monopolist is None else monopolist[0]
        if not affected.any() and "ownership" in changes and "ownership_before" not in changes:
            affected = scenario.kept[: len(data)]  # a model's supply side may have had other weights
        if not affected.any():
            raise InputError(
                "nothing changes for any product that stays on sale. Merging firms must meet in some market, and a "
                "tax must not be zero throughout."
            )
        columns = changes.get("elasticities", [])
        columns = tuple(map(str, columns if isinstance(columns, list) else [columns]))
        for column in columns:
            data.table.numbers(column)
        return cls(arguments, affected, data.totals(affected * 1.0) > 0, monopolist, columns)

    def by_market(self, model: Fit) -> Floats:
        """(affected markets, measures): NaN where prices did not converge, or the model does not define a measure."""
        return self.measured(model.data, self.outcome(model))

    def outcome(self, model: Fit) -> Counterfactual:
        return model.counterfactual(**self.arguments)

    def measured(self, data: Markets, outcome: Counterfactual) -> Floats:
        products, markets = outcome.products.iloc[: len(data)], outcome.markets
        before, rise = products["shares_before"].to_numpy(), products["prices"].to_numpy() / data.prices - 1
        entrants = outcome.products.iloc[len(data) :]
        places = data.market_ids.get_indexer(pd.Index(entrants["market_ids"]))
        sold = data.totals(products["shares"].to_numpy()) + np.bincount(places, entrants["shares"], len(markets))
        spending = data.totals(data.prices * before)

        def mean_rise(rows: Bools) -> Floats:
            return data.totals(np.where(rows, rise * before, 0.0)) / data.totals(np.where(rows, before, 0.0))

        with np.errstate(invalid="ignore"):
            measures = [
                mean_rise(self.affected),
                mean_rise(~np.isnan(rise)),
                sold / data.totals(before) - 1,
                markets["consumer_surplus_change"].to_numpy() / spending,
                (markets["profit_after"] - markets["profit_before"]).to_numpy() / spending,
            ]
        return 100 * np.column_stack(measures)[self.markets]

    def answer(self, model: Fit) -> pd.Series:
        """Each measure's mean over the affected markets in which prices converged, and the count of the others."""
        values = pd.DataFrame(self.by_market(model), columns=list(MEASURES))
        return pd.Series({**values.mean().to_dict(), "failed_markets": values["prices_affected"].isna().sum()})

    def screen(self, model: Fit) -> pd.Series:
        """What needs no new equilibrium, by a label with its unit: means over the affected markets, within which
        products are weighted by their sales."""
        data, found = model.data, {}

        def mean(values: pd.Series, rows: Bools) -> float:
            weights = np.where(rows & self.markets[data.layout.markets], data.inside_shares, 0.0)
            totals = data.totals(weights)
            return float(
                np.mean(data.totals(np.where(weights > 0, values, 0.0) * weights)[totals > 0] / totals[totals > 0])
            )

        if self.monopolist is not None:
            test = model.hypothetical_monopolist(*self.monopolist, ownership=self.arguments.get("ownership_before"))
            rise = f"{100 * self.monopolist[1]:g}%"
            found[f"Critical loss at a rise of {rise}, %"] = 100 * test["critical_loss"].mean()
            found["Actual loss, %"] = 100 * test["actual_loss"].mean()
            found["Markets in which the rise pays, %"] = 100 * test["profitable"].mean()
        elif {"firm_ids", "ownership"} & set(self.arguments):
            keys = ("firm_ids", "efficiency", "ownership", "ownership_before")
            screen = model.merger_screen(**{key: self.arguments[key] for key in keys if key in self.arguments})
            products = screen.products.assign(upp=screen.products["upp"] / data.prices)
            if (parties := (products["guppi"] != 0).to_numpy()).any():
                found |= {label: 100 * mean(products[key], parties) for key, label in SCREENS.items()}
            if screen.markets["hhi_change"].any():
                found |= {label: screen.markets[key][self.markets].mean() for key, label in CONCENTRATION.items()}
        for column in self.elasticities:
            found[f"Own elasticity to {column}"] = mean(model.own_elasticities(column)["elasticity"], self.affected)
            aggregate = model.aggregate_elasticity(column)["elasticity"]
            found[f"Aggregate elasticity to {column}"] = aggregate[self.markets].mean()
        return pd.Series(found, dtype=float)


def _arguments(data: Markets, changes: Mapping[str, Any]) -> dict[str, Any]:
    """From a study's keys to those of a fit's counterfactual."""
    own = ("merge", "price_change_rate", "monopolist", "rise", "elasticities")
    arguments = {key: value for key, value in changes.items() if key not in own}
    if "merge" in changes:
        owners = Ownership.of(data)
        try:
            parties = positions_of(map(str, changes["merge"]), owners.ids, "merge", "firm_ids")
        except InputError as error:
            raise data.table.error(str(error)) from None
        # The merged firm keeps the name that is listed first.
        firms = np.where(np.isin(owners.firms, parties), parties[0], owners.firms)
        arguments["firm_ids"] = owners.ids.to_numpy()[firms]
    for key in {"remove", "hold_prices"} & set(changes):
        arguments[key] = _listed(data, changes[key])
    if "price_change_rate" in changes:
        rates = data.table.numbers(changes["price_change_rate"], "price_change_rate")
        if (bad := (rates <= -1) | (rates > 1)).any():
            raise InputError(f"price_change_rate is a fraction, as 0.05 is for 5%, and cannot be {rates[bad][0]:g}.")
        arguments["prices"] = data.prices * (1 + rates)
    if isinstance(rows := changes.get("add"), list):
        arguments["add"] = pd.DataFrame(rows)
    elif rows is not None:
        arguments["add"] = read_table(rows["file"], **{k: v for k, v in rows.items() if k not in ("file", "sha256")})
    return arguments


def _listed(data: Markets, given: Any) -> Any:
    """A column's name, or a set of ids, which cannot be taken for a value by row."""
    if isinstance(given, str) and given in data.table:
        return given
    return set(map(str, given if isinstance(given, list) else [given]))


def _rows(data: Markets, given: Any, role: str) -> Bools:
    return chosen_rows(data, _listed(data, given), role)


def _affected(data: Markets, scenario: Scenario) -> Bools:
    old, lineup = slice(len(data)), scenario.lineup
    changed = (scenario.tax != 0) | (scenario.tax_rate != 0) | (scenario.cost_change != 0) | (scenario.cost_factor != 1)
    changed |= ~scenario.free & (scenario.prices != scenario.data.prices)
    if lineup is not None:
        for column in lineup.changed:
            changed |= lineup.differs(column)
    affected = (
        changed[old] | (scenario.owners_before or scenario.owners).changed(scenario.owners, data)
    ) & scenario.kept[old]
    turnover = scenario.data.totals((~scenario.kept | (np.arange(len(scenario.data)) >= len(data))) * 1.0) > 0
    untouched = turnover & (data.totals(affected * 1.0) == 0)
    return affected | (untouched[data.layout.markets] & scenario.kept[old])
