"""The application's tables."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.papers.sieve.tax import LEAST_SENSITIVITY
from flexdemand.replication.summaries import convergence_note, succeeded

MODELS = {
    "gaussian": "Gaussian",
    "constrained": "Gaussian, constrained",
    "sieve_4": "Sieve, d = 4",
    "sieve_5": "Sieve, d = 5",
}
ESTIMATES = {
    "Price coefficients": {"prices": "α₁", "pi[prices:income_2]": "α₂ − α₁", "pi[prices:income_3]": "α₃ − α₁"},
    "Sugar preference": {"pi[sugar:family_2]": "β₂ − β₁", "pi[sugar:family_3]": "β₃ − β₁"},
    "Flavour preference": {"pi[flavoured:family_2]": "γ₂ − γ₁", "pi[flavoured:family_3]": "γ₃ − γ₁"},
    "Unobserved tastes": {
        "std[prices]": "Standard deviation, price",
        "std[sugar]": "Standard deviation, sugar",
        "correlation[prices,sugar]": "Correlation",
    },
}
MEASURES = {"surplus": "Change in surplus, %", "intake": "Sugar before tax", "change": "Change in sugar"}
INCOMES = {"income_1": "low income", "income_2": "medium income", "income_3": "high income"}
FAMILIES = {"small": "families of 1 or 2", "large": "families of 3 or more"}
EFFECTS = {
    "Average": {f"{measure}[all]": row for measure, row in MEASURES.items()},
    "Income groups": {f"{m}[{g}]": f"{MEASURES[m]}, {n}" for m in ("surplus", "change") for g, n in INCOMES.items()},
    "Family sizes": {f"{m}[{g}]": f"{row}, {name}" for m, row in MEASURES.items() for g, name in FAMILIES.items()},
}


def table_3(application: pd.DataFrame, draws_sieve_4: pd.DataFrame, draws_sieve_5: pd.DataFrame) -> Table:
    results = with_draws(application, {"sieve_4": draws_sieve_4, "sieve_5": draws_sieve_5})
    cells = list(_cells(results, ESTIMATES))
    for model, objective in results.xs("objective", level="quantity")["estimate"].items():
        cells.append(Cell("Objective × 1000", MODELS[str(model)], 1000 * objective, panel="Fit", digits=3))
    notes = [
        "Groups 1 to 3 are by income for α, and by family size for β and γ. The constrained model makes the two tastes "
        "perfectly correlated, and supplies the sieves' scales. The objective is per market.",
        "Gaussian standard errors are asymptotic. " + _sieve_note(draws_sieve_4, draws_sieve_5),
        _convergence(application),
    ]
    if stand_in := bool(application["stand_in"].any()):
        notes.append(
            "Unlike the paper's, the stand-in's groups have weights that differ by store and serve as instruments. "
            "That identifies the groups' tastes, and far more precisely than in the paper."
        )
    return Table("Table 3. Demand for cereals", cells, notes, stand_in)


def table_4(
    application: pd.DataFrame, draws_constrained: pd.DataFrame, draws_sieve_4: pd.DataFrame, draws_sieve_5: pd.DataFrame
) -> Table:
    draws = {"constrained": draws_constrained, "sieve_4": draws_sieve_4, "sieve_5": draws_sieve_5}
    cells = [
        replace(cell, lower=np.nan, upper=np.nan) if cell.column == MODELS["constrained"] else cell
        for cell in _cells(with_draws(application, draws), EFFECTS)
    ]
    left_out, unsettled = (
        application.loc[application["quantity"] == name, "estimate"].max() for name in ("insensitive", "unsettled")
    )
    notes = [
        "Sugar is in grams per 100 g of breakfast cereal. Firms set new prices after the tax; markets in which they do "
        f"not settle are left out ({unsettled:.0f} at most). Surplus leaves out consumers whose price coefficient is "
        f"below {LEAST_SENSITIVITY:.0%} of the mean ({left_out:.2%} of them at most).",
        "The paper's Gaussian column is the constrained model. Its standard errors come from the asymptotic normal "
        f"distribution ({_count(draws_constrained)}). "
        f"{_sieve_note(draws_sieve_4, draws_sieve_5)} A draw's departure from the estimate is computed in "
        f"{draws_sieve_4['markets'].max()} markets, chosen at random.",
        _convergence(application),
    ]
    return Table("Table 4. A tax on excessive sugar", cells, notes, bool(application["stand_in"].any()))


def table_g6(cereals: pd.DataFrame) -> Table:
    columns = {
        "prices": ("Price, $ per lb", 1, 4),
        "shares": ("Share, %", 100, 4),
        "sugar": ("Sugar, g per 100 g", 1, 2),
    }
    cells = [
        Cell(str(cereal["product_ids"]), column, factor * cereal[name], digits=digits)
        for cereal in cereals.sort_values("product_ids").to_dict("records")
        for name, (column, factor, digits) in columns.items()
    ]
    stand_in = bool(cereals["stand_in"].any())
    notes = [f"Means over those of the {cereals['markets'].max():,} markets that have the cereal."]
    notes += ["The stand-in is calibrated to the paper's table, so their agreement shows nothing."] * stand_in
    return Table("Table G.6. The cereals", cells, notes, stand_in)


def with_draws(application: pd.DataFrame, draws: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The results by model and quantity, with standard errors and 95% intervals where there are draws."""
    results = application.set_index(["model", "quantity"]).assign(lower=np.nan, upper=np.nan)
    for model, table in draws.items():
        for quantity, deviations in succeeded(table).groupby("quantity")["deviation"]:
            lower, upper = results["estimate"][model, quantity] + deviations.quantile([0.025, 0.975])
            results.loc[(model, str(quantity)), ["std_error", "lower", "upper"]] = [deviations.std(), lower, upper]
    return results


def _cells(results: pd.DataFrame, panels: Mapping[str, Mapping[str, str]]) -> Iterator[Cell]:
    table = results.reset_index()
    for panel, rows in panels.items():
        for quantity, row in rows.items():
            for found in table[table["quantity"] == quantity].to_dict("records"):
                beside = {name: found[name] for name in ("std_error", "lower", "upper", "truth")}
                digits = 2 if quantity.startswith("surplus") else 4
                yield Cell(row, MODELS[found["model"]], found["estimate"], panel=panel, digits=digits, **beside)


def _count(draws: pd.DataFrame) -> str:
    failed = draws.loc[draws["failure"] != "", "replication"].nunique()
    return f"{draws['replication'].nunique()} draws, of which {failed} failed"


def _sieve_note(fourth: pd.DataFrame, fifth: pd.DataFrame) -> str:
    return (
        "The sieves' standard errors and 95% intervals come from resampling the markets and estimating the scales "
        f"again: at d = 4, {_count(fourth)}; at d = 5, where the paper gives none, {_count(fifth)}."
    )


def _convergence(application: pd.DataFrame) -> str:
    return convergence_note(MODELS[model] for model in application.loc[~application["converged"], "model"].unique())
