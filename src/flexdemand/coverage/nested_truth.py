"""A known demand for simulations: a nested logit whose consumers may differ in their price coefficient."""

from dataclasses import dataclass, replace

import numpy as np

from flexdemand.arrays import Floats, Ints, diagonal
from flexdemand.economics.demand import Response


@dataclass(frozen=True)
class NestedTruth:
    """Utility is ``δ_j − α_i p_j^power / power``, or with ``log p_j`` at power zero, plus nested-logit shocks."""

    delta: Floats  # (markets, goods)
    nests: tuple[int, ...]  # of each good
    rho: float = 0.0
    alphas: tuple[float, ...] = (1.0,)  # of equally many consumers each
    power: float = 1.0

    def respond(self, prices: Floats) -> Response:
        together, alphas = 1.0 * np.equal.outer(self.nests, self.nests), np.array(self.alphas)[:, None, None]
        paid = prices**self.power / self.power if self.power else np.log(prices)
        weights = np.exp((self.delta - alphas * paid) / (1 - self.rho))
        within = weights / (weights @ together)
        odds = within * (weights @ together) ** (1 - self.rho)
        shares = odds / (1 + odds.sum(axis=2, keepdims=True))
        logs = -shares[..., None, :] - self.rho / (1 - self.rho) * together * within[..., None, :]
        diagonal(logs)[:] += 1 / (1 - self.rho)
        marginal = -alphas * prices ** (self.power - 1)
        slopes = np.mean(shares[..., None] * logs * marginal[..., None, :], axis=0)
        return Response(shares.mean(axis=0), slopes, np.mean(shares * marginal, axis=0) / (1 - self.rho))

    def take(self, markets: Ints) -> "NestedTruth":
        return replace(self, delta=self.delta[markets])
