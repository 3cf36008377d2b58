"""Polynomial bases in many arguments, of which some groups are interchangeable. Arrays have the points last."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement
from math import comb, prod

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

from flexdemand.arrays import Floats, Ints


def bernstein(points: Floats, degree: int) -> tuple[Floats, Floats]:
    """``C(m, v) u^v (1 − u)^(m − v)`` and its slope, as (degree + 1, points).

    Beyond [0, 1] each function goes on along its tangent, so that a solver that strays there meets no explosion.
    """
    inside = np.minimum(np.maximum(points, 0.0), 1.0)
    values, slopes = np.zeros((2, degree + 1, len(points)))
    values[0] = 1
    for order in range(1, degree + 1):
        if order == degree:
            slopes[1:] = degree * values[:-1]
            slopes[:-1] -= degree * values[:-1]
        moved = values[:order] * inside
        values[:order] -= moved
        values[1 : order + 1] += moved
    return values + slopes * (points - inside), slopes


def legendre(points: Floats, degree: int) -> Floats:
    """Legendre polynomials on [0, 1]: the same span as Bernstein's, and far better conditioned."""
    return np.ascontiguousarray(legvander(2 * points - 1, degree).T)


def tensor(parts: Sequence[Floats]) -> Floats:
    """All products of one row from each (functions, points) array; the last array's row changes fastest."""
    products = parts[0]
    for part in parts[1:]:
        products = (products[:, None] * part).reshape(-1, part.shape[1])
    return products


@dataclass(frozen=True)
class Factor:
    """``copies`` interchangeable blocks, each the tensor product of polynomials of these degrees."""

    degrees: tuple[int, ...]
    copies: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(degree + 1 for degree in self.degrees)

    @property
    def size(self) -> int:
        """One function for each multiset of the copies' functions."""
        return comb(prod(self.shape) + self.copies - 1, self.copies)


@dataclass(frozen=True)
class Basis:
    """The tensor product of factors, in which products that differ by a swap of copies are added into one function.

    It is built one block at a time, so nothing larger than the result is ever formed. Methods take one
    (functions, points) array for each copy of each factor, in order.
    """

    factors: tuple[Factor, ...]

    @cached_property
    def size(self) -> int:
        return prod(factor.size for factor in self.factors)

    def functions(self, blocks: Sequence[Floats]) -> Floats:
        """Every basis function, as (size, points)."""
        state = blocks[0]
        for table, block in zip(self._tables[1:], blocks[1:], strict=True):
            state = _extend(state, block, table)
        return state

    def changes(self, blocks: Sequence[Floats], changes: Sequence[Floats]) -> Floats:
        """The derivative of ``functions`` when the blocks move at the rates ``changes``."""
        state, change = blocks[0], changes[0]
        for table, block, rate in zip(self._tables[1:], blocks[1:], changes[1:], strict=True):
            change = _extend(change, block, table) + _extend(state, rate, table)
            state = _extend(state, block, table)
        return change

    def gradients(self, coefficients: Floats, blocks: Sequence[Floats]) -> list[Floats]:
        """The gradient of ``coefficients' functions`` in each block, by one pass backwards.

        The polynomial is linear in each block, so a block times its gradient is also the polynomial's value.
        """
        states: list[Floats] = [np.ones((1, blocks[0].shape[1])), *blocks[:-1][:1]]
        for table, block in zip(self._tables[1:-1], blocks[1:-1], strict=True):
            states.append(_extend(states[-1], block, table))
        last = coefficients[self._tables[-1]]
        gradients: list[Floats] = [last @ states[-1]]
        adjoint = last.T @ blocks[-1]
        for step in reversed(range(1, len(blocks) - 1)):
            spread = adjoint[self._tables[step]]
            gradients.append(np.einsum("vmt,mt->vt", spread, states[step]))
            adjoint = np.einsum("vmt,vt->mt", spread, blocks[step])
        return [adjoint, *gradients[::-1]] if len(blocks) > 1 else gradients

    def positions(self, *exposed: int) -> Ints:
        """The coefficients' positions, with an axis for each argument of one copy of each exposed factor.

        The last axis runs over all else. A step along an argument's axis raises that argument's Bernstein index.
        """
        positions = np.arange(self.size).reshape([factor.size for factor in self.factors])
        positions = np.moveaxis(positions, exposed, range(len(exposed)))
        shape: list[int] = []
        for axis, factor in enumerate(self.factors[index] for index in exposed):
            grown = np.take(positions, _growth(prod(factor.shape), factor.copies - 1), axis=axis)
            positions = np.moveaxis(grown, axis + 1, -1)
            shape += factor.shape
        return positions.reshape(*shape, -1)

    @cached_property
    def _tables(self) -> list[Ints]:
        """For each block, entry ``[v, m]`` is where function ``m`` so far, times the block's ``v``-th, belongs."""
        tables, before = [], 1
        for factor in self.factors:
            for copies in range(factor.copies):
                growth = _growth(prod(factor.shape), copies)
                starts = np.arange(before) * (growth.max() + 1)
                tables.append((starts[:, None] + growth[:, None, :]).reshape(len(growth), -1))
            before *= factor.size
        return tables


@cache
def _growth(kinds: int, members: int) -> Ints:
    """Entry ``[v, m]`` is the number, among multisets with one more member, of multiset ``m`` with ``v`` added."""
    larger = {chosen: index for index, chosen in enumerate(combinations_with_replacement(range(kinds), members + 1))}
    smaller = list(combinations_with_replacement(range(kinds), members))
    return np.array([[larger[tuple(sorted((*chosen, kind)))] for chosen in smaller] for kind in range(kinds)])


def _extend(state: Floats, block: Floats, table: Ints) -> Floats:
    size = table[-1, -1] + 1
    if size == table.size:  # no two products share a function
        return tensor([state, block])
    return _adder(table.tobytes(), size) @ tensor([block, state])


@cache
def _adder(places: bytes, size: int) -> sparse.csr_array:
    """The matrix that adds each product into its function, at these places."""
    rows = np.frombuffer(places, np.intp)
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))
