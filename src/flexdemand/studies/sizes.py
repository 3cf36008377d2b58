"""The job that fits one model again at other market sizes, and answers the questions there."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import InputError
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.market_size import feasible_factors
from flexdemand.estimators.gmm.reliability import doubts_about
from flexdemand.estimators.gmm.stress import worst_sizes
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import read_facts, write_frame
from flexdemand.storage.fits import load_fit
from flexdemand.studies.answers import CURVE, PRICES
from flexdemand.studies.intervals import Intervals
from flexdemand.studies.outcomes import attempt
from flexdemand.studies.questions import MEASURES, Question
from flexdemand.studies.solving import Solved


def vary_sizes(job: Job) -> None:
    fit = load_fit(Path(job.input.folder, "model.fit"), trust_formulas=True)
    assert isinstance(fit, GmmFit)
    points = read_facts(Path(job.input.points, "answers.parquet"))
    asked = {name: changes for name, changes in job.params.questions.items() if points["questions"][name]["sizes"]}
    curves, notes = size_curves(fit, asked, job.params.sizes, job.params.level)
    inside = float(np.median(fit.data.totals(fit.data.shares)))
    facts = {"model": points["model"], "notes": notes, "inside_share": inside}
    write_frame(job.output.curves, curves.assign(model=points["model"]), facts)


def size_curves(
    fit: GmmFit, questions: Mapping[str, Mapping[str, Any]], sizes: Mapping[str, Any], level: float
) -> tuple[pd.DataFrame, list[str]]:
    """The curves, and what is to be said of them all. One refit serves every question, and is screened for each: where
    its answer would be withheld, the numbers are missing and ``note`` says why."""
    factors, notes = feasible_factors(fit, sizes["factors"])
    parts, banded = [], not doubts_about(fit)
    for factor in factors:
        with attempt() as refitting:
            refit = fit if factor == 1 else fit.at_market_size(factor)
            if not refit.converged:
                raise InputError("The estimator did not converge.")
            band = level if banded and (factor == 1 or not doubts_about(refit)) else None
        for name, changes in questions.items():
            rows = pd.DataFrame(index=pd.Index(MEASURES, name="measure"))
            with attempt() as outcome:
                if not refitting.failure:
                    rows = _answer(refit, Question.of(refit.data, changes), band)
                    rows = _stressed(rows, refit, changes, sizes, band) if sizes["stress"] else rows
            if failure := refitting.failure or outcome.failure:
                rows["note"] = ("The stress test failed. " if "estimate" in rows else "Withheld. ") + failure
            parts.append(rows.reset_index().assign(question=name, factor=factor))
    return pd.concat(parts, ignore_index=True).reindex(columns=CURVE), list(notes)


def _answer(fit: GmmFit, question: Question, level: float | None) -> pd.DataFrame:
    """Without a ``level`` it has no band, and the page carries the answer's own interval along the curve."""
    solved = Solved.passing(question, fit)
    rows = (
        solved.by_market.mean().rename_axis("measure").to_frame("estimate").assign(lower=np.nan, upper=np.nan, band="")
    )
    if level is not None:
        rows[["lower", "upper"]], rows["band"] = Intervals(fit, True, level).delta(solved), "delta method"
    return rows.assign(objective=fit.objective, failed_markets=solved.by_market[PRICES].isna().sum(), note="")


def _stressed(
    rows: pd.DataFrame, fit: GmmFit, changes: Mapping[str, Any], sizes: Mapping[str, Any], level: float | None
) -> pd.DataFrame:
    """With the least and the most change in prices when each group's size is wrong too, and a band around both."""
    question = Question.of(fit.data, changes)
    markets = fit.data.market_ids[question.markets]
    worst = worst_sizes(
        fit, lambda model: pd.Series(question.by_market(model)[:, 0], markets), sizes["stress"], sizes["groups"]
    )
    ends = pd.DataFrame([rows.loc[PRICES], *(_answer(refit, question, level).loc[PRICES] for refit in worst)])
    found = [
        ends["lower"].min(skipna=False),
        ends["upper"].max(skipna=False),
        ends["estimate"].min(),
        ends["estimate"].max(),
    ]
    rows.loc[PRICES, ["lower", "upper", "least", "most"]] = found
    return rows
