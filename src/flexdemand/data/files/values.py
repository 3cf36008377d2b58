"""From columns of text to numbers, ids and labels."""

import re

import numpy as np
import pandas as pd

from flexdemand.errors import InputError, warn

# What R, Stata, pandas, SQL and spreadsheets write for a missing value. Among labels, only the first set counts.
MISSING_LABELS = ["", "#N/A", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NAME?", "<NA>", "NULL", "NaN", "nan", r"\N"]
MISSING_NUMBERS = [*MISSING_LABELS, "NA", "N/A", "n/a", "na", "null", "None", "-", "–", "—", "."]
MISSING_NUMBERS += [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]

_NUMBER = r"[-+]?((\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?|[-+]?[iI]nf"
NUMBERS = {".": _NUMBER.format(group=",", mark="."), ",": _NUMBER.format(group=".", mark=",")}
CURRENCY = "[$€£¥]"


def is_id(name: object) -> bool:
    return str(name).endswith(("_ids", "_id"))


def typed(cells: pd.DataFrame, decimal: str | None, usual_decimal: str | None, source: str) -> pd.DataFrame:
    """Each column as whole numbers, numbers, truth values or text.

    ``1.234`` and ``1,234`` are read by the ``decimal`` mark if given, else by the one that the file's other numbers
    show and its format's ``usual_decimal`` mark, if those do not disagree.
    """
    columns = [cells.iloc[:, position] for position in range(cells.shape[1])]
    digits = [None if is_id(column.name) else _digits(column) for column in columns]
    marks = [set() if text is None else _marks(text) for text in digits]
    telling = [p for p, text in zip(marks, digits, strict=True) if text is not None and not _are_periods(text)]
    shown = {mark for possible in telling if len(possible) == 1 for mark in possible}
    typed_columns = []
    for column, text, possible in zip(columns, digits, marks, strict=True):
        if text is None or not possible:
            typed_columns.append(_labels(column, source))
            continue
        if len(possible) == 2 and (marked := text.str.contains("[.,]")).any():
            usual = {usual_decimal} if usual_decimal and not text.str.contains(",").any() else set()
            possible = {decimal} if decimal else (shown | usual) or possible
            if len(possible) == 2:
                raise InputError(
                    f"column {column.name!r} has values like {text[marked].iloc[0]!r}, in which the mark may separate "
                    "decimals or thousands. Say which is the decimal mark, with decimal='.' or decimal=','."
                )
        typed_columns.append(_numbers(column, text, min(possible)))
    return pd.concat(typed_columns, axis=1)


def _digits(column: pd.Series) -> pd.Series | None:
    """The values that are not missing, without currency and percent signs. None for codes such as ``007``."""
    text = column[~column.isin(MISSING_NUMBERS)]
    if text.str.contains(r"[^-+.,\deE]").any():
        if len(set(re.findall(CURRENCY, "".join(text.head(10_000))))) > 1:
            return None
        if text.str.contains("[\u202f\uff00-\uffef]").any():
            text = text.str.normalize("NFKC")  # narrow spaces and full-width digits
        for old, new in (("[−–]", "-"), ("’", "'"), (f" ?({CURRENCY}|%$) ?", "")):
            text = text.str.replace(old, new, regex=True)
        text = text.str.replace(r"^\((.*)\)$", r"-\1", regex=True)  # an accountant's minus sign
    is_code = text.str.fullmatch(r"\d+").all() and text.str.match(r"0\d|\d{19}").any()
    return None if is_code else text


def _are_periods(text: pd.Series) -> bool:
    """Such as ``01.2020`` or ``2020.10``, which say nothing of the decimal mark."""
    return bool(text.head(1000).str.fullmatch(r"\d\d?\.(19|20)\d\d|(19|20)\d\d\.\d\d?").all())


def _marks(text: pd.Series) -> set[str]:
    """The decimal marks with which every value is a number."""

    def fits(values: pd.Series, mark: str) -> bool:
        return bool(values.str.fullmatch(NUMBERS[mark]).all())

    return {mark for mark in NUMBERS if fits(text.head(100), mark) and fits(text, mark)}


def _numbers(column: pd.Series, text: pd.Series, mark: str) -> pd.Series:
    if text.str.contains("[, ']" if mark == "." else "[., ']").any():
        text = text.str.replace("[, ']" if mark == "." else "[. ']", "", regex=True).str.replace(",", ".")
    percent = column.str.endswith("%")
    if len(text) == len(column) and not percent.any() and text.str.fullmatch(r"-?\d{1,18}").all():
        return text.astype("int64[pyarrow]").astype(np.int64)
    numbers = text.astype("float64[pyarrow]").astype(float).reindex(column.index)
    return numbers.where(~percent, numbers / 100)


def _labels(column: pd.Series, source: str) -> pd.Series:
    """Ids are whole numbers only if that loses nothing: ``007`` and ``2020.10`` stay as they are written."""
    column = column.str.replace(r'^="(.*)"$', r"\1", regex=True)  # how exports keep a spreadsheet from dropping zeros
    given = column[~column.isin(MISSING_NUMBERS)]
    for ending in ("", r"[.,]0+"):
        if given.str.fullmatch(r"(0|-?[1-9]\d{0,17})" + ending).all():
            whole = given.str.replace(r"[.,].*", "", regex=True).astype("int64[pyarrow]")
            return whole.astype(np.int64) if len(given) == len(column) else whole.astype("Int64").reindex(column.index)
    if not is_id(column.name) and given.str.lower().isin(["true", "false"]).all():
        truths = given.str.lower() == "true"
        return truths if len(given) == len(column) else truths.astype(float).reindex(column.index)
    if len(doubtful := column[column.isin(["NA", "N/A", "."])]):
        warn(f"{source}: {doubtful.iloc[0]!r} in column {column.name!r} is read as text. If it is missing, empty it.")
    return column.mask(column.isin(MISSING_LABELS))


def id_text(values: pd.Series, source: str, is_text: bool) -> pd.Series:
    """A part of an id, written alike whether it comes from cells of text or from a typed file."""
    ids = _labels(values, source) if is_text else plain_values(values.rename(f"{values.name}_ids"))
    if ids.dtype.kind == "f" and (ids.dropna() % 1 == 0).all():
        ids = ids.astype("Int64")
    return ids.astype(str)


def plain_values(values: pd.Series) -> pd.Series:
    """A column from a typed file, with SQL's decimals and pandas' nullable numbers as floats and bytes as text."""
    kind = pd.api.types.infer_dtype(values)
    if kind == "bytes":
        values = values.str.decode("utf-8", "backslashreplace")
    if is_id(values.name):
        if kind in ("mixed", "unknown-array"):
            raise InputError(f"column {values.name!r} must hold one id in each row, not lists. Join them into text.")
        return _plain_ids(values.astype(str) if kind == "decimal" else values)
    is_nullable = pd.api.types.is_extension_array_dtype(values) and pd.api.types.is_numeric_dtype(values)
    return values.astype(float) if kind == "decimal" or is_nullable else values


def _plain_ids(values: pd.Series) -> pd.Series:
    """A column of ids from a typed file as a text file would give it, so that tables of two formats match."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    if pd.api.types.infer_dtype(values) in ("date", "datetime", "datetime64"):
        dates = pd.to_datetime(values)
        has_time = (dates.dropna() != dates.dropna().dt.normalize()).any()
        return dates.dt.strftime("%Y-%m-%d %H:%M:%S" if has_time else "%Y-%m-%d")
    is_whole = values.dtype.kind in "if" and values.notna().all() and ((values % 1 == 0) & (values.abs() < 2**62)).all()
    return values.astype(np.int64) if is_whole else values
