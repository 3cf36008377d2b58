"""A study's markets, from its files."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from flexdemand.data import instruments
from flexdemand.data.columns import DataTable
from flexdemand.data.datasets import DATASETS, load_dataset
from flexdemand.data.files.roles import with_roles
from flexdemand.data.markets import Markets
from flexdemand.data.nests import nest_instruments
from flexdemand.data.reading import read_table
from flexdemand.errors import InputError, require_choice, require_count
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.storage.options import call_with
from flexdemand.studies.simulated import two_categories

SIMULATED = "two_categories"


def powers(products: pd.DataFrame, characteristics: str | Sequence[str], degree: int = 2) -> pd.DataFrame:
    """Each column's square, and its further powers up to the degree."""
    require_count("powers: degree", degree, 2)
    table = DataTable.of(products, "products")
    names = [characteristics] if isinstance(characteristics, str) else characteristics
    columns = {f"{name}^{k}": table.numbers(name) ** k for name in names for k in range(2, degree + 1)}
    return pd.DataFrame(columns, products.index)


BUILDERS: dict[str, Callable[..., pd.DataFrame]] = {
    "differentiation": instruments.differentiation_instruments,
    "hausman": instruments.hausman_instruments,
    "characteristic_sums": instruments.characteristic_sums,
    "within_nest": nest_instruments,
    "powers": powers,
}


def markets_of(settings: Mapping[str, Any]) -> Markets:
    """Built instruments are made after zero shares are dropped."""
    agents = None if settings["agents"] is None else table_of(settings["agents"])
    data = Markets(table_of(settings["products"]), agents, drop_zero_shares=settings["drop_zero_shares"])
    if not settings["build_instruments"]:
        return data
    return Markets(with_instruments(data.table, settings["build_instruments"]), agents)


def with_instruments(table: DataTable, builders: Mapping[str, Any]) -> pd.DataFrame:
    """The products with further instruments, numbered on from their own. A builder may use those before it."""
    products = table.frame
    for name, arguments in builders.items():
        require_choice("In build_instruments, the builder", name, list(BUILDERS))
        if not isinstance(arguments, Mapping | None):
            raise InputError(f"build_instruments: {name} must be a mapping, as in {{characteristics: [sugar]}}.")
        for key in ("within", "characteristics"):
            value = (arguments or {}).get(key, "")
            if not all(isinstance(item, str) for item in (value if isinstance(value, list) else [value])):
                raise InputError(f"build_instruments: {key} must name columns, not be {value!r}. Quote a formula.")
        built = call_with(BUILDERS[name], arguments or {}, name, products)
        given = DataTable(products, table.source).numbered("demand_instruments")
        first = int(given[-1].removeprefix("demand_instruments")) + 1 if given else 0
        products = products.assign(**{f"demand_instruments{first + n}": built[c] for n, c in enumerate(built.columns)})
    return products


def table_of(settings: Mapping[str, Any]) -> pd.DataFrame:
    if "file" in settings:
        return read_table(settings["file"], **{key: value for key, value in settings.items() if key != "file"})
    require_choice("The data set", settings["dataset"], [*DATASETS, SIMULATED])
    frame = two_categories().data.products if settings["dataset"] == SIMULATED else load_dataset(settings["dataset"])
    frame.attrs.setdefault("source", settings["dataset"])
    return with_roles(frame, settings.get("columns", {}))


def truth_of(settings: Mapping[str, Any]) -> ChoiceFit | None:
    return two_categories() if settings["products"].get("dataset") == SIMULATED else None
