"""Stata's files, with their value labels."""

import io

import numpy as np
import pandas as pd

from flexdemand.errors import listing, warn


def stata_frame(content: bytes, source: str) -> pd.DataFrame:
    """Missing codes become NaN. A variable whose values all have labels becomes categorical, unless it is a dummy."""
    with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader:
        frame, labels = reader.read(), reader.value_labels()  # type: ignore[attr-defined]
        # pandas' own conversion fails on repeated labels, and has no public list of each variable's label set.
        label_sets = dict(zip(frame.columns, reader._lbllist, strict=True))  # type: ignore[attr-defined]
    for name, values in frame.items():
        if pd.api.types.is_string_dtype(values):
            frame[name] = values.mask(values == "")
        elif values.dtype.kind in "if":
            frame[name] = values.astype(np.int64 if values.dtype.kind == "i" else float)
        known, codes = labels.get(label_sets[str(name)], {}), sorted(values.dropna().unique())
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
