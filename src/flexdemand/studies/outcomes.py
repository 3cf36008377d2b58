"""Carrying on when one model fails: its reason and its warnings are kept for the page."""

import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from flexdemand.errors import FlexdemandWarning, InputError
from flexdemand.jobs.faults import require_own


@dataclass
class Outcome:
    failure: str = ""
    warnings: list[str] = field(default_factory=list)


@contextmanager
def attempt() -> Iterator[Outcome]:
    outcome = Outcome()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlexdemandWarning)
        try:
            yield outcome
        except InputError as error:
            require_own(error)
            outcome.failure = str(error)
        except Exception as error:
            require_own(error)
            traceback.print_exc()
            outcome.failure = f"It stopped with {type(error).__name__}: {error}. The job's log has the details."
    outcome.warnings = list(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, FlexdemandWarning)))
