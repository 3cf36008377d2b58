"""The one list of methods. Each has a module here, of its name, with a ``METHOD``. Loads none until it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from flexdemand.errors import InputError, require_choice

if TYPE_CHECKING:
    from flexdemand.methods.method import Method

METHODS = ("mixed_logit", "sieve", "bundles", "nonparametric", "bounds")


def method_named(name: str) -> "Method":
    require_choice("The method", name, METHODS)
    return import_module(f"{__name__}.{name}").METHOD


def method_of(fit: object) -> "Method":
    """The method that made this fit."""
    for method in map(method_named, METHODS):
        if method.made(fit):
            return method
    raise InputError(f"Expected what a fit_… function returns, but got a {type(fit).__name__}.")
