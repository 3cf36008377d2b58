"""The user's consumers, as arrays by market."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints, group_sums
from flexdemand.data.columns import DataTable
from flexdemand.data.limits import MOST_DRAWS, require_at_most
from flexdemand.errors import counted, listing


@dataclass(frozen=True)
class Agents:
    """Agents by market. A market with fewer than the largest repeats its first agent, with zero weight."""

    table: DataTable
    rows: Ints  # (markets or 1, agents) positions in the table
    weights: Floats  # (markets or 1, agents)

    @classmethod
    def of(cls, table: DataTable, market_ids: pd.Index) -> "Agents":
        markets = _markets_of(table, market_ids) if "market_ids" in table else np.zeros(len(table), np.intp)
        order = np.argsort(markets, kind="stable")
        order = order[markets[order] >= 0]
        sizes = np.bincount(markets[order])
        require_at_most(MOST_DRAWS, int(sizes.max()), "agents in one market", table.source, "Use a sample of them.")
        slots = np.arange(sizes.max())
        real = slots < sizes[:, None]
        rows = order[(np.cumsum(sizes) - sizes)[:, None] + np.where(real, slots, 0)]
        if "weights" not in table:
            return cls(table, rows, real / sizes[:, None])

        weights = table.numbers("weights")
        if (weights < 0).any():
            raise table.error(
                f"weights are negative in {table.where(weights < 0)}, so shares may have no unique inverse. "
                "Use a product rule or draws in place of a sparse grid."
            )
        empty = group_sums(weights[order, None], markets[order])[:, 0] == 0
        if empty.any():
            raise table.error(f"all weights are zero in {table.where((markets >= 0) & empty[markets])}.")
        return cls(table, rows, np.where(real, weights[rows], 0.0))

    @property
    def count(self) -> int:
        return self.rows.shape[1]

    def arrange(self, columns: Floats) -> Floats:
        """From ``(table rows, variables)`` to ``(markets or 1, variables, agents)``."""
        return np.ascontiguousarray(columns[self.rows].mT)


def _markets_of(table: DataTable, market_ids: pd.Index) -> Ints:
    """Each agent's market number, or −1 for a market that has no products."""
    codes, ids = table.codes("market_ids")
    lacking = market_ids[~market_ids.isin(ids)]
    if len(lacking):
        raise table.error(
            f"there are no agents in {counted(len(lacking), 'market')} ({listing(lacking)}); the agents' markets are "
            f"{listing(ids, 3)}. Write market_ids the same way, text or number, in both tables."
        )
    return market_ids.get_indexer(ids)[codes]
