"""A simulated data set with few goods and many markets, which no public one offers."""

import numpy as np
import pandas as pd

from flexdemand.errors import require_count


def simulate_two_goods(markets: int = 2000, seed: int | np.random.Generator = 0) -> pd.DataFrame:
    """Logit demand ``u_j = 1 + x_j − p_j + ξ_j + ε_j`` for goods 1 and 2, with prices that rise with ``ξ``.

    The true own-price elasticity is ``−p_j (1 − s_j)``. The instrument shifts costs. Each good has its own firm.

    Examples
    --------
    >>> import flexdemand as fd
    >>> fd.Markets(fd.simulate_two_goods(500))
    Markets(500 markets, 1,000 rows, 2 products)
    """
    require_count("markets", markets)
    rng = np.random.default_rng(seed)
    x, cost, xi = rng.uniform(0, 2, (markets, 2)), rng.uniform(0, 2, (markets, 2)), rng.normal(0, 0.15, (markets, 2))
    prices = 1 + cost + 0.5 * xi
    odds = np.exp(1 + x - prices + xi)
    columns = {
        "shares": odds / (1 + odds.sum(axis=1, keepdims=True)),
        "prices": prices,
        "x": x,
        "demand_instruments0": cost,
    }
    goods = np.tile([1, 2], markets)
    ids = {"market_ids": np.repeat(np.arange(markets), 2), "product_ids": goods, "firm_ids": goods}
    return pd.DataFrame(ids | {name: values.ravel() for name, values in columns.items()})
