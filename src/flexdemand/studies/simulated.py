"""A simulated market whose true demand is known: two cereals and two milks, which go together."""

from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.specification import Specification
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.simulation import simulate
from flexdemand.models.integration import gauss_hermite

MARKETS, SEED = 500, 0
PRICE, PROMOTION, SYNERGY = -1.5, 1.0, 1.0
GOODS = {"flakes": "cereal", "granola": "cereal", "whole": "milk", "skimmed": "milk"}
EFFECTS = np.array([-0.6, -0.9, -0.5, -0.8])
DESCRIPTION = (
    f"Simulated data. Each of four firms sells one good. The price coefficient is {PRICE}, a cereal and a milk have a "
    f"synergy of {SYNERGY}, and a quarter of consumers respond to promotions much more than the rest."
)


def two_categories() -> ChoiceFit:
    """The true model, with its data at Bertrand prices. A good's own and the other goods' shifters instrument it."""
    rng, shape = np.random.default_rng(SEED), (MARKETS, len(GOODS))
    promotion, cost, shocks = rng.uniform(-1, 1, shape), rng.uniform(0.5, 1.5, shape), rng.normal(0, 0.3, shape)
    columns: dict[str, Any] = {
        "market_ids": np.arange(MARKETS)[:, None],
        "product_ids": np.array(list(GOODS)),
        "category": np.array(list(GOODS.values())),
        "firm_ids": np.arange(1, len(GOODS) + 1),
        "promotion": promotion,
        "xi": EFFECTS + shocks,
        "costs": cost + 0.2 * shocks,
    }
    rival, across = [1, 0, 3, 2], [2, 3, 0, 1]
    index = PROMOTION * promotion - cost
    others = [part for x in (promotion, cost) for part in (x[:, rival], (x + x[:, rival])[:, across])]
    curved = [promotion**2, promotion**3, promotion * others[0], promotion * others[1], index * index[:, rival]]
    columns |= {f"demand_instruments{number}": z for number, z in enumerate([cost, *others, *curved])}
    products = pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})

    nodes, weights = gauss_hermite(9)
    tastes = {"nodes0": np.r_[0.4 * nodes - 0.5, 0.4 * nodes + 1.5], "weights": np.r_[0.75 * weights, 0.25 * weights]}
    spec = Specification(linear="0 + prices + promotion", random="0 + promotion")
    values = {"prices": PRICE, "promotion": PROMOTION, "sigma[promotion]": 1.0, "synergy[Intercept]": SYNERGY}
    return simulate(products, spec, values, agents=pd.DataFrame(tastes), category="category").truth
