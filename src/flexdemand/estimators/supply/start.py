"""A start for a model with supply in which prices enter through demographics alone."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flexdemand.errors import InputError
from flexdemand.estimators.gmm.problem import Problem
from flexdemand.estimators.supply.blocks import CostEquation

USUAL_LERNER = 0.5


def with_plausible_start(problem: Problem, start: Mapping[str, float] | None) -> Problem:
    """The default start, with the price terms that ``start`` leaves open doubled until markups are of a usual size.

    At the small values that suit demand alone, nearly all costs would be negative.
    """
    structure = problem.structure
    supply = next((block for block in problem.moments.blocks if isinstance(block, CostEquation)), None)
    if supply is None or supply.prices.linear.any() or structure.spec.signs:
        return problem
    names, parameters = structure.characteristics.names, structure.model.parameters
    priced = {name for name, slopes in zip(names, supply.prices.characteristics.T, strict=True) if slopes.any()}
    given = structure.arrange(start, "start")[1]
    open_ = problem.free & np.isnan(given) & [p.kind == "pi" and p.terms[0] in priced for p in parameters]
    first, prices = problem.start(start), structure.data.prices
    for doublings in range(12 if open_.any() else 0):
        theta = np.where(open_, first * 2.0**doublings, first)
        with suppress(InputError):
            trial = problem.trial(theta, np.zeros(0), structure.mean_utilities(theta), np.zeros((len(prices), 0)))
            costs = supply.implied(trial.without_slopes())[:, 0]
            if supply.is_plausible(costs) and np.median(1 - costs / prices) < USUAL_LERNER:
                moved = zip(parameters, theta, open_, strict=True)
                return replace(problem, default_start={p.label: value for p, value, is_open in moved if is_open})
    return problem
