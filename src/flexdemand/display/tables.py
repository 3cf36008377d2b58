"""A table as cells, and its layout as panels of text."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd

STAND_IN = "Simulated stand-in data, not the paper's"


@dataclass(frozen=True)
class Cell:
    """One number of an exhibit. Rows, columns, panels and variants appear in the order of their first cell."""

    row: str
    column: str
    value: float = math.nan
    variant: str = "printed"  # "printed" and "reconstructed" are scored; any other name is only shown
    panel: str = ""
    mc_error: float = 0.0  # the standard error of `value` that more replications or draws would remove
    std_error: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    truth: float = math.nan  # known, in a simulation
    digits: int | None = None  # decimals; by default about four significant digits
    text: str = ""  # shown in place of `value`
    about: str = ""  # in a diagnostic, the addresses of the published numbers that this one stands for


@dataclass(frozen=True)
class Table:
    title: str
    cells: Sequence[Cell]
    notes: Sequence[str] = ()
    stand_in: bool = False

    @property
    def heading(self) -> str:
        return f"{self.title} [{STAND_IN}]" if self.stand_in else self.title

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame([asdict(cell) for cell in self.cells], columns=[field.name for field in fields(Cell)])
        keys = ["variant", "panel", "row", "column"]
        if (repeated := frame.duplicated(keys)).any():
            raise ValueError(f"{self.title}: more than one cell is at {frame[keys][repeated].iloc[0].tolist()}.")
        numbers = ["value", "mc_error", "std_error", "lower", "upper", "truth"]
        texts = [*keys, "text", "about"]
        return frame.astype({**dict.fromkeys(texts, str), **dict.fromkeys(numbers, float), "digits": "Int64"})

    def panels(self) -> list["Panel"]:
        groups: dict[tuple[str, str], list[Cell]] = {}
        variants = list(dict.fromkeys(cell.variant for cell in self.cells))
        for cell in sorted(self.cells, key=lambda cell: variants.index(cell.variant)):
            groups.setdefault((cell.variant, cell.panel), []).append(cell)
        return [Panel.of(cells, name_variant=len(variants) > 1) for cells in groups.values()]

    def all_notes(self) -> list[str]:
        """The notes, after a key to whatever stands beside the values."""
        signs = {
            "± Monte Carlo standard error": any(cell.mc_error > 0 for cell in self.cells),
            "(standard error)": any(not math.isnan(cell.std_error) for cell in self.cells),
            "[interval]": any(not math.isnan(cell.lower) for cell in self.cells),
        }
        key = ", ".join(sign for sign, used in signs.items() if used)
        return [*([f"Beside each value: {key}."] if key else []), *self.notes]


@dataclass(frozen=True)
class Panel:
    heading: str
    columns: list[str]
    rows: dict[str, list[Cell | None]]

    @classmethod
    def of(cls, cells: Sequence[Cell], name_variant: bool) -> "Panel":
        places = {(cell.row, cell.column): cell for cell in cells}
        columns = list(dict.fromkeys(cell.column for cell in cells))
        rows = {row: [places.get((row, column)) for column in columns] for row in dict.fromkeys(c.row for c in cells)}
        variant = f"Variant: {cells[0].variant}" if name_variant else ""
        return cls(". ".join(filter(None, [cells[0].panel, variant])), columns, rows)


def cells_of(frame: pd.DataFrame) -> list[Cell]:
    """The inverse of ``Table.frame``."""
    digits = np.array([None if pd.isna(count) else int(count) for count in frame["digits"]], object)
    return [Cell(*values) for values in frame.assign(digits=digits).itertuples(index=False)]


def number(value: float, digits: int | None = None) -> str:
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if digits is None and 1e-12 < abs(value) < 1e-4:
        return f"{value:.1e}".replace("-", "−")
    text = f"{value:,.{decimals(value) if digits is None else digits}f}"
    return text.lstrip("-") if not text.strip("-0.,") else text.replace("-", "−")


def decimals(value: float) -> int:
    if not math.isfinite(value) or abs(value) <= 1e-12:
        return 0
    return min(max(3 - math.floor(math.log10(abs(value))), 0), 5)


def lines_of(cell: Cell | None) -> list[str]:
    """A cell's value, and then whatever stands beside it."""
    if cell is None:
        return [""]
    has_interval = not math.isnan(cell.lower)
    digits = cell.digits
    if digits is None and abs(cell.value) >= 1e-4:
        digits = decimals(cell.value)
    lines = (
        [cell.text or number(cell.value, digits)] if cell.text or not (has_interval and math.isnan(cell.value)) else []
    )
    if cell.mc_error > 0:
        lines.append(f"±{number(cell.mc_error, digits)}")
    if not math.isnan(cell.std_error):
        lines.append(f"({number(cell.std_error, digits)})")
    if has_interval:
        lines.append(f"[{number(cell.lower, digits)}, {number(cell.upper, digits)}]")
    if not math.isnan(cell.truth):
        lines.append(f"truth {number(cell.truth, digits)}")
    return lines
