"""The job that runs one batch of a bootstrap's draws."""

from pathlib import Path

import pandas as pd

from flexdemand.estimators.fit import Fit
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import write_frame
from flexdemand.storage.fits import load_fit
from flexdemand.studies.answers import PRICES
from flexdemand.studies.intervals import bootstrap_of
from flexdemand.studies.outcomes import attempt
from flexdemand.studies.questions import MEASURES, Question
from flexdemand.studies.solving import Solved


def draw_batch(job: Job) -> None:
    """A row for each draw, which depends only on the seed and its number. One that would be withheld has a failure."""
    fit = load_fit(Path(job.input.folder, "model.fit"), trust_formulas=True)
    question = Question.of(fit.data, job.params.changes)
    numbers = range(int(job.wildcards.first), int(job.wildcards.last) + 1)

    def statistic(model: Fit) -> pd.Series:
        values = Solved.passing(question, model).by_market
        return pd.concat([values.mean(), pd.Series({"failed_markets": values[PRICES].isna().sum()})])

    draws, failures, normal = pd.DataFrame(dtype=float), {}, False
    with attempt() as outcome:
        found = bootstrap_of(fit, job.wildcards.bootstrap)(statistic, draws=numbers, seed=job.params.seed)
        draws, failures, normal = found.draws, found.failures, found.normal
    table = draws.reindex(numbers, columns=[*MEASURES, "failed_markets"]).astype(float).reset_index(names="draw")
    table["failure"] = [failures.get(number, outcome.failure) for number in numbers]
    write_frame(
        job.output.draws, table.assign(normal=normal), {"model": job.params.model, "question": job.params.question}
    )
