"""The family of densities that a sieve searches."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.formulas import find_label
from flexdemand.errors import InputError, require_choice, require_count
from flexdemand.models.sieve import BASES

RECOMMENDED_FACTOR = 0.5
DEFAULT_NODES = {1: 21, 2: 9}
LOGNORMAL_NODES = {1: 81, 2: 25, 3: 11}


@dataclass(frozen=True, kw_only=True)
class Sieve:
    """The settings of ``fit_sieve``, other than the degree.

    The density of tastes is ``f(v) = P(v/σ)² φ(v/σ)/σ``: a *base* density ``φ``, stretched by a *scale* ``σ`` and
    reshaped by the polynomial ``P`` that is estimated.

    Parameters
    ----------
    base
        ``φ``. ``"normal"`` gives the Hermite sieve. ``"uniform"`` gives tastes the bounded support ``±√3 σ``.
    scale
        ``σ`` for terms of ``random``, as in ``{"prices": 0.8}``: the base's standard deviation, not the fitted
        density's. A term left out takes the standard deviation of the parametric fit.
    scale_factor
        Multiplies the standard deviations that the parametric fit supplies, in each bootstrap draw too. The polynomial
        widens a narrow base more easily than it thins a wide one's tails, so we recommend 0.5. The default is
        the paper's.
    nodes
        Gauss nodes for each random coefficient: at least the degree plus two. By default 21 for one coefficient, 9
        for two, and the least for more; with a lognormal one, 81, 25 and 11 for three. The agents' own ``nodes`` are
        not used.
    path
        ``"best"`` looks for the lowest minimum, from both symmetric and skewed starting shapes. ``"paper"`` starts from
        the base density and then from each degree's estimate, as Wang does; it is faster, but can stop at a worse
        minimum.
    probes
        For large data: search with the shares inverted in only this many markets, say 40, and interpolated in the
        rest. The last steps, and so the estimates, are exact. A model with one random coefficient and some hundreds of
        markets searches so unasked, but its bootstrap does not.

    Examples
    --------
    >>> sieve = Sieve(base="uniform", scale={"prices": 0.6})
    """

    base: str = "normal"
    scale: Mapping[str, float] | None = None
    nodes: int | None = None
    path: str = "best"
    probes: int | None = None
    scale_factor: float = 1.0

    def __post_init__(self) -> None:
        require_choice("The sieve's base", self.base, BASES)
        require_choice("The sieve's path", self.path, ("best", "paper"))
        if self.nodes is not None:
            require_count("Sieve: nodes", self.nodes, 2)
        if self.probes is not None:
            require_count("Sieve: probes", self.probes, 2)
        if not (isinstance(self.scale_factor, int | float | np.number) and 0 < self.scale_factor < np.inf):
            raise InputError(f"Sieve: scale_factor must be a positive number, such as 0.7, not {self.scale_factor!r}.")
        if self.scale is not None and not hasattr(self.scale, "items"):
            raise InputError(f"Sieve: scale must map terms to numbers, as in {{'prices': 0.8}}, not {self.scale!r}.")
        for name, value in ({} if self.scale is None else self.scale).items():
            if not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
                raise InputError(f"Sieve: scale[{name!r}] must be a positive number, not {value!r}.")

    def size(self, dimensions: int, degree: int, lognormal: bool = False) -> int:
        """The nodes per dimension. With the degree plus two, the density's mass, mean and variance are exact."""
        if self.nodes is not None and self.nodes < degree + 2:
            raise InputError(
                f"A sieve of degree {degree} needs at least {degree + 2} nodes for each random coefficient, but has "
                f"{self.nodes}. Raise Sieve(nodes=…), or lower the degree."
            )
        return self.nodes or max((LOGNORMAL_NODES if lognormal else DEFAULT_NODES).get(dimensions, 5), degree + 2)

    def given_scales(self, names: list[str]) -> Floats:
        """NaN for the terms whose scale the parametric fit must supply."""
        scales = np.full(len(names), np.nan)
        for name, value in ({} if self.scale is None else self.scale).items():
            scales[find_label(name, names, "Sieve: scale")] = value
        return scales
