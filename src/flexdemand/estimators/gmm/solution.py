"""Where a GMM search ended, and the moments, their Jacobian and their noise there."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats
from flexdemand.estimators.gmm.blocks import Note, Trial
from flexdemand.estimators.structure import Structure

if TYPE_CHECKING:
    from flexdemand.estimators.gmm.problem import Problem


@dataclass(frozen=True)
class Solution:
    problem: "Problem"  # with the last step's weights
    theta: Floats
    delta: Floats
    slopes: Floats  # (rows, free parameters) ∂δ/∂θ
    objective: float
    converged: bool
    at_bound: Bools  # (free parameters,)
    evaluations: int
    steps: int
    minima: tuple[float, ...]  # the first step's objective from each start; NaN where it failed
    searched: Floats = field(default_factory=lambda: np.zeros(0))  # the coefficients that joined the search
    mirrors: tuple[float, ...] = ()  # the first step's objective from each mirror image of its minimum

    @cached_property
    def trial(self) -> Trial:
        return self.problem.trial(self.theta, self.searched, self.delta, self.slopes)

    @cached_property
    def measured(self) -> list[Floats]:
        """Each block's measure, with its slopes in the search's unknowns."""
        return [block.measure(self.trial) for block in self.problem.moments.stack]

    @cached_property
    def coefficients(self) -> Floats:
        """The free linear coefficients of every equation, as ``Moments.labels`` names them."""
        return self.problem.moments.fit(self._values, self.searched[:, None])[0][:, 0]

    @cached_property
    def linear(self) -> dict[str, float]:
        """By label, the linear coefficients of every equation that are estimated or fixed, and NaN for the others."""
        moments = self.problem.moments
        fixed = {label: v for e in moments.equations for label, v in zip(e.labels, e.regression.fixed, strict=True)}
        return fixed | dict(zip(moments.labels, self.coefficients, strict=True))

    @property
    def beta(self) -> Floats:
        """Those of demand."""
        return np.array([self.linear[name] for name in self.problem.moments.regression.design.names], float)

    def values(self, beta: Floats | None = None) -> pd.Series:
        """Every parameter that has a value, by label: demand's, with any other ``beta``, and then the other blocks'."""
        labels = self.problem.structure.labels
        demand = dict(zip(labels, [*(self.beta if beta is None else beta), *self.theta], strict=True))
        return pd.Series(demand | {k: v for k, v in self.linear.items() if k not in demand}, dtype=float).dropna()

    @cached_property
    def structure(self) -> Structure:
        """The problem's, with the estimates of any costs."""
        structure = self.problem.structure
        for block in self.problem.moments.blocks:
            structure = block.completed(structure, self.linear)
        return structure

    @property
    def notes(self) -> list[Note]:
        """What the blocks beyond demand's have to say."""
        pairs = zip(self.problem.moments.blocks, self.measured[1:], strict=True)
        return [note for block, measured in pairs for note in block.notes(measured)]

    @cached_property
    def noise(self) -> list[Floats]:
        """Each block's, of which the first is ``ξ``."""
        return self.problem.noise(self.trial, self.measured)

    @cached_property
    def residuals(self) -> Floats:
        """The weighted moments."""
        return self.problem.moments.at(self._values, self.coefficients[:, None])[:, 0]

    @cached_property
    def jacobian(self) -> Floats:
        """Of the weighted moments, in the coefficients and then the free nonlinear parameters."""
        moments, linear, free = self.problem.moments, len(self.coefficients), self.slopes.shape[1]
        columns = np.eye(1 + linear + free)
        from_unknowns = columns[np.r_[0, 1 + linear + np.arange(free), 1 + moments.searched]]
        measured = [values @ from_unknowns for values in self.problem.sampled(self.measured)]
        coefficients = columns[1 : 1 + linear] + np.outer(self.coefficients, columns[0])
        return moments.at(measured, coefficients)[:, 1:]

    @cached_property
    def first_stage(self) -> pd.DataFrame:
        """Also of the terms behind an estimated location or ``ρ``."""
        terms = self.problem.structure.regressors()
        return self.problem.moments.first_stage(dict(terms[p] for p in self.problem.parameters if p in terms))

    @property
    def _values(self) -> list[Floats]:
        return self.problem.sampled([values[:, :1] for values in self.measured])
