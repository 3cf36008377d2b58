"""Demand that is known through its inverse."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from flexdemand.arrays import Floats, Ints, diagonal, matvec, solve_each
from flexdemand.economics.demand import Response
from flexdemand.models.inverse_demand import Inverse, Points


class PricedIndex(Protocol):
    """How a block's indices depend on its prices."""

    def at(self, prices: Floats) -> tuple[Floats, Floats]:
        """The indices, up to a constant, and their slopes in the good's own price, as (markets, goods)."""

    def take(self, markets: Ints) -> "PricedIndex": ...


@dataclass(frozen=True)
class InvertedDemand:
    """Shares solve ``h(s, p) = δ``, where ``δ`` is such that ``prices`` give the shares in ``points``.

    Prices are arguments of ``h`` unless they enter through ``index``. With a ``quantity_unit`` the shares are
    artificial, ``s_j = q_j / (unit + Σ q)``, and the response is that of the quantities ``q``.
    """

    inverse: Inverse
    coefficients: Floats
    points: Points
    prices: Floats
    index: PricedIndex | None = None
    quantity_unit: float | None = None

    def locate(self, prices: Floats) -> Points:
        """The arguments of ``h`` at these prices. Shares are NaN where no positive ones solve the inverse."""
        if np.array_equal(prices, self.prices):
            return self.points
        delta, _, slopes = self._anchor
        if self.index is None:
            moved = self.points.having(1, prices)
        else:
            moved, delta = self.points, delta + self.index.at(prices)[0] - self.index.at(self.prices)[0]
        guess = self.inverse.guess(moved.shares, matvec(slopes, prices - self.prices))
        return moved.having(0, self.inverse.solve(self.coefficients, moved.having(0, guess), delta))

    def respond(self, prices: Floats) -> Response:
        points = self.locate(prices)
        slopes = (self._anchor if points is self.points else self.linearise(points, prices))[2]
        if self.quantity_unit is not None:
            slopes = self.sales_slopes(points.shares) @ slopes
        # A first-order condition falls twice as fast as linear demand, and 1 / (1 − s) times as fast as a logit. Steps
        # that underrate it by half never settle.
        return Response(self.sales(points.shares), slopes, -np.abs(diagonal(slopes)) * (1 + 1 / (1 - points.shares)))

    def take(self, markets: Ints) -> "InvertedDemand":
        index = None if self.index is None else self.index.take(markets)
        return replace(self, points=self.points.take(markets), prices=self.prices[markets], index=index)

    def linearise(self, points: Points, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """``h``, its Jacobian ``H_s`` in shares, and ``∂s/∂p = −H_s⁻¹ (H_p − ∂δ/∂p)``."""
        values, slopes = self.inverse.evaluate(self.coefficients, points, 2 if self.index is None else 1)
        pushes = -slopes[1] if self.index is None else self.index.at(prices)[1][..., None] * np.eye(prices.shape[1])
        return values, slopes[0], solve_each(slopes[0], pushes)

    def sales(self, shares: Floats) -> Floats:
        if self.quantity_unit is None:
            return shares
        return self.quantity_unit * shares / (1 - shares.sum(axis=1, keepdims=True))

    def sales_slopes(self, shares: Floats) -> Floats:
        """The Jacobian of ``sales`` in the shares."""
        identity = np.eye(shares.shape[1])
        if self.quantity_unit is None:
            return np.broadcast_to(identity, (len(shares), *identity.shape))
        outside = (1 - shares.sum(axis=1))[:, None, None]
        return self.quantity_unit * (identity + shares[..., None] / outside) / outside

    @cached_property
    def _anchor(self) -> tuple[Floats, Floats, Floats]:
        return self.linearise(self.points, self.prices)
