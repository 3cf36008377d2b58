"""The tables of a study's page."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.studies.questions import MEASURES
from flexdemand.studies.results import Fitted

SHOWN_PRODUCTS = 6
VALUES = {"elasticities": "elasticity", "diversion": "diversion", "markups": "lerner"}


def answer_table(question: str, answers: pd.DataFrame) -> Table:
    truth = answers.dropna(subset="truth").drop_duplicates("measure")
    cells = [Cell("Truth", MEASURES[row["measure"]], row["truth"], digits=2) for row in truth.to_dict("records")]
    for row in answers.to_dict("records"):
        text = "no answer" if row["failure"] else ""
        place = row["model"] + " " * (row["model"] == "Truth"), MEASURES[row["measure"]]
        cells.append(Cell(*place, row["estimate"], lower=row["lower"], upper=row["upper"], digits=2, text=text))
    return Table(f"{question}: changes in percent", cells)


def summary_table(models: list[Fitted]) -> Table:
    """The median and the quartiles over all products and markets."""
    rows = {"elasticities": "Own elasticity", "diversion": "Diversion to the outside good", "markups": "Markup / price"}
    cells = []
    for model in models:
        for name, heading in rows.items():
            if (table := model.tables.get(name)) is not None:
                own = table[table["product_ids"] == table["with_respect_to"]] if "with_respect_to" in table else table
                numbers = own.reindex(columns=[VALUES[name], "lower", "upper"])
                for row, share in (("First quartile", 0.25), ("Median", 0.5), ("Third quartile", 0.75)):
                    values = numbers.quantile(share, interpolation="nearest").to_dict()
                    cells.append(_cell(row, model.name, values, name, heading))
    return Table("Over all products and markets", cells)


def market_tables(models: list[Fitted], products: pd.DataFrame) -> Iterator[Table]:
    """Elasticities and diversion among the best sellers of one market: the middle one by its count of products."""
    sizes = products.groupby("market_ids").size().sort_values(kind="stable")
    market = sizes.index[len(sizes) // 2]
    best = products[products["market_ids"] == market].nlargest(SHOWN_PRODUCTS, "inside_shares")["product_ids"]
    notes = {
        "elasticities": "The percent change in the row's sales when the column's price rises by one percent.",
        "diversion": "The part of the column's lost sales that goes to the row; on the diagonal, to the outside good.",
    }
    for name, note in notes.items():
        cells = []
        for model in (model for model in models if name in model.tables):
            table = model.tables[name]
            shown = (
                (table["market_ids"] == market) & table["product_ids"].isin(best) & table["with_respect_to"].isin(best)
            )
            for row in table[shown].to_dict("records"):
                cells.append(_cell(str(row["product_ids"]), str(row["with_respect_to"]), row, name, model.name))
        yield Table(f"{name.capitalize()} among the best sellers of market {market}", cells, [note])


def diagnostics_table(models: list[Fitted]) -> Table:
    cells = []
    for model in models:
        facts, costs = model.facts, model.tables.get("markups", pd.DataFrame())
        status = "failed" if facts["failure"] else "converged" if facts["converged"] else "NOT converged"
        cells += [
            Cell(model.name, "Status", text=status),
            Cell(model.name, "First-stage F", facts.get("first_stage", math.nan), digits=1),
            Cell(model.name, "J test, p", facts.get("j_test", math.nan), digits=3),
            Cell(model.name, "Negative costs, %", 100 * (costs["costs"] < 0).mean() if "costs" in costs else math.nan),
        ]
    note = "F is the least over the endogenous terms; below 10 the instruments are weak. A small p rejects the model."
    return Table("Diagnostics", cells, [note])


def _cell(row: str, column: str, values: Mapping[Any, Any], table: str, panel: str) -> Cell:
    value, lower, upper = (values.get(name, math.nan) for name in (VALUES[table], "lower", "upper"))
    return Cell(row, column, value, panel=panel, lower=lower, upper=upper, digits=3)
