"""Demand estimation beyond BLP's assumptions.

The names listed here are the public API; everything in the subpackages may change. They load on first use, so that
the workflow, which imports this package in every job, does not pay for estimators that a job never calls.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexdemand.data.bundles import Bundles as Bundles
    from flexdemand.data.datasets import load_dataset as load_dataset
    from flexdemand.data.instruments import characteristic_sums as characteristic_sums
    from flexdemand.data.instruments import differentiation_instruments as differentiation_instruments
    from flexdemand.data.instruments import hausman_instruments as hausman_instruments
    from flexdemand.data.markets import Markets as Markets
    from flexdemand.data.nests import nest_instruments as nest_instruments
    from flexdemand.data.reading import read_table as read_table
    from flexdemand.data.simulated import simulate_two_goods as simulate_two_goods
    from flexdemand.data.specification import Specification as Specification
    from flexdemand.errors import FlexdemandWarning as FlexdemandWarning
    from flexdemand.errors import InputError as InputError
    from flexdemand.estimators.bounds.estimate import fit_bounds as fit_bounds
    from flexdemand.estimators.bounds.options import BoundsOptions as BoundsOptions
    from flexdemand.estimators.bundles.estimate import fit_bundles as fit_bundles
    from flexdemand.estimators.bundles.options import Synergy as Synergy
    from flexdemand.estimators.comparison import compare_fits as compare_fits
    from flexdemand.estimators.gmm.options import Search as Search
    from flexdemand.estimators.mixed_logit import fit_mixed_logit as fit_mixed_logit
    from flexdemand.estimators.nonparametric.estimate import fit_nonparametric as fit_nonparametric
    from flexdemand.estimators.nonparametric.options import Degree as Degree
    from flexdemand.estimators.nonparametric.options import Restrictions as Restrictions
    from flexdemand.estimators.nonparametric.plots import plot_elasticity_curves as plot_elasticity_curves
    from flexdemand.estimators.sieve.estimate import fit_sieve as fit_sieve
    from flexdemand.estimators.sieve.options import Sieve as Sieve
    from flexdemand.estimators.sieve.plots import plot_taste_density as plot_taste_density
    from flexdemand.estimators.simulation import simulate as simulate
    from flexdemand.estimators.supply.options import Supply as Supply
    from flexdemand.inference.medians import median_bounds as median_bounds
    from flexdemand.models.integration import Integration as Integration
    from flexdemand.storage.fits import load_fit as load_fit
    from flexdemand.storage.fits import save_fit as save_fit

_HOMES = {
    "BoundsOptions": "estimators.bounds.options",
    "Bundles": "data.bundles",
    "Degree": "estimators.nonparametric.options",
    "FlexdemandWarning": "errors",
    "InputError": "errors",
    "Integration": "models.integration",
    "Markets": "data.markets",
    "Restrictions": "estimators.nonparametric.options",
    "Search": "estimators.gmm.options",
    "Sieve": "estimators.sieve.options",
    "Specification": "data.specification",
    "Supply": "estimators.supply.options",
    "Synergy": "estimators.bundles.options",
    "characteristic_sums": "data.instruments",
    "compare_fits": "estimators.comparison",
    "differentiation_instruments": "data.instruments",
    "fit_bounds": "estimators.bounds.estimate",
    "fit_bundles": "estimators.bundles.estimate",
    "fit_mixed_logit": "estimators.mixed_logit",
    "fit_nonparametric": "estimators.nonparametric.estimate",
    "fit_sieve": "estimators.sieve.estimate",
    "hausman_instruments": "data.instruments",
    "load_dataset": "data.datasets",
    "load_fit": "storage.fits",
    "median_bounds": "inference.medians",
    "nest_instruments": "data.nests",
    "plot_elasticity_curves": "estimators.nonparametric.plots",
    "plot_taste_density": "estimators.sieve.plots",
    "read_table": "data.reading",
    "save_fit": "storage.fits",
    "simulate": "estimators.simulation",
    "simulate_two_goods": "data.simulated",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("flexdemand")
    if name not in _HOMES:
        raise AttributeError(f"module 'flexdemand' has no attribute {name!r}")
    return getattr(import_module(f"flexdemand.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
