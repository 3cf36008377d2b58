"""Which products of the arguments an equation has, and which of them exchangeable goods share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from flexdemand.models.inverse_demand import Shape
from flexdemand.models.monomials import Monomials, count_up_to, exponents_up_to

Exponents = tuple[int, ...]


@dataclass(frozen=True)
class Terms:
    """All products up to a ``total`` degree, and those of the good's own arguments up to ``own_total``."""

    shape: Shape
    total: int
    own_total: int

    @property
    def highest(self) -> Exponents:
        return self.shape.degrees * len(self.shape.groups) + self.shape.common_degrees

    @property
    def joint(self) -> int:
        """How many products there are up to the total degree."""
        return count_up_to(self.total, self.highest)

    def monomials(self) -> Monomials:
        """Those of all equations."""
        own = [one for good in range(len(self.shape.groups)) for one in self._own(good)]
        return Monomials.of([*exponents_up_to(self.total, self.highest), *own])

    def of(self, good: int) -> list[Exponents]:
        """An equation's products in order of degree, without the constant."""
        return sorted({*exponents_up_to(self.total, self.highest), *self._own(good)}, key=lambda one: (sum(one), one))[
            1:
        ]

    def by_good(self, exponents: Exponents) -> list[Exponents]:
        each = len(self.shape.degrees)
        return [exponents[good * each : (good + 1) * each] for good in range(len(self.shape.groups))]

    def kind(self, good: int, exponents: Exponents) -> tuple[Any, ...]:
        """What is left of an equation's product when goods are known only by their groups."""
        parts, groups = self.by_good(exponents), self.shape.groups
        rivals = sorted((groups[other], part) for other, part in enumerate(parts) if other != good)
        return groups[good], parts[good], tuple(rivals), exponents[len(parts) * len(parts[0]) :]

    def _own(self, good: int) -> Iterator[Exponents]:
        each = len(self.shape.degrees)
        after = len(self.highest) - (good + 1) * each
        return ((0,) * good * each + own + (0,) * after for own in exponents_up_to(self.own_total, self.shape.degrees))
