"""Estimators' keyword arguments as plain values, as saved fits and study files hold them."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from flexdemand.data.bundles import Bundles
from flexdemand.errors import InputError, listing, require_choice
from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.nonparametric.options import Degree, Restrictions
from flexdemand.estimators.sieve.options import Sieve
from flexdemand.models.integration import Integration

T = TypeVar("T")

# The class that a mapping stands for, by the name of the argument that takes it.
CLASSES: dict[str, Callable[..., Any]] = {
    "bundles": Bundles,
    "degree": Degree,
    "integration": Integration,
    "options": BoundsOptions,
    "restrictions": Restrictions,
    "search": Search,
    "sieve": Sieve,
    "synergy": Synergy,
}


def plain(value: Any) -> Any:
    """Nothing but mappings, lists, text and numbers."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if hasattr(value, "items"):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def with_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, with each mapping that stands for an options object turned into one, in a list too."""

    def built(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [built(name, item) for item in value]
        return call_with(CLASSES[name], value, name) if isinstance(value, Mapping) else value

    return {name: built(name, value) if name in CLASSES else value for name, value in arguments.items()}


def call_with(function: Callable[..., T], arguments: Mapping[str, Any], role: str, *leading: Any) -> T:
    """``function(*leading, **arguments)``, with an ``InputError`` for an argument that is unknown or missing."""
    require_arguments(function, arguments, role, len(leading))
    return function(*leading, **with_options(arguments))


def require_arguments(function: Callable[..., Any], arguments: Mapping[str, Any], role: str, leading: int) -> None:
    parameters = list(inspect.signature(function).parameters.values())[leading:]
    for name in arguments:
        require_choice(f"{role}: the option", name, [parameter.name for parameter in parameters])
    if missing := [p.name for p in parameters if p.default is p.empty and p.name not in arguments]:
        raise InputError(f"{role} needs {listing(missing)}.")
