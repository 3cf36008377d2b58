"""What all bootstraps share: the loop over draws, the count of failures, and percentile intervals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import FAILURES, InputError, quietly, require_count, require_level, warn
from flexdemand.progress import progress

# What a bootstrapped function returns: a number, or numbers by label.
Statistic = float | Mapping[Any, float] | pd.Series | np.ndarray


@dataclass(frozen=True)
class Bootstrap:
    """A statistic and its draws.

    Attributes
    ----------
    estimate
        The statistic at the fit, by label.
    draws
        One row for each draw that succeeded.
    failures
        The reason for each draw that did not, by its number.
    """

    estimate: pd.Series
    draws: pd.DataFrame
    failures: dict[int, str]

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """``estimate``, the draws' deviation ``std_error``, and the percentile interval ``lower``, ``upper``."""
        require_level(level)
        lower, upper = (self.draws.quantile(share) for share in ((1 - level) / 2, (1 + level) / 2))
        return pd.DataFrame({"estimate": self.estimate, "std_error": self.draws.std(), "lower": lower, "upper": upper})

    def __repr__(self) -> str:
        return (
            f"{self.intervals()}\n95% percentile intervals from {len(self.draws)} draws; {len(self.failures)} failed."
        )


def run_bootstrap(
    estimate: Statistic, draw: Callable[[np.random.Generator], Statistic], count: int, rng: np.random.Generator
) -> Bootstrap:
    """Call ``draw`` with ``count`` independent generators. A draw fails by raising, or by giving NaN for a number."""
    require_count("draws", count, 2)
    centre = labelled(estimate)
    rows, failures = {}, {}
    for number, stream in enumerate(progress(rng.spawn(count), "Bootstrap")):
        try:
            with quietly():
                values = labelled(draw(stream)).reindex(centre.index)
        except FAILURES as error:
            failures[number] = str(error)
            continue
        if (values.isna() & centre.notna()).any():
            failures[number] = "The statistic is NaN."
        else:
            rows[number] = values.to_numpy()
    if failures:
        warn(f"{len(failures)} of {count} bootstrap draws failed. The first: {next(iter(failures.values()))}")
    draws = pd.DataFrame(np.reshape(list(rows.values()), (len(rows), len(centre))), list(rows), centre.index)
    return Bootstrap(centre, draws, failures)


def labelled(values: Any) -> pd.Series:
    if np.ndim(values) > 1:
        raise InputError("A bootstrapped function must return a number, a Series or a mapping of numbers.")
    return pd.Series({"statistic": values} if np.isscalar(values) else values, dtype=float)
