"""Inverse demand ``δ_j = h_j(s, p, shifters)`` in Bernstein polynomials: its values, slopes and solution for shares."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Protocol

import numpy as np

from flexdemand.arrays import Floats, Ints, solve_each
from flexdemand.models.bernstein import Basis, Factor, bernstein, legendre, tensor

# Numbers in the largest array of one pass over some markets.
CHUNK_SIZE = 2**19
# A search that drives a share below this has found that nobody buys the good.
VANISHED = 1e-12

Axis = tuple[Floats, int]  # an argument's values on the unit interval, and its degree


@dataclass(frozen=True)
class Points:
    """The arguments of inverse demand. A good's first is its share; its second is its price, unless that is indexed."""

    goods: Floats  # (markets, goods, arguments)
    common: Floats  # (markets, market-level shifters)

    def __len__(self) -> int:
        return len(self.goods)

    @property
    def shares(self) -> Floats:
        return self.goods[..., 0]

    @property
    def outside(self) -> Floats:
        return 1 - self.shares.sum(axis=1)

    def take(self, markets: Ints | slice) -> "Points":
        return Points(self.goods[markets], self.common[markets])

    def flat(self) -> Floats:
        """(markets, all arguments): the goods', good by good, and then the market's."""
        return np.hstack([self.goods.reshape(len(self), self.goods.shape[1] * self.goods.shape[2]), self.common])

    def having(self, argument: int, values: Floats) -> "Points":
        goods = self.goods.copy()
        goods[..., argument] = values
        return replace(self, goods=goods)


class Inverse(Protocol):
    """A family of inverse demands that is linear in its ``size`` coefficients. ``BernsteinInverse`` describes it."""

    @property
    def size(self) -> int: ...

    def span(self, good: int) -> Ints: ...

    def changes(self, good: int, points: Points, direction: Floats) -> Floats: ...

    def evaluate(self, coefficients: Floats, points: Points, arguments: int = 1) -> tuple[Floats, Floats]: ...

    def guess(self, shares: Floats, change: Floats) -> Floats: ...

    def solve(self, coefficients: Floats, start: Points, delta: Floats) -> Floats: ...


@dataclass(frozen=True)
class Shape:
    """Which polynomials each good's equation has. Goods of one group are exchangeable and share their coefficients."""

    groups: tuple[int, ...]  # each good's group, numbered from zero
    degrees: tuple[int, ...]  # of each good's arguments
    common_degrees: tuple[int, ...] = ()
    logit_terms: bool = False  # each equation also has log s_j and −log s_0, whose coefficients follow all polynomials'

    def rivals(self, good: int) -> list[list[int]]:
        """The other goods, by group."""
        goods = [other for other in range(len(self.groups)) if other != good]
        found = [[other for other in goods if self.groups[other] == group] for group in range(max(self.groups) + 1)]
        return [members for members in found if members]

    @cached_property
    def leaders(self) -> list[int]:
        """The first good of each group."""
        return [self.groups.index(group) for group in range(max(self.groups) + 1)]

    @cached_property
    def bases(self) -> list[Basis]:
        """Each group's basis. Its factors are the groups of rivals, the market's shifters, and the good itself."""
        common = [Factor(self.common_degrees)] if self.common_degrees else []
        return [
            Basis((*(Factor(self.degrees, len(part)) for part in self.rivals(good)), *common, Factor(self.degrees)))
            for good in self.leaders
        ]

    @cached_property
    def polynomials(self) -> int:
        return sum(basis.size for basis in self.bases)

    @property
    def size(self) -> int:
        """The number of coefficients in all equations."""
        return self.polynomials + 2 * self.logit_terms * len(self.bases)

    @cached_property
    def largest(self) -> int:
        """The number of polynomials in the largest equation."""
        return max(basis.size for basis in self.bases)

    def basis(self, good: int) -> Basis:
        return self.bases[self.groups[good]]

    def span(self, good: int) -> Ints:
        """Where a good's coefficients lie among all: its polynomials', and then any logit terms'."""
        return self._spans[self.groups[good]]

    @cached_property
    def _spans(self) -> list[Ints]:
        ends, logs = np.cumsum([0, *(basis.size for basis in self.bases)]), np.arange(2 * self.logit_terms)
        return [np.r_[ends[k] : ends[k + 1], self.polynomials + 2 * k + logs] for k in range(len(self.bases))]

    def order(self, good: int) -> list[int]:
        """The goods whose blocks an equation's basis takes, in order; −1 stands for the market's shifters."""
        return self._orders[good]

    @cached_property
    def _orders(self) -> list[list[int]]:
        common = [-1] * bool(self.common_degrees)
        return [[*chain(*self.rivals(good)), *common, good] for good in range(len(self.groups))]


