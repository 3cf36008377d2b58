"""A study's settings for intervals, market sizes and thresholds, checked. Loads nothing heavy."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from flexdemand.errors import InputError, require_choice, require_count

SIZES: dict[str, Any] = {"factors": [0.5, 2], "stress": 0, "groups": None}


def checked_inference(settings: Mapping[str, Any]) -> dict[str, Any]:
    require_choice("intervals:", settings["intervals"], ("bootstrap", "delta"))
    require_count("draws", settings["draws"], 2)
    require_count("seed", settings["seed"], 0)
    if settings["batch_size"] is not None:
        require_count("batch_size", settings["batch_size"])
    if not (isinstance(settings["level"], float) and 0.5 <= settings["level"] <= 0.99):
        raise InputError(f"level must be a number from 0.5 to 0.99, not {settings['level']!r}.")
    return {name: settings[name] for name in ("intervals", "draws", "batch_size", "level", "seed")}


def checked_sizes(given: Mapping[str, Any]) -> dict[str, Any]:
    """Two factors are the ends of a range, which is filled in. One is always among the factors."""
    sizes = SIZES | {key: value for key, value in given.items() if value is not None}
    factors, stress = sizes["factors"], sizes["stress"]
    if not isinstance(factors, list) or not all(_is_number(f) and f > 0 for f in factors) or not set(factors) - {1}:
        raise InputError(
            f"market_size: factors must be a list of positive numbers other than 1, as in [0.5, 2], not {factors!r}. "
            "To keep the assumed size alone, write `market_size: null`."
        )
    if not (_is_number(stress) and 0 <= stress < 1):
        raise InputError(f"market_size: stress must be a fraction, as 0.1 is for errors of 10%, not {stress!r}.")
    if sizes["groups"] is not None and not stress:
        raise InputError("market_size: groups are for the stress test. Add `stress: 0.1`, or drop them.")
    grid = sorted({1.0, *map(float, factors)})
    if len(factors) <= 2:
        grid = sorted(grid + [float(f"{math.sqrt(low * high):.3g}") for low, high in pairwise(grid)])
    groups = None if sizes["groups"] is None else str(sizes["groups"])
    return {"factors": list(dict.fromkeys(grid)), "stress": float(stress), "groups": groups}


def checked_threshold(question: str, value: Any) -> float:
    if not _is_number(value):
        raise InputError(f"in the question {question!r}, threshold must be a number, as 5 is for 5%, not {value!r}.")
    return float(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
