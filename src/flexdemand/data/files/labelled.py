"""The files of Stata, SAS and SPSS, with their value labels."""

import io
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from flexdemand.data.limits import require_shape
from flexdemand.errors import listing, warn


def stata_frame(file: BinaryIO, source: str) -> pd.DataFrame:
    reader: Any
    with pd.read_stata(file, iterator=True, convert_categoricals=False) as reader:
        # pandas has no public count of rows or list of label sets, and its own conversion fails on repeated labels.
        names = reader.variable_labels()
        require_shape(reader._nobs, len(names), source)
        frame, sets = reader.read(), reader.value_labels()
        labels = {name: sets.get(key, {}) for name, key in zip(names, reader._lbllist, strict=True)}
    return _labelled(frame, labels, source)


def readstat_frame(file: BinaryIO, kind: str, encoding: str | None, source: str) -> pd.DataFrame:
    """SAS and SPSS store every number as a float."""
    import pyreadstat

    # The transport format records no count of rows, but is made of whole cards of 80 bytes.
    if kind == "xport" and file.seek(0, io.SEEK_END) % 80:
        raise ValueError("it ends within a record")
    file.seek(0)
    read = getattr(pyreadstat, f"read_{kind}")
    try:
        facts = read(file, metadataonly=True, encoding=encoding)[1]
        require_shape(facts.number_rows or 0, facts.number_columns, source)
        file.seek(0)
        frame, facts = read(file, encoding=encoding, dates_as_pandas_datetime=True)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeDecodeError) as error:
        is_text = isinstance(error, UnicodeDecodeError) or "encoding" in str(error)
        raise ValueError(f"{error}; name its encoding, as in encoding='cp1252'" if is_text else error) from error
    for name, values in frame.items():
        if values.dtype.kind == "f" and ((values % 1 == 0) & (values.abs() < 2**53)).all():
            frame[name] = values.astype(np.int64)
    return _labelled(frame, facts.variable_value_labels, source)


def _labelled(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], source: str) -> pd.DataFrame:
    """Missing codes become NaN. A variable whose values all have labels becomes categorical, unless it is a dummy."""
    for name, values in frame.items():
        if pd.api.types.is_string_dtype(values):
            frame[name] = values.mask(values == "")
        elif values.dtype.kind in "if":
            frame[name] = values.astype(np.int64 if values.dtype.kind == "i" else float)
        known = labels.get(str(name), {}) if values.dtype.kind in "if" else {}
        codes = sorted(values.dropna().unique()) if known else []
        used = {code: known[code] for code in codes if code in known}
        if not used or (set(codes) <= {0, 1} and not str(name).lower().endswith("_ids")):
            continue
        if len(used) < len(codes):
            warn(
                f"{source}: only some values of {name!r} have labels ({listing(used.values())}), so it is read as "
                "numbers. If those stand for missing values, recode them."
            )
            continue
        if len(set(used.values())) < len(used):
            used = {code: f"{label} ({code:g})" for code, label in used.items()}
        frame[name] = pd.Categorical(values.map(used), list(used.values()))
    return frame
