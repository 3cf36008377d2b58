"""Summaries of replications, each with its Monte Carlo standard error."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flexdemand.errors import counted

RESAMPLES = 400


def succeeded(replications: pd.DataFrame) -> pd.DataFrame:
    return replications[replications["failure"] == ""]


def failure_note(replications: pd.DataFrame, by: Sequence[str] = ()) -> str:
    """The sentence that every Monte Carlo exhibit carries. ``by`` names the columns that tell experiments apart."""
    failed = (replications["failure"] != "").groupby(
        [replications[name] for name in [*by, "replication"]], dropna=False
    )
    outcomes, count = failed.any(), replications["replication"].nunique()
    each = f"{counted(count, 'replication')}{' of each experiment' if len(outcomes) > count else ''}"
    if not outcomes.any():
        return f"{each}; none failed."
    commonest = replications["failure"][replications["failure"] != ""].mode().iloc[0].rstrip(".")
    return (
        f"{each}; {outcomes.sum():,} of {len(outcomes):,} had a failure, which is left out (most often: {commonest})."
    )


def convergence_note(unconverged: Iterable[str]) -> str:
    """The sentence that every exhibit of an application carries, from the names of the fits that failed."""
    names = "; ".join(unconverged)
    return f"Did NOT converge: {names}." if names else "Every fit converged."


def with_error(values: ArrayLike, statistic: Callable[[Any], Any] = np.mean) -> tuple[float, float]:
    """A statistic of the replications (the first axis) and its standard error, by resampling them."""
    sample = np.asarray(values, float)
    if not len(sample):
        return np.nan, np.nan
    if len(sample) == 1:
        return float(statistic(sample)), np.inf
    picks = np.random.default_rng(0).integers(len(sample), size=(RESAMPLES, len(sample)))
    return float(statistic(sample)), round(float(np.std([statistic(sample[pick]) for pick in picks])), 12)


def percentage(events: ArrayLike) -> tuple[float, float]:
    """How often something happened, in percent, with Agresti and Coull's error, which is not zero at 0 or 100."""
    sample = np.asarray(events, float)
    if not len(sample):
        return np.nan, np.nan
    shrunk = (sample.sum() + 2) / (len(sample) + 4)
    return float(100 * sample.mean()), float(100 * np.sqrt(shrunk * (1 - shrunk) / (len(sample) + 4)))
