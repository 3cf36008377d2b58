"""Summaries of replications, each with its Monte Carlo standard error."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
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
    each = counted(count, "replication")
    if len(outcomes) > count:
        fewest = int(outcomes.groupby(level=list(range(len(by))), dropna=False).size().min())
        each = f"{f'{fewest:,} to ' if fewest < count else ''}{each} of each experiment"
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


def with_error(
    values: ArrayLike, statistic: Callable[[Any], Any] | None = None, stacked: Callable[[Any], Any] | None = None
) -> tuple[float, float]:
    """A statistic of the replications (the first axis) and its standard error, by resampling them.

    By default it is the mean. A ``stacked`` statistic is far faster: it takes many samples, along a new first axis.
    """
    sample = np.asarray(values, float)
    if not len(sample):
        return np.nan, np.nan
    of_each: Any = partial(np.mean, axis=1) if statistic is None else lambda rows: list(map(statistic, rows))
    of_each = stacked or of_each
    value = float(of_each(sample[None])[0])
    if len(sample) == 1:
        return value, np.inf
    picks = np.random.default_rng(0).integers(len(sample), size=(RESAMPLES, len(sample)))
    return value, round(float(np.std(of_each(sample[picks]))), 12)


def one_sample_error(values: ArrayLike) -> float:
    """The error of a mean of samples, where the paper reports one sample: √2 times it is that of their gap."""
    sample = np.asarray(values, float)
    return float(sample.std(ddof=1) * np.sqrt((1 + 1 / len(sample)) / 2)) if len(sample) > 1 else np.inf


def percentage(events: ArrayLike) -> tuple[float, float]:
    """How often something happened, in percent, with Agresti and Coull's error, which is not zero at 0 or 100."""
    sample = np.asarray(events, float)
    if not len(sample):
        return np.nan, np.nan
    shrunk = (sample.sum() + 2) / (len(sample) + 4)
    return float(100 * sample.mean()), float(100 * np.sqrt(shrunk * (1 - shrunk) / (len(sample) + 4)))
