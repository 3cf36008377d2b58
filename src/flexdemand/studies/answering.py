"""The job that puts one question to one saved model."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import InputError, counted, warn
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import read_facts, write_frame
from flexdemand.methods import method_of
from flexdemand.methods.method import AnyFit
from flexdemand.storage.fits import load_fit
from flexdemand.studies.data import truth_of
from flexdemand.studies.outcomes import attempt
from flexdemand.studies.questions import MEASURES, Question

NUMBERS = ["estimate", "lower", "upper", "truth", "markets", "failed_markets", "draws", "failed_draws"]


def answer_question(job: Job) -> None:
    folder = Path(job.input.folder)
    fitted = read_facts(folder / "estimates.parquet")
    answers = pd.DataFrame(np.nan, pd.Index(MEASURES, name="measure"), NUMBERS).assign(interval="")
    with attempt() as outcome:
        if (truth := truth_of(job.params.data)) is not None:
            answers["truth"] = Question.of(truth.data, job.params.changes).answer(truth)
        if fitted["failure"]:
            raise InputError(fitted["failure"])
        fit = load_fit(folder / "model.fit", trust_formulas=True)
        if not fit.converged and not isinstance(fit, Bounds):
            raise InputError(fit.notes[0])
        answers = answers.assign(**answer(fit, Question.of(fit.data, job.params.changes), job.params.inference))
    labels = {"question": job.params.name, "model": fitted["name"], "failure": outcome.failure}
    write_frame(job.output.answers, answers.reset_index().assign(**labels), asdict(outcome))


def answer(fit: AnyFit, question: Question, inference: Mapping[str, Any]) -> dict[str, Any]:
    """Columns of the answers' table, each with a row for every measure or one value for all."""
    markets = int(question.markets.sum())
    if isinstance(fit, Bounds):
        lower, upper = fit.project(question.by_market)
        if np.isinf([lower, upper]).any():
            warn(
                "The range is infinite: the set holds models with flat or rising demand, or with no equilibrium. "
                "Narrow outside_share, fix a random coefficient, or restrict the price coefficient with `box`."
            )
        return {"lower": lower, "upper": upper, "markets": markets, "interval": "range over the confidence set"}
    if (failed := int(question.answer(fit)["failed_markets"])) == markets:
        raise InputError("Prices converged in no market. Demand may be too inelastic for an equilibrium to exist.")
    if failed:
        warn(f"The means leave out {failed:,} of {counted(markets, 'market')}, in which prices did not converge.")
    method = method_of(fit)
    kind, found = (
        method.resampling,
        method.bootstrap(fit, question.answer, draws=inference["draws"], seed=inference["seed"]),
    )
    if partial := int((found.draws["failed_markets"] > 0).sum()):
        most = found.draws["failed_markets"].max()
        warn(f"In {counted(partial, 'draw')}, prices did not converge in up to {most:g} markets, which are left out.")
    intervals = found.intervals(inference["level"]).drop("failed_markets")
    if inference["draws"] >= 20 and len(intervals.query("estimate < lower - 1e-9 or estimate > upper + 1e-9")):
        warn("An estimate lies outside its percentile interval: the draws are biased, so trust the interval little.")
    counts = {"markets": markets, "failed_markets": failed, "draws": inference["draws"]}
    columns = {name: intervals[name].to_numpy() for name in ("estimate", "lower", "upper")}
    return columns | counts | {"failed_draws": len(found.failures), "interval": f"{kind} bootstrap"}
