"""The job that puts every question to one saved model: point answers, their screen, and delta-method intervals."""

import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import quietly
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import read_facts, write_frame
from flexdemand.methods import method_of
from flexdemand.methods.method import AnyFit
from flexdemand.storage.fits import load_fit
from flexdemand.studies.breakdown import by_group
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
    for name, changes in job.params.questions.items():
        facts[name], tables[name] = answer(fit, base, changes, job.params.intervals, job.params.level)
    for kind in {kind for found in tables.values() for kind in found} | {"answers"}:
        parts = [found[kind].assign(question=name) for name, found in tables.items() if kind in found]
        about = {"model": fitted["name"], "questions": facts} | _costs(fit, fitted, facts) if kind == "answers" else {}
        write_frame(Path(job.output.folder, f"{kind}.parquet"), pd.concat(parts), about)


def answer(
    fit: "AnyFit | None", base: Evidence, changes: Mapping[str, Any], intervals: str, level: float
) -> tuple[Facts, Tables]:
    """The facts say which ``interval`` the answer has, and whether it still needs ``draws`` and other ``sizes``."""
    numbers = pd.DataFrame(np.nan, pd.Index(MEASURES, name="measure"), ["estimate", "lower", "upper"])
    facts: Facts = {"markets": 0, "interval": "", "draws": False, "sizes": False, "seconds": 0.0, "notes": []}
    evidence, tables = base, {}
    with attempt() as outcome:
        if fit is not None:
            question = Question.of(fit.data, changes)
            facts["markets"] = int(question.markets.sum())
        if isinstance(fit, Bounds):
            numbers["lower"], numbers["upper"] = fit.project(question.by_market)
            facts["interval"] = "range over the confidence set"
            evidence = replace(base, infinite_ends=int(np.isinf(numbers.iloc[0]).sum()))
        elif fit is not None:
            started = time.process_time()
            solved = Solved.of(question, fit, base)
            facts["seconds"], evidence = time.process_time() - started, solved.evidence
            numbers["estimate"] = solved.by_market.mean()
            tables["markets"] = solved.by_market.reset_index(names="market")
            if screened(evidence).status != WITHHELD:
                tables |= {name: by_group(solved, fit.data, f"{name}_ids") for name in ("firm", "product")}
                facts["sizes"] = method_of(fit).delta
                _choose_interval(fit, solved, intervals, level, numbers, facts)
    facts["evidence"] = asdict(replace(evidence, failure=base.failure or outcome.failure))
    return facts, {"answers": numbers.reset_index()} | {name: table for name, table in tables.items() if len(table)}


def _choose_interval(
    fit: AnyFit, solved: Solved, intervals: str, level: float, numbers: pd.DataFrame, facts: Facts
) -> None:
    """Enter the delta method's interval if it is wanted and can be trusted. Otherwise ask for draws."""
    fallback = f"{method_of(fit).resampling} bootstrap"
    if intervals == "delta" and isinstance(fit, GmmFit):
        found = fit.delta_method(solved.nearby)
        if not found.doubts:
            numbers[["lower", "upper"]] = found.intervals(level)[["lower", "upper"]]
            facts["interval"] = "delta method"
            return
        facts["notes"].append(f"The {fallback} stands in for the delta method. {' '.join(found.doubts)}")
    elif intervals == "delta":
        facts["notes"].append(f"The {fallback} stands in for the delta method, which this model does not have.")
    facts |= {"interval": fallback, "draws": True}


def _costs(fit: "AnyFit | None", fitted: Facts, facts: Mapping[str, Facts]) -> Facts:
    """CPU seconds of a draw, without its answer, and of the fit; and what sets the size of a batch."""
    if fit is None:
        return {}
    started, method = time.process_time(), method_of(fit)
    if any(one["draws"] for one in facts.values()):
        with attempt():
            method.bootstrap(fit, lambda model: 0.0, draws=range(1), seed=0)
    return {
        "draw_seconds": time.process_time() - started,
        "fit_seconds": fitted["seconds"],
        "parameters": min(len(fit.estimates), MOST_NUDGED),
        # With probes, a batch replays the searches of the draws before it, so batches had best be long.
        "weight": 1 if fitted["probes"] else len(fit.data) * (1 if method.resampling == "parametric" else 4),
    }
