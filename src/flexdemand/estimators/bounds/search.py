"""The search over the nonlinear parameters: a grid, refined wherever a bound is set."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.inference.profiling import Profile
from flexdemand.progress import progress

# How often the grid's step may be halved in the hunt for a first accepted point.
DEEPEST = 10


@dataclass(frozen=True)
class Slice:
    """The linear parameters' ranges at one value of the nonlinear ones. They are empty if nothing is accepted there."""

    theta: Floats
    excess: float  # the least statistic less its critical value; NaN if the shares could not be inverted
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, theta: Floats, profile: Profile | None) -> "Slice":
        if profile is None or profile.excess > 0:
            return cls(theta, np.nan if profile is None else profile.excess, np.zeros(0), np.zeros(0))
        return cls(theta, profile.excess, *profile.extent())

    @property
    def accepted(self) -> bool:
        return self.excess <= 0


def explore(
    profile_at: Callable[[Floats], Profile | None], lower: Floats, upper: Floats, points: int, refinements: int
) -> tuple[list[Slice], Floats]:
    """The slices visited in a box, and the finest step.

    After a grid of ``points`` a side, the step is halved ``refinements`` times. Each time, the search walks on from
    the slices that hold some parameter's bound, until no bound moves. While nothing is accepted it walks downhill.
    """
    span = (points - 1) * 2 ** (DEEPEST + refinements)  # whole numbers on the finest grid name the points exactly
    visited: dict[tuple[int, ...], Slice] = {}

    def visit(places: Iterable[tuple[int, ...]]) -> bool:
        new = [place for place in dict.fromkeys(places) if place not in visited and all(0 <= i <= span for i in place)]
        for place in progress(new, "Bounds"):
            theta = lower + (upper - lower) * np.array(place) / span
            visited[place] = Slice.of(theta, profile_at(theta))
        return bool(new)

    def leaders() -> list[tuple[int, ...]]:
        accepted = {place: found for place, found in visited.items() if found.accepted}
        if not accepted:
            return [min(visited, key=lambda place: np.nan_to_num(visited[place].excess, nan=np.inf))]
        reach = np.array([np.concatenate([s.theta, -s.theta, s.upper, -s.lower]) for s in accepted.values()])
        return [list(accepted)[index] for index in np.unique(reach.argmax(axis=0))]

    step = span // (points - 1)
    visit(product(range(0, span + 1, step), repeat=len(lower)))
    moves = list(product((-1, 0, 1), repeat=len(lower)))
    remaining = refinements if len(lower) else 0
    while remaining and step > 1:
        remaining -= any(found.accepted for found in visited.values())
        step //= 2
        while visit(tuple(i + step * m for i, m in zip(p, move, strict=True)) for p in leaders() for move in moves):
            pass
    return list(visited.values()), (upper - lower) * step / span
