"""The search over the nonlinear parameters: a grid, refined wherever a bound is set."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.errors import InputError
from flexdemand.inference.profiling import Profile
from flexdemand.progress import progress

# How often the grid's step may be halved in the hunt for a first accepted point.
DEEPEST = 10

Place = tuple[int, ...]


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
    profile_at: Callable[[Floats], Profile | None],
    lower: Floats,
    upper: Floats,
    points: int,
    refinements: int,
    start: Floats | None = None,
    allowed: Callable[[Floats], bool] = lambda _: True,
) -> tuple[list[Slice], Floats]:
    """The slices visited in a box, and the finest step.

    After a grid of ``points`` a side, the step is halved ``refinements`` times. Each time, the search walks on from
    the slices that hold some parameter's bound, until no bound moves. While nothing is accepted it walks downhill.
    If that has found nothing near ``start``, it goes there and does the same.
    """
    span = (points - 1) * 2 ** (DEEPEST + refinements)  # whole numbers on the finest grid name the points exactly
    coarse, moves = span // (points - 1), list(product((-1, 0, 1), repeat=len(lower)))
    visited: dict[Place, Slice] = {}

    def visit(places: Iterable[Place]) -> bool:
        inside = (
            place for place in dict.fromkeys(places) if place not in visited and all(0 <= i <= span for i in place)
        )
        thetas = {place: lower + (upper - lower) * np.array(place) / span for place in inside}
        new = [(place, theta) for place, theta in thetas.items() if allowed(theta)]
        for place, theta in progress(new, "Bounds"):
            visited[place] = Slice.of(theta, profile_at(theta))
        return bool(new)

    def accepted() -> dict[Place, Slice]:
        return {place: found for place, found in visited.items() if found.accepted}

    def leaders() -> list[Place]:
        if not (found := accepted()):
            return [min(visited, key=lambda place: np.nan_to_num(visited[place].excess, nan=np.inf))]
        reach = np.array([np.concatenate([s.theta, -s.theta, s.upper, -s.lower]) for s in found.values()])
        return [list(found)[index] for index in np.unique(reach.argmax(axis=0))]

    def refine() -> int:
        step, remaining = coarse, refinements if len(lower) else 0
        while remaining and step > 1:
            remaining -= bool(accepted())
            step //= 2
            while visit(tuple(i + step * m for i, m in zip(p, move, strict=True)) for p in leaders() for move in moves):
                pass
        return step

    if not visit(product(range(0, span + 1, coarse), repeat=len(lower))):
        raise InputError("The box holds no value with the outer nest's rho below the inner one's. Change it.")
    step = refine()
    if start is not None and len(lower) and (upper > lower).all():
        place = tuple(np.round(np.clip((start - lower) / (upper - lower), 0, 1) * span).astype(int).tolist())
        near = any(np.abs(np.subtract(place, other)).max() <= coarse for other in accepted())
        if not near and visit([place]) and place in leaders():
            step = max(step, refine())
    return list(visited.values()), (upper - lower) * step / span
