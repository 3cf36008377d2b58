"""A paper's published numbers, and their places in its exhibits."""

import math
from decimal import Decimal
from pathlib import Path

import pandas as pd

from flexdemand.display.tables import Cell

# A published number is a cell's value, or one of the numbers that stand beside it.
PARTS = {"value": "", "std_error": "s.e.", "lower": "lower", "upper": "upper"}
KEYS = ["exhibit", "panel", "row", "column", "part"]


def read_published(path: str | Path) -> pd.DataFrame:
    """``exhibit, row, column, published``; optionally ``panel``, ``part``, ``rounding`` and ``not_comparable``."""
    published = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name in ("panel", "part", "rounding", "not_comparable"):
        if name not in published:
            published[name] = ""
    published["part"] = published["part"].replace("", "value")
    if (repeated := published.duplicated(KEYS)).any():
        raise ValueError(f"{path} gives {published[KEYS][repeated].iloc[0].tolist()} twice.")
    return published


def last_digit(text: str) -> float:
    """Half a unit of a printed number's last digit."""
    exponent = Decimal(text).as_tuple().exponent
    return 0.5 * 10.0**exponent if isinstance(exponent, int) else 0.0


def place(panel: str, row: str, column: str, part: str = "value") -> tuple[str, str]:
    """The scorecard's ``row`` and ``column``."""
    return f"{panel}: {row}" if panel else row, f"{column} ({PARTS[part]})" if PARTS[part] else column


def address(exhibit: str, panel: str, row: str, column: str) -> str:
    """What a diagnostic's cell is ``about``. Several addresses stand on lines of their own."""
    return " | ".join([exhibit, *place(panel, row, column)])


class Published:
    """For an exhibit that shows the paper's numbers among ours."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame[frame["part"] == "value"].assign(value=lambda rows: rows["published"].astype(float))
        places = (address(*key) for key in self.frame[KEYS[:4]].itertuples(index=False))
        self._texts: dict[str, str] = dict(zip(places, self.frame["published"], strict=True))

    def value(self, about: str) -> float:
        """NaN if the paper has no such number."""
        return float(self._texts.get(about.partition("\n")[0], math.nan))

    def cell(self, about: str, row: str, column: str, panel: str = "") -> Cell:
        """The number with the paper's own digits."""
        text = self._texts.get(about.partition("\n")[0], " ").replace("-", "−")
        return Cell(row, column, self.value(about), panel=panel, text=text)
