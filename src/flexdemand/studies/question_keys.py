"""A question's keys in a study file, checked as far as that needs no data, and in words. Loads nothing heavy."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from flexdemand.errors import InputError, listing

PHRASES = {
    "merge": "firms {} merge",
    "firm_ids": "the owners become {}",
    "efficiency": "the merging products' marginal costs fall by {}",
    "ownership": "the weight on other firms' profit becomes {}",
    "ownership_before": "in the data, the weight on other firms' profit is {}",
    "tax": "the tax per unit is {}",
    "tax_rate": "the tax rate is {}",
    "cost_change": "marginal costs change by {}",
    "cost_change_rate": "marginal costs change by {}",
    "change": "characteristics change ({})",
    "add": "products enter ({})",
    "remove": "products are removed ({})",
    "prices": "prices are set to {}",
    "price_change_rate": "prices are changed by {}",
    "hold_prices": "some prices are held ({})",
    "monopolist": "a hypothetical monopolist of {} sets their prices, while the others stay",
    "rise": "its test is of a rise of {}",
    "elasticities": "elasticities are shown for {}",
}
CHANGES = tuple(PHRASES)
RATES = ("efficiency", "tax_rate", "cost_change_rate", "price_change_rate", "rise")
# These qualify a change, and are none themselves.
QUALIFIERS = {"hold_prices", "ownership_before", "rise", "elasticities"}


def checked(name: str, changes: dict[str, Any], table: Callable[[Any, str], dict[str, Any]]) -> dict[str, Any]:
    """``table`` turns a file's name, or its mapping, into the settings to read it with."""
    if not set(changes) - QUALIFIERS or None in changes.values():
        raise InputError(
            f"the question {name!r} changes nothing. Give it merge, firm_ids, ownership, tax, tax_rate, cost_change, "
            "change, add, remove, prices or monopolist."
        )
    if slip := _slip(changes):
        raise InputError(f"in the question {name!r}, {slip}.")
    if not isinstance(changes.get("add", []), list):
        entrants = table(changes["add"], f"add in the question {name!r}")
        if "file" not in entrants:
            raise InputError(f"in the question {name!r}, add must be a file's name, or a list of rows.")
        # With its contents' hash among the question's settings, an edit of the file answers the question again.
        return changes | {"add": entrants | {"sha256": hashlib.sha256(Path(entrants["file"]).read_bytes()).hexdigest()}}
    return changes


def _slip(changes: Mapping[str, Any]) -> str:
    for key in ("tax", "cost_change", "prices", *RATES):
        if isinstance(value := changes.get(key), bool | list | dict):
            return f"{key} must be a number or a column's name"
        if isinstance(value, str) and value.strip().endswith("%"):
            return f"{key} is {value!r}. Rates are fractions, as in tax_rate: 0.05, and amounts are in units of prices"
    merged = changes.get("merge")
    if "merge" in changes and ("firm_ids" in changes or not isinstance(merged, list) or len(set(map(str, merged))) < 2):
        return "merge must list two or more firms, and firm_ids be left out"
    if {"prices", "price_change_rate"} <= set(changes):
        return "give either prices or price_change_rate"
    rise = changes.get("rise", 0.05)
    if ("rise" in changes and "monopolist" not in changes) or not isinstance(rise, float) or not 0 < rise < 1:
        return "rise goes with monopolist, and is a fraction such as 0.05"
    if "monopolist" in changes and (others := set(changes) - {"monopolist", *QUALIFIERS - {"hold_prices"}}):
        return f"monopolist tests the markets as they are, so {listing(sorted(others))} needs a question of its own"
    new = changes.get("change", {"": 0})
    if not isinstance(new, dict) or not new or any(isinstance(v, list | dict | None) for v in new.values()):
        return "change must map columns to a new value or another column, as in {sugar: low_sugar}"
    rows = changes.get("add", [{}])
    if isinstance(rows, list) and not (rows and all(isinstance(row, dict) for row in rows)):
        return "add must be a file's name or a list of rows, as in [{product_ids: new, like: old}]"
    if isinstance(rows, dict) and "product_ids" in rows:
        return "add must list its rows, as in [{product_ids: new, like: old}]"
    return ""


def describe(changes: Mapping[str, Any]) -> str:
    text = "; ".join(PHRASES[key].format(_in_words(key, value)) for key, value in changes.items())
    return f"{text[0].upper()}{text[1:]}."


def _in_words(key: str, value: Any) -> str:
    if key == "add":
        if isinstance(value, dict):
            return f"those of {Path(value['file']).name}"
        return listing(dict.fromkeys(row.get("product_ids") for row in value))
    if isinstance(value, dict):
        if key in ("change", "firm_ids"):
            return ", ".join(f"{old} to {new}" for old, new in value.items())
        stakes = [(firm, *stake) for firm, held in value.items() for stake in held.items()]
        return ", ".join(f"{weight:g} for {firm} in {other}" for firm, other, weight in stakes) or "0"
    if key == "merge":
        return f"{', '.join(map(str, value[:-1]))} and {value[-1]}"
    if isinstance(value, list):
        return listing(value)
    if isinstance(value, str):
        return repr(value) if key == "elasticities" else f"the column {value}"
    return f"{100 * value:g}%" if key in RATES else str(value)
