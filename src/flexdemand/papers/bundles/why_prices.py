"""The diagnostic of Tables 1 and 2: the published cells, true equilibria, and prices that stop at false roots."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.papers.bundles.simulation_tables import LABELS, PANELS, column_of, table_1, table_2
from flexdemand.replication.diagnostics import diagnostic
from flexdemand.replication.published import Published, address
from flexdemand.replication.summaries import failure_note, succeeded

PRINTED, EQUILIBRIA, ROOTS = "As printed", "True equilibria", "False roots"
TABLES = {"merger": "table_1", "tax": "table_1", "supermarket merger": "table_2", "nonlinear pricing": "table_2"}
QUARTILES_APART = 1.349  # standard deviations of a normal distribution


def readings(counterfactuals: pd.DataFrame, false_roots: pd.DataFrame) -> dict[str, list[Cell]]:
    """Tables 1 and 2 under each reading. Every cell says which published number it is ``about``."""
    found: dict[str, list[Cell]] = {PRINTED: [], EQUILIBRIA: [], ROOTS: []}
    for name, table in (("table_1", table_1), ("table_2", table_2)):
        printed = table(counterfactuals[counterfactuals["variant"] == "printed"]).cells
        found[PRINTED] += [replace(cell, about=address(name, cell.panel, cell.row, cell.column)) for cell in printed]
    for (solver, scenario, synergy, model), samples in succeeded(false_roots).groupby(
        ["solver", "scenario", "synergy", "model"]
    ):
        (panel, outcomes), column = PANELS[str(scenario)], column_of(synergy, model)
        for outcome in outcomes:
            lower, median, upper = samples[outcome].quantile([0.25, 0.5, 0.75]).round(4)
            error = (upper - lower) / QUARTILES_APART * np.sqrt((1 + np.pi / 2 / len(samples)) / 2)
            about = address(TABLES[str(scenario)], panel, LABELS[outcome], column)
            cell = Cell(LABELS[outcome], column, median, panel=panel, mc_error=error, digits=2, about=about)
            found[ROOTS if solver == "roots" else EQUILIBRIA].append(cell)
    return found


def compared(cells: dict[str, list[Cell]], published: Published) -> pd.DataFrame:
    """The ``Published`` numbers that are not zero by construction, beside each reading's."""
    table = pd.DataFrame({name: {cell.about: cell.value for cell in each} for name, each in cells.items()})
    return table.assign(Published=table.index.map(published.value)).query("Published != 0")


def root_mean_gaps(table: pd.DataFrame) -> pd.Series:
    return table.drop(columns="Published").sub(table["Published"], axis=0).pow(2).mean() ** 0.5


def why_prices(counterfactuals: pd.DataFrame, false_roots: pd.DataFrame, published: Published) -> Table:
    found = readings(counterfactuals, false_roots)
    table, cells = compared(found, published), []
    for name, gap in root_mean_gaps(table).items():
        ours, theirs = table[name], table["Published"]
        counts = {"Within one point": ((ours - theirs).abs() < 1).sum(), "Same sign": (ours * theirs > 0).sum()}
        panel = f"The {len(table)} published numbers that are not zero by construction"
        cells.append(Cell("Root mean squared gap, in points", str(name), gap, panel=panel, digits=2))
        cells += [Cell(row, str(name), count, panel=panel, digits=0) for row, count in counts.items()]

    roots = succeeded(false_roots).query("solver == 'roots' and model == 'True' and scenario != 'tax'")
    for (scenario, synergy), samples in roots.groupby(["scenario", "synergy"], sort=False):
        away = samples["runaways"].sum()
        values = {
            "Markets where a price ran away, %": 100 * away / samples["markets"].sum(),
            "Their median markup": samples["runaway_markup"].median(),
            "Of them, where a price cut pays, %": 100 * samples["cut_pays"].sum() / away if away else np.nan,
        }
        row = f"{PANELS[str(scenario)][0]}, Γ = {synergy:g}".replace("-", "−")
        cells += [
            Cell(row, name, value, panel="The false roots, before any change", digits=1)
            for name, value in values.items()
        ]

    by_place = {(name, cell.about): cell for name, each in found.items() for cell in each}
    for first in (cell for cell in found[PRINTED] if cell.about in table.index):
        row = f"{first.row}; {first.column}"
        cells.append(published.cell(first.about, row, "Published", first.panel))
        cells += [
            replace(by_place[key], row=row, column=key[0]) for name in found if (key := (name, first.about)) in by_place
        ]
    notes = [
        "A firm's first-order condition also tends to zero as its price tends to infinity, because its sales do. "
        "Levenberg–Marquardt on these conditions, from marginal cost as in footnote 54, often stops there. Such a "
        "point is no equilibrium: cutting that price to cost plus 1/2 raises its owner's profit.",
        "The last two columns add an intercept of 1.5 to utility, and average price changes over products. They differ "
        "only in the solver. The estimated model, and a market in which the solver finds no root, are solved exactly.",
        "Those two columns are medians over samples, because a runaway price can ruin a sample's 2SLS, and ± is as in "
        f"Table 1, from the samples' quartiles. {failure_note(false_roots)}",
        "The paper does not name its algorithm, so this cause is probable and not proven. It leaves unexplained the "
        "intercept, and the merger's unequal effects on two symmetric categories.",
    ]
    fitted = ["the intercept", "the solver", "the averaging"]
    return diagnostic("Tables 1 and 2 when prices stop at false roots", cells, fitted, notes)
