"""A question as a counterfactual, and its answer in measures that every model defines alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.counterfactuals.ownership import firms_of
from flexdemand.counterfactuals.results import Counterfactual
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, listing, suggestion
from flexdemand.estimators.fit import Fit

# In percent. None has the size of the market as its unit, so that the bounds can be set beside the rest.
MEASURES = {
    "prices_affected": "Prices of the affected products",
    "prices_all": "Prices of all products",
    "sales": "Units sold",
    "consumer_surplus": "Consumer surplus",
    "profit": "Profit",
}


@dataclass(frozen=True)
class Question:
    arguments: dict[str, Any]  # of a fit's counterfactual
    affected: Bools  # rows that merge, are taxed or change cost; else those that stay where another is removed
    markets: Bools  # that have an affected row

    @classmethod
    def of(cls, data: Markets, changes: Mapping[str, Any]) -> "Question":
        arguments = {key: value for key, value in changes.items() if key != "merge"}
        before = firms_of(data)
        if "merge" in changes:
            merging = _rows_of(data, "firm_ids", changes["merge"], "merge")
            arguments["firm_ids"] = np.where(merging, before[merging][0], before)
        for key in ("remove", "hold_prices"):
            if key in changes and not (isinstance(changes[key], str) and changes[key] in data.table):
                arguments[key] = _rows_of(data, "product_ids", changes[key], key)
        scenario = Scenario.of(data, **arguments)
        markets = data.layout.markets
        both = _sizes(markets, before, scenario.owners.firms)
        affected = (both != _sizes(markets, before)) | (both != _sizes(markets, scenario.owners.firms))
        affected = (affected | (scenario.tax != 0) | (scenario.cost_change != 0)) & scenario.kept
        untouched = (data.totals(affected * 1.0) == 0) & (data.totals(~scenario.kept * 1.0) > 0)
        affected |= untouched[markets] & scenario.kept
        if not affected.any():
            raise InputError(
                "nothing changes for any product that stays on sale. Merging firms must meet in some market, and a "
                "tax must not be zero throughout."
            )
        return cls(arguments, affected, data.totals(affected * 1.0) > 0)

    def by_market(self, model: Fit) -> Floats:
        """(affected markets, measures): NaN where prices did not converge, or the model does not define a measure."""
        return self.measured(model.data, self.outcome(model))

    def outcome(self, model: Fit) -> Counterfactual:
        return model.counterfactual(**self.arguments)

    def measured(self, data: Markets, outcome: Counterfactual) -> Floats:
        products, markets = outcome.products, outcome.markets
        before, after = products["shares_before"].to_numpy(), products["shares"].to_numpy()
        rise = products["prices"].to_numpy() / data.prices - 1
        spending = data.totals(data.prices * before)

        def mean_rise(rows: Bools) -> Floats:
            return data.totals(np.where(rows, rise * before, 0.0)) / data.totals(np.where(rows, before, 0.0))

        with np.errstate(invalid="ignore"):
            measures = [
                mean_rise(self.affected),
                mean_rise(~np.isnan(rise)),
                data.totals(after) / data.totals(before) - 1,
                markets["consumer_surplus_change"].to_numpy() / spending,
                (markets["profit_after"] - markets["profit_before"]).to_numpy() / spending,
            ]
        return 100 * np.column_stack(measures)[self.markets]

    def answer(self, model: Fit) -> pd.Series:
        """Each measure's mean over the affected markets in which prices converged, and the count of the others."""
        values = pd.DataFrame(self.by_market(model), columns=list(MEASURES))
        return pd.Series({**values.mean().to_dict(), "failed_markets": values["prices_affected"].isna().sum()})


def describe(changes: Mapping[str, Any]) -> str:
    def amount(value: Any) -> str:
        return f"the column {value}" if isinstance(value, str) else listing(value) if isinstance(value, list) else value

    phrases = {
        "merge": "firms {} merge",
        "firm_ids": "the owners become {}",
        "tax": "the tax per unit is {}",
        "cost_change": "marginal costs change by {}",
        "remove": "products are removed ({})",
        "hold_prices": "some prices are held ({})",
    }
    text = "; ".join(phrases[key].format(amount(value)) for key, value in changes.items())
    return f"{text[0].upper()}{text[1:]}."


def _rows_of(data: Markets, column: str, ids: Any, role: str) -> Bools:
    """Ids are matched as text, since YAML does not know whether the file's 7 is a number."""
    given, known = (
        [str(one) for one in (ids if isinstance(ids, list) else [ids])],
        data.table.series(column).astype(str),
    )
    if unknown := [one for one in given if not (known == one).any()]:
        hint = suggestion(unknown[0], known.unique())
        raise data.table.error(f"{role} names {listing(unknown)}, which is not in {column}. {hint}")
    return known.isin(given).to_numpy()


def _sizes(*codes: Ints) -> Ints:
    """How many rows share each row's codes."""
    _, groups, counts = np.unique(np.column_stack(codes), axis=0, return_inverse=True, return_counts=True)
    return counts[groups]
