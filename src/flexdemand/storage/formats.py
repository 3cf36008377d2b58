"""The format of a saved fit: 1 if the first release can open it, and otherwise 2.

The forms below record what format 1 holds, and never change. A form is a type, a value, a mapping of forms by key, or
a tuple of forms of which any will do.
"""

from typing import Any

NEWEST = 2

NUMBER, TEXT, NAMES, BY_LABEL = (int, float), (str, None), (list, None), (dict, None)
SPECIFICATION = {
    "linear": str,
    "absorb": list,
    "random": TEXT,
    "types": (int, None),
    "demographics": dict,
    "correlated": (bool, list),
    "shared_sigma": list,
    "instruments": (str, *NAMES),
    "endogenous": NAMES,
    "clusters": TEXT,
}
INTEGRATION = (None, {"rule": ("auto", "gauss", "sobol"), "size": (int, None), "seed": int})
TASTES = {"integration": INTEGRATION, "fixed": BY_LABEL}
CHOICE_SETS = {
    "category": TEXT,
    "synergy": (str, {"formula": str, "random": list, "demographics": dict, "integration": INTEGRATION}),
    "bundles": (None, {"products": int, "units": int, "size": (int, None), "listed": NAMES}),
}
ARGUMENTS: dict[str, dict[str, Any]] = {
    "mixed_logit": TASTES,
    "bundles": TASTES | CHOICE_SETS,
    "sieve": {
        "degree": int,
        "sieve": {
            "base": ("normal", "uniform"),
            "scale": BY_LABEL,
            "nodes": (int, None),
            "path": ("best", "paper"),
            "probes": (int, None),
        },
        "weighting": ("pooled", "product"),
        "steps": int,
        "fixed": dict,
        "search": {"starts": int, "tolerance": NUMBER, "max_evaluations": int, "seed": int, "threads": int},
        "nodes": int,
        **CHOICE_SETS,
    },
    "nonparametric": {
        "degree": dict.fromkeys(["shares", "prices", "shifters", "extra_instruments"], (int, None)),
        "restrictions": {
            **dict.fromkeys(["monotone", "dominance", "symmetric"], bool),
            "exchangeable": (bool, str),
            "domain": ("data", "unit"),
        },
        "shifters": list,
        "complements": bool,
        "logit_terms": bool,
    },
    "bounds": {
        **TASTES,
        "box": dict,
        "options": {
            **dict.fromkeys(["level", "tolerance"], NUMBER),
            **dict.fromkeys(["draws", "seed", "resolution", "points", "refinements", "outside_points"], (int, None)),
            "critical_value": ("multiplier", "empirical", "hybrid", "self_normalised", "none"),
        },
    },
}
OPTIMUM = dict.fromkeys(["coefficients", "objective", "status"], object)  # of which it refuses further keys


def format_of(state: dict[str, Any]) -> int:
    parts = [
        (state["specification"], SPECIFICATION),
        (state["arguments"], ARGUMENTS.get(state["method"], ())),
        (state["found"].get("optimum", {}), OPTIMUM),
    ]
    return 1 if all(_has_form(value, form) for value, form in parts) else NEWEST


def keys_of(form: Any) -> dict[str, Any] | None:
    """The forms by key, if the form may be a mapping with known keys."""
    return next((part for part in (form if isinstance(form, tuple) else [form]) if isinstance(part, dict)), None)


def _has_form(value: Any, form: Any) -> bool:
    if isinstance(form, tuple):
        return any(_has_form(value, part) for part in form)
    if isinstance(form, dict):
        return isinstance(value, dict) and all(_has_form(item, form.get(key, ())) for key, item in value.items())
    return isinstance(value, form) if isinstance(form, type) else bool(value == form)
