"""How every benchmark measures: on one thread, in CPU time, beside its peer in the same run."""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Row:
    """One line of the benchmark table. A module's ``rows()`` yields these, having checked that the answers agree."""

    case: str
    peer: str
    ours: float  # seconds
    theirs: float  # seconds
    target: float  # the least acceptable theirs / ours
    aim: float | None = None  # a ratio beyond the target, which we hope for

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


@dataclass(frozen=True)
class Growth:
    """One fit's cost at one size of the data."""

    dimension: str
    size: int
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Footprint:
    """One case's peak memory, and the most that it may take."""

    case: str
    seconds: float
    megabytes: float
    limit: float


@dataclass(frozen=True)
class Count:
    """In how many problems something succeeded."""

    case: str
    successes: int
    problems: int
    target: int
    missed: list[str]
    seconds: float


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least CPU seconds over some runs, and the last result."""
    seconds = []
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(repeats):
            started = time.process_time()
            result = function()
            seconds.append(time.process_time() - started)
    return min(seconds), result


def peak_megabytes(function: Callable[[], Any]) -> float:
    """The most memory that the call holds at once, beyond what was held before it."""
    tracemalloc.start()
    try:
        timed(function)
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()
