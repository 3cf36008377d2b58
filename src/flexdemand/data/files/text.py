"""Delimited text: its encoding, its separator and its cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from flexdemand.data.files.headers import FIRST_ROWS, find_header, is_footer
from flexdemand.errors import InputError, warn

# UTF-32's marks start with UTF-16's, so they come first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
SEPARATORS = "\t;|,"  # in a tie the comma loses, since it may be a decimal mark


def decoded(content: bytes, encoding: str | None, source: str) -> str:
    """The text, with ``\\n`` for every line ending."""
    marked = next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    start = content[:2000]
    if marked is None and encoding is None and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(marked or encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"the encoding {encoding!r} is unknown. Try 'cp1252' or 'utf-8'.") from error
    except UnicodeDecodeError as error:
        if marked or encoding:
            raise InputError(f"byte {error.start:,} is not {marked or encoding}. Save the file as UTF-8.") from error
        lenient = content.decode(errors="replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not UTF-8, though the rest is. Type its accents again.") from error
        text = _code_page(content, source)
    if (null := text.rstrip("\0").find("\0")) >= 0:
        raise InputError(
            f"line {text.count(chr(10), 0, null) + 1} holds a null character, so the file is damaged or is not text. "
            "Save it as CSV, Parquet, Excel, Stata, SAS or SPSS."
        )
    return re.sub(r"\r+\n?", "\n", text.rstrip("\0\x1a")).replace("\ufeff", "")


def _code_page(content: bytes, source: str) -> str:
    """No file says which code page it is in, so the guess is announced. It can only misspell labels."""
    encoding = "cp1252"
    # Western European words have no long runs of accents.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        from charset_normalizer import from_bytes

        if (best := from_bytes(content).best()) is None:
            raise InputError("the file is not text in a known encoding. Save it as UTF-8, or give encoding='…'.")
        encoding = best.encoding
    text = content.decode(encoding)
    if word := re.search(r"[^\s,;|\"]{0,20}[^\x00-\x7f][^\s,;|\"]{0,20}", text):
        warn(
            f"{source} is not UTF-8, and was read as {encoding}. If {word[0]!r} in line "
            f"{text.count(chr(10), 0, word.start()) + 1} is misspelt, give the right one, as in encoding='cp1250'."
        )
    return text


def text_cells(text: str) -> tuple[list[str], pd.DataFrame, str]:
    """The header, the cells under it as text, and the separator."""
    hint = re.match(r'"?sep=(.)"?\n', text)
    start = text[:2_000_000]
    separator = hint[1] if hint else _separator(start)
    rows, lines = _first_rows(start, separator)
    number = find_header(rows)
    header, below = rows[number], [row for row in rows[number + 1 :] if any(map(str.strip, row))]
    width = Counter(map(len, below or [header])).most_common(1)[0][0]
    if width == len(header) + 1 and all(len(row) == width for row in below[:-1]):
        if not any(row[-1].strip() for row in below):
            header = [*header, ""]  # each row ends with a separator
        elif all(row[0].strip().isdigit() for row in below) and len({row[0] for row in below}) == len(below):
            header = ["", *header]  # R's write.table gives the row names no heading
    while len(header) > width and not header[-1].strip():
        header = header[:-1]
    body = "".join(text.split("\n", lines[number])[lines[number] :])
    if not body.strip():
        raise InputError("there are no rows under the header.")
    if separator == " ":
        body = re.sub(r'(?m)("[^"\n]*")|^ +| +$|(?<= ) +', r"\1", body)
    elif re.search(f'{re.escape(separator)} +"', start):
        body = re.sub(f'("[^"]*")|(?<={re.escape(separator)}) +', r"\1", body)
    return header, _parse(body, separator, len(header), lines[number]), separator


def _first_rows(text: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """Some rows, and the line on which each ends."""
    lines = (line.strip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        numbered = [(row, reader.line_num) for row in islice(reader, FIRST_ROWS)]
    except csv.Error as error:
        raise InputError(f"a quotation mark before line {reader.line_num} is never closed. Close it.") from error
    return [row for row, _ in numbered], [line for _, line in numbered]


def _separator(text: str) -> str:
    """The one that gives most rows the same number of cells."""

    def agreement(separator: str) -> int:
        counts = Counter(len(row) for row in _first_rows(text, separator)[0] if any(row))
        agreeing = max((rows for cells, rows in counts.items() if cells > 1), default=0)
        return agreeing if agreeing > counts[1] / 4 else 0

    best = max(SEPARATORS, key=agreement)
    return " " if agreement(" ") > 2 * agreement(best) else best


def _parse(body: str, separator: str, width: int, lines_before: int) -> pd.DataFrame:
    uneven: list[str] = []

    def set_aside(row: Any) -> str:
        uneven.append(row.text)
        return "skip"

    def read(text: str) -> pd.DataFrame:
        names = [str(position) for position in range(width)]
        return pyarrow.csv.read_csv(
            io.BytesIO(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, invalid_row_handler=set_aside),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).to_pandas()

    def line_of(position: int) -> int:
        return lines_before + body.count("\n", 0, position) + 1

    # An open quotation mark would swallow the rows after it.
    quoted = f'(?m)(?:^|(?<={re.escape(separator)}))"(?:[^"]|"")*+("?)([^{re.escape(separator)}\\n ]?)'
    for field in re.finditer(quoted, body) if '"' in body else ():
        if not field[1] or ("\n" in field[0] and (field[2] or field[0].count(separator) >= width - 1 > 0)):
            raise InputError(
                f"the quotation mark in line {line_of(field.start())} is never closed. Close or remove it."
            )
    cells = read(body)
    footers = []
    for row in uneven:
        values = next(csv.reader([row.replace("\n", " ")], delimiter=separator), [])
        if not any(map(str.strip, values)):
            continue
        if not is_footer(values[:1], width) or len(values) > width / 2:
            raise InputError(
                f"line {line_of(f'{chr(10)}{body}{chr(10)}'.find(f'{chr(10)}{row}{chr(10)}'))} has {len(values)} "
                f"cells, but the header has {width}: {row[:60]!r}. Quote values that hold {separator!r}, and leave "
                "an empty cell for each missing one."
            )
        footers.append([row, *[""] * (width - 1)])
    return pd.concat([cells, pd.DataFrame(footers, columns=cells.columns)], ignore_index=True) if footers else cells
