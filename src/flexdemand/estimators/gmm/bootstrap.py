"""The bootstrap that resamples whole markets and estimates a GMM model again on each draw.

Resampling changes no market's inverse demand. So a draw keeps the data and the model, and replaces only the moments.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Self, TypeVar

import numpy as np
import pandas as pd

from flexdemand.arrays import Ints, varies_within
from flexdemand.errors import FAILURES, InputError, quietly, warn
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.gmm.blocks import Resample, Trial
from flexdemand.estimators.gmm.emulation import EmulatedProblem, Emulator
from flexdemand.estimators.gmm.estimates import Estimates
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.gmm.zeros import restart
from flexdemand.inference.bootstrap import Bootstrap, Statistic, labelled, run_bootstrap

# A draw need not be located to more than a small part of the draws' spread.
DRAW_SEARCH = Search(tolerance=1e-3)

D = TypeVar("D", bound="Draw")


class Draw(ChoiceFit):
    """The model at one draw's estimates, in the observed markets. ``estimates`` has the one column ``estimate``."""

    def __init__(self, solution: Solution) -> None:
        if not solution.converged:
            raise InputError("The search did not converge.")
        self._solution, self._trial = solution, solution.trial
        super().__init__(solution.structure, solution.beta, solution.theta, solution.delta)
        self.estimates = solution.values().to_frame("estimate")

    def parameters(self) -> pd.Series:
        return self.estimates["estimate"]

    def _recovered(self) -> Self:
        """With the coefficients of the terms that an effect absorbs, which may take longer than all the rest."""
        draw, estimates = copy(self), Estimates.of(self._solution)
        draw._beta, draw.estimates = estimates.beta, estimates.values.to_frame("estimate")
        return draw


def units_of(problem: Problem) -> Ints:
    """Each row's unit of resampling: its cluster if clusters are made of whole markets, and else its market."""
    markets, clusters = problem.structure.data.layout.markets, problem.moments.regression.clusters
    if clusters is None:
        return markets
    if not varies_within(clusters, markets).any():
        return clusters
    warn(
        f"The bootstrap resamples markets, so it ignores the clusters {problem.structure.spec.clusters!r} across them."
    )
    return markets


def resampled(
    problem: Problem, units: Ints, picks: Ints, estimate: Trial | None = None, rng: np.random.Generator | None = None
) -> Problem:
    """The first-step problem on the rows of the picked units, each as often as it is picked."""
    sizes = np.bincount(units)
    copies = np.repeat(np.arange(len(picks)), sizes[picks])
    shifts = (np.cumsum(sizes) - sizes)[picks] - (np.cumsum(sizes[picks]) - sizes[picks])
    rows = np.argsort(units, kind="stable")[shifts[copies] + np.arange(len(copies))]

    draw = Resample(rows, copies, problem.structure.data.layout.products[rows], estimate, rng)
    return replace(problem, moments=problem.moments.resampled(draw), sample=rows)


def bootstrap_markets(
    problem: Problem,
    refit: Callable[[Problem], D],
    fitted: D,
    statistic: Callable[[D], Statistic] | None,
    draws: int | range,
    seed: int | np.random.Generator,
    probes: int | None = None,
) -> Bootstrap:
    """Draws of ``statistic``, by default the parameters. ``refit`` estimates the model on a resampled ``problem``."""
    units = units_of(problem)
    count = int(units.max()) + 1
    if count < 2:
        raise InputError("The market bootstrap needs many markets, and there is one. Use parametric_bootstrap.")
    if fitted._threads > (model := problem.structure.model).threads:
        problem = replace(problem, structure=replace(problem.structure, model=replace(model, threads=fitted._threads)))
    if probes is not None:
        problem = EmulatedProblem.around(problem, Emulator.of(problem, probes))

    recover = statistic is not None and problem.moments.regression.absorbed.any() and _reads_absorbed(statistic, fitted)

    def measure(model: D) -> Statistic:
        return model.parameters() if statistic is None else statistic(model._recovered() if recover else model)

    def estimate(rng: np.random.Generator) -> D:
        return refit(resampled(problem, units, rng.integers(count, size=count), fitted._trial, rng))

    # An emulator learns from each draw, so a batch takes it through the earlier ones first.
    replay = None if probes is None else estimate
    return run_bootstrap(
        measure(fitted), lambda rng: measure(estimate(rng)), draws, np.random.default_rng(seed), replay
    )


def bootstrap_solution(
    solution: Solution,
    statistic: Callable[[Draw], Statistic] | None = None,
    draws: int | range = 200,
    seed: int | np.random.Generator = 0,
    probes: int | None = None,
) -> Bootstrap:
    """The market bootstrap of any GMM estimate. Each draw starts from it, and takes as many steps."""

    def refit(problem: Problem) -> Draw:
        return Draw(problem.solve([start], solution.steps, DRAW_SEARCH, solution.delta))

    require_converged(solution)
    start = restart(solution)
    return bootstrap_markets(solution.problem, refit, Draw(solution), statistic, draws, seed, probes)


def require_converged(solution: Solution) -> None:
    if not solution.converged:
        raise InputError("The fit did not converge, so there is no estimate to give an interval. See its notes.")


def _reads_absorbed(statistic: Callable[[D], Statistic], fitted: D) -> bool:
    with quietly():
        try:
            return not labelled(statistic(fitted)).equals(labelled(statistic(fitted._recovered())))
        except (LookupError, *FAILURES):
            return True
