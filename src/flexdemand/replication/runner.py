"""The Monte Carlo runner."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import FAILURES, quietly
from flexdemand.jobs.faults import require_own


def generator(stream: str, *numbers: int) -> np.random.Generator:
    """Random numbers that depend only on the stream's name (which holds the seed) and on these numbers."""
    entropy = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:16])
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=numbers))


def replicate(
    function: Callable[..., pd.DataFrame], stream: str, numbers: Iterable[int], **settings: Any
) -> pd.DataFrame:
    """Stack ``function(rng=…, **settings)`` over replications, with the columns ``replication`` and ``failure``.

    A replication that raises an ``InputError`` or a numerical error leaves one row, whose ``failure`` says why. A
    function may also fill ``failure`` itself, for the rows of one estimator that did not converge. Any other error
    is a fault in the code, and stops the run.
    """
    frames = []
    for number in numbers:
        try:
            with quietly():
                frame = function(rng=generator(stream, number), **settings)
        except FAILURES as error:
            require_own(error)
            frame = pd.DataFrame({"failure": [f"{type(error).__name__}: {error}"]})
        frames.append(frame.assign(replication=number))
    stacked = pd.concat(frames, ignore_index=True)
    return stacked.assign(failure=stacked["failure"].fillna("") if "failure" in stacked else "")


def gather(batches: pd.DataFrame) -> pd.DataFrame:
    """A job's list of inputs arrives stacked, which is all that gathering takes."""
    return batches
