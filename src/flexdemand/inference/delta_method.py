"""The delta method for any function of the parameters, from its slopes by finite differences."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.errors import require_level
from flexdemand.inference.covariance import normal_interval

# The change in a statistic when some parameters change by given amounts.
Change = Callable[[Mapping[str, float]], Floats]


@dataclass(frozen=True)
class DeltaMethod:
    """A statistic and its sampling error by the delta method. Print it, or call ``intervals``.

    Attributes
    ----------
    estimate
        The statistic at the fit, by label.
    slopes
        The statistic's derivatives, with a column for each parameter that may move it. NaN for a number that is NaN
        next to the estimates.
    """

    estimate: pd.Series
    slopes: pd.DataFrame
    _covariance: Floats  # of the slopes' parameters
    _doubts: Callable[[], list[str]] = list

    @cached_property
    def doubts(self) -> list[str]:
        """A sentence for each reason to expect that the intervals cover too seldom."""
        return self._doubts()

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the statistic, by label."""
        slopes = self.slopes.to_numpy()
        return pd.DataFrame(slopes @ self._covariance @ slopes.T, self.estimate.index, self.estimate.index)

    @property
    def reliable(self) -> bool:
        """Whether there are no ``doubts``."""
        return not self.doubts

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """``estimate``, ``std_error``, and the normal interval ``lower``, ``upper``."""
        require_level(level)
        slopes, estimate = self.slopes.to_numpy(), self.estimate.to_numpy()
        variances = np.vecdot(slopes @ self._covariance, slopes)
        errors = np.where(np.isfinite(estimate), np.sqrt(np.maximum(variances, 0)), np.nan)
        lower, upper = normal_interval(estimate, errors, level)
        columns = {"estimate": estimate, "std_error": errors, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, self.estimate.index)

    def __repr__(self) -> str:
        return "\n".join([str(self.intervals()), "95% intervals by the delta method.", *self.doubts])


def sparse_slopes(change: Change, steps: Mapping[str, float]) -> Iterator[tuple[str, Floats]]:
    """The slope in each parameter that moves the statistic, where few are likely to.

    All move at once, and a group that changes something is halved. Each takes an odd multiple of its step, so that no
    two cancel.
    """
    odd = dict(zip(steps, np.random.default_rng(0).uniform(0.5, 1, len(steps)).tolist(), strict=True))

    def search(labels: Sequence[str]) -> Iterator[tuple[str, Floats]]:
        moves = {label: odd[label] * steps[label] for label in labels}
        if not (moved := change(moves)).any():
            return
        if len(labels) == 1:
            yield labels[0], moved / moves[labels[0]]
        else:
            yield from search(labels[: len(labels) // 2])
            yield from search(labels[len(labels) // 2 :])

    if steps:
        yield from search(list(steps))
