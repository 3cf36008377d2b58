"""The two questions that every demand model answers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flexdemand.arrays import Floats, Ints


@dataclass(frozen=True)
class Response:
    """Demand at some prices."""

    shares: Floats  # (markets, products)
    slopes: Floats  # (markets, products, products); entry [t, j, k] is ∂s_j/∂p_k
    # (markets, products) the Λ of Morrow and Skerlos (2011), a negative diagonal that scales the price steps. Without
    # one the solver takes the own slopes.
    lambda_diagonal: Floats | None = None

    @property
    def step_scale(self) -> Floats:
        """What turns first-order conditions into units of price."""
        return np.abs(self.slopes.diagonal(0, 1, 2) if self.lambda_diagonal is None else self.lambda_diagonal)


class Demand(Protocol):
    """Demand in a block of markets, with everything but prices held fixed."""

    def respond(self, prices: Floats) -> Response: ...

    def take(self, markets: Ints) -> "Demand":
        """Demand in some of the block's markets."""


def elasticities(prices: Floats, response: Response) -> Floats:
    """Entry ``[t, j, k]`` is ``∂log s_j / ∂log p_k``."""
    return response.slopes * prices[:, None, :] / response.shares[..., None]


def diversion_ratios(response: Response) -> Floats:
    """Entry ``[t, j, k]`` is the share of ``k``'s lost sales that ``j`` gains when ``p_k`` rises.

    The diagonal holds the rest, which leaves the market.
    """
    ratios = -response.slopes / response.slopes.diagonal(axis1=1, axis2=2)[:, None, :]
    products = np.arange(ratios.shape[1])
    ratios[:, products, products] = -ratios.sum(axis=1)
    return ratios
