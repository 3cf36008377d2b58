"""A simulated market whose true demand is known: two cereals and two milks, which go together."""

from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.structure import Structure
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
        "prices": cost + 0.8,
        "shares": 0.1,
    }
    rival, across = [1, 0, 3, 2], [2, 3, 0, 1]
    index = PROMOTION * promotion - cost
    others = [part for x in (promotion, cost) for part in (x[:, rival], (x + x[:, rival])[:, across])]
    curved = [promotion**2, promotion**3, promotion * others[0], promotion * others[1], index * index[:, rival]]
    columns |= {f"demand_instruments{number}": z for number, z in enumerate([cost, *others, *curved])}
    products = pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})

    appeal = (EFFECTS + PROMOTION * promotion + shocks).ravel()
    solved = _model(products, appeal).counterfactual(costs=(cost + 0.2 * shocks).ravel()).products
    return _model(products.assign(prices=solved["prices"], shares=solved["shares"]), appeal)


def _model(products: pd.DataFrame, appeal: Floats) -> ChoiceFit:
    nodes, weights = gauss_hermite(9)
    tastes = {"nodes0": np.r_[0.4 * nodes - 0.5, 0.4 * nodes + 1.5], "weights": np.r_[0.75 * weights, 0.25 * weights]}
    data, spec = Markets(products, pd.DataFrame(tastes)), Specification(linear="0 + prices", random="0 + promotion")
    structure = with_bundles(Structure.mixed_logit(data, spec), "category")
    return ChoiceFit(structure, np.array([PRICE]), np.array([1.0, SYNERGY]), appeal + PRICE * data.prices)
