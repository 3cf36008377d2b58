"""The cells of Excel's two formats, through openpyxl and xlrd."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO

import openpyxl
import xlrd
from openpyxl.utils import get_column_letter, range_boundaries

from flexdemand.data.files.formats import require_workbook
from flexdemand.errors import InputError

Stored = list[list[tuple[str, bool]]]  # each cell's text, and whether it is a number
Merge = tuple[int, int, int]  # the first row, the row after the last, and the first column, from zero


class NewBook:
    """An .xlsx file."""

    def __init__(self, file: BinaryIO) -> None:
        require_workbook(file)
        self.file, self.pages = file, _pages(file, values=True)
        self.names = list(self.pages)

    def rows(self, sheet: str, most: int | None = None) -> Stored:
        with _quiet():
            return [list(map(self._cell, row)) for row in islice(self.pages[sheet].iter_rows(), most)]

    def merges(self, sheet: str) -> list[Merge]:
        """openpyxl lists them only when it holds a whole workbook, which takes fifty times the file's size."""
        found = self._search(sheet, rb"<(?:\w+:)?mergeCell +ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
        return [(r[1] - 1, r[3], r[0] - 1) for r in (_bounds(text.decode()) for text in found)]

    def uncomputed(self, sheet: str, first_row: int) -> list[str]:
        """The cells whose formulas have no value. Some programs leave it empty, and others write zero for all."""
        if not any(self._search(sheet, rb"(<(?:\w+:)?f[ >/])")):
            return []
        with _quiet():
            pages = self.pages[sheet], _pages(self.file, values=False)[sheet]
            both = zip(*(page.iter_rows(min_row=first_row + 1) for page in pages), strict=True)
            # A formula alone in its row, such as a total at the foot, is not part of the table.
            rows = ((values, texts) for values, texts in both if sum(cell.value is not None for cell in texts) > 1)
            cells = [v for values, texts in rows for v, t in zip(values, texts, strict=True) if t.data_type == "f"]
        with zipfile.ZipFile(self.file) as archive:
            is_pending = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
        if is_pending and all(cell.value == 0 for cell in cells):
            return [cell.coordinate for cell in cells]
        return [cell.coordinate for cell in cells if cell.value is None and cell.data_type == "n"]

    def _search(self, sheet: str, pattern: bytes) -> Iterator[bytes]:
        with self.pages[sheet]._get_source() as stream:
            rest = b""
            while part := stream.read(2**22):
                whole, _, rest = (rest + part).rpartition(b">")
                yield from re.findall(pattern, whole + b">")

    @staticmethod
    def _cell(cell: Any) -> tuple[str, bool]:
        return _text(cell.value, cell.number_format if isinstance(cell.value, int) else ""), cell.data_type == "n"


class OldBook:
    """An .xls file, which always holds its formulas' values."""

    def __init__(self, file: BinaryIO) -> None:
        try:
            self.book = xlrd.open_workbook(file_contents=file.read(), formatting_info=True, logfile=io.StringIO())
        except Exception as error:  # a damaged file can make xlrd raise anything
            raise InputError(
                f"this is a password-protected or damaged Excel file, or another Office file ({error}). Save it as "
                ".xlsx or CSV, unprotected."
            ) from error
        self.names: list[str] = self.book.sheet_names()

    def rows(self, sheet: str, most: int | None = None) -> Stored:
        return [list(map(self._cell, row)) for row in islice(self.book.sheet_by_name(sheet).get_rows(), most)]

    def merges(self, sheet: str) -> list[Merge]:
        return [(top, end, column) for top, end, column, _ in self.book.sheet_by_name(sheet).merged_cells]

    def uncomputed(self, sheet: str, first_row: int) -> list[str]:
        return []

    def _cell(self, cell: Any) -> tuple[str, bool]:
        value, shown = cell.value, ""
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, self.book.datemode)
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        elif cell.ctype == xlrd.XL_CELL_NUMBER and value.is_integer() and abs(value) < 2**53:
            value, shown = int(value), self.book.format_map[self.book.xf_list[cell.xf_index].format_key].format_str
        return _text(value, shown), cell.ctype == xlrd.XL_CELL_NUMBER


def place(row: int, column: int) -> str:
    return f"{get_column_letter(column + 1)}{row + 1}"


def _bounds(cells: str) -> list[int]:
    return [bound or 1 for bound in range_boundaries(cells)]


def _pages(file: BinaryIO, values: bool) -> dict[str, Any]:
    with _quiet():
        pages: list[Any] = openpyxl.load_workbook(file, read_only=True, data_only=values).worksheets
    for page in pages:
        page.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    return {page.title: page for page in pages}


@contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it does not keep
        yield


def _text(value: object, number_format: str | None) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int) and number_format and re.fullmatch("00+", number_format):
        return f"{value:0{len(number_format)}d}"  # shown as 007
    return "" if value is None else str(value)
