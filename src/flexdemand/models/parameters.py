"""What a search needs to know about a nonlinear parameter."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Parameter:
    label: str
    start: float = 0.0
    scale: float = 1.0  # a change that moves utilities by about one
    lower: float = -inf
    upper: float = inf
    # Search over the square, at or above zero: with symmetric tastes the objective has zero slope in sigma at zero.
    squared: bool = False
    deviation: bool = False  # it alone multiplies its normal draws, so that only its square matters in the population
