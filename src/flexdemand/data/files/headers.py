"""Finding the header among a file's first rows, and the rows under it that are not data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from flexdemand.data.files.values import MISSING_NUMBERS
from flexdemand.errors import InputError, listing, warn

STANDARD_NAMES = {"market_ids", "product_ids", "firm_ids", "prices", "shares", "quantities", "weights", "nodes0"}
FIRST_ROWS = 200
FIGURE = re.compile(r"[-+$€£¥( ]*\.?\d[-\d.,:/' ]*([eE][-+]?\d+)?[$€£¥%) ]*")  # a number, an amount or a date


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
    if _holds_data(rows[number], rows[number + 1 :]):
        raise InputError(f"row {number + 1} holds numbers where the columns' names should be. Add a header row.")
    return number


def _holds_data(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether it has a decimal, or has numbers and dates wherever the rows below do."""
    if any(re.fullmatch(r"[-+]?\d*[.,]\d+(e[-+]?\d+)?", cell.strip().lower()) for cell in row):
        return True
    heads, recurs = [], False
    for position, head in enumerate(map(str.strip, row)):
        cells = [other[position].strip() for other in below if position < len(other)]
        cells = [cell for cell in cells if cell not in MISSING_NUMBERS]
        if head not in MISSING_NUMBERS and sum(bool(FIGURE.fullmatch(cell)) for cell in cells) > len(cells) / 2:
            heads.append(head)
            recurs |= head in cells
    if not heads or not all(map(FIGURE.fullmatch, heads)):
        return False
    # Columns may be named by running numbers or years.
    is_run = heads[0].isdecimal() and heads == [str(int(heads[0]) + step) for step in range(len(heads))]
    return recurs or not is_run or len(heads) == 1


def column_names(header: Sequence[object]) -> list[str]:
    """Tidy names, with "" for none. Names that differ only in case keep it."""
    names = [re.sub(r"^unnamed:_\d+$", "", tidy(name)) for name in header]
    names = [
        str(given).strip() if name and names.count(name) > 1 else name
        for given, name in zip(header, names, strict=True)
    ]
    if repeated := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise InputError(f"more than one column is called {listing(repeated)}. Rename or drop one.")
    return names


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
