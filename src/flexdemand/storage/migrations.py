"""Release 0.1.0 took spellings that are now refused, such as ``x**2`` for ``x``. Its fits open as it fitted them."""

from typing import Any

import pandas as pd
from formulaic import Formula, model_matrix

from flexdemand.data.terms import factor_of, parse_formula
from flexdemand.errors import InputError, warn


def migrate_formulas(state: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """Respell the saved formulas, in place. An expression that is refused becomes a column with its old values."""
    spec, products = state["specification"], tables["products"]
    for key in ("linear", "random", "instruments"):
        spec[key] = _respelt(spec[key], products)
    if "agents" in tables:
        spec["demographics"] = {key: _respelt(terms, tables["agents"]) for key, terms in spec["demographics"].items()}
    if isinstance(synergy := state["arguments"].get("synergy"), dict):
        synergy["formula"] = _respelt(synergy["formula"], None)
    elif synergy is not None:
        state["arguments"]["synergy"] = _respelt(synergy, None)


def _respelt(given: Any, frame: pd.DataFrame | None) -> Any:
    """A formula, or a list of columns and terms. Without a frame, only its operators are looked at."""
    if isinstance(given, list):
        written = [item for item in given if frame is None or item not in frame]
        found = {item: _terms(f"0 + {item}", frame) for item in written}
        return list(dict.fromkeys(term for item in given for term in found.get(item) or [item]))
    terms = None if given is None else _terms(given, frame)
    return given if terms is None else " + ".join(["0", *terms] if "1" not in terms else terms)


def _terms(formula: str, frame: pd.DataFrame | None) -> list[str] | None:
    """None if the formula is still accepted."""
    refused: dict[str, InputError] = {}
    try:
        parse_formula(formula)
    except InputError as error:
        refused[formula] = error
    terms = []
    for term in Formula(formula, _ordering="none"):
        names = []
        for factor in term.factors:
            is_column = factor.eval_method.value == "lookup" and not factor.expr.isidentifier()
            try:
                factor_of(factor, () if frame is None else frame.columns)
            except InputError as error:
                if frame is None:
                    raise
                frame[factor.expr] = model_matrix(f"0 + {factor.expr}", frame, context={}).iloc[:, 0]
                refused[factor.expr], is_column = error, True
            names.append(f"`{factor.expr}`" if is_column else factor.expr)
        terms.append(":".join(names))
    for reason in refused.values():
        warn(f"This fit is opened as it was estimated, which may not be what was meant. {reason}")
    return terms if refused else None
