"""The tables of a study's page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.studies.answers import Answers
from flexdemand.studies.questions import MEASURES
from flexdemand.studies.results import Fitted, of_question

SHOWN_GROUPS = 12
HEADINGS = {"elasticities": "Own elasticity", "diversion": "Diversion to the outside good", "markups": "Markup / price"}
PAIR_NOTES = {
    "elasticities": "The percent change in the row's sales when the column's price rises by one percent.",
    "diversion": "The part of the column's lost sales that goes to the row; on the diagonal, to the outside good.",
}


def measures_table(answers: Answers) -> Table:
    """Every measure of the answers that pass."""
    truth = {} if answers.truth is None else answers.truth.dropna().to_dict()
    cells = [Cell(MEASURES[name], "Truth ", truth[name], digits=2) for name in MEASURES if name in truth]
    for answer in answers.passing:
        for name, (estimate, lower, upper) in zip(MEASURES, answer.numbers.to_numpy(), strict=True):
            cells.append(Cell(MEASURES[name], answer.model, estimate, lower=lower, upper=upper, digits=2))
    return Table("All measures, in percent", cells)


def screens_table(answers: Answers, screens: pd.DataFrame) -> Table:
    """The measures that need no new equilibrium, also of the models whose simulation is withheld."""
    withheld = {answer.model for answer in answers.each if not answer.passes}
    cells = [
        Cell(row["label"], row["model"] + " †" * (row["model"] in withheld), row["value"], digits=_digits(row["value"]))
        for row in of_question(screens, answers.question).to_dict("records")
    ]
    note = "† This model's simulation is withheld. If its demand or costs are at fault, so are these numbers."
    return Table("Without a new equilibrium", cells, [note] * any(cell.column.endswith(" †") for cell in cells))


def groups_table(answers: Answers, groups: pd.DataFrame, noun: str) -> Table:
    """By firm or by product: the affected ones first, and then the largest."""
    rows, ids = of_question(groups, answers.question), f"{noun}_ids"
    if not len(rows):
        return Table("", [])
    ranked = rows.drop_duplicates(ids).assign(sales=lambda first: first["share"] * first["markets"])
    shown = ranked.sort_values(["affected", "sales"], ascending=False, kind="stable").head(SHOWN_GROUPS)
    cells = []
    for column, panel in (("prices", "Change in prices, %"), ("sales", "Change in units sold, %")):
        for one, share, affected in shown[[ids, "share", "affected"]].itertuples(index=False):
            label = f"{one}{' *' * bool(affected and not shown['affected'].all())}"
            cells.append(Cell(label, "Share, % ", share, panel=panel, digits=1))
            found = rows[rows[ids] == one]
            cells += [
                Cell(label, m, v, panel=panel, digits=2) for m, v in zip(found["model"], found[column], strict=True)
            ]
    notes = ["* Directly affected."] * (not shown["affected"].all())
    notes += [f"Each is a mean over the markets that the {noun} sells in. Its share is of the units sold there."]
    notes += ["The answer above weights by each market's own sales, so it need not lie among these."]
    notes += [f"These are {len(shown)} of {len(ranked):,}; by_{noun}.parquet has all."] * (len(ranked) > len(shown))
    return Table(f"By {noun}", cells, [" ".join(notes)])


def sizes_table(answers: Answers) -> Table:
    cells = []
    for answer in answers.points:
        for row in answer.curve_of(answers.lead).to_dict("records"):
            place = f"{row['factor']:.3g}", answer.model
            cells.append(
                Cell(*place, row["estimate"], panel="Answer, %", lower=row["lower"], upper=row["upper"], digits=2)
            )
            if not math.isnan(row["least"]):
                cells.append(
                    Cell(*place, panel="Under the stress test, %", lower=row["least"], upper=row["most"], digits=2)
                )
            cells.append(Cell(*place, row["objective"], panel="GMM objective", digits=2))
    note = "Rows are the true size over the assumed one. The objective seldom tells sizes apart, and rejects none here."
    return Table("At each market size", sorted(cells, key=lambda cell: float(cell.row)), [note])


def micro_table(models: Sequence[Fitted]) -> Table:
    cells = []
    for model in models:
        for number, row in enumerate(model.table("micro").to_dict("records"), 1):
            label, gap = f"{number}. {row['statistic']}", (row["fitted"] - row["value"]) / row["std_error"]
            cells += [
                Cell(label, "Observed", row["value"], panel=model.name, std_error=row["std_error"]),
                Cell(label, "Fitted", row["fitted"], panel=model.name),
                Cell(label, "Gap, in errors", gap, panel=model.name, digits=1),
            ]
    return Table("Micro moments", cells, ["A gap above 2 standard errors of the survey speaks against the model."])


def summary_table(models: Sequence[Fitted]) -> Table:
    cells = [
        _cell(row["row"], model.name, row, HEADINGS[row["table"]])
        for model in models
        for row in model.table("quartiles").to_dict("records")
    ]
    return Table("Over all products and markets", cells)


def market_tables(models: Sequence[Fitted]) -> Iterator[Table]:
    """Elasticities and diversion among the best sellers of one market."""
    rows = [row | {"model": m.name} for m in models for row in m.table("best_sellers").to_dict("records")]
    for name, note in PAIR_NOTES.items():
        cells = [
            _cell(
                str(row["product_ids"]), str(row["with_respect_to"]), row, f"{row['model']}, market {row['market_ids']}"
            )
            for row in rows
            if row["table"] == name
        ]
        if cells:
            yield Table(f"{name.capitalize()} among the best sellers of one market", cells, [note])


def diagnostics_table(models: Sequence[Fitted], asked: Sequence[Answers]) -> Table:
    def part(count: int | None, whole: int | None) -> str:
        return "n/a" if count is None or not whole else f"{count:,} of {whole:,}"

    cells = []
    for number, model in enumerate(models):
        evidence, counts = model.facts["evidence"], model.facts.get("counts", {})
        texts = {
            "Fit": "failed" if model.facts["failure"] else "converged" if model.facts["converged"] else "NOT converged",
            "Parameters at a bound": str(len(evidence["at_bound"])) if "at_bound" in evidence else "n/a",
            "Products whose demand does not slope down": part(counts.get("rising"), counts.get("products")),
            "Products with a negative cost": part(counts.get("negative_costs"), counts.get("products")),
        }
        for answers in asked:
            answer, label = answers.each[number], answers.question
            lost = answer.failed_markets if len(answer.by_market) else None
            texts[f"{label}: markets with no equilibrium"] = part(lost, answer.markets)
            if any(other.draws for other in answers.each):
                texts[f"{label}: failed draws"] = part(answer.failed_draws, answer.draws)
        found = [Cell(row, model.name, text=text) for row, text in texts.items()]
        cells += [
            found[0],
            Cell("First-stage F", model.name, evidence.get("first_stage", math.nan), digits=1),
            Cell("J test, p", model.name, evidence.get("j_test", math.nan), digits=3),
            *found[1:],
        ]
    note = "F is the least over the endogenous terms. A product counts once in each market."
    return Table("Diagnostics", cells, [note])


def _cell(row: str, column: str, values: Mapping[Any, Any], panel: str) -> Cell:
    value, lower, upper = (values.get(name, math.nan) for name in ("value", "lower", "upper"))
    return Cell(row, column, value, panel=panel, lower=lower, upper=upper, digits=3)


def _digits(value: float) -> int:
    return 0 if abs(value) >= 100 else 2 if abs(value) >= 0.1 else 4
