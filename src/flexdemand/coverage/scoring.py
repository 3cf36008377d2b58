"""One setting's intervals beside the truth."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import FAILURES, quietly

NUMBERS = ["estimate", "lower", "upper"]


def scored(setting: str, intervals: Callable[[], pd.DataFrame], true: Mapping[str, float]) -> list[dict[str, Any]]:
    """A row for each true quantity. ``intervals`` has those by label, and the share of ``unsolved`` markets."""
    found, failure = pd.DataFrame(columns=NUMBERS, dtype=float), ""
    try:
        with quietly():
            found = intervals()
    except FAILURES as error:
        failure = str(error)
    found, rows = found.reindex(list(dict.fromkeys([*true, "unsolved"])), columns=NUMBERS), []
    for quantity in (name for name in true if name != "unsolved"):
        numbers = {name: float(found[name][quantity]) for name in NUMBERS}
        absent = "There is no interval." * bool(np.isnan([numbers["lower"], numbers["upper"]]).any())
        unsolved = found["estimate"]["unsolved"] if quantity == "merger" else 0.0
        rows.append({"setting": setting, "quantity": quantity, "truth": true[quantity], **numbers})
        rows[-1] |= {"unsolved": unsolved, "failure": failure or absent}
    return rows
