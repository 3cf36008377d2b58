"""Excel workbooks."""

import datetime
import io
import re
import warnings
from collections.abc import Mapping
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd

from flexdemand.data.files.headers import FIRST_ROWS, STANDARD_NAMES, column_names, find_header, tidy
from flexdemand.data.files.values import is_id
from flexdemand.errors import InputError, listing, suggestion


def excel_cells(content: bytes, sheet: str | None, renames: Mapping[str, str]) -> tuple[list[str], pd.DataFrame]:
    """The header, and the cells under it as text."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it does not keep
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        for page in sheets.values():
            page.reset_dimensions()  # some programs record a wrong size, which would cut the table short
        if sheet is not None and sheet not in sheets:
            raise InputError(f"there is no sheet {sheet!r}. {suggestion(sheet, sheets)}")
        stored = list(sheets[sheet or _only_table(sheets)].iter_rows())
    rows = [list(map(_text, row)) for row in stored]
    number, width = find_header(rows[:FIRST_ROWS]), max(map(len, rows))
    header, *body = ([*row, *[""] * (width - len(row))] for row in rows[number:])
    if not body:
        raise InputError("there are no rows under the header.")
    cells = pd.DataFrame(body, dtype=str)
    for position, name in enumerate(column_names(header, renames)):
        if not is_id(name):
            # A stored number must not look like one with a thousands mark.
            is_number = pd.Series(
                [position < len(row) and row[position].data_type == "n" for row in stored[number + 1 :]]
            )
            cells.loc[is_number & cells[position].str.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}"), position] += "0"
    return header, cells


def _only_table(sheets: dict[str, Any]) -> str:
    words = {
        name: {tidy(value) for row in islice(page.values, FIRST_ROWS) for value in row if value is not None}
        for name, page in sheets.items()
    }
    filled = [name for name in sheets if words[name]] or list(sheets)[:1]
    tables = [name for name in filled if len(words[name] & STANDARD_NAMES) > 1] or filled
    if len(tables) > 1:
        raise InputError(f"the sheets {listing(tables)} all hold tables. Choose one, as in sheet={tables[0]!r}.")
    return tables[0]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}d}"  # shown as 007
    return "" if value is None else str(value)
