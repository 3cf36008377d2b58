"""Counts from a scorecard. A table's number is one item, and so is a curve, however many points were read from it."""

from typing import Any

import numpy as np
import pandas as pd

from flexdemand.replication.causes import CAUSES
from flexdemand.replication.scorecard import VERDICTS

CLOSE = 0.05
CURVE_VERDICTS = ("reproduced", "close", "differs")
RULE = (
    "A number's relative gap is its distance from the published one, over that one's size; a typical gap is the "
    "median. A curve's is the root mean square of its points' gaps, over that of the published points. A curve is "
    f"reproduced if every point is, and otherwise close if that gap is at most {CLOSE:.0%}. Its cause is the best that "
    "at least half of its differing points have."
)


def curves_of(scorecard: pd.DataFrame) -> pd.DataFrame:
    """A row for each comparable curve and variant, with its ``gap``, ``verdict`` and ``cause``."""
    keys, rows = ["paper", "exhibit", "variant", "curve"], []
    points = scorecard[(scorecard["curve"] != "") & (scorecard["verdict"] != "not comparable")]
    for key, curve in points.groupby(keys, sort=False):
        gap = np.linalg.norm(curve["replicated"] - curve["published"]) / np.linalg.norm(curve["published"])
        causes = sorted(curve["cause"][curve["verdict"] == "differs"], key=CAUSES.index)
        verdict = "reproduced" if (curve["verdict"] == "reproduced").all() else "close" if gap <= CLOSE else "differs"
        rows.append((*key, gap, verdict, causes[(len(causes) - 1) // 2] if causes else ""))
    return pd.DataFrame(rows, columns=[*keys, "gap", "verdict", "cause"])


def tally(scorecard: pd.DataFrame) -> dict[str, Any]:
    """For some rows of a scorecard: the counts of ``numbers`` and of ``curves``, each with its causes and typical
    ``gap``, and the share of matching ``signs``. A published zero has neither a relative gap nor a sign."""
    numbers, curves = scorecard[scorecard["curve"] == ""], curves_of(scorecard)
    signed = scorecard[(scorecard["verdict"] != "not comparable") & (scorecard["published"] != 0)]
    gaps = (signed["replicated"] / signed["published"] - 1).abs().fillna(np.inf)[signed["curve"] == ""]
    return {
        "numbers": _counts(numbers, VERDICTS) | {"gap": gaps.median() if len(gaps) else np.nan},
        "curves": _counts(curves, CURVE_VERDICTS) | {"gap": curves["gap"].median() if len(curves) else np.nan},
        "signs": (signed["replicated"] * signed["published"] > 0).mean(),
    }


def _counts(items: pd.DataFrame, verdicts: tuple[str, ...]) -> dict[str, Any]:
    counts = {name: int((items["verdict"] == name).sum()) for name in verdicts}
    return counts | {name: int((items["cause"] == name).sum()) for name in CAUSES} | {"all": len(items)}
