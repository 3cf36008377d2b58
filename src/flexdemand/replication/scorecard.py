"""Our numbers beside the published ones, judged by one rule."""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.jobs.store import read_frame
from flexdemand.replication.causes import Reasons
from flexdemand.replication.published import PARTS, last_digit, place

VARIANTS = ("printed", "reconstructed")
VERDICTS = ("reproduced", "differs", "inconclusive", "not comparable")
# The published number has Monte Carlo error of its own, taken to equal ours; 2.576 is the two-sided 1% point.
NOISE_FACTOR = 2.576 * math.sqrt(2)
WIDEST_NOISE = 0.25

RULE = (
    "A number is reproduced when it is within half a unit of the last published digit (or half a step of the paper's "
    "grid, or the error of reading a figure) plus 2.576·√2 Monte Carlo standard errors, which include what the paper "
    "drew once and we cannot know. Otherwise it differs. Agreement is inconclusive when that allowance exceeds both "
    "the rounding and a quarter of the published value. Numbers that rest on stand-in data or on the author's hardware "
    "are not comparable."
)
COLUMNS = [
    *("paper", "exhibit", "variant", "row", "column", "published", "replicated", "mc_error", "verdict", "reason"),
    *("tolerance", "published_text", "indicative", "cause", "evidence", "curve"),
]


def verdict(published: float, replicated: float, rounding: float, mc_error: float) -> str:
    noise = NOISE_FACTOR * mc_error
    if not (replicated == published or abs(replicated - published) <= (rounding + noise) * (1 + 1e-9)):
        return "differs"
    return "inconclusive" if noise > max(rounding, WIDEST_NOISE * abs(published)) else "reproduced"


def score(
    paper: str,
    exhibits: Mapping[str, Table],
    published: pd.DataFrame,
    reasons: Sequence[Mapping[str, str]],
    indicative: bool,
    figures: Collection[str] = (),
) -> pd.DataFrame:
    """One row per published number and variant. ``printed`` must have them all; ``reconstructed`` may have some.

    In ``figures``, the numbers of a panel's column are points on one ``curve``.
    """
    cells = {
        (name, cell.variant, cell.panel, cell.row, cell.column): cell
        for name, table in exhibits.items()
        for cell in table.cells
    }
    rows, explanations = [], Reasons(reasons, exhibits)
    for variant in VARIANTS:
        for entry in published.to_dict("records"):
            cell = cells.get((entry["exhibit"], variant, entry["panel"], entry["row"], entry["column"]))
            if cell is None and variant != "printed":
                continue
            stand_in = entry["exhibit"] in exhibits and exhibits[entry["exhibit"]].stand_in
            if cell is None and not (indicative or stand_in or entry["not_comparable"]):
                raise ValueError(f"{paper}: no cell of ours stands for the published {list(entry.values())}.")
            curve = ", ".join(filter(None, [entry["panel"], entry["column"], PARTS[entry["part"]]]))
            row = {"paper": paper, "exhibit": entry["exhibit"], "variant": variant, "indicative": indicative}
            row |= {"cause": "", "evidence": "", "curve": curve if entry["exhibit"] in figures else ""}
            rows.append(_judged(row, entry, cell, stand_in, explanations))
    return pd.DataFrame(rows, columns=COLUMNS)


def read_scorecard(path: str | Path) -> pd.DataFrame:
    """The first release gave no causes, and counted a curve's points one by one."""
    scorecard = read_frame(path)
    if "cause" in scorecard:
        return scorecard
    return scorecard.assign(cause=scorecard["verdict"].map({"differs": "unknown"}).fillna(""), evidence="", curve="")


def _judged(
    labels: Mapping[str, Any], entry: Mapping[Any, Any], cell: Cell | None, stand_in: bool, reasons: Reasons
) -> dict[str, Any]:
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
    number = {
        **labels,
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

    def reproduces(other: Cell) -> bool:
        return verdict(published, other.value, rounding, other.mc_error) == "reproduced"

    return number | reasons.explain(number, reproduces) if found == "differs" else number
