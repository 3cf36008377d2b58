"""A reason to distrust a fit, as a fact that code can read and a sentence that people can."""

from dataclasses import dataclass
from math import nan


@dataclass(frozen=True)
class Weakness:
    """A reason to distrust a fit.

    ``text`` says what is wrong and what to do. ``labels`` are the parameters or terms that it concerns, and ``size`` is
    its measure, if its ``kind`` has one.
    """

    kind: str
    text: str
    labels: tuple[str, ...] = ()
    size: float = nan
