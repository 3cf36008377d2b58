"""Excel workbooks: choosing the sheet, and making its cells a table."""

from collections.abc import Sequence
from typing import BinaryIO

import pandas as pd

from flexdemand.data.files.headers import FIGURE, FIRST_ROWS, STANDARD_NAMES, find_header, tidy
from flexdemand.data.files.roles import Columns, Roles
from flexdemand.data.files.values import is_id
from flexdemand.data.files.workbooks import Merge, NewBook, OldBook, Stored, place
from flexdemand.errors import InputError, listing, suggestion


def excel_cells(file: BinaryIO, kind: str, sheet: str | None, columns: Columns) -> tuple[list[str], pd.DataFrame]:
    """The header, and the cells under it as text."""
    book = NewBook(file) if kind == "xlsx" else OldBook(file)
    if sheet is not None and sheet not in book.names:
        raise InputError(f"there is no sheet {sheet!r}. {suggestion(sheet, book.names)}")
    sheet = sheet or _only_table(book)
    stored = book.rows(sheet)
    width = max(map(len, stored), default=0)
    stored = [[*row, *[("", False)] * (width - len(row))] for row in stored]
    number = find_header([[text for text, _ in row] for row in stored[:FIRST_ROWS]])
    header, body = [text for text, _ in stored[number]], stored[number + 1 :]
    if not body:
        raise InputError("there are no rows under the header.")
    if cells := book.uncomputed(sheet, number):
        raise InputError(
            f"the file holds no values for the formulas in {listing(cells)}, since the program that wrote it does not "
            "compute. Open it in Excel or LibreOffice, and save it."
        )
    names = Roles.of(header, columns).names
    _fill_merged(stored, [merge for merge in book.merges(sheet) if merge[0] > number], names)
    table = pd.DataFrame([[text for text, _ in row] for row in body], dtype=str)
    for position, name in enumerate(names):
        if not is_id(name):
            # A stored number must not look like one with a thousands mark.
            is_number = pd.Series([row[position][1] for row in body])
            table.loc[is_number & table[position].str.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}"), position] += "0"
    return header, table


def _fill_merged(rows: Stored, merges: list[Merge], names: Sequence[str]) -> None:
    """A cell merged over several rows gives each its value, as it appears to."""
    for top, end, column in merges:
        below = [row for row in rows[top + 1 : end] if any(text for text, _ in row)]
        if column >= len(names) or not below:
            continue
        if names[column] in ("shares", "quantities"):
            raise InputError(
                f"the {names[column]} in {place(top, column)} are merged over several rows, so they may be each "
                "product's or their total. Unmerge the cell, and fill in each row."
            )
        for row in below:
            row[column] = rows[top][column]


def _only_table(book: NewBook | OldBook) -> str:
    """The sheet with standard names or, failing that, with rows of figures, as a sheet of notes has not."""
    starts = {name: [[text for text, _ in row if text] for row in book.rows(name, FIRST_ROWS)] for name in book.names}
    filled = [name for name, rows in starts.items() if any(rows)] or book.names[:1]
    named = [name for name in filled if len(STANDARD_NAMES & {tidy(text) for row in starts[name] for text in row}) > 1]
    figured = [name for name in filled if any(len(row) > 2 and any(map(FIGURE.fullmatch, row)) for row in starts[name])]
    if len(tables := named or figured or filled) > 1:
        raise InputError(f"the sheets {listing(tables)} all hold tables. Choose one, as in sheet={tables[0]!r}.")
    return tables[0]
