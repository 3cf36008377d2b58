"""The tables in which questions are answered."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets


@dataclass(frozen=True)
class Counterfactual:
    """A new price equilibrium. Surplus, profit and revenue are per potential customer, in the units of prices.

    Attributes
    ----------
    products
        ``market_ids``, ``product_ids``, the new ``prices`` (tax included) and ``shares``, and ``prices_before`` and
        ``shares_before``, in the order of the data. A removed product has no price and a share of zero. Entrants come
        last, and had no price and a share of zero before.
    markets
        ``market_ids``, ``consumer_surplus_before``, ``_after`` and ``_change``, ``profit_before`` and ``_after``,
        ``tax_revenue``, ``converged``, and the count of ``negative_costs``. A market that did not converge has NaN.
    """

    products: pd.DataFrame
    markets: pd.DataFrame

    @property
    def converged(self) -> bool:
        """Whether prices converged in every market."""
        return bool(self.markets["converged"].all())


def pair_table(data: Markets, blocks: Sequence[Block], columns: dict[str, list[Floats]]) -> pd.DataFrame:
    """A long table, sorted by its ids, from one (markets, products, products) array per block and column."""
    first = np.concatenate([np.repeat(block.rows, block.rows.shape[1]) for block in blocks])
    second = np.concatenate([np.tile(block.rows, block.rows.shape[1]).ravel() for block in blocks])
    order = np.argsort(data.layout.markets[first], kind="stable")
    table = data.ids().iloc[first[order]].reset_index(drop=True)
    table["with_respect_to"] = data.table.frame["product_ids"].array[second[order]]
    for name, parts in columns.items():
        table[name] = np.concatenate([part.ravel() for part in parts])[order]
    return table


def ids_with_entrants(before: Markets, after: Markets) -> pd.DataFrame:
    """The ids of the rows after entry. The old rows keep their index, and the entrants' labels are new."""
    index, count = before.table.frame.index, len(after) - len(before)
    if not count:
        return before.ids()
    first = int(index.max()) + 1 if pd.api.types.is_integer_dtype(index) else 0
    return after.ids().set_axis(index.to_flat_index().append(pd.RangeIndex(first, first + count)))
