"""A fit's state as plain values and arrays, and the fit from those."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np

from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.state import State, Values
from flexdemand.methods import method_named, method_of
from flexdemand.methods.method import AnyFit
from flexdemand.storage.formats import ARGUMENTS, SPECIFICATION, keys_of
from flexdemand.storage.options import with_options


def state_of(fit: AnyFit) -> Values:
    """``method``, ``specification``, ``arguments``, and what the search ``found``."""
    method = method_of(fit)
    state = method.state(fit)
    return {
        "method": method.name,
        "specification": plain(state.spec, SPECIFICATION),
        "arguments": _options(state.arguments, _defaults(method.estimate), ARGUMENTS.get(method.name)),
        "found": state.found,
    }


def fit_from(data: Markets, saved: Values) -> AnyFit:
    state = State(Specification(**saved["specification"]), with_options(saved["arguments"]), saved["found"])
    return method_named(saved["method"]).restore(data, state)


def plain(value: Any, form: Any = None) -> Any:
    """Nothing but mappings, lists, text and numbers. ``form`` is what format 1 knows of the value."""
    if is_dataclass(value):
        factories = {f.name: f.default_factory() for f in fields(value) if f.default_factory is not MISSING}
        given = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
        return _options(given, _defaults(type(value)) | factories, form)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if hasattr(value, "items"):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def _options(given: Mapping[str, Any], defaults: Mapping[str, Any], form: Any) -> Values:
    """An option that format 1 lacks is left out while it has its default, so that the first release opens the file."""
    known = keys_of(form)
    values = {name: plain(value, (known or {}).get(name)) for name, value in given.items()}
    unused = [name for name in values if known and name not in known and name in defaults]
    return {name: value for name, value in values.items() if name not in unused or value != plain(defaults[name])}


def _defaults(function: Callable[..., Any]) -> Values:
    return {name: p.default for name, p in inspect.signature(function).parameters.items() if p.default is not p.empty}
