"""Labels that are probably one, typed in two ways."""

import re
import unicodedata
from collections.abc import Iterator

import pandas as pd

from flexdemand.data.columns import DataTable
from flexdemand.errors import counted

MOST_TYPED = 20_000  # more labels than these were made by a program


def spelt_two_ways(table: DataTable, name: str, distinct: pd.Index | None = None) -> Iterator[str]:
    values = table.frame[name]
    if values.dtype.kind != "O" and not pd.api.types.is_string_dtype(values):
        return
    try:
        labels = values.unique() if distinct is None else distinct
    except TypeError:  # lists, which no model can use
        return
    if len(labels) > MOST_TYPED:
        return
    groups: dict[str, list[object]] = {}
    for label in pd.Series(labels).dropna().tolist():
        key = _as_label(label)
        groups.setdefault(_as_firm(key) if name == "firm_ids" else key, []).append(label)
    if alike := sorted(sorted(map(repr, group)) for group in groups.values() if len(group) > 1):
        more = f" (and so with {counted(len(alike) - 1, 'other')})" if len(alike) > 1 else ""
        noun = name.removesuffix("_ids") + "s" if name in ("firm_ids", "market_ids", "product_ids") else "levels"
        yield (
            f"column {name!r} has {' and '.join(alike[0][:3])}{more}, which count as different {noun}. If "
            "they are one, spell it one way."
        )


def _as_label(label: object) -> str:
    """Without case or stray spaces, and with a number as text."""
    text = str(label).strip()
    return text if len(text) == 1 else text.lower()  # a and A are codes


def _as_firm(label: str) -> str:
    """Also without accents, and without punctuation unless it parts digits or ends a code such as ``A-``."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label))
    letters = re.sub(r"^0*(\d+)(\.0+)?$", r"\1", letters)
    return re.sub(r"(?<!\d)[ ,'’_-]+(?=.)|[ ,'’_-]+(?=\D)|\.(?!\d)", "", letters)
