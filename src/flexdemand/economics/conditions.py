"""Firms' first-order conditions in a block of markets, and their slopes in prices."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints, diagonal, matvec
from flexdemand.economics.demand import Demand, Response
from flexdemand.economics.discrete_choice import ChoiceDemand, LinearUtility
from flexdemand.models.logit import SingleProducts


def internalised(response: Response, weights: Floats | Bools) -> Floats:
    """Entry ``[t, j, k]`` is ``O_jk ∂s_k/∂p_j``."""
    # Weights of true and false say which products share an owner, so they are their own transpose.
    return (response.slopes * (weights if weights.dtype == bool else weights.mT)).mT


def has_captives(shares: Floats, own_slopes: Floats, lambdas: Floats, residual: Floats) -> Bools:
    """The markets in which a product sells only to consumers who like high prices, and already to nearly all of them.

    Its share no longer answers its price, which then rises by the same step for ever.
    """
    return np.any((np.abs(own_slopes) < 0.1 * lambdas) & (residual * lambdas > 0.9 * shares), axis=1)


class RisingCosts(Protocol):
    """Marginal costs that depend on each product's own share."""

    def rise(self, shares: Floats) -> Floats:
        """What they add to the given costs, for (..., markets, products)."""

    def take(self, markets: Ints) -> "RisingCosts": ...


@dataclass(frozen=True)
class Conditions:
    """``s + (O ∘ (∂s/∂p)ᵀ)(p − c)``, divided by Λ, which removes the false roots at which shares vanish."""

    demand: Demand
    costs: Floats
    weights: Floats | Bools
    free: Bools  # prices that firms may change
    curve: RisingCosts | None = None

    def at(self, prices: Floats) -> tuple[Floats, Response, Floats]:
        """The conditions in units of price (positive where a rise pays), demand, and the divisor."""
        response = self.demand.respond(prices)
        costs, scale = self.costs, response.step_scale
        if self.curve is not None:
            rise, further = self.curve.rise(np.stack([response.shares, response.shares * (1 + 1e-4)]))
            # A higher price lowers a cost that rises with output, so a full step would overshoot.
            feedback = np.maximum((further - rise) / (1e-4 * response.shares), 0) * np.abs(diagonal(response.slopes))
            costs, scale = costs + rise, scale * (1 + feedback)
        conditions = response.shares + matvec(internalised(response, self.weights), prices - costs)
        return np.where(self.free, conditions / scale, 0.0), response, scale

    def step(self, prices: Floats) -> tuple[Floats, Bools | None]:
        """The conditions, and the markets that have captives, or None where nobody's liking for prices allows any."""
        residual, response, _ = self.at(prices)
        if (lambdas := response.lambda_diagonal) is None or not (lambdas > 0).any():
            return residual, None
        return residual, has_captives(response.shares, diagonal(response.slopes), lambdas, residual)

    @property
    def plain_demand(self) -> ChoiceDemand | None:
        """Demand, if it is a mixed logit with one marginal utility of money for each consumer, and costs are flat."""
        demand = self.demand
        if (
            self.curve is None
            and isinstance(demand, ChoiceDemand)
            and isinstance(demand.utility, LinearUtility)
            and isinstance(demand.population.choice_set, SingleProducts)
            and demand.marginal(demand.utility.prices).shape[1] == 1
        ):
            return demand
        return None

    def jacobian(self, prices: Floats) -> Floats:
        """Entry ``[t, j, k]`` is the slope of condition ``j`` in ``p_k``. A held price's condition is ``−p``."""
        jacobian = self._logit_jacobian(prices)
        if jacobian is None:
            step = 1e-5 * (np.abs(prices).mean(axis=1, keepdims=True) + 1e-8)
            units = np.eye(prices.shape[1])
            columns = [(self.at(prices + step * u)[0] - self.at(prices - step * u)[0]) / (2 * step) for u in units]
            jacobian = np.stack(columns, axis=2)
        diagonal(jacobian)[:] -= ~self.free
        return jacobian

    def take(self, markets: Ints) -> "Conditions":
        curve = None if self.curve is None else self.curve.take(markets)
        parts = (self.costs[markets], self.weights[markets], self.free[markets])
        return Conditions(self.demand.take(markets), *parts, curve)

    def _logit_jacobian(self, prices: Floats) -> Floats | None:
        """In closed form for a mixed logit whose utility is linear in price. Other models give no second derivatives.

        With ``a_i = ∂u_i/∂p``, margins ``m`` and ``M_ij = Σ_k O_jk m_k P_ik``, condition ``j`` is
        ``Σ_i w_i P_ij (1 + a_i (m_j − M_ij))`` over ``|Λ_j|``, and ``Λ_j = Σ_i w_i a_i P_ij``.
        """
        if (demand := self.plain_demand) is None:
            return None
        choices, marginal = demand.choose(prices)
        chances, margins = choices.individual_shares, prices - self.costs
        weights, earnings = demand.population.weights, self.weights * margins[:, None]
        recaptured = earnings @ chances
        gains = 1 + marginal * (margins[..., None] - recaptured)
        moved = chances * (marginal * weights[:, None])
        scale = moved.sum(axis=2, keepdims=True)
        # Less the slope of the divisor, times the quotient.
        gains -= marginal * (matvec(chances * gains, weights)[..., None] / scale)
        jacobian = (moved * (marginal * recaptured - gains)) @ chances.mT - earnings * (moved * marginal @ chances.mT)
        jacobian -= self.weights * (moved @ chances.mT)
        diagonal(jacobian)[:] += (moved * gains).sum(axis=2) + scale[..., 0]
        return np.where(self.free[..., None], jacobian / np.abs(scale), 0.0)
