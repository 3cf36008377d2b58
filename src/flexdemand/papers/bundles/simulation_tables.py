"""Tables 1, 2 and 15."""

from typing import Any

import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.replication.summaries import failure_note, one_sample_error, succeeded

LABELS = {
    "prices_1": "Δp, cat. 1",
    "shares_1": "Δs, cat. 1",
    "pass_through": "Pass-through",
    "prices_2": "Δp, cat. 2",
    "shares_2": "Δs, cat. 2",
    "discount": "Discount",
    "surplus": "Δ Consumer surplus",
    "profit": "Δ Profit",
}
# Each scenario's panel and rows.
PANELS = {
    "merger": ("Merger across categories", ["prices_1", "prices_2", "surplus"]),
    "tax": ("Tax on category 1", ["prices_1", "shares_1", "pass_through", "prices_2", "shares_2", "surplus"]),
    "supermarket merger": ("Supermarket merger", ["prices_1", "prices_2", "surplus"]),
    "nonlinear pricing": ("Nonlinear pricing", ["prices_1", "prices_2", "discount", "surplus", "profit"]),
}
MODELS = {"bundles": "Bundles", "single": "Single products"}


def table_1(counterfactuals: pd.DataFrame) -> Table:
    title = "Table 1: Counterfactual simulations, multi-category demand (%)"
    return _counterfactual_table(title, counterfactuals, ["merger", "tax"])


def table_2(counterfactuals: pd.DataFrame) -> Table:
    title = "Table 2: Counterfactual simulations, supermarket competition (%)"
    return _counterfactual_table(title, counterfactuals, ["supermarket merger", "nonlinear pricing"])


def column_of(synergy: Any, model: Any) -> str:
    return f"Γ = {synergy:g}, {model.lower()}".replace("-", "−")


def _counterfactual_table(title: str, counterfactuals: pd.DataFrame, scenarios: list[str]) -> Table:
    results = succeeded(counterfactuals)
    results = results[results["scenario"].isin(scenarios)]
    cells = []
    for (variant, scenario, synergy, model), samples in results.groupby(
        ["variant", "scenario", "synergy", "model"], sort=False
    ):
        panel, outcomes = PANELS[str(scenario)]
        for outcome in outcomes:
            # Exact zeros come out of the price solver as 1e-10.
            value, error = (round(x, 6) for x in (samples[outcome].mean(), one_sample_error(samples[outcome])))
            cells.append(Cell(LABELS[outcome], column_of(synergy, model), value, str(variant), panel, error, digits=2))
    negative = results.groupby(["variant", "scenario", "synergy", "model"])["negative_costs"].mean().max()
    notes = [
        "The estimated model sets Γ = 0 and is fitted by 2SLS. A cell is the mean, over markets and then over samples, "
        "of the percent change in a market's total for the category. The reconstructed variant adds to utility an "
        "intercept that was fitted to the published tables.",
        "The paper reports one sample, and we the mean of n. So ± is the samples' standard deviation times "
        "√((1 + 1/n)/2): √2 times it is the standard error of the gap between the two. The error of our mean alone "
        "is about √(2/n) times it.",
        f"The estimated model implies negative costs for up to {negative:.1f}% of products.",
        failure_note(counterfactuals, ["variant"]),
    ]
    return Table(title, cells, notes)


def table_15(inverse: pd.DataFrame) -> Table:
    results, cells = succeeded(inverse).astype({"products": int, "converged": bool}), []
    for (solver, model, start, products), markets in results.groupby(
        ["solver", "model", "start", "products"], sort=False
    ):
        seconds, failed = float(markets["seconds"][markets["converged"]].median()), int((~markets["converged"]).sum())
        text = ""
        if failed:
            text = f"{failed} of {len(markets)} failed"
            text = text if failed == len(markets) else f"{seconds:.4f}; {text}"
        column = f"{MODELS[str(model)]}, from {start}"
        cells.append(Cell(f"J = {products}", column, seconds, panel=str(solver), digits=4, text=text))
    notes = [
        "Median CPU seconds on one thread, over the markets in which the solver converged: every log share within "
        f"1e-8 after at most {results['max_evaluations'].max():.0f} evaluations. They start at equation (13) or zero.",
        "The first three panels are SciPy's counterparts of Matlab's solvers (hybr, trf and lm), with the analytic "
        "Jacobian. Ours opens with Broyden steps. Every solver gets shares from the fast path for pairs.",
        f"The paper does not state its design. Ours has {results['draws'].max():.0f} draws of one random coefficient.",
        "A replication simulates a market, on which every solver then runs. " + failure_note(inverse, ["products"]),
    ]
    return Table("Table 15: Demand inverse of product-level market shares, convergence time", cells, notes)
