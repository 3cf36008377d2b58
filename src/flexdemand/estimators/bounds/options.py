"""How the bounds test and search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexdemand.errors import InputError, require_choice, require_count
from flexdemand.inference.inequalities import CRITICAL_VALUES, PRETEST_SIZE, InequalityTest
from flexdemand.models.parameters import Parameter


@dataclass(frozen=True, kw_only=True)
class BoundsOptions:
    """How ``fit_bounds`` tests and searches.

    Parameters
    ----------
    level
        The confidence set's coverage.
    critical_value
        How the test's critical value is found. ``"multiplier"`` and ``"empirical"`` are bootstraps.
        ``"self_normalised"`` needs no draws, and gives wider bounds. ``"hybrid"`` first drops the inequalities that are
        far from binding, and then takes the multiplier bootstrap. ``"none"`` makes no allowance for sampling error: it
        accepts parameters if no inequality's mean is below ``−tolerance``, in units of utility.
    draws, seed
        Of the bootstrap.
    resolution
        How finely the instruments' values are cut into cells, each of which gives its own inequalities. The cells'
        sides are ``1/2``, ``1/4``, …, ``1/(2 resolution)`` of the instruments' standardised range.
    points, refinements
        The grid's points for each nonlinear parameter, and how often its step is then halved at the bounds. The
        defaults are (21, 4), (9, 3) and (6, 2) for one, two and three parameters. A ``rho`` or a lognormal
        ``location`` adds three halvings, since every answer moves with it.
    outside_points
        How many outside shares are tried within each interval. By default 5 to 25, by its width in log odds.

    Examples
    --------
    >>> import flexdemand as fd
    >>> options = fd.BoundsOptions(level=0.9, critical_value="hybrid")
    """

    level: float = 0.95
    critical_value: str = "multiplier"
    tolerance: float = 0.0
    draws: int = 500
    seed: int = 0
    resolution: int = 1
    points: int | None = None
    refinements: int | None = None
    outside_points: int | None = None

    def __post_init__(self) -> None:
        require_choice("The critical value", self.critical_value, CRITICAL_VALUES)
        if not (isinstance(self.level, float) and 0.5 <= self.level < 1 - 2 * PRETEST_SIZE):
            raise InputError(f"The level must be a number from 0.5 to 0.997, such as 0.95, not {self.level!r}.")
        if not (isinstance(self.tolerance, int | float) and self.tolerance >= 0):
            raise InputError(f"The tolerance must be a number that is not negative, not {self.tolerance!r}.")
        least = {"draws": 20, "seed": 0, "resolution": 1, "points": 2, "refinements": 0, "outside_points": 2}
        for name, count in least.items():
            if getattr(self, name) is not None:
                require_count(f"BoundsOptions: {name}", getattr(self, name), count)

    def grid(self, parameters: Sequence[Parameter]) -> tuple[int, int]:
        points, refinements = {1: (21, 4), 2: (9, 3)}.get(len(parameters), (6, 2))
        refinements += 3 * any(parameter.kind in ("rho", "location") for parameter in parameters)
        return self.points or points, refinements if self.refinements is None else self.refinements

    def test(self, observations: int) -> InequalityTest:
        rng = np.random.default_rng(self.seed)
        test = InequalityTest.of(self.critical_value, self.level, observations, self.draws, rng)
        return replace(test, tolerance=self.tolerance)
