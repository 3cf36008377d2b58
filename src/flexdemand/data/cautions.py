"""Tables that can be fitted, but probably do not mean what their user thinks.

Each caution names the column and the cure. Ordinary data give none, and pay little for the search.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.agent_cautions import agent_cautions
from flexdemand.data.columns import DataTable
from flexdemand.data.derived import price_functions, within_nest_shares
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.specification import Specification
from flexdemand.data.spellings import spelt_two_ways
from flexdemand.errors import InputError, listing, warn

__all__ = ["cautions", "warn_of_model", "warn_of_tables", "within_nest_shares"]

IDS = ("market_ids", "product_ids", "firm_ids")
SALES = ("shares", "quantities")


def cautions(products: DataTable, agents: DataTable | None = None) -> Iterator[str]:
    """All that ``Markets`` or a fit might warn of, for ``check``. The tables may be ones that ``Markets`` refuses."""
    names = [name for name in products.frame if isinstance(name, str)]
    for name in names:
        if name in IDS or not pd.api.types.is_numeric_dtype(products.frame[name]):
            yield from spelt_two_ways(products, name)
    yield from _unused_sizes(products)
    yield from _unused_ownership(products)
    yield from _unused_nests(products)
    yield from map(_within_share, within_nest_shares(products, [name for name in names if name not in SALES]))
    if agents is not None:
        yield from agent_cautions(agents, products)


def warn_of_tables(products: DataTable, agents: DataTable | None, ids: dict[str, pd.Index]) -> None:
    """Whatever the model. ``ids`` holds the distinct values of the columns where those are known already."""
    texts = [text for name in IDS if name in products for text in spelt_two_ways(products, name, ids.get(name))]
    for text in [*texts, *_unused_sizes(products), *_unused_ownership(products)]:
        warn(f"{products.source}: {text}")
    if agents is not None:
        for text in agent_cautions(agents, products):
            warn(f"{agents.source}: {text}")


def warn_of_model(linear: DesignMatrix, spec: Specification) -> None:
    """Of a discrete-choice model that is about to be fitted."""
    for text in _model_cautions(linear, spec):
        warn(f"{linear.table.source}: {text}")


def _model_cautions(linear: DesignMatrix, spec: Specification) -> Iterator[str]:
    table, nests = linear.table, [spec.nests] if isinstance(spec.nests, str) else spec.nests or ()
    if not nests and "nesting_ids" not in [*linear.variables, *spec.absorb, spec.clusters]:
        yield from _unused_nests(table)
    for name in dict.fromkeys([*linear.variables, *spec.absorb, *nests]):
        if name in table and name not in IDS:
            yield from spelt_two_ways(table, name)
    others = [name for name in linear.variables if name not in (*SALES, "prices")]
    within = within_nest_shares(table, others)
    yield from map(_within_share, within)
    if sales := [name for name in SALES if name in linear.variables]:
        yield (
            f"`linear` uses {listing(sales)}, which elasticities and counterfactuals hold fixed. For a nested logit, "
            "drop the term and name the nests' column, as in nests='segment'."
        )
    for name, term in price_functions(table, others).items():
        yield (
            f"column {name!r} is a function of prices, but is held fixed when they change, and is its own instrument "
            f"unless `endogenous` names it. Write {term} in its place."
        )
    try:
        linear.require_own_prices(most=200)
    except InputError as error:  # the coefficients stand, but no question about prices can be answered
        yield str(error).removeprefix(f"{table.source}: ")


def _within_share(name: str) -> str:
    return (
        f"column {name!r} is a share within a nest, or its log. As a regressor it gives a nested logit's coefficients, "
        "but a plain logit's elasticities, costs and mergers. Leave it out and name the nests' column, as in "
        "nests='segment'."
    )


def _unused_nests(table: DataTable) -> Iterator[str]:
    if "nesting_ids" in table:
        yield (
            "column 'nesting_ids' does not make a nested logit, as it does in PyBLP. For one, give "
            "nests='nesting_ids' in the specification; for none, drop or rename the column."
        )


def _unused_ownership(table: DataTable) -> Iterator[str]:
    if "ownership0" in table:
        yield (
            "PyBLP's columns 'ownership0', … are not read: owners are firm_ids. Give partial ownership to costs and "
            "counterfactuals, as in ownership={'GM': {'Suzuki': 0.2}}, and drop the columns."
        )


def _unused_sizes(table: DataTable) -> Iterator[str]:
    if not all(name in table for name in (*SALES, "market_size")):
        return
    shares, quantities, sizes = (table.floats(name) for name in (*SALES, "market_size"))
    with np.errstate(all="ignore"):
        ratios = shares * sizes / quantities
        if ratios.min() > 0.995 and ratios.max() < 1.005:  # three significant digits agree
            return
        apart = np.abs(shares - quantities / sizes) > 0.005 * shares + _rounding(shares) + _rounding(quantities) / sizes
    if apart.any():
        yield (
            f"shares are not quantities / market_size in {table.where(apart)}, but typically "
            f"{np.median(ratios[apart]):.3g} times that, and the shares are used. To use market_size, drop the column "
            "'shares'."
        )


def _rounding(values: Floats) -> float:
    """Half a unit of the last decimal to which the values are given."""
    some = values[np.isfinite(values)][:1000]
    decimals = (n for n in range(9) if np.allclose(some, some.round(n), rtol=2e-7, atol=0))
    return 0.5 * 10.0 ** -next(decimals, 99)
