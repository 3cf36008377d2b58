"""What a search needs to know about a nonlinear parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from math import inf, nan
from numbers import Real

from flexdemand.data.formulas import squeezed
from flexdemand.errors import InputError


@dataclass(frozen=True)
class Parameter:
    """``kind`` says what it is, such as ``sigma``, ``pi`` or ``rho``, and ``terms`` what it belongs to."""

    kind: str
    terms: tuple[str, ...] = ()
    _: KW_ONLY
    start: float = 0.0
    scale: float = 1.0  # a change that moves utilities by about one
    lower: float = -inf
    upper: float = inf
    # Search over the square, at or above zero: with symmetric tastes the objective has zero slope in sigma at zero.
    squared: bool = False
    deviation: bool = False  # it alone multiplies its normal draws, so that only its square matters in the population
    lopsided: bool = False  # its nodes are not symmetric, so its sign matters in the sample
    at_least: str | None = None  # the label of a parameter that it may not fall below

    @property
    def label(self) -> str:
        """Its name for users. A ``linear`` coefficient goes by its term alone."""
        inside = ("," if self.kind == "sigma" else ":").join(self.terms)
        return inside if self.kind == "linear" else f"{self.kind}[{inside}]" if self.terms else self.kind

    @property
    def is_diagonal(self) -> bool:
        """Whether it is on the diagonal of ``Σ``."""
        return self.kind in ("sigma", "scale") and len(self.terms) == 1


def values_of(parameters: Sequence[Parameter], values: Mapping[str, float] | None) -> list[float]:
    """The numbers that a user's mapping holds for these parameters, and NaN for the others. It may name more."""
    values = {} if values is None else values
    if not hasattr(values, "items"):
        raise InputError(f"Values must map labels to numbers, as in {{'sigma[prices]': 1.0}}, not be {values!r}.")
    given = {squeezed(label): value for label, value in values.items() if isinstance(value, Real)}
    return [float(given.get(squeezed(parameter.label), nan)) for parameter in parameters]
