"""Mean utilities at every outside share that a market might have."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from flexdemand.arrays import Floats, first_by_group
from flexdemand.data.columns import Column
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError
from flexdemand.estimators.structure import Structure

# Mean utilities are infinite at outside shares of 0 and 1, so intervals stop this far short of both.
CLIP = 1e-6


def outside_interval(data: Markets, outside_share: tuple[Column, Column]) -> tuple[Floats, Floats]:
    """Each market's least and greatest outside share."""
    if not isinstance(outside_share, tuple | list) or len(outside_share) != 2:
        raise InputError("outside_share must be a pair (low, high) of numbers or column names, such as (0.3, 0.8).")
    markets, ends = data.layout.markets, []
    for end in outside_share:
        values = data.table.numbers(end, "outside_share")
        by_market = first_by_group(values, markets)
        if (varying := ~np.isclose(values, by_market[markets], rtol=0, atol=1e-9)).any():
            raise data.table.error(f"outside_share differs within a market in {data.table.where(varying)}.")
        ends.append(by_market)
    low, high = ends
    if (bad := (low > high) | (low >= 1) | (high <= 0)).any():
        raise data.table.error(
            f"outside_share leaves no share between 0 and 1 in {data.name_markets(bad)}. Give (low, high) in that "
            "order, as fractions and not percentages."
        )
    if data.agents is not None and (bad := 1 - np.maximum(low, CLIP) >= data.agents.weights.sum(axis=1)).any():
        raise InputError(
            f"In {data.name_markets(bad)} the agents' weights sum to less than the inside share that the lowest "
            "outside_share implies. Raise it, or scale the weights to sum to one."
        )
    return low, high


@dataclass(frozen=True)
class Curve:
    """The inverse of ``inside shares × (1 − s₀)`` as ``s₀`` runs over each market's interval."""

    structure: Structure
    outside: Floats  # (points, markets)

    @classmethod
    def of(
        cls, structure: Structure, low: Floats, high: Floats, points: int | None = None, clip: float = CLIP
    ) -> "Curve":
        """Points are evenly spaced in log odds, in which mean utility is nearly linear. Both ends are included."""
        first, last = special.logit(np.clip([low, high], clip, 1 - clip))
        width = (last - first).max()
        points = 1 if width == 0 else points or int(np.clip(np.ceil(3 * width) + 1, 5, 25))
        return cls(structure, special.expit(np.linspace(first, last, points)))

    @cached_property
    def shares(self) -> Floats:
        """(points, rows)."""
        data = self.structure.data
        return data.inside_shares * (1 - self.outside)[:, data.layout.markets]

    def inverse(self, theta: Floats) -> Floats:
        """As ``invert``, where there must be an answer."""
        if (deltas := self.invert(theta)) is None:
            raise ArithmeticError(f"The shares could not be inverted at the nonlinear parameters {theta.round(4)}.")
        return deltas

    def invert(self, theta: Floats) -> Floats | None:
        """Mean utilities (points, rows), or None if some market cannot be inverted."""
        deltas: list[Floats] = []
        odds = special.logit(self.outside)[:, self.structure.data.layout.markets]
        for index, shares in enumerate(self.shares):
            start = None
            if index:
                start = 2 * deltas[-1] - deltas[-2] if index > 1 else deltas[0] + odds[0] - odds[1]
            found = self.structure.model.invert(theta, shares, start, tolerance=1e-9)
            if not found.converged.all():
                return None
            deltas.append(found.delta)
        return np.array(deltas)
