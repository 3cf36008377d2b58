"""Excel workbooks."""

import datetime
import io
import re
import warnings
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd

from flexdemand.data.files.headers import FIRST_ROWS, STANDARD_NAMES, find_header, tidy
from flexdemand.errors import InputError, listing, suggestion


def excel_cells(content: bytes, sheet: str | None) -> tuple[list[str], pd.DataFrame]:
    """The header, and the cells under it as text."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it does not keep
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        for page in sheets.values():
            page.reset_dimensions()  # some programs record a wrong size, which would cut the table short
        if sheet is not None and sheet not in sheets:
            raise InputError(f"there is no sheet {sheet!r}. {suggestion(sheet, sheets)}")
        rows = [list(map(_text, row)) for row in sheets[sheet or _only_table(sheets)].iter_rows()]
    number, width = find_header(rows[:FIRST_ROWS]), max(map(len, rows))
    header, *body = ([*row, *[""] * (width - len(row))] for row in rows[number:])
    if not body:
        raise InputError("there are no rows under the header.")
    return header, pd.DataFrame(body, dtype=str)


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
    if isinstance(value, float) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", repr(value)):
        return f"{value!r}0"  # a stored number must not look like one with a thousands mark
    return "" if value is None else str(value)
