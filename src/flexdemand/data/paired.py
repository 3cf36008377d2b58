"""Demographics that differ by product, such as a consumer's distance to each shop."""

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints
from flexdemand.data.columns import DataTable
from flexdemand.data.formulas import DesignMatrix, formula_of
from flexdemand.data.markets import Markets
from flexdemand.errors import counted, listing

# A column that only designs have. It ends as ids do, so an entrant takes that of the product that it is like.
PLACE = "place_in_market_ids"


def places_of(data: Markets) -> Ints:
    """Each row's place among its market's rows, in the order of the table."""
    return np.asarray(pd.Series(data.layout.markets).groupby(data.layout.markets).cumcount(), np.intp)


def differs_by_product(data: Markets, name: str) -> bool:
    if data.agents is None or name in (table := data.agents.table):
        return False
    return f"{name}0" in table or any(str(column).startswith(f"{name}[") for column in table.frame.columns)


def by_product(data: Markets, name: str) -> Floats:
    """Each agent's value for each row of its market, as (rows, agents).

    The agents' columns are ``name[id]`` for each of ``product_ids``, or as in PyBLP ``name0``, ``name1``, … for a
    market's products in the order of the table. A value may be missing where its product is not on sale.
    """
    assert data.agents is not None
    table, agents = data.agents.table, data.agents.rows
    columns, which = [f"{name}[{product}]" for product in data.product_ids], data.layout.products
    if numbered := table.numbered(name):
        which, dropped = places_of(data), data.table.frame.attrs.get("dropped_rows")
        if dropped or numbered != [f"{name}{place}" for place in range(which.max() + 1)]:
            largest = f"the largest market has {counted(which.max() + 1, 'product')}"
            raise table.error(
                f"{listing(numbered, 3)} go to each market's products in the order of their rows, but "
                f"{'rows were dropped' if dropped else largest}. Name them by product_ids, as in {columns[0]!r}."
            )
        columns = numbered
    if lacking := [column for column in columns if column not in table]:
        raise table.error(f"{name!r} differs by product, but there is no column {listing(lacking)}. Add it.")
    people = np.broadcast_to(agents, (len(data.market_ids), agents.shape[1]))[data.layout.markets]
    values = table.frame[columns].apply(pd.to_numeric, errors="coerce").to_numpy(float)[people, which[:, None]]
    if (bad := ~np.isfinite(values).all(axis=1)).any():
        raise table.error(
            f"column {columns[which[bad.argmax()]]!r} must hold a number for every agent who faces its product, but "
            f"does not for the products' {data.table.where(bad)}."
        )
    return values


def by_place(data: Markets, name: str) -> Floats:
    """The same as (markets, places, agents), with zeros beyond a market's last product."""
    values, places = by_product(data, name), places_of(data)
    arranged = np.zeros((len(data.market_ids), places.max() + 1, values.shape[1]))
    arranged[data.layout.markets, places] = values
    return arranged


def design_by_place(data: Markets, term: str) -> DesignMatrix:
    """A term of one column, as a column for each place in a market. Each can then have a taste of its own."""
    table = DataTable(data.table.frame.assign(**{PLACE: places_of(data)}), data.table.source)
    written = formula_of([term], table)
    return DesignMatrix.of(
        f"0 + C({PLACE})" + ("" if written == "1" else f":{written.removeprefix('0 + ')}"), table, True
    )
