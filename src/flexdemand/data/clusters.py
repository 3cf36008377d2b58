"""The groups of rows within which demand shocks may be correlated."""

from flexdemand.arrays import Ints, first_by_group, varies_within
from flexdemand.data.columns import DataTable
from flexdemand.data.effects import levels_of
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification


def clusters_of(table: DataTable, spec: Specification) -> Ints | None:
    if spec.clusters is None:
        return None
    clusters = levels_of(spec.clusters, table)
    if clusters.max() == 0:
        raise table.error(
            f"{spec.clusters!r} has one value, and clustered errors need many clusters. Cluster on another column."
        )
    return clusters


def market_clusters(data: Markets, spec: Specification) -> Ints | None:
    """Each market's cluster, for the methods to which a whole market is one observation."""
    clusters, markets = clusters_of(data.table, spec), data.layout.markets
    if clusters is None:
        return None
    if (split := varies_within(clusters, markets)).any():
        raise data.table.error(
            f"a cluster must hold whole markets, but {spec.clusters!r} splits "
            f"{data.name_markets(data.totals(split * 1.0) > 0)}. This method always allows for correlation within a "
            "market; cluster on a store, a city or a week, or not at all."
        )
    return first_by_group(clusters, markets)
