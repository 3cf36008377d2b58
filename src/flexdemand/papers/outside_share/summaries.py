"""What this paper's tables, figures and claims share."""

from collections.abc import Sequence

import pandas as pd

from flexdemand.display.tables import number
from flexdemand.replication.summaries import succeeded, with_error

SYMBOLS = {"alpha": "α", "beta": "β", "lambda": "λ", "beta1": "β₁", "lambda1": "λ₁", "lambda2": "λ₂"}
PARAMETERS = ["alpha", "beta", "lambda"]
TEST_NAMES = {
    "multiplier": "Multiplier bootstrap",
    "empirical": "Empirical bootstrap",
    "hybrid": "Two-step hybrid",
    "self_normalised": "Self-normalised",
}


def ends(points: pd.DataFrame, name: str) -> list[tuple[float, float]]:
    """The least and the greatest value of a column, as means over replications with their Monte Carlo errors."""
    values = points.groupby("replication")[name]
    return [with_error(values.min()), with_error(values.max())]


def span(points: pd.DataFrame, name: str) -> tuple[float, float]:
    (lower, _), (upper, _) = ends(points, name)
    return lower, upper


def by_variant(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    rows = succeeded(frame) if "failure" in frame else frame
    return {str(variant): part for variant, part in rows.groupby("variant", sort=False)}


def interval(limits: Sequence[float], digits: int = 2) -> str:
    return "empty" if pd.isna(limits[0]) else f"[{number(limits[0], digits)}, {number(limits[1], digits)}]"
