"""A confidence set for when the outside share is not known."""

import numpy as np

from flexdemand.data.markets import Markets
from flexdemand.estimators.bounds.estimate import fit_bounds
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.bounds.problem import require_enough_markets
from flexdemand.estimators.bounds.state import bounds_fit, bounds_state
from flexdemand.methods.method import Method


def _outside(data: Markets) -> list[float]:
    """The observed outside shares, and all that a market half or twice as large would give."""
    inside = data.totals(data.shares) if "shares" in data.table else np.ones(1)
    if inside.max() > 0.998:
        return [0.1, 0.9]
    return [float(max(np.floor(100 - 200 * inside.max()), 1) / 100), round(1 - float(f"{inside.min() / 2:.1g}"), 12)]


METHOD = Method(
    "bounds",
    estimate=fit_bounds,
    made=lambda fit: isinstance(fit, Bounds),
    state=bounds_state,
    restore=bounds_fit,
    require=lambda data, category: require_enough_markets(len(data.market_ids)),
    propose=lambda data, instruments, category: {"outside_share": _outside(data)},
)
