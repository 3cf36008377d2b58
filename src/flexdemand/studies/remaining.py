"""The job that reports the point answers, and plans the work that is left: none of it for a withheld answer."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from flexdemand.display.markup import csv
from flexdemand.errors import counted
from flexdemand.files import write_text
from flexdemand.jobs.running import Job
from flexdemand.studies.answers import Answers, sets_prices
from flexdemand.studies.results import Points
from flexdemand.studies.terminal import status_lines

START_SECONDS = 2.0  # of every job
PAGE_SECONDS = 5.0
STRESS_REFITS = 10  # about, at each factor
ROWS_A_BATCH = 500_000  # draws × rows: some seconds of work, beside which starting the job is cheap
BATCHES = (10, 25, 50, 100)  # draws


def plan_the_rest(job: Job) -> None:
    models = [Points.read(folder) for folder in job.input.points]
    asked = [
        Answers(name, [model.answer(name) for model in models], sets_prices=sets_prices(changes))
        for name, changes in job.params.questions.items()
    ]
    columns = ["question", "model", "measure", "estimate", "status", "reason", "markets", "failed_markets"]
    write_text(job.output.answers, csv(pd.concat([answers.frame() for answers in asked])[columns]))
    sizes = job.params.sizes
    factors = len(sizes["factors"]) * (STRESS_REFITS if sizes["stress"] else 1) if sizes else 0
    plan, seconds = remaining(models, job.params.draws, job.params.batch_size, factors)
    write_text(job.output.plan, json.dumps(plan))

    lines = [f"flexdemand: the point answers are in {job.output.answers}."]
    lines += [line for answers in asked for line in (f"{answers.question}:", *status_lines(answers))]
    lines.append(f"flexdemand: {time_left(seconds, job.resources.run_cores)}")
    terminal = sys.__stderr__ or sys.stderr  # the job's own output goes to its log
    print("\n".join(lines), file=terminal, flush=True)


def remaining(
    models: Sequence[Points], draws: int, batch_size: int | None, factors: int
) -> tuple[Mapping[str, Any], list[float]]:
    """The jobs to run, and about the seconds of each. Batches depend on no timing, so that a run can resume."""
    plan: dict[str, list[Any]] = {"sizes": [], "draws": []}
    seconds = []
    for model in models:
        facts, questions = model.facts, model.facts["questions"]
        if factors and (varied := [one["seconds"] for one in questions.values() if one["sizes"]]):
            plan["sizes"].append(model.name)
            by_draws = any(one["bootstrap"] for one in questions.values())  # then the band seldom takes any time
            nudges = 0 if by_draws else 2 + facts["parameters"]
            seconds.append((factors - 1) * facts["fit_seconds"] / 2 + factors * (1 + nudges) * sum(varied))
        for name, question in ((name, question) for name, question in questions.items() if question["bootstrap"]):
            size = batch_size or _batch_size(facts, question["bootstrap"])
            for first in range(0, draws, size):
                last = min(first + size, draws) - 1
                plan["draws"].append([model.name, name, question["bootstrap"], first, last])
                seconds.append((last - first + 1) * (question["draw_seconds"] + question["seconds"]))
    return plan, [START_SECONDS + one for one in seconds]


def _batch_size(model: Mapping[str, Any], bootstrap: str) -> int:
    if model["probes"]:  # a batch then replays the searches of the draws before it
        return BATCHES[-1]
    work = model["rows"] * (1 if bootstrap == "parametric" else 4)  # the others estimate again
    return max((size for size in BATCHES if size * work <= ROWS_A_BATCH), default=BATCHES[0])


def time_left(seconds: Sequence[float], cores: int) -> str:
    if not seconds:
        return "only the page is left to write."
    total = max(sum(seconds) / cores, *seconds) + PAGE_SECONDS
    if total < 55:
        duration = counted(5 * round(total / 5), "second")
    else:
        duration = counted(round(total / 60), "minute") if total < 5400 else f"{total / 3600:.1f} hours"
    jobs = f"{counted(len(seconds), 'job')} on {counted(cores, 'core')}"
    return f"intervals and other market sizes will take about {duration} ({jobs}), less any that are done already."
