"""What is kept of a fit: public options and solved numbers, which do not change when the classes behind a fit do."""

from dataclasses import dataclass
from typing import Any

from flexdemand.data.specification import Specification

Values = dict[str, Any]


@dataclass(frozen=True)
class State:
    """With the data, all that rebuilds a fit without a search.

    Attributes
    ----------
    arguments
        The estimator's keywords, as plain values or options objects. One that format 1 lacks is absent from a loaded
        state if it had its default, so read it with ``get``.
    found
        What the search found, as plain values and arrays. Earlier releases pass over keys that they do not know, and
        their files lack them, so whatever changes the model's answers must show in ``arguments`` too.
    """

    spec: Specification
    arguments: Values
    found: Values
