"""Reading a user's table from a file, as people and programs really save it."""

import struct
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa

from flexdemand.data.files.arrow import feather_frame, parquet_frame
from flexdemand.data.files.headers import data_rows, without_index
from flexdemand.data.files.labelled import readstat_frame, stata_frame
from flexdemand.data.files.opening import opened
from flexdemand.data.files.roles import Columns, Roles
from flexdemand.data.files.text import decoded, text_cells
from flexdemand.data.files.values import plain_values, typed
from flexdemand.data.limits import require_rows
from flexdemand.errors import InputError, require_choice, suggestion
from flexdemand.files import expanded

# What the formats' own readers raise for a file that is cut short or corrupt.
DAMAGE = (ValueError, OSError, EOFError, KeyError, SyntaxError, struct.error, zlib.error, zipfile.BadZipFile)


def read_table(
    path: str | Path,
    *,
    columns: Columns | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or TSV file (also gzipped), or a Parquet, Feather, Excel, Stata, SAS or SPSS file.

    The contents tell which it is. Names become lower case, with underscores for spaces. Titles, empty rows and an index
    column are left out. Ids such as ``007`` stay text, and so do dates that serve as ids. What cannot be told from the
    file is asked for.

    Parameters
    ----------
    columns
        The column for each role, as in ``{"firm_ids": "maker"}``. Several are joined, so that
        ``{"market_ids": ["year", "country"]}`` gives ids such as ``1998/Germany``. A number may be arithmetic on the
        file's columns, as in ``{"market_size": "pop / 4"}``.
    sheet
        Of a workbook with several tables.
    encoding
        Of a text or SAS file that is not Unicode. Without it, the code page is guessed, with a warning.
    decimal
        ``"."`` or ``","``, for a file whose numbers do not show whether ``1.234`` is above a thousand.

    Examples
    --------
    >>> import flexdemand as fd, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "sales.csv")
    >>> _ = path.write_text("Sales in 2024\\nStore;Product IDs;Prices\\n1;007;2,50\\n")
    >>> fd.read_table(path, columns={"market_ids": "Store"})
       market_ids product_ids  prices
    0           1         007     2.5
    """
    path = expanded(path)
    if not path.is_file():
        nearby = [other.name for other in path.parent.glob("*.*")]
        raise InputError(f"{path}: there is no such file. {suggestion(path.name, nearby) if nearby else ''}".strip())
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to names, as in {{'market_ids': 'store'}}, not be {columns!r}.")
    require_choice("The decimal mark", decimal or ".", (".", ","))
    try:
        file, kind = opened(path)
        with file:
            if kind in ("text", "xlsx", "xls"):
                frame = _from_cells(file, kind, columns or {}, sheet, encoding, decimal, path.name)
            else:
                frame = _from_columns(file, kind, columns or {}, encoding, path.name)
    except InputError as error:
        raise InputError(f"{path.name}: {str(error).removeprefix(f'{path.name}: ')}") from error
    except MemoryError as error:
        error.add_note(f"{path.name} does not fit in memory. Keep the columns that you need, and save them as Parquet.")
        raise
    except (*DAMAGE, pa.ArrowException) as error:
        raise InputError(f"{path.name} cannot be read ({error}). If it is damaged, save or copy it again.") from error
    frame = without_index(frame)
    frame.attrs["source"] = path.name
    return frame


def _from_cells(
    file: BinaryIO,
    kind: str,
    columns: Columns,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    source: str,
) -> pd.DataFrame:
    """From a format whose columns have no types."""
    usual_decimal: str | None = "."
    if kind == "text":
        text = decoded(file.read(), encoding, source)
        require_rows(text.count("\n") - 1, source)
        header, cells, separator = text_cells(text)
        usual_decimal = "." if separator == "," else None
    else:
        from flexdemand.data.files.excel import excel_cells

        header, cells = excel_cells(file, kind, sheet, columns)
    roles = Roles.of(header, columns)
    cells = roles.named(data_rows(cells, header, source), source, is_text=True)
    return roles.completed(typed(cells, decimal, usual_decimal, source))


def _from_columns(file: BinaryIO, kind: str, columns: Columns, encoding: str | None, source: str) -> pd.DataFrame:
    readers = {"parquet": parquet_frame, "feather": feather_frame, "stata": stata_frame}
    frame = readers[kind](file, source) if kind in readers else readstat_frame(file, kind, encoding, source)
    roles = Roles.of(list(frame.columns), columns)
    frame = roles.named(frame.dropna(how="all").reset_index(drop=True), source, is_text=False)
    return roles.completed(pd.concat([plain_values(values) for _, values in frame.items()], axis=1))
