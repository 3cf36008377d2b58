"""Finding the header among a file's first rows, and the rows under it that are not data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from flexdemand.errors import InputError, listing, suggestion, warn

STANDARD_NAMES = {"market_ids", "product_ids", "firm_ids", "prices", "shares", "quantities", "weights", "nodes0"}
FIRST_ROWS = 200


def tidy(name: object) -> str:
    """``" Market IDs"`` becomes ``"market_ids"``."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return re.sub(r"\s+", "_", text.strip().lower())


def find_header(rows: Sequence[Sequence[str]]) -> int:
    """The first row with two standard names or, failing that, the first that is about as full as any."""
    for number, row in enumerate(rows):
        if len(STANDARD_NAMES.intersection(map(tidy, row))) > 1:
            return number
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise InputError("the file is empty.")
    usual = Counter(filter(None, filled)).most_common(1)[0][0]
    number = next(n for n, count in enumerate(filled) if count >= max(usual - 1, min(max(filled), 2)))
    below = next((n for n in range(number + 1, len(rows)) if filled[n]), number)
    if filled[below] > filled[number] and not any(re.match(r"\s*[-+]?[\d.]", cell) for cell in rows[below]):
        number = below  # a fuller row of words: the first was a title
    if sum(bool(re.fullmatch(r"[-+]?\d*[.,]\d+(e[-+]?\d+)?", cell.strip().lower())) for cell in rows[number]):
        raise InputError(f"row {number + 1} holds numbers where the columns' names should be. Add a header row.")
    return number


def column_names(header: Sequence[object], renames: Mapping[str, str]) -> list[str]:
    """Tidy names, with "" for none. Names that differ only in case keep it."""
    names = [re.sub(r"^unnamed:_\d+$", "", tidy(name)) for name in header]
    names = [
        str(given).strip() if name and names.count(name) > 1 else name
        for given, name in zip(header, names, strict=True)
    ]
    if repeated := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise InputError(f"more than one column is called {listing(repeated)}. Rename or drop one.")
    return names if not renames else _renamed(names, renames)


def _renamed(names: list[str], renames: Mapping[str, str]) -> list[str]:
    new_names: dict[str, str] = {}
    for new, given in renames.items():
        old = given if given in names else tidy(given)
        if old not in names:
            raise InputError(f"there is no column {given!r} to use as {new!r}. {suggestion(old, filter(None, names))}")
        if old in new_names:
            raise InputError(f"column {given!r} cannot be both {new_names[old]!r} and {new!r}. Copy it in the file.")
        new_names[old] = new
    # A column that loses its name to another is kept under a new one.
    return [new_names.get(name, f"{name}_original" if name in renames else name) for name in names]


def data_rows(cells: pd.DataFrame, header: Sequence[str], source: str) -> pd.DataFrame:
    """Trimmed text cells, without empty rows, repeats of the header, units under it, and notes or totals."""
    cells = cells.apply(lambda column: column.str.replace("\u00a0", " ").str.strip())
    filled = (cells != "").sum(axis=1)
    repeats = (cells == [name.strip().lstrip("\ufeff") for name in header]).sum(axis=1) >= max(len(header) - 1, 2)
    cells = cells[(filled > 0) & ~repeats]
    digits = [sum(bool(re.search(r"\d", cell)) for cell in row) for row in cells.head(3).to_numpy().tolist()]
    if len(digits) == 3 and digits[0] == 0 and min(digits[1:]) > 1:
        units = listing(filter(None, cells.iloc[0].tolist()))
        warn(f"{source}: left out the row under the header, which has no numbers: {units}.")
        cells = cells.iloc[1:]
    end = len(cells)
    while end > 1 and is_footer(cells.iloc[end - 1].tolist(), len(header)):
        end -= 1
    if end < len(cells):
        notes = [next(filter(None, row)) for row in cells.iloc[end:].to_numpy().tolist()]
        warn(f"{source}: left out the last rows, which are notes or totals: {listing(notes)}.")
    return cells.iloc[:end].reset_index(drop=True)


def is_footer(row: Sequence[str], width: int) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    is_total = bool(cells) and bool(re.fullmatch(r"(grand )?totals?:?", cells[0].lower())) and len(cells) < width
    return is_total or (len(cells) == 1 and width > 2 and bool(re.search(r"^#|\w:? \S", cells[0])))


def without_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the row numbers that R and pandas write, and empty columns without a name. Name any others."""
    columns: dict[str, pd.Series] = {}
    for position, name in enumerate(frame.columns):
        values = frame.iloc[:, position]
        is_index = not columns and name in ("", "index", "...1") and values.dtype.kind in "iu" and values.is_unique
        if not is_index and (name or values.notna().any()):
            columns[name or f"column_{position + 1}"] = values
    return pd.DataFrame(columns)
