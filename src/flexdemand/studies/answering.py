"""The job that puts every question to one saved model: point answers, their screen, and delta-method intervals."""

import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import InputError, quietly
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.fit import Fit
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import read_facts, write_frame
from flexdemand.methods import method_of
from flexdemand.methods.method import AnyFit
from flexdemand.storage.fits import load_fit
from flexdemand.studies.breakdown import by_group
from flexdemand.studies.intervals import Intervals
from flexdemand.studies.outcomes import attempt
from flexdemand.studies.questions import MEASURES, Question
from flexdemand.studies.screen import WITHHELD, Evidence, screened
from flexdemand.studies.solving import Solved

MOST_NUDGED = 15  # of many parameters, most are effects, which the delta method need not move one by one
Facts = dict[str, Any]
Tables = dict[str, pd.DataFrame]


def answer_questions(job: Job) -> None:
    """Writes ``answers.parquet``, with each question's evidence among its facts, and the tables behind it."""
    fitted, fit = read_facts(Path(job.input.folder, "estimates.parquet")), None
    if not fitted["failure"] and fitted["evidence"]["converged"]:
        with quietly():  # the fit's own job has recorded its warnings
            fit = load_fit(Path(job.input.folder, "model.fit"), trust_formulas=True)
    base = Evidence(**fitted["evidence"], failure=fitted["failure"])
    facts, tables = {}, {}
    intervals = None if fit is None else Intervals(fit, job.params.intervals == "delta", job.params.level)
    for name, changes in job.params.questions.items():
        facts[name], tables[name] = answer(intervals, base, changes)
    costs = {} if fit is None else _costs(fit, fitted)
    for kind in {kind for found in tables.values() for kind in found} | {"answers"}:
        parts = [found[kind].assign(question=name) for name, found in tables.items() if kind in found]
        about = {"model": fitted["name"], "questions": facts} | costs if kind == "answers" else {}
        write_frame(Path(job.output.folder, f"{kind}.parquet"), pd.concat(parts), about)


def answer(intervals: Intervals | None, base: Evidence, changes: Mapping[str, Any]) -> tuple[Facts, Tables]:
    """The facts say which ``interval`` it has, and whether it needs a ``bootstrap`` and other ``sizes``."""
    fit = None if intervals is None else intervals.fit
    numbers = pd.DataFrame(np.nan, pd.Index(MEASURES, name="measure"), ["estimate", "lower", "upper"])
    facts: Facts = {"markets": 0, "interval": "", "bootstrap": "", "sizes": False, "seconds": 0.0, "notes": []}
    evidence, tables = base, {}
    with attempt() as outcome:
        if fit is not None:
            question = Question.of(fit.data, changes)
            facts["markets"] = int(question.markets.sum())
        if isinstance(fit, Bounds):
            numbers["lower"], numbers["upper"] = fit.project(question.by_market)
            facts["interval"] = "range over the confidence set"
            evidence = replace(base, infinite_ends=int(np.isinf(numbers.iloc[0]).sum()))
        elif fit is not None and intervals is not None:
            tables["screens"] = _without_equilibrium(question, fit, facts["notes"])
            started = time.perf_counter()
            solved = Solved.of(question, fit, base)
            facts["seconds"], evidence = time.perf_counter() - started, solved.evidence
            numbers["estimate"] = solved.by_market.mean()
            tables["markets"] = solved.by_market.reset_index(names="market")
            if screened(evidence).status != WITHHELD:
                if intervals.by_delta:
                    numbers[["lower", "upper"]], facts["interval"] = intervals.delta(solved), "delta method"
                else:
                    kind, facts["draw_seconds"], notes = intervals.bootstrap
                    facts |= {"bootstrap": kind, "interval": f"{kind} bootstrap", "notes": facts["notes"] + notes}
                tables |= {name: by_group(solved, fit.data, f"{name}_ids") for name in ("firm", "product")}
                facts["sizes"] = method_of(fit).delta
    if isinstance(fit, Bounds):  # these say which part of the set makes a range infinite
        facts["notes"] += outcome.warnings
    facts["evidence"] = asdict(replace(evidence, failure=base.failure or outcome.failure))
    return facts, {"answers": numbers.reset_index()} | {name: table for name, table in tables.items() if len(table)}


def _costs(fit: AnyFit, fitted: Facts) -> Facts:
    """What the time of the later jobs is reckoned from."""
    sizes = {"rows": len(fit.data), "parameters": min(len(fit.estimates), MOST_NUDGED)}
    return sizes | {"fit_seconds": fitted["seconds"], "probes": fitted["probes"]}


def _without_equilibrium(question: Question, fit: Fit, notes: list[str]) -> pd.DataFrame:
    try:
        return question.screen(fit).rename_axis("label").reset_index(name="value")
    except InputError as error:
        notes.append(f"The measures that need no new equilibrium are missing. {error}")
        return pd.DataFrame()
