"""The job that gathers a study's results into its tables and its page."""

import io
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from flexdemand.display.figures import figure_style
from flexdemand.display.markup import csv, latex, markdown
from flexdemand.display.pages import embedded, render
from flexdemand.display.tables import Table
from flexdemand.estimators.comparison import estimate_cells
from flexdemand.estimators.sieve.plots import density_figure
from flexdemand.files import write_text
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import read_facts, read_frame, write_frame
from flexdemand.studies import figures, tables
from flexdemand.studies.answering import NUMBERS
from flexdemand.studies.questions import describe
from flexdemand.studies.results import Fitted, stacked
from flexdemand.studies.simulated import DESCRIPTION


def write_study(job: Job) -> None:
    folder, models = Path(job.output.page).parent, [Fitted.read(path) for path in job.input.models]
    parts = [(read_frame(path), read_facts(path)) for path in job.input.answers]
    answers = pd.concat([frame for frame, _ in parts], ignore_index=True) if parts else pd.DataFrame()
    answers = answers.reindex(columns=["question", "model", "measure", *NUMBERS, "interval", "failure"])
    estimates = stacked(models, "estimates", ["label", "estimate", "std_error", "lower", "upper"])
    pairs = ["market_ids", "product_ids", "with_respect_to", "elasticity", "lower", "upper"]
    write_frame(job.output.answers, answers)
    write_frame(job.output.estimates, estimates)
    write_frame(job.output.elasticities, stacked(models, "elasticities", pairs))

    is_simulated = bool(answers["truth"].notna().any())
    doubts = [f"{model.name} did NOT converge." for model in models if not model.facts.get("converged", True)]
    side_by_side = Table("Estimates", list(estimate_cells(estimates)), doubts + [DESCRIPTION] * is_simulated)
    exports = {
        "answers.csv": csv(answers),
        "estimates.tex": latex(side_by_side),
        "estimates.md": markdown(side_by_side),
    }
    for name, text in exports.items():
        write_text(folder / name, text)

    with figure_style():
        questions = [_question(name, changes, parts, models) for name, changes in job.params.questions.items()]
        densities = {m.name: _image(density_figure(m.tables["density"])) for m in models if "density" in m.tables}
    page = render(
        "study.html",
        title=job.params.title,
        data=read_facts(job.input.products),
        simulated=DESCRIPTION * is_simulated,
        inference=job.params.inference,
        questions=questions,
        estimates=side_by_side,
        summary=tables.summary_table(models),
        markets=[table for table in tables.market_tables(models, read_frame(job.input.products)) if table.cells],
        densities=densities,
        diagnostics=tables.diagnostics_table(models),
        models=models,
    )
    write_text(job.output.page, page)


def _question(
    name: str, changes: dict[str, Any], parts: list[tuple[pd.DataFrame, dict[str, Any]]], models: list[Fitted]
) -> dict[str, Any]:
    own = [(frame, facts) for frame, facts in parts if frame["question"].iloc[0] == name]
    answers = pd.concat([frame for frame, _ in own], ignore_index=True)
    return {
        "name": name,
        "description": describe(changes),
        "image": _image(figures.answer_figure(answers, {model.name: model.facts["method"] for model in models})),
        "table": tables.answer_table(name, answers),
        "outcomes": [frame.iloc[0].to_dict() | facts for frame, facts in own],
    }


def _image(figure: Figure) -> str:
    figure.savefig(buffer := io.BytesIO(), format="png")
    return embedded(buffer.getvalue())
