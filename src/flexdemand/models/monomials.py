"""Polynomials of bounded total degree in many arguments. Arrays have the points last."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from flexdemand.arrays import Floats, Ints


@dataclass(frozen=True)
class Monomials:
    """The products ``Π_a z_a^e_a``, in order of total degree. Lowering any exponent gives another of them."""

    exponents: Ints  # (monomials, arguments)

    @classmethod
    def of(cls, exponents: Sequence[tuple[int, ...]]) -> "Monomials":
        return cls(np.array(sorted(set(exponents), key=lambda one: (sum(one), one)), np.intp))

    def __len__(self) -> int:
        return len(self.exponents)

    @cached_property
    def places(self) -> dict[tuple[int, ...], int]:
        return {tuple(one): place for place, one in enumerate(self.exponents.tolist())}

    def values(self, arguments: Floats) -> Floats:
        """(monomials, points) from (arguments, points). Each is one multiplication away from an earlier one."""
        values = np.empty((len(self), arguments.shape[1]))
        values[0] = 1.0
        for rows, earlier, argument in self._steps:
            np.multiply(values[earlier], arguments[argument], out=values[rows])
        return values

    def changes(self, arguments: Floats, rates: Floats) -> Floats:
        """The derivative of ``values`` as the arguments move at these rates."""
        values, changes = self.values(arguments), np.zeros((len(self), arguments.shape[1]))
        for rows, earlier, argument in self._steps:
            changes[rows] = changes[earlier] * arguments[argument] + values[earlier] * rates[argument]
        return changes

    def derivatives(self, coefficients: Floats, arguments: Ints) -> Floats:
        """From (polynomials, monomials), the coefficients of their slopes as (polynomials, arguments, monomials)."""
        raised, powers = self._raised
        return coefficients[:, raised[arguments]] * powers[arguments]

    @cached_property
    def _steps(self) -> list[tuple[slice, slice, int]]:
        """Runs of monomials that are a run of earlier ones times one argument."""
        first = (self.exponents > 0).argmax(axis=1)
        lowered = self.exponents - np.eye(self.exponents.shape[1], dtype=np.intp)[first]
        earlier = np.array([0, *(self.places[tuple(one)] for one in lowered[1:].tolist())])
        breaks = (np.diff(earlier) != 1) | (np.diff(first) != 0) | (np.diff(self.exponents.sum(axis=1)) != 0)
        edges = np.r_[np.flatnonzero(breaks) + 1, len(self)].tolist()
        return [
            (slice(start, end), slice(earlier[start], earlier[start] + end - start), int(first[start]))
            for start, end in pairwise(edges)
        ]

    @cached_property
    def _raised(self) -> tuple[Ints, Ints]:
        """For each argument and monomial, the place of its product with the argument, and that one's power or zero."""
        raised, powers = np.zeros((2, *self.exponents.T.shape), np.intp)
        for place, argument in zip(*np.nonzero(self.exponents), strict=True):
            lowered = self.exponents[place].tolist()
            lowered[argument] -= 1
            target = argument, self.places[tuple(lowered)]
            raised[target], powers[target] = place, self.exponents[place, argument]
        return raised, powers


def exponents_up_to(total: int, highest: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """All exponents whose sum is at most ``total``, and of which none exceeds its ``highest``."""
    if not len(highest) or not total:
        yield (0,) * len(highest)
        return
    for first in range(min(total, highest[0]) + 1):
        yield from ((first, *rest) for rest in exponents_up_to(total - first, highest[1:]))


def count_up_to(total: int, highest: Sequence[int]) -> int:
    """How many ``exponents_up_to`` yields."""
    counts = np.ones(1)
    for degree in highest:
        counts = np.convolve(counts, np.ones(degree + 1))[: total + 1]
    return int(counts.sum())
