"""Reading a user's table from a file, as people and programs really save it."""

import gzip
import io
import struct
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from flexdemand.data.files.headers import column_names, data_rows, without_index
from flexdemand.data.files.stata import stata_frame
from flexdemand.data.files.text import decoded, text_cells
from flexdemand.data.files.values import plain_values, typed
from flexdemand.data.limits import MOST_BYTES, require_rows
from flexdemand.errors import InputError, require_choice, suggestion
from flexdemand.files import expanded

# What the formats' own readers raise for a file that is cut short or corrupt.
DAMAGE = (ValueError, OSError, EOFError, KeyError, SyntaxError, struct.error, zlib.error, zipfile.BadZipFile)


def read_table(
    path: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or TSV file (also gzipped), or a Parquet, Stata or Excel file. The contents tell which it is.

    Names become lower case, with underscores for spaces. Titles, empty rows and an index column are left out. Ids such
    as ``007`` stay text, and so do dates that serve as ids. What cannot be told from the file is asked for.

    Parameters
    ----------
    columns
        Renames, as ``{"market_ids": "store_week"}``.
    sheet
        Of a workbook with several tables.
    encoding
        Of a text file that is not Unicode. Without it, the code page is guessed, with a warning.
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
        frame = without_index(_read(path, columns or {}, sheet, encoding, decimal))
    except InputError as error:
        raise InputError(f"{path.name}: {str(error).removeprefix(f'{path.name}: ')}") from error
    except (*DAMAGE, pa.ArrowException) as error:
        raise InputError(f"{path.name} cannot be read ({error}). If it is damaged, save or copy it again.") from error
    frame.attrs["source"] = path.name
    return frame


def _read(
    path: Path, renames: Mapping[str, str], sheet: str | None, encoding: str | None, decimal: str | None
) -> pd.DataFrame:
    content, source = _unpacked(path), path.name
    if content.startswith(b"PAR1"):
        file = pq.ParquetFile(io.BytesIO(content))
        require_rows(file.metadata.num_rows, source)
        frame = file.read().to_pandas()
        return _named(frame.reset_index([n for n in frame.index.names if n and n not in frame.columns]), renames)
    if content.startswith(b"<stata_dta>") or ".dta" in map(str.lower, path.suffixes):
        return _named(stata_frame(content, source), renames)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or a password-protected Excel file. Save it as .xlsx or CSV, unprotected.")
    usual_decimal: str | None = "."
    if content.startswith(b"PK\x03\x04"):
        from flexdemand.data.files.excel import excel_cells

        header, cells = excel_cells(content, sheet, renames)
    else:
        text = decoded(content, encoding, source)
        require_rows(text.count("\n") - 1, source)
        header, cells, separator = text_cells(text)
        usual_decimal = "." if separator == "," else None
    cells = data_rows(cells, header, source).set_axis(column_names(header, renames), axis=1)
    return typed(cells, decimal, usual_decimal, source)


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    parts, size = [], 0 if is_packed else path.stat().st_size
    with gzip.open(path) if is_packed else path.open("rb") as stream:
        while size <= MOST_BYTES and (part := stream.read(2**26)):
            parts.append(part)
            size += is_packed * len(part)
    if size > MOST_BYTES:
        raise InputError(f"the file holds more than {MOST_BYTES / 1e9:g} GB. Keep only the columns that you need.")
    content = b"".join(parts)
    if content.startswith(b"PK\x03\x04") and "xl/workbook.xml" not in zipfile.ZipFile(io.BytesIO(content)).namelist():
        raise InputError("this is an archive, or a spreadsheet other than Excel's. Unpack it, or save it as .xlsx.")
    return content


def _named(frame: pd.DataFrame, renames: Mapping[str, str]) -> pd.DataFrame:
    frame = frame.set_axis(column_names(list(frame.columns), renames), axis=1).dropna(how="all").reset_index(drop=True)
    return pd.concat([plain_values(values) for _, values in frame.items()], axis=1)
