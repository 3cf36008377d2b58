"""Simulated markets. The paper's utility is ``β − (α + λν) p + ξ``, so its ``α`` is minus our coefficient on prices."""

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import even_normal, sobol_normals
from flexdemand.papers import Settings

INSTRUMENT_VALUES = np.arange(1.0, 6.0)
ILLUSTRATION = Specification(linear="1 + prices", random="0 + prices", instruments=["z"])
PANEL = Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices", instruments=["z"])


def structure_of(products: pd.DataFrame, nodes: int, spec: Specification = ILLUSTRATION) -> Structure:
    values, weights = even_normal(nodes)
    return Structure.mixed_logit(Markets(products, pd.DataFrame({"nodes0": values, "weights": weights})), spec)


def two_goods(prices: Floats, inside_shares: Floats | float = 0.5, z: Floats | float = 0.0) -> pd.DataFrame:
    """The table of markets whose prices and inside shares are (markets, 2)."""
    columns = {"market_ids": np.arange(len(prices))[:, None], "product_ids": np.array([1, 2]), "z": z}
    columns |= {"prices": prices, "quantities": inside_shares}
    return pd.DataFrame({name: np.broadcast_to(values, prices.shape).ravel() for name, values in columns.items()})


def illustration(z: Floats, normals: Floats, truth: Settings, nodes: int) -> tuple[pd.DataFrame, Floats]:
    """Section 2.4's markets and their outside shares, from instruments (markets,) and normal draws (3, markets)."""
    shocks, common = normals[:2].T, normals[2][:, None]
    products = two_goods(np.column_stack([z, np.log(z)]) + shocks, z=z[:, None])
    return _with_sales(products, (shocks + common).ravel(), truth, nodes)


def population(rng: np.random.Generator, markets: int, truth: Settings, nodes: int) -> tuple[pd.DataFrame, Floats]:
    """The same quasi-random ``markets`` at each value of the instrument, to stand for the population."""
    normals = np.tile(sobol_normals(3, markets, rng), len(INSTRUMENT_VALUES))
    return illustration(np.repeat(INSTRUMENT_VALUES, markets), normals, truth, nodes)


def sample(rng: np.random.Generator, markets: int, truth: Settings, nodes: int) -> tuple[pd.DataFrame, Floats]:
    return illustration(rng.choice(INSTRUMENT_VALUES, markets), rng.standard_normal((3, markets)), truth, nodes)


def panel(rng: np.random.Generator, markets: int, truth: Settings, nodes: int) -> tuple[pd.DataFrame, Floats]:
    """Our variation on Section 2.4: ten products with effects of their own, each on sale 70% of the time."""
    on_sale = rng.random((markets, 10)) < 0.7
    on_sale[np.arange(markets), rng.integers(10, size=markets)] = True
    market, product = np.nonzero(on_sale)
    z, shocks = rng.uniform(1, 4, len(market)), 0.5 * rng.standard_normal(len(market))
    products = pd.DataFrame({"market_ids": market, "product_ids": product, "z": z, "prices": z + shocks})
    unobserved = np.linspace(-2, 0, 10)[product] + shocks + 0.5 * rng.standard_normal(markets)[market]
    return _with_sales(products.assign(quantities=1.0), unobserved, truth, nodes)


def _with_sales(products: pd.DataFrame, unobserved: Floats, truth: Settings, nodes: int) -> tuple[pd.DataFrame, Floats]:
    structure = structure_of(products, nodes)
    data = structure.data
    delta = truth["beta"] - truth["alpha"] * data.prices + unobserved
    shares = structure.model.shares(np.array([truth["lambda"]]), delta)
    inside = data.totals(shares)
    return products.assign(quantities=shares / inside[data.layout.markets]), 1 - inside
