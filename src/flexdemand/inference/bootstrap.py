"""What all bootstraps share: the loop over draws, batches, the count of failures, and percentile intervals."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from flexdemand.errors import FAILURES, InputError, listing, quietly, require_count, require_level, warn
from flexdemand.progress import progress

# What a bootstrapped function returns: a number, or numbers by label.
Statistic = float | Mapping[Any, float] | pd.Series | np.ndarray


@dataclass(frozen=True)
class Bootstrap:
    """A statistic and its bootstrap draws. Print it, or call ``intervals``.

    Attributes
    ----------
    estimate
        The statistic at the fit, by label.
    draws
        One row for each draw that succeeded.
    failures
        The reason for each draw that did not, by its number.
    normal
        Whether intervals are two-piece normal, as for a shrunk nonparametric fit. Each end lies beyond both the
        estimate and the draws' median, by a multiple of the draws' deviation on that side of their median. They
        follow skewed draws as percentiles do, but need far fewer.

    Examples
    --------
    A bootstrap can be run in batches, on any number of machines, and gives the same draws:

    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
    >>> first, second = fit.bootstrap(draws=range(3)), fit.bootstrap(draws=range(3, 5))
    >>> first.join(second).draws.equals(fit.bootstrap(draws=5).draws)
    True
    """

    estimate: pd.Series
    draws: pd.DataFrame
    failures: dict[int, str]
    normal: bool = False

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """A table of the ``estimate``, its ``std_error`` over the draws, and the interval ``lower`` to ``upper``."""
        require_level(level)
        lower, upper = (self.draws.quantile(share) for share in ((1 - level) / 2, (1 + level) / 2))
        if self.normal:
            lower, upper = (self._two_piece_end(side, level) for side in (-1, 1))
        return pd.DataFrame({"estimate": self.estimate, "std_error": self.draws.std(), "lower": lower, "upper": upper})

    def _two_piece_end(self, side: int, level: float) -> pd.Series:
        """With Student's multiple, since the deviation is itself estimated from the draws on that side."""
        gaps = (side * (self.draws - self.draws.median())).clip(lower=0)
        count = (gaps > 0).sum().clip(lower=1)
        reach = special.stdtrit(count, (1 + level) / 2) * ((gaps**2).sum() / count) ** 0.5
        outer = side * np.maximum(side * self.draws.median(), side * self.estimate)
        return outer + side * reach.where(pd.Series(len(self.draws) > 1, reach.index))

    def join(self, *others: "Bootstrap") -> "Bootstrap":
        """These draws and those of other batches of the same bootstrap, in the order of their numbers."""
        parts = [self, *others]
        for other in others:
            same_labels = other.estimate.index.equals(self.estimate.index)
            if not (same_labels and np.allclose(other.estimate, self.estimate, rtol=1e-6, atol=1e-9, equal_nan=True)):
                raise InputError("These batches have different estimates. Join those of one statistic and one fit.")
        numbers = pd.Index([number for part in parts for number in (*part.draws.index, *part.failures)])
        if numbers.has_duplicates:
            raise InputError(
                f"Draw {listing(numbers[numbers.duplicated()].unique())} is in more than one batch. Give each batch "
                "its own numbers, as in draws=range(0, 50) and draws=range(50, 100), and all the same seed."
            )
        draws = pd.concat([part.draws for part in parts if len(part.draws)] or [self.draws]).sort_index()
        failures = dict(sorted(failure for part in parts for failure in part.failures.items()))
        return Bootstrap(self.estimate, draws, failures, self.normal)

    def __repr__(self) -> str:
        kind = "two-piece normal" if self.normal else "percentile"
        return f"{self.intervals()}\n95% {kind} intervals from {len(self.draws)} draws; {len(self.failures)} failed."


def run_bootstrap(
    estimate: Statistic,
    draw: Callable[[np.random.Generator], Statistic],
    count: int | range,
    rng: np.random.Generator,
    replay: Callable[[np.random.Generator], object] | None = None,
) -> Bootstrap:
    """Call ``draw`` with independent generators: ``count`` of them, or those with the numbers in a range.

    A draw fails by raising, or by giving NaN for a number. If draws leave something behind that later ones use,
    ``replay`` does that for those before the range.
    """
    numbers = draw_numbers(count)
    streams = rng.spawn(numbers.stop)
    if replay is not None:
        _replay(replay, streams[: numbers.start])
    centre = labelled(estimate)
    rows, failures = {}, {}
    for number in progress(numbers, "Bootstrap"):
        try:
            with quietly():
                values = labelled(draw(streams[number])).reindex(centre.index)
        except FAILURES as error:
            failures[number] = str(error)
            continue
        if (values.isna() & centre.notna()).any():
            failures[number] = "The statistic is NaN."
        else:
            rows[number] = values.to_numpy()
    if failures:
        warn(f"{len(failures)} of {len(numbers)} bootstrap draws failed. The first: {next(iter(failures.values()))}")
    draws = pd.DataFrame(np.reshape(list(rows.values()), (len(rows), len(centre))), list(rows), centre.index)
    return Bootstrap(centre, draws, failures)


def draw_numbers(draws: int | range) -> range:
    if not isinstance(draws, range):
        require_count("draws", draws, 2)
        return range(draws)
    if not draws or draws.start < 0 or draws.step != 1:
        raise InputError(f"A batch of draws is a run of numbers from 0 up, such as range(50, 100), not {draws!r}.")
    return draws


def _replay(replay: Callable[[np.random.Generator], object], streams: Iterable[np.random.Generator]) -> None:
    for stream in streams:
        with quietly(), suppress(*FAILURES):
            replay(stream)


def labelled(values: Any) -> pd.Series:
    if np.ndim(values) > 1:
        raise InputError("The statistic must return a number, a Series or a mapping of numbers.")
    return pd.Series({"statistic": values} if np.isscalar(values) else values, dtype=float)
