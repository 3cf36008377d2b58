"""Refusing shares that leave no outside good."""

import numpy as np

from flexdemand.data.markets import Markets


def require_outside_good(data: Markets) -> None:
    """Refuse shares that consumers who buy at most one product cannot produce."""
    require_outside_share(data, "if shoppers buy several products at once, fit_bundles")
    if data.agents is not None and (short := data.totals(data.shares) >= data.agents.weights.sum(axis=1)).any():
        raise data.agents.table.error(
            f"the weights sum to less than the shares in {data.name_markets(short)}, so the agents cannot buy that "
            "much. Scale the weights to sum to one in each market."
        )


def require_outside_share(data: Markets, alternative: str) -> None:
    """Refuse shares that sum to one or more. ``alternative`` is the cure besides a larger market."""
    totals = data.totals(data.shares)
    ones = np.abs(totals - 1) < 2e-3  # shares of category sales, rounded
    full = totals >= 1 - 1e-12
    if ones.all() or (full.any() and ones[full].all()):
        raise data.table.error(
            f"shares sum to 1.00 in {data.name_markets(ones)}, which leaves no outside good. If these are shares of "
            "category sales, use fit_bounds, or give quantities and a market_size column."
        )
    if full.any():
        if np.median(totals) > 3 and totals.max() < 100.5 and "market_size" not in data.table:
            cure = "If they are percentages, divide them by 100."
        else:
            cure = f"Use a larger market size or, {alternative}."
        raise data.table.error(
            f"shares sum to more than 1, up to {totals.max():.4g}, in {data.name_markets(full)}. {cure}"
        )
