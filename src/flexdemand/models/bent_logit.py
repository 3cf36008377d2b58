"""Inverse demand as a logit plus a bounded polynomial, so that far from the data it is a logit again."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdemand.arrays import Floats, Ints, solve_each
from flexdemand.models.inverse_demand import VANISHED, Points
from flexdemand.models.monomials import Monomials

# Numbers in the largest array of one pass over some markets: few enough to stay in the processor's cache.
CHUNK_SIZE = 2**17
# Where log s_j, −log s_0, log Σs and the first linear term lie among an equation's terms beyond the polynomial.
OWN, OUTSIDE, INSIDE, LINEAR = range(4)
# A share is bent at this multiple of its mean, and any other argument this many deviations from its mean.
SHARE_KNEE, OTHER_KNEE = 4.0, 4.0
LONGEST_STEP, LAST_STEP = 2.0, 1e-6  # in log odds


@dataclass(frozen=True)
class Axes:
    """Arguments on bounded, standardised scales: a share as ``s / (s + knee)``, and any other as ``t / √(1 + t²)``,
    where ``t = (value − origin) / knee``. The goods' arguments come first, good by good, and then the market's."""

    is_share: Floats  # one or zero, as (arguments, 1) like the rest
    origin: Floats
    knee: Floats
    mean: Floats
    deviation: Floats

    @classmethod
    def around(cls, points: Points, groups: tuple[int, ...], shares: bool = True) -> "Axes":
        """Goods of one group get the same scales."""
        goods, each = points.goods.shape[1:]
        kinds = np.r_[
            (np.array(groups)[:, None] * each + np.arange(each)).ravel(), -1 - np.arange(points.common.shape[1])
        ]
        pooling = (kinds[:, None] == kinds) / (kinds[:, None] == kinds).sum(axis=1, keepdims=True)

        def moments(values: Floats) -> tuple[Floats, Floats]:
            mean = pooling @ values.mean(axis=1, keepdims=True)
            deviation = np.sqrt(pooling @ np.mean((values - mean) ** 2, axis=1, keepdims=True))
            return mean, np.where(deviation > 1e-12 * np.abs(mean), deviation, 1.0)

        places = np.arange(len(kinds))[:, None]
        is_share = shares & (places % each == 0) & (places < goods * each)
        mean, deviation = moments(points.flat().T)
        knee = np.where(is_share, SHARE_KNEE * mean, OTHER_KNEE * deviation)
        bends = 1.0 * is_share, np.where(is_share, 0.0, mean), knee
        return cls(*bends, *moments(cls(*bends, 0 * knee, 1 + 0 * knee).place(points)[0]))

    def place(self, points: Points) -> tuple[Floats, Floats]:
        """The standardised arguments and their slopes in the raw ones, each as (arguments, markets)."""
        ratio = (np.ascontiguousarray(points.flat().T) - self.origin) / self.knee
        shares, damping, slopes = self.is_share[:, 0] > 0, np.empty_like(ratio), np.empty_like(ratio)
        damping[shares] = bent = 1 / (1 + ratio[shares])
        slopes[shares] = bent * bent
        damping[~shares] = bent = 1 / np.sqrt(1 + ratio[~shares] ** 2)
        slopes[~shares] = bent * bent * bent
        return (ratio * damping - self.mean) / self.deviation, slopes / (self.knee * self.deviation)


@dataclass(frozen=True)
class BentLogit:
    """``h_j = a log s_j − b log s_0 + c log Σs + linear terms + a curve in p_j + Σ_k d_k log(s_j + s_k)``, plus a
    polynomial in the bounded ``axes``.

    The linear terms are the good's own arguments but its share, and the market's. Each good has a row of coefficients:
    the monomials', and then those of the other terms in this order.
    """

    goods: int
    each: int  # arguments of a good
    axes: Axes
    monomials: Monomials
    price_range: Floats | None  # each good's lowest, mean and highest for the curve; None if prices are in the index

    @cached_property
    def curve(self) -> int:
        """Where the curve in ``p_j`` lies among an equation's terms beyond the polynomial, if prices are arguments."""
        return LINEAR + len(self.axes.knee) - (self.goods - 1) * self.each - 1

    @cached_property
    def pairs(self) -> range:
        """Where ``log(s_j + s_k)`` lies for each ``k``. With two goods it would repeat ``log Σs``."""
        first = self.curve + (self.price_range is not None)
        return range(first, first + self.goods * (self.goods > 2))

    @cached_property
    def width(self) -> int:
        """The number of an equation's coefficients."""
        return len(self.monomials) + self.pairs.stop

    @property
    def size(self) -> int:
        return self.goods * self.width

    def span(self, good: int) -> Ints:
        return good * self.width + np.arange(self.width)

    def chunks(self, markets: int) -> Iterator[slice]:
        step = max(256, CHUNK_SIZE // len(self.monomials))
        return (slice(first, first + step) for first in range(0, markets, step))

    def plain_terms(self, points: Points) -> Floats:
        """The terms beyond the polynomial, as (markets, goods, terms)."""
        inside = points.shares.sum(axis=1, keepdims=True)
        logs = np.stack(np.broadcast_arrays(np.log(points.shares), -np.log1p(-inside), np.log(inside)), axis=2)
        terms = [logs, points.goods[..., 1:], np.repeat(points.common[:, None], self.goods, 1)]
        if self.price_range is not None:
            terms.append(self._curved(points)[0][..., None])
        if self.pairs:
            terms.append(np.log(points.shares[..., None] + points.shares[:, None]))
        return np.concatenate(terms, axis=2)

    def products(self, weights: Floats, equations: Ints, points: Points) -> Floats:
        """``Σ_t weights[t, n] ∂h_jt/∂θ``, where ``j`` is ``equations[n]``, as (n, an equation's coefficients)."""
        sums, count = np.zeros((len(equations), self.width)), len(self.monomials)
        placed, plain = self.axes.place(points)[0], self.plain_terms(points)
        for chunk in self.chunks(len(points)):
            sums[:, :count] += weights[chunk].T @ self.monomials.values(placed[:, chunk]).T
        for good in range(self.goods):
            sums[equations == good, count:] = weights[:, equations == good].T @ plain[:, good]
        return sums

    def changes(self, good: int, points: Points, direction: Floats) -> Floats:
        """The derivative of an equation's terms as the first arguments move along (markets, goods, arguments)."""
        moves = np.zeros_like(points.goods)
        moves[..., : direction.shape[2]] = direction
        placed, slopes = self.axes.place(points)
        bent = self.monomials.changes(placed, slopes * Points(moves, 0 * points.common).flat().T)
        total, outside = moves[..., 0].sum(axis=1), points.outside
        logs = [moves[:, good, 0] / points.shares[:, good], total / outside, total / (1 - outside)]
        terms = [bent, np.array(logs), moves[:, good, 1:].T, 0 * points.common.T]
        if self.price_range is not None:
            terms.append(self._curved(points)[1][:, good] * moves[:, good, 1])
        if self.pairs:
            terms.append(((moves[:, [good], 0] + moves[..., 0]) / (points.shares[:, [good]] + points.shares)).T)
        return np.vstack(terms)

    def evaluate(self, coefficients: Floats, points: Points, arguments: int = 1) -> tuple[Floats, Floats]:
        """``h`` as (markets, goods), and its slopes in the goods' first arguments as (arguments, markets, j, k)."""
        goods, markets = self.goods, len(points)
        bent, plain = np.split(coefficients[: self.size].reshape(goods, -1), [len(self.monomials)], axis=1)
        moving = (np.arange(arguments)[:, None] + self.each * np.arange(goods)).ravel()
        weights = np.vstack([bent, self.monomials.derivatives(bent, moving).reshape(-1, bent.shape[1])])
        (placed, rates), found = self.axes.place(points), np.empty((len(weights), markets))
        for chunk in self.chunks(markets):
            found[:, chunk] = weights @ self.monomials.values(placed[:, chunk])
        slopes = found[goods:].reshape(goods, arguments, goods, markets)
        slopes *= rates[moving].reshape(arguments, goods, markets)

        shares = np.ascontiguousarray(points.shares.T)
        inside, (own, outer, inner) = shares.sum(axis=0), plain.T[:LINEAR, :, None]
        values = found[:goods] + own * np.log(shares) - outer * np.log1p(-inside) + inner * np.log(inside)
        for argument in range(1, self.each):
            values += plain[:, LINEAR + argument - 1, None] * points.goods[..., argument].T
        if points.common.shape[1]:
            values += plain[:, LINEAR + self.each - 1 : self.curve] @ points.common.T
        slopes[:, :1] += (outer / (1 - inside) + inner / inside)[:, None, None]
        for argument in range(arguments):
            direct = plain[:, LINEAR + argument - 1, None] if argument else own / shares
            slopes[range(goods), argument, range(goods)] += direct
        if self.price_range is not None:
            curved, rate = (plain[:, self.curve] * part for part in self._curved(points))
            values += curved.T
            slopes[range(goods), 1:2, range(goods)] += rate.T[:, None]
        if self.pairs:
            for good, nests in enumerate(plain[:, self.pairs.start :]):  # one at a time stays in the processor's cache
                sums = shares + shares[good]
                values[good] += nests @ np.log(sums)
                if arguments:
                    slopes[good, 0] += (rates := nests[:, None] / sums)
                    slopes[good, 0, good] += rates.sum(axis=0)
        return values.T, slopes.transpose(1, 3, 0, 2)

    def guess(self, shares: Floats, change: Floats) -> Floats:
        """Shares near ``shares + change``, along the tangent in log odds, which for a logit is exact."""
        step = change / shares + (change.sum(axis=1) / (1 - shares.sum(axis=1)))[:, None]
        return _moved(shares, np.nan_to_num(step).clip(-LONGEST_STEP, LONGEST_STEP))

    def solve(self, coefficients: Floats, start: Points, delta: Floats, max_iterations: int = 40) -> Floats:
        """The shares at which ``h = delta``, by Newton's method in the log odds. NaN where it finds none."""
        solution = np.full(delta.shape, np.nan)
        active = np.flatnonzero(np.isfinite(start.goods).all(axis=(1, 2)) & np.isfinite(delta).all(axis=1))
        points, last, reach = (
            start.take(active),
            np.zeros((len(active), self.goods)),
            np.full(len(active), LONGEST_STEP),
        )
        for _ in range(max_iterations):
            if not len(active):
                break
            values, (slopes,) = self.evaluate(coefficients, points)
            shares = points.shares
            change = solve_each(slopes, (delta[active] - values)[..., None])[..., 0]
            step = change / shares + (change.sum(axis=1) / points.outside)[:, None]
            size = np.abs(step).max(axis=1)
            # A step that turns back has jumped over the root, as happens where h is nearly flat.
            reach = np.where((np.vecdot(step, last) < 0) & (size > reach), reach / 2, reach)
            points = points.having(0, _moved(shares, step * (reach / np.maximum(size, reach))[:, None]))
            # The error after a Newton step is of the order of its square.
            done = size < LAST_STEP
            solution[active[done]] = points.shares[done]
            going = np.flatnonzero(~done & (points.shares.min(axis=1) > VANISHED) & (points.outside > VANISHED))
            active, points, last, reach = active[going], points.take(going), step[going], reach[going]
        return solution

    def _curved(self, points: Points) -> tuple[Floats, Floats]:
        """``m log p − p`` and its slope, as (markets, goods), where ``m`` is the mean price.

        Below the lowest price it follows its tangent. Above the highest its slope fades as ``p⁻³``.
        """
        assert self.price_range is not None
        prices, (lowest, mean, highest) = points.goods[..., 1], self.price_range
        within, fading = np.minimum(np.maximum(prices, lowest), highest), highest / np.maximum(prices, highest)
        slopes, beyond = mean / within - 1, np.minimum(prices - lowest, 0) + highest * (1 - fading**2) / 2
        return mean * np.log(within) - within + slopes * beyond, slopes * fading**3


def _moved(shares: Floats, step: Floats) -> Floats:
    """Shares after a step in the log odds."""
    weights = shares * np.exp(step)
    return weights / (1 + (weights - shares).sum(axis=1, keepdims=True))
