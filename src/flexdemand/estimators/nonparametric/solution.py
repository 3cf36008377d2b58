"""What a fit needs of an estimator, and the paper's estimator as one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.errors import counted
from flexdemand.estimators.nonparametric.equations import Equations
from flexdemand.estimators.nonparametric.model import Model
from flexdemand.estimators.nonparametric.program import Optimum
from flexdemand.estimators.nonparametric.size import describe
from flexdemand.inference.covariance import root_of


class Solution(Protocol):
    @property
    def model(self) -> Equations: ...

    @property
    def optimum(self) -> Optimum: ...

    @property
    def cross_validation(self) -> pd.DataFrame | None: ...

    @property
    def shrinkage(self) -> pd.Series | None:
        """How far a shrunk fit has moved from the logit."""

    @property
    def root(self) -> Floats:
        """A root of the coefficients' covariance, before the inequalities."""

    def draw(self, rng: np.random.Generator) -> Floats:
        """Coefficients that meet the restrictions; an ``ArithmeticError`` if the draw has none."""

    def description(self) -> list[str]:
        """The method's name, and lines on the basis."""

    def notes(self) -> list[str]: ...


@dataclass(frozen=True)
class Unshrunk:
    model: Model
    optimum: Optimum
    cross_validation: pd.DataFrame | None
    shrinkage = None

    @property
    def misfit(self) -> float:
        return self.model.misfit(self.optimum.coefficients)

    @cached_property
    def root(self) -> Floats:
        return self.model.program.decomposition[1] @ root_of(self._scores.T @ self._scores)

    def draw(self, rng: np.random.Generator) -> Floats:
        program = self.model.program
        optimum = program.solve(program.decomposition[0] @ (rng.standard_normal(len(self._scores)) @ self._scores))
        if not optimum.converged:
            raise ArithmeticError(f"The solver stopped with the status {optimum.status!r}.")
        return optimum.coefficients

    def description(self) -> list[str]:
        model, tried = self.model, self.cross_validation
        chosen = "" if tried is None else f", the best of {len(tried)} in cross-validation"
        return [
            "IV on Bernstein polynomials",
            f"Degree {describe(model.sample, model.degree)}{chosen}",
            counted(model.inverse.size, "coefficient") + ", logit terms included" * model.sample.options.logit_terms,
        ]

    def notes(self) -> list[str]:
        sample, tried, notes = self.model.sample, self.cross_validation, []
        if self.misfit > 1:
            notes.append(
                "The objective is too large for independent shocks of one variance (χ² test at 0.1%). The degree may "
                "be too low, or a restriction or an instrument wrong: compare with Restrictions(monotone=False, "
                "dominance=False)."
            )
        if sample.free_prices and sample.goods > 2 and tried is None and self.model.degree.shares == 1:
            notes.append("With prices in `linear`, or with exchangeable goods, the data could carry a higher degree.")
        if self.model.program.inequalities.shape[0]:
            notes.append("Standard errors ignore the inequalities and are too large where those bind; see bootstrap().")
        if tried is not None and not tried["converged"].all():
            failed = int((~tried["converged"]).sum())
            notes.append(f"In cross-validation, {counted(failed, 'degree')} did not converge.")
        notes.append(
            "We recommend shrinkage=True. Without it intervals cover too seldom, and on noisy data the fit can be far "
            "worse than a logit."
        )
        return notes

    @cached_property
    def _scores(self) -> Floats:
        return self.model.scores(self.optimum.coefficients)
