"""Cereal with milk: the estimates (Table 3), the merger (Table 8) and the products (Tables 9 and 10)."""

from typing import Any

import numpy as np
import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.replication.summaries import convergence_note

MODELS = {"iv": "IV regression", "model_1": "Model I", "model_2": "Model II", "full": "Full model"}
ROWS = {
    "prices": "Price: low income, α1",
    "pi[prices:medium]": "Price: medium income, Δα2",
    "pi[prices:high]": "Price: high income, Δα3",
    "sigma[prices]": "σ, price",
    "sigma[unflavoured]": "σ, unflavoured",
    "sigma[flavoured]": "σ, flavoured",
    "sigma[unfortified]": "σ, unfortified",
    "sigma[fortified]": "σ, fortified",
    "sigma[milk:C(fat)]": "σ, fat",
    "sigma[cereal:C(brand)]": "σ, cereal brand",
    "sigma[milk:C(brand)]": "σ, milk brand",
    "synergy[Intercept]": "γ0",
    "synergy[cereal_multigrain]": "γ1, multi-grain",
    "synergy[cereal_granola]": "γ2, granola",
    "synergy[milk_skimmed]": "γ3, skimmed",
    "synergy[milk_lowfat]": "γ4, low fat",
    "synergy[cereal_flavoured]": "γ5, flavoured cereal",
    "synergy[milk_flavoured]": "γ6, chocolate milk",
    "synergy[cereal_flavoured:milk_flavoured]": "γ7, flavoured cereal and chocolate milk",
    "synergy[cereal_fortified:milk_flavoured]": "γ8, fortified cereal and chocolate milk",
    "synergy[cereal_fortified:milk_fortified]": "γ9, fortified cereal and milk",
}
OUTCOMES = {"cereal": "Price, RTE cereals", "milk": "Price, milk", "surplus": "Consumer surplus"}


def table_3(parameters: pd.DataFrame, truth: pd.DataFrame) -> Table:
    known = dict(zip(truth["label"], truth["value"], strict=True))
    found: dict[Any, Any] = parameters.set_index(["model", "label"]).to_dict("index")
    uniform = found["iv", "prices"]
    cells = [Cell("Price: uniform, α", MODELS["iv"], uniform["estimate"], std_error=uniform["std_error"], digits=3)]
    for label, row in ROWS.items():
        for model in ("model_1", "model_2", "full"):
            if (entry := found.get((model, label))) is None or (model, label) == ("model_1", "synergy[Intercept]"):
                continue
            # Model II's one synergy has no true value.
            true = np.nan if model != "full" and label.startswith("synergy") else known.get(label, np.nan)
            value = abs(entry["estimate"]) if label.startswith("sigma") else entry["estimate"]
            cells.append(Cell(row, MODELS[model], value, std_error=entry["std_error"], truth=true, digits=3))
    fits = parameters.drop_duplicates("model").set_index("model")
    cells += [Cell("GMM objective", MODELS[str(model)], value) for model, value in fits["objective"].iloc[1:].items()]
    first = fits.iloc[0]
    notes = [
        f"{first['markets']:,} markets and {first['rows']:,} rows; {first['draws']} consumers a market. One-step GMM "
        "with product effects, and week and store effects in the IV regression. Errors are clustered by market. "
        "Price coefficients have the sign with which they enter utility, and each σ is shown without its sign. "
        "The objective is ξ'Z(Z'Z)⁻¹Z'ξ.",
        f"All models have the same {first['instruments']} instruments: two from other cities' prices, and the rest "
        "approximate optimal ones from a pilot estimate.",
        "γ7 and γ8 are fixed at −∞, as in the paper. Any other estimate without an error is at a bound, or its "
        "interval would cross a synergy's bound of ±20.",
        convergence_note(MODELS[str(model)] for model in fits.index[~fits["converged"]]),
    ]
    if known:
        notes.append("The stand-in's truth is the paper's full model, so the other three models are misspecified.")
    return Table("Table 3: Demand estimates", cells, notes, stand_in=bool(known))


def merger_means(mergers: pd.DataFrame) -> pd.DataFrame:
    """By model, over the markets in which prices converged. Exact zeros come out of the solver as 1e-10."""
    return mergers[mergers["converged"]].groupby("model")[list(OUTCOMES)].mean().round(6)


def table_8(mergers: pd.DataFrame) -> Table:
    means = merger_means(mergers)
    truth = means.reindex(["truth"]).iloc[0]
    cells = [
        Cell(MODELS[model], column, means[outcome].get(model, np.nan), truth=truth[outcome], digits=2)
        for model in ("model_1", "model_2", "full")
        for outcome, column in OUTCOMES.items()
    ]
    full = mergers[mergers["model"] == "full"]
    notes = [
        f"Means over the {len(full):,} markets that carry every cereal, every private-label product and both firms. "
        "A price change is that of the category's unweighted mean price. Surplus is in money.",
        f"Prices did not converge in {(~mergers['converged']).sum()} of {len(mergers):,} cases. The full model implies "
        f"negative costs for {full['negative_costs'].sum() / full['products'].sum():.0%} of products.",
    ]
    return Table("Table 8: Merger simulation, change in %", cells, notes, stand_in="truth" in set(mergers["model"]))


def table_9(catalogue: pd.DataFrame, truth: pd.DataFrame) -> Table:
    return _products("Table 9: RTE cereal products", catalogue[catalogue["category"] == "cereal"], "grain", truth)


def table_10(catalogue: pd.DataFrame, truth: pd.DataFrame) -> Table:
    return _products("Table 10: Milk products", catalogue[catalogue["category"] == "milk"], "fat", truth)


def _products(title: str, products: pd.DataFrame, kind: str, truth: pd.DataFrame) -> Table:
    cells = []
    for product in products.sort_values(["brand", "product_ids"]).to_dict("records"):
        row = str(product["product_ids"])
        texts = {"Brand": product["brand"], kind.capitalize(): product[kind]}
        texts |= {name.capitalize(): "yes" if product[name] else "no" for name in ("flavoured", "fortified")}
        cells += [Cell(row, column, text=str(text)) for column, text in texts.items()]
        cells.append(Cell(row, "Markets", product["markets"], digits=0))
        cells.append(Cell(row, "Mean share, %", 100 * product["shares"], digits=2))
        cells.append(Cell(row, "Mean price per lb", product["prices"], digits=2))
    notes = ["Characteristics as the models code them. The last three columns are not in the paper."]
    return Table(title, cells, notes, stand_in=not truth.empty)
