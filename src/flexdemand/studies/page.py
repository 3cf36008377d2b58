"""The job that gathers a study's results into its tables, its verdicts and its page."""

import base64
import io
import shutil
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from flexdemand.display.figures import Chart, figure_style
from flexdemand.display.pages import render
from flexdemand.display.tables import Table
from flexdemand.estimators.comparison import estimate_cells
from flexdemand.estimators.sieve.plots import density_figure
from flexdemand.files import write_text
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import read_facts, read_frame
from flexdemand.studies import exports, figures, tables, terminal, verdict, wording
from flexdemand.studies.answers import Answers, sets_prices
from flexdemand.studies.data import markets_of, truth_of
from flexdemand.studies.file import slug
from flexdemand.studies.margins import margins_table, median_margins
from flexdemand.studies.outcomes import attempt
from flexdemand.studies.questions import Question, describe
from flexdemand.studies.results import Fitted, Points, batches_of, of_question, stacked, with_curve, with_draws
from flexdemand.studies.screen import RULES
from flexdemand.studies.simulated import DESCRIPTION


def write_study(job: Job) -> None:
    folder, models = Path(job.output.page).parent, [Fitted.read(path) for path in job.input.models]
    points = [Points.read(path) for path in job.input.points]
    asked = list(_gathered(job, points))
    column = job.params.observed_margins
    margins = None if column is None else median_margins(markets_of(job.params.data), column, models)
    overall = None if margins is None else margins.iloc[0]
    verdicts = [verdict.verdict_of(found, job.params.questions[found.question], overall) for found in asked]
    simulated = DESCRIPTION * any(answers.truth is not None for answers in asked)

    estimates = stacked(models, "estimates", exports.ESTIMATES)
    doubts = [f"{model.name} did NOT converge." for model in models if not model.facts.get("converged", True)]
    side_by_side = Table("Estimates", list(estimate_cells(estimates)), doubts + [simulated] * bool(simulated))
    groups = {noun: stacked(points, noun, exports.group_columns(noun)) for noun in ("firm", "product")}
    screens = stacked(points, "screens", exports.SCREENS)
    exports.write_tables(folder, models, asked, estimates, side_by_side, groups, screens)
    write_text(job.output.verdict, terminal.report(list(zip(asked, verdicts, strict=True)), models))

    shutil.rmtree(folder / "figures", ignore_errors=True)
    with figure_style():
        questions = [
            _question(answers, job.params.questions[answers.question], folder, groups, screens) | {"verdict": found}
            for answers, found in zip(asked, verdicts, strict=True)
        ]
        densities = {m.name: _image(density_figure(table)) for m in models if len(table := m.table("density"))}
    page = render(
        "study.html",
        title=job.params.title,
        version=version("flexdemand"),
        data=read_facts(job.input.products),
        simulated=simulated,
        inference=job.params.inference,
        sizes=job.params.sizes,
        inside_share=next((read_facts(path)["inside_share"] for path in job.input.sizes), None),
        questions=questions,
        percent=wording.percent,
        figure=wording.figure,
        capitalised=wording.capitalised,
        margins=None if margins is None else margins_table(margins),
        estimates=side_by_side,
        micro=tables.micro_table(models),
        summary=tables.summary_table(models),
        markets=list(tables.market_tables(models)),
        densities=densities,
        diagnostics=tables.diagnostics_table(models, asked),
        models=models,
        rules=RULES,
        same_size=verdict.SAME_SIZE,
    )
    write_text(job.output.page, page)


def _gathered(job: Job, points: Sequence[Points]) -> Iterator[Answers]:
    """Each question's point answers, with the draws and the curves that came after them."""
    draws, truth = batches_of(job.input.draws), truth_of(job.params.data)
    curves = {facts["model"]: (read_frame(path), facts) for path in job.input.sizes for facts in [read_facts(path)]}
    for name, changes in job.params.questions.items():
        each = []
        for model in points:
            answer = model.answer(name)
            if (model.name, name) in draws:
                answer = with_draws(answer, draws[model.name, name], job.params.inference["level"])
            if model.name in curves:
                answer = with_curve(answer, of_question(curves[model.name][0], name), curves[model.name][1]["notes"])
            each.append(answer)
        true = None
        with attempt():  # the true model may not define the question
            true = None if truth is None else Question.of(truth.data, changes).answer(truth)
        yield Answers(name, each, job.params.thresholds.get(name), true, sets_prices(changes))


def _question(
    answers: Answers,
    changes: Mapping[str, Any],
    folder: Path,
    groups: Mapping[str, pd.DataFrame],
    screens: pd.DataFrame,
) -> dict[str, Any]:
    drawn = (
        {"answers": figures.answer_figure(answers), "market_size": figures.size_figure(answers)}
        if answers.passing
        else {}
    )
    images = {}
    for kind, figure in drawn.items():
        if figure is not None:
            images[kind] = _image(figure)
            if answers.truth is not None:  # the file may travel without the page, which says so at its top
                figure.supxlabel("Simulated data", size=8, style="italic", color="#B00020")
            Chart(kind, figure).save(folder / "figures" / f"{slug(answers.question)}_{kind}.pdf")
    size_notes: dict[str, list[str]] = {}
    for answer in answers.points:
        for note in answer.size_notes:
            size_notes.setdefault(note, []).append(answer.model)
    return {
        "answers": answers,
        "anchor": f"question-{slug(answers.question)}",
        "description": describe(changes),
        "images": images,
        "size_notes": size_notes,
        "measures": tables.measures_table(answers),
        "screens": tables.screens_table(answers, screens),
        "firms": tables.groups_table(answers, groups["firm"], "firm"),
        "products": tables.groups_table(answers, groups["product"], "product"),
        "sizes": tables.sizes_table(answers),
    }


def _image(figure: Figure) -> str:
    """As an address that needs no other file. Its text is drawn as shapes, so it needs no font either."""
    with mpl.rc_context({"svg.hashsalt": "flexdemand"}):
        figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
