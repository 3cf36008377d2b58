"""Our numbers beside the published ones, judged by one rule."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from flexdemand.display.tables import Cell, Table

VARIANTS = ("printed", "reconstructed")
# The published number has Monte Carlo error of its own, taken to equal ours; 2.576 is the two-sided 1% point.
NOISE_FACTOR = 2.576 * math.sqrt(2)
WIDEST_NOISE = 0.25

RULE = (
    "A number is reproduced when it is within half a unit of the last published digit (or half a step of the paper's "
    "grid, or the error of reading a figure) plus 2.576·√2 Monte Carlo standard errors. Otherwise it differs. "
    "Agreement is inconclusive when that allowance exceeds both the rounding and a quarter of the published value. "
    "Numbers that rest on stand-in data or on the author's hardware are not comparable."
)
# A published number is a cell's value, or one of the numbers that stand beside it.
PARTS = {"value": "", "std_error": "s.e.", "lower": "lower", "upper": "upper"}
COLUMNS = [
    *("paper", "exhibit", "variant", "row", "column", "published", "replicated", "mc_error", "verdict", "reason"),
    *("tolerance", "published_text", "indicative"),
]


def verdict(published: float, replicated: float, rounding: float, mc_error: float) -> str:
    noise = NOISE_FACTOR * mc_error
    if not (replicated == published or abs(replicated - published) <= (rounding + noise) * (1 + 1e-9)):
        return "differs"
    return "inconclusive" if noise > max(rounding, WIDEST_NOISE * abs(published)) else "reproduced"


def last_digit(text: str) -> float:
    """Half a unit of a printed number's last digit."""
    exponent = Decimal(text).as_tuple().exponent
    return 0.5 * 10.0**exponent if isinstance(exponent, int) else 0.0


def read_published(path: str | Path) -> pd.DataFrame:
    """``exhibit, row, column, published``; optionally ``panel``, ``part``, ``rounding`` and ``not_comparable``."""
    published = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name in ("panel", "part", "rounding", "not_comparable"):
        if name not in published:
            published[name] = ""
    published["part"] = published["part"].replace("", "value")
    keys = ["exhibit", "panel", "row", "column", "part"]
    if (repeated := published.duplicated(keys)).any():
        raise ValueError(f"{path} gives {published[keys][repeated].iloc[0].tolist()} twice.")
    return published


def place(panel: str, row: str, column: str, part: str = "value") -> tuple[str, str]:
    """The scorecard's ``row`` and ``column``."""
    return f"{panel}: {row}" if panel else row, f"{column} ({PARTS[part]})" if PARTS[part] else column


def score(
    paper: str,
    exhibits: Mapping[str, Table],
    published: pd.DataFrame,
    reasons: Sequence[Mapping[str, str]],
    indicative: bool,
) -> pd.DataFrame:
    """One row per published number and variant. ``printed`` must have them all; ``reconstructed`` may have some."""
    cells = {
        (name, cell.variant, cell.panel, cell.row, cell.column): cell
        for name, table in exhibits.items()
        for cell in table.cells
    }
    rows = []
    for variant in VARIANTS:
        for entry in published.to_dict("records"):
            cell = cells.get((entry["exhibit"], variant, entry["panel"], entry["row"], entry["column"]))
            if cell is None and variant != "printed":
                continue
            stand_in = entry["exhibit"] in exhibits and exhibits[entry["exhibit"]].stand_in
            if cell is None and not (indicative or stand_in or entry["not_comparable"]):
                raise ValueError(f"{paper}: no cell of ours stands for the published {list(entry.values())}.")
            row = {"paper": paper, "exhibit": entry["exhibit"], "variant": variant, "indicative": indicative}
            row |= _judged(entry, cell, stand_in)
            if row["verdict"] == "differs":
                row["reason"] = next(_reasons_for(row, reasons), "The cause is unknown.")
            rows.append(row)
    return pd.DataFrame(rows, columns=COLUMNS)


def _judged(entry: Mapping[Any, Any], cell: Cell | None, stand_in: bool) -> dict[str, Any]:
    row, column = place(entry["panel"], entry["row"], entry["column"], entry["part"])
    published = float(entry["published"])
    replicated = math.nan if cell is None else getattr(cell, entry["part"])
    mc_error = 0.0 if cell is None or entry["part"] == "std_error" else cell.mc_error
    rounding = max(last_digit(entry["published"]), float(entry["rounding"] or 0))
    obstacle = entry["not_comparable"] or (
        "Ours rests on a simulated stand-in for data that may not be redistributed."
        if stand_in
        else "This run did not compute it."
        if cell is None
        else ""
    )
    found = "not comparable" if obstacle else verdict(published, replicated, rounding, mc_error)
    return {
        "row": row,
        "column": column,
        "published": published,
        "published_text": entry["published"],
        "replicated": replicated,
        "mc_error": mc_error,
        "tolerance": rounding + NOISE_FACTOR * mc_error,
        "verdict": found,
        "reason": obstacle or ("The Monte Carlo error is too wide to tell." if found == "inconclusive" else ""),
    }


def _reasons_for(row: Mapping[str, Any], reasons: Sequence[Mapping[str, str]]) -> Iterator[str]:
    """Each entry has a ``reason``, and regular expressions for any of ``exhibit``, ``variant``, ``row``, ``column``."""
    for entry in reasons:
        if all(re.search(str(pattern), row[key]) for key, pattern in entry.items() if key != "reason"):
            yield " ".join(entry["reason"].split())
