"""Demand estimation beyond BLP's assumptions.

The names listed here are the public API; everything in the subpackages may change. They load on first use, so that
the workflow, which imports this package in every job, does not pay for estimators that a job never calls.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexdemand.data.datasets import load_dataset as load_dataset
    from flexdemand.data.instruments import characteristic_sums as characteristic_sums
    from flexdemand.data.instruments import differentiation_instruments as differentiation_instruments
    from flexdemand.data.instruments import hausman_instruments as hausman_instruments
    from flexdemand.data.markets import Markets as Markets
    from flexdemand.data.reading import read_table as read_table
    from flexdemand.data.specification import Specification as Specification
    from flexdemand.errors import FlexdemandWarning as FlexdemandWarning
    from flexdemand.errors import InputError as InputError
    from flexdemand.estimators.bounds.fit import fit_bounds as fit_bounds
    from flexdemand.estimators.bounds.problem import BoundsOptions as BoundsOptions
    from flexdemand.estimators.gmm import Search as Search
    from flexdemand.estimators.mixed_logit import fit_mixed_logit as fit_mixed_logit
    from flexdemand.models.integration import Integration as Integration

_HOMES = {
    "BoundsOptions": "estimators.bounds.problem",
    "FlexdemandWarning": "errors",
    "InputError": "errors",
    "Integration": "models.integration",
    "Markets": "data.markets",
    "Search": "estimators.gmm",
    "Specification": "data.specification",
    "characteristic_sums": "data.instruments",
    "differentiation_instruments": "data.instruments",
    "fit_bounds": "estimators.bounds.fit",
    "fit_mixed_logit": "estimators.mixed_logit",
    "hausman_instruments": "data.instruments",
    "load_dataset": "data.datasets",
    "read_table": "data.reading",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'flexdemand' has no attribute {name!r}")
    return getattr(import_module(f"flexdemand.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
