"""Tables 1 and 2: counterfactuals under the true model, and under an estimated one that ignores synergies."""

from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.specification import Specification
from flexdemand.estimators.bundles.answers import BundlePricing
from flexdemand.estimators.bundles.estimate import fit_bundles
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.fit import Counterfactual
from flexdemand.estimators.simulation import simulate
from flexdemand.models.parameters import Parameter
from flexdemand.papers import Settings

PRODUCTS = pd.DataFrame({"product_ids": [1, 2, 3, 4], "category": [1, 1, 2, 2], "store": [1, 2, 1, 2]})
SPEC = Specification(linear="1 + prices + x", instruments=["z"])
EVERY_PAIR, TWO_STORES = "1", "0 + I(1 - same_store)"
# Each industry: who owns the products, which pairs have the synergy, its values, and the counterfactuals.
INDUSTRIES = [
    ("product_ids", EVERY_PAIR, (2, 5), ("merger", "tax")),
    ("store", TWO_STORES, (-2, -5), ("supermarket merger",)),
    ("store", EVERY_PAIR, (2, 5), ("nonlinear pricing",)),
]


def replication(rng: np.random.Generator, design: Settings, intercept: float) -> pd.DataFrame:
    """One sample of shocks, used in every industry. A row is a scenario, a synergy and a model; outcomes are in %."""
    products = draw_shocks(rng, design)
    rows = []
    for owners, formula, synergies, scenarios in INDUSTRIES:
        for synergy in synergies:
            true = equilibrium(products.assign(firm_ids=products[owners]), design, intercept, formula, synergy)
            estimated = fit_bundles(true.data, SPEC, category="category", fixed={"synergy[Intercept]": 0}, steps=1)
            for name, model in (("True", true), ("Estimated", estimated)):
                for scenario in scenarios:
                    after = _counterfactual(model, scenario, design["tax"])
                    outcomes = _outcomes(after, products["category"], design["tax"] if scenario == "tax" else np.nan)
                    rows.append({"scenario": scenario, "synergy": synergy, "model": name, **outcomes})
    return pd.DataFrame(rows)


def draw_shocks(rng: np.random.Generator, design: Settings) -> pd.DataFrame:
    products = pd.DataFrame({"market_ids": np.arange(design["markets"])}).merge(PRODUCTS, how="cross")
    x, z, xi, w = np.sqrt(design["variance"]) * rng.normal(size=(4, len(products)))
    return products.assign(x=x, z=z, xi=xi, costs=design["cost_level"] * np.exp(z + design["cost_shock"] * w))


def equilibrium(products: pd.DataFrame, design: Settings, intercept: float, formula: str, synergy: float) -> ChoiceFit:
    """The true model, with the data of its Bertrand equilibrium."""
    values = {"Intercept": intercept, "prices": design["price_coefficient"], "x": 1.0}
    label = Parameter("synergy", ("Intercept" if formula == EVERY_PAIR else formula.removeprefix("0 + "),)).label
    return simulate(products, SPEC, values | {label: synergy}, category="category", synergy=formula).truth


def _counterfactual(model: ChoiceFit, scenario: str, tax: float) -> Counterfactual:
    products = model.data.products
    if scenario == "merger":
        return model.counterfactual(firm_ids=products["firm_ids"].replace(3, 1))
    if scenario == "tax":
        return model.counterfactual(tax=tax * (products["category"] == 1))
    return model.counterfactual(firm_ids=1) if scenario == "supermarket merger" else model.bundle_pricing()


def _outcomes(after: Counterfactual, categories: pd.Series, tax: float) -> dict[str, Any]:
    """Means over markets of the percent change in a market's total. Pass-through and discounts are plain means."""

    def change(new: pd.Series, old: pd.Series) -> float:
        return float(100 * np.mean(new.to_numpy() / old.to_numpy() - 1))

    outcomes: dict[str, Any] = {}
    for category in (1, 2):
        totals = after.products[categories == category].groupby("market_ids").sum()
        outcomes[f"prices_{category}"] = change(totals["prices"], totals["prices_before"])
        outcomes[f"shares_{category}"] = change(totals["shares"], totals["shares_before"])
    taxed, markets = after.products[categories == 1], after.markets
    return outcomes | {
        "pass_through": 100 * (taxed["prices"] - taxed["prices_before"]).mean() / tax,
        "discount": 100 * after.bundles["discount"].mean() if isinstance(after, BundlePricing) else np.nan,
        "surplus": change(markets["consumer_surplus_after"], markets["consumer_surplus_before"]),
        "profit": change(markets["profit_after"], markets["profit_before"]),
        "mean_price": after.products["prices_before"].mean(),
        "negative_costs": 100 * markets["negative_costs"].sum() / len(categories),
        "failure": "" if after.converged else "prices did not converge in some market",
    }