@dataclass(frozen=True)
class BernsteinInverse:
    """A shape on a box, which it maps to the unit cube."""

    shape: Shape
    lower: Points  # of one market
    width: Points

    @classmethod
    def around(cls, shape: Shape, points: Points, whole_shares: bool = False) -> "BernsteinInverse":
        """On the least box that holds the points and treats a group's goods alike; shares may span all of [0, 1]."""
        lower, upper = points.goods.min(axis=0), points.goods.max(axis=0)
        for group in set(shape.groups):
            members = np.array(shape.groups) == group
            lower[members], upper[members] = lower[members].min(axis=0), upper[members].max(axis=0)
        if whole_shares:
            lower[:, 0], upper[:, 0] = 0.0, 1.0
        widths = [np.where(width > 0, width, 1.0)[None] for width in (upper - lower, np.ptp(points.common, axis=0))]
        return cls(shape, Points(lower[None], points.common.min(axis=0)[None]), Points(*widths))

    @property
    def size(self) -> int:
        return self.shape.size

    def span(self, good: int) -> Ints:
        """Where a good's coefficients lie among all."""
        return self.shape.span(good)

    def chunks(self, markets: int, size: int | None = None) -> Iterator[slice]:
        step = max(64, CHUNK_SIZE // (size or self.shape.largest))
        return (slice(first, first + step) for first in range(0, markets, step))

    def functions(self, good: int, points: Points, orthogonal: bool = False) -> Floats:
        """An equation's basis as (functions, markets): Bernstein's, or Legendre's of the same span."""
        of_goods, common = (
            [legendre(*axis) if orthogonal else bernstein(*axis)[0] for axis in axes] for axes in self._axes(points)
        )
        blocks = self._by_owner(tensor(of_goods), tensor(common) if common else None)
        functions = self.shape.basis(good).functions([blocks[owner] for owner in self.shape.order(good)])
        if not self.shape.logit_terms:
            return functions
        return np.vstack([functions, np.log(points.shares[:, good]), -np.log(points.outside)])

    def changes(self, good: int, points: Points, direction: Floats) -> Floats:
        """The derivative of ``functions`` as the goods' first arguments move along (markets, goods, arguments)."""
        of_goods, slopes, common = self._blocks(points, direction.shape[2])
        moved = sum(slope * rate.ravel() for slope, rate in zip(slopes, direction.T, strict=True))
        blocks = self._by_owner(of_goods, common)
        rates = self._by_owner(np.asarray(moved), None if common is None else np.zeros_like(common))
        order = self.shape.order(good)
        changes = self.shape.basis(good).changes([blocks[owner] for owner in order], [rates[owner] for owner in order])
        if not self.shape.logit_terms:
            return changes
        moves = direction[..., 0]
        return np.vstack([changes, moves[:, good] / points.shares[:, good], moves.sum(axis=1) / points.outside])

    def evaluate(self, coefficients: Floats, points: Points, arguments: int = 1) -> tuple[Floats, Floats]:
        """``h`` as (markets, goods), and its slopes in the goods' first arguments as (arguments, markets, j, k)."""
        markets, goods = points.shares.shape
        values, slopes = np.empty((goods, markets)), np.empty((arguments, goods, goods, markets))
        for chunk in self.chunks(markets, 4 * self.shape.largest):
            of_goods, moved, common = self._blocks(points.take(chunk), arguments)
            blocks = self._by_owner(of_goods, common)
            rates = np.reshape(moved, (arguments, len(of_goods), goods, blocks[0].shape[1]))
            for good in range(goods):
                order = self.shape.order(good)
                own = coefficients[self.shape.span(good)]
                gradients = self.shape.basis(good).gradients(own, [blocks[owner] for owner in order])
                values[good, chunk] = np.einsum("vt,vt->t", gradients[-1], blocks[good])
                for owner, gradient in zip(order, gradients, strict=True):
                    if owner >= 0 and arguments:
                        slopes[:, good, owner, chunk] = np.einsum("vt,avt->at", gradient, rates[:, :, owner])
        if self.shape.logit_terms:
            own, outer = (
                coefficients[self.shape.polynomials : self.shape.size].reshape(-1, 2)[list(self.shape.groups)].T
            )
            values += (own * np.log(points.shares) - outer * np.log(points.outside)[:, None]).T
            slopes[:1] += outer[:, None, None] / points.outside
            slopes[:1, range(goods), range(goods)] += (own / points.shares).T
        return values.T, slopes.transpose(0, 3, 1, 2)

    def guess(self, shares: Floats, change: Floats) -> Floats:
        """Where to start ``solve``: at the end of the tangent ``change``, unless that is far away."""
        near = (np.abs(change) < 0.25 * self.width.shares).all(axis=1, keepdims=True)
        return advance(shares, np.where(near, change, 0.0))

    def solve(self, coefficients: Floats, start: Points, delta: Floats, max_iterations: int = 25) -> Floats:
        """The shares at which ``h = delta``, by Newton's method with short steps. NaN where it finds no valid ones."""
        solution = np.full(delta.shape, np.nan)
        active = np.flatnonzero(np.isfinite(start.goods).all(axis=(1, 2)) & np.isfinite(delta).all(axis=1))
        points, width = start.take(active), self.width.shares
        last = np.zeros_like(points.shares)
        reach = np.full(len(active), 0.25)
        for _ in range(max_iterations):
            if not len(active):
                break
            values, slopes = self.evaluate(coefficients, points)
            step = solve_each(slopes[0], (delta[active] - values)[..., None])[..., 0]
            size = np.abs(step / width).max(axis=1)
            # A step that turns back has jumped over the root, as happens where h is nearly flat.
            reach = np.where((np.vecdot(step, last) < 0) & (size > reach), reach / 2, reach)
            moved = advance(points.shares, step * (reach / np.maximum(size, reach))[:, None])
            # The error after a Newton step is of the order of its square.
            error = np.abs(step / np.minimum(points.shares, points.outside[:, None])).max(axis=1)
            solution[active[error < 1e-7]] = moved[error < 1e-7]
            # Where even a logarithm's tangent says that a small share vanishes, there is no need to follow it down.
            choked = (points.shares < 0.01 * width) & (step < np.log(VANISHED) * points.shares)
            points = points.having(0, moved)
            lost = (choked | (moved <= VANISHED)).any(axis=1) | (points.outside <= VANISHED)
            going = np.flatnonzero((error >= 1e-7) & ~lost)
            active, points, last, reach = active[going], points.take(going), step[going], reach[going]
        return solution

    def _axes(self, points: Points) -> tuple[list[Axis], list[Axis]]:
        """Each argument of the goods, good after good in one long array, and each of the market's."""
        of_goods = ((points.goods - self.lower.goods) / self.width.goods).T.reshape(len(self.shape.degrees), -1)
        common = ((points.common - self.lower.common) / self.width.common).T
        return (
            list(zip(of_goods, self.shape.degrees, strict=True)),
            list(zip(common, self.shape.common_degrees, strict=True)),
        )

    def _blocks(self, points: Points, arguments: int) -> tuple[Floats, list[Floats], Floats | None]:
        """The goods' functions and their slopes in the first arguments, as (functions, goods × markets), and the
        functions of the market's shifters, if there are any."""
        of_goods, common = self._axes(points)
        values, slopes = zip(*(bernstein(*axis) for axis in of_goods), strict=True)
        widths = self.width.goods[0].T.repeat(len(points), axis=1)
        moved = [tensor([*values[:k], slopes[k] / widths[k], *values[k + 1 :]]) for k in range(arguments)]
        return tensor(values), moved, tensor([bernstein(*axis)[0] for axis in common]) if common else None

    def _by_owner(self, of_goods: Floats, common: Floats | None) -> list[Floats]:
        """Each good's (functions, markets), and last the market's, so that ``Shape.order`` can index them."""
        goods = len(self.shape.groups)
        blocks = list(of_goods.reshape(len(of_goods), goods, of_goods.shape[1] // goods).swapaxes(0, 1))
        return blocks if common is None else [*blocks, common]


def advance(shares: Floats, step: Floats) -> Floats:
    """Shares after a step, shortened so that each, and the outside good's, keeps at least a tenth of its size."""
    fall = np.maximum((-step / shares).max(axis=1), step.sum(axis=1) / (1 - shares.sum(axis=1)))
    return shares + step * (0.9 / np.maximum(fall, 0.9))[:, None]
