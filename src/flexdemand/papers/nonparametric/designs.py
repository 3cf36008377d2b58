"""The Monte Carlo designs of Section 4. Arrays are (markets, goods)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from flexdemand.arrays import Floats, matvec
from flexdemand.economics.demand import Response, elasticities
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.models.integration import gauss_hermite
from flexdemand.papers import Settings


@dataclass(frozen=True)
class SimulatedMarkets:
    x: Floats
    xi: Floats
    prices: Floats
    z: Floats

    @classmethod
    def of(cls, design: Settings, markets: int, goods: int, rng: np.random.Generator) -> "SimulatedMarkets":
        """``x ~ U(0, 2)``, ``z ~ U(0, 1)``, ``ξ ~ N(mean, 0.15²)`` and ``p = 2 (z + η) + ξ`` with ``η ~ U(0, 0.1)``."""
        size = (markets, goods)
        x, z, xi = rng.uniform(0, 2, size), rng.uniform(0, 1, size), rng.normal(design["xi_mean"], 0.15, size)
        return cls(x, xi, 2 * (z + rng.uniform(0, 0.1, size)) + xi, z)

    @classmethod
    def at_medians(cls, design: Settings, first_prices: Floats) -> "SimulatedMarkets":
        """Two goods with all but the first one's price at the population's medians."""
        ones = np.ones((len(first_prices), 2))
        prices = (1.1 + design["xi_mean"]) * ones
        prices[:, 0] = first_prices
        return cls(ones, design["xi_mean"] * ones, prices, 0.5 * ones)

    def at_own_medians(self, first_prices: Floats) -> "SimulatedMarkets":
        """All but the first good's price at this sample's medians."""
        x, xi, prices, z = (np.tile(np.median(v, axis=0), (len(first_prices), 1)) for v in vars(self).values())
        prices[:, 0] = first_prices
        return SimulatedMarkets(x, xi, prices, z)

    def frame(self, shares: Floats) -> pd.DataFrame:
        markets, goods = shares.shape
        ids = {
            "market_ids": np.repeat(np.arange(markets), goods),
            "product_ids": np.tile(np.arange(goods) + 1, markets),
        }
        columns = {"shares": shares, "prices": self.prices, "x": self.x, "z": self.z}
        columns |= {f"rival_{name}": columns[name].sum(axis=1, keepdims=True) - columns[name] for name in ("x", "z")}
        return pd.DataFrame(ids | {name: values.ravel() for name, values in columns.items()})


def true_demand(design: Settings, draw: SimulatedMarkets) -> Response:
    """Shares and their slopes in prices. For complements the shares are the artificial ``q_j / (1 + q_1 + q_2)``."""
    if design["demand"] == "complements":
        return _complements(design, draw)
    if design["demand"] == "two_types":
        # Utility is α (p − x) + ξ, so the characteristic p − x has a slope of one in price.
        alphas = np.array(design["price_coefficients"], float)
        return _mixed_logit(draw.xi, draw.prices - draw.x, draw.prices, alphas, np.full(len(alphas), 1 / len(alphas)))
    utilities = design["x_coefficient"] * draw.x + draw.xi
    attentive = normal_logit(utilities, draw.prices, design["price_mean"], design["price_sd"])
    if design["demand"] == "mixed_logit":
        return attentive
    alone = normal_logit(utilities[:, 1:], draw.prices[:, 1:], design["price_mean"], design["price_sd"])
    shares, slopes = np.pad(alone.shares, ((0, 0), (1, 0))), np.pad(alone.slopes, ((0, 0), (1, 0), (1, 0)))
    margin = design["attention_price"] - draw.prices[:, :1]
    attention, density = special.ndtr(margin), np.exp(-(margin**2) / 2) / np.sqrt(2 * np.pi)
    slopes += attention[..., None] * (attentive.slopes - slopes)
    slopes[..., 0] -= density * (attentive.shares - shares)
    return Response(shares + attention * (attentive.shares - shares), slopes)


def true_elasticities(design: Settings, draw: SimulatedMarkets) -> Floats:
    return elasticities(draw.prices, true_demand(design, draw))


def normal_logit(utilities: Floats, prices: Floats, mean: float, deviation: float) -> Response:
    """Mixed logit with a normal price coefficient; ``utilities`` are the rest."""
    nodes, weights = gauss_hermite(15)
    return _mixed_logit(utilities, prices, prices, mean + deviation * nodes, weights)


def _mixed_logit(utilities: Floats, priced: Floats, prices: Floats, alphas: Floats, weights: Floats) -> Response:
    return ChoiceDemand.with_one_taste(prices, priced, utilities, (1.0, 0.0), (alphas, weights)).respond(prices)


def _complements(design: Settings, draw: SimulatedMarkets) -> Response:
    """``q_j = c δ_j / (p_j^a p_k)``."""
    own, prices = design["own_exponent"], draw.prices
    quantities = design["scale"] * (draw.x + draw.xi) / (prices**own * prices[:, ::-1])
    shares = quantities / (1 + quantities.sum(axis=1, keepdims=True))
    exponents = -np.array([[own, 1.0], [1.0, own]])
    of_shares = exponents - matvec(exponents.T, shares)[:, None, :]
    return Response(shares, of_shares * shares[..., None] / prices[:, None, :])
