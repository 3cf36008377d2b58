"""Estimators' keyword arguments from plain values, as saved fits and study files hold them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from flexdemand.data.bundles import Bundles
from flexdemand.errors import InputError, listing, require_choice
from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.nonparametric.options import Degree, Restrictions
from flexdemand.estimators.sieve.options import Sieve
from flexdemand.estimators.supply.options import Supply
from flexdemand.models.integration import Integration

T = TypeVar("T")

# The class that a mapping stands for, by the name of the argument that takes it. A line here is all that a new
# options class needs to be written in a study, saved and loaded.
CLASSES: dict[str, Callable[..., Any]] = {
    "bundles": Bundles,
    "degree": Degree,
    "integration": Integration,
    "options": BoundsOptions,
    "restrictions": Restrictions,
    "search": Search,
    "sieve": Sieve,
    "supply": Supply,
    "synergy": Synergy,
}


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
