"""Cereal with milk: elasticities by group (Tables 4–7 and 11–14) and the merger (Table 8)."""

from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import InputError, suggestion
from flexdemand.estimators.choice_fit import ChoiceFit, known_model
from flexdemand.papers import Settings
from flexdemand.papers.bundles.cereal_milk import structure_of
from flexdemand.papers.bundles.estimation import fit_model

GROUPINGS = ("content", "flavour", "fortification", "producer")
PLACE = ["by", "group", "with_respect_to"]


def bootstrap_elasticities(
    rng: np.random.Generator,
    products: pd.DataFrame,
    agents: pd.DataFrame,
    estimates: pd.DataFrame,
    model: str,
    settings: Settings,
    draws: int,
) -> pd.DataFrame:
    """A model's group elasticities with their bootstrap errors. The fit starts at its own estimates, and stays."""
    fit = fit_model(_with_groups(products), agents, model, settings, estimates)
    found = fit.parametric_bootstrap(_elasticities, draws=draws, seed=rng)
    table = found.intervals().rename_axis(PLACE).reset_index()
    return table.assign(model=model, draws=draws, failures=len(found.failures), converged=fit.converged)


def known_elasticities(products: pd.DataFrame, agents: pd.DataFrame, truth: pd.DataFrame, draws: int) -> pd.DataFrame:
    """The stand-in's true group elasticities; nothing for a real extract."""
    if truth.empty:
        return pd.DataFrame({**dict.fromkeys(PLACE, ""), "truth": np.nan}, index=[0]).iloc[:0]
    model = _model_at(_with_groups(products), agents, "full", draws, truth.set_index("label")["value"])
    return _elasticities(model).rename("truth").reset_index()


def mergers(
    products: pd.DataFrame,
    agents: pd.DataFrame,
    estimates: pd.DataFrame,
    truth: pd.DataFrame,
    firms: list[str],
    draws: int,
) -> pd.DataFrame:
    """By model and market, percent changes in each category's mean price and in consumer surplus.

    The markets are those that carry every cereal and every private-label product, and both merging firms.
    """
    for firm in firms:
        if firm not in set(products["firm_ids"]):
            raise InputError(f"The merging firm {firm!r} is no brand. {suggestion(firm, set(products['firm_ids']))}")
    needed = products[(products["category"] == "cereal") | (products["brand"] == "Private Label")]
    complete = needed.groupby("market_ids").size() == needed["product_ids"].nunique()
    present = products[products["firm_ids"].isin(firms)].groupby("market_ids")["firm_ids"].nunique() == len(firms)
    chosen = complete.index[complete].intersection(present.index[present])
    if chosen.empty:
        raise InputError("No market carries every cereal, every private-label product and both merging firms.")

    values = {str(name): rows.set_index("label")["estimate"] for name, rows in estimates.groupby("model")}
    if not truth.empty:
        values["truth"] = truth.set_index("label")["value"]
    owners, tables = products["firm_ids"].replace(firms, firms[0]), []
    for name, parameters in values.items():
        model = _model_at(products, agents, "full" if name == "truth" else name, draws, parameters)
        after = model.counterfactual(firm_ids=owners, hold_prices=~products["market_ids"].isin(chosen))
        totals = after.products.groupby(["market_ids", products["category"]]).sum(numeric_only=True, min_count=1)
        table = (100 * (totals["prices"] / totals["prices_before"] - 1)).unstack().rename_axis(columns=None)
        markets = after.markets.set_index("market_ids").assign(products=products.groupby("market_ids").size())
        table["surplus"] = 100 * markets["consumer_surplus_change"] / markets["consumer_surplus_before"]
        table = table.join(markets[["converged", "negative_costs", "products"]])
        tables.append(table.loc[chosen].reset_index(drop=True).assign(model=name))
    return pd.concat(tables, ignore_index=True)


def _model_at(products: pd.DataFrame, agents: pd.DataFrame, model: str, draws: int, values: Any) -> ChoiceFit:
    return known_model(structure_of(products, agents, model, draws), values.to_dict())


def _with_groups(products: pd.DataFrame) -> pd.DataFrame:
    cereal, flavoured = products["category"] == "cereal", products["flavoured"] == 1
    milk = np.where(flavoured, "chocolate", "unflavoured")
    groups: Settings = {
        "content": products["grain"] + products["fat"],
        "flavour": np.where(cereal, np.where(flavoured, "flavoured", "unflavoured"), milk),
        "fortification": np.where(cereal, np.where(products["fortified"] == 1, "fortified", "unfortified"), milk),
        "producer": products["brand"],
    }
    prefix = products["category"].map({"cereal": "RTE cereals, ", "milk": "Milk, "})
    return products.assign(**{name: prefix + labels for name, labels in groups.items()})


def _elasticities(model: ChoiceFit) -> pd.Series:
    return model.group_elasticities(*GROUPINGS).set_index(PLACE)["elasticity"]
