"""What every GMM estimator may add to demand's moments: supply, surveys, optimal instruments and first weights.

The options travel in a structure's ``arguments``, so that they follow it through any tastes and choice sets.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flexdemand.errors import InputError, require_choice, require_instance
from flexdemand.estimators.gmm.blocks import MomentBlock
from flexdemand.estimators.gmm.optimal import optimal_instruments, with_instruments
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.gmm.zeros import restart
from flexdemand.estimators.micro.block import MicroMoments
from flexdemand.estimators.micro.table import MicroTable, micro_rows
from flexdemand.estimators.structure import Structure
from flexdemand.estimators.supply.blocks import cost_model, supply_blocks
from flexdemand.estimators.supply.options import Supply
from flexdemand.estimators.supply.start import with_plausible_start

DEFAULTS = {"supply": None, "micro": None, "optimal_instruments": False, "first_weights": "2sls"}


def with_joint(
    structure: Structure,
    supply: Supply | Mapping[str, Any] | None = None,
    micro: MicroTable | None = None,
    optimal_instruments: bool = False,
    first_weights: str = "2sls",
) -> Structure:
    """The structure with these options, checked. It then knows the labels of any costs."""
    require_choice("first_weights", first_weights, ("2sls", "start"))
    if not isinstance(optimal_instruments, bool):
        raise InputError(f"optimal_instruments must be true or false, not {optimal_instruments!r}.")
    if isinstance(supply, Mapping):
        for name in supply:
            require_choice("supply: the option", name, list(vars(Supply())))
        supply = Supply(**supply)
    if supply is not None:
        require_instance(supply, Supply)
        structure = replace(structure, costs=cost_model(supply, structure.data))
    given = supply, None if micro is None else micro_rows(micro), optimal_instruments, first_weights
    options = {name: value for name, value in zip(DEFAULTS, given, strict=True) if value != DEFAULTS[name]}
    return replace(structure, arguments={**structure.arguments, **options})


def joint_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in DEFAULTS if name in arguments}


def joint_problem(structure: Structure, fixed: Mapping[str, float] | None, weighting: str = "pooled") -> Problem:
    """The problem with every block of moments that the options ask for."""
    problem, options = Problem.of(structure, fixed, weighting), structure.arguments
    if weighting != "pooled" and "optimal_instruments" in options:
        raise InputError("Optimal instruments leave nothing to gain from moments by product. Use weighting='pooled'.")
    blocks: list[MomentBlock] = []
    if "supply" in options:
        blocks += supply_blocks(options["supply"], structure.with_costs(fixed))
    if "micro" in options:
        blocks.append(MicroMoments.of(options["micro"], structure))
    return replace(problem, moments=replace(problem.moments, blocks=tuple(blocks))) if blocks else problem


def started(problem: Problem, start: Mapping[str, float] | None) -> Problem:
    """The problem with what a start gives beside ``theta``: the searched coefficients, and perhaps the weights."""
    beta = problem.structure.arrange(start, "start")[0][problem.moments.regression.free][problem.moments.searched]
    if np.isinf(beta).any():
        raise InputError("Starting values must be finite.")
    problem = replace(problem, searched_start=beta) if len(beta) else with_plausible_start(problem, start)
    if "first_weights" not in problem.structure.arguments:
        return problem
    theta = problem.start(start)
    if (point := problem.first(theta)) is None:
        raise problem.failure(theta)
    moments = problem.weighted_at(point).moments
    assert moments.weighted_at is not None
    return replace(problem, moments=replace(moments, first_at=(moments.weighted_at, *moments.blocks_at)))


def improved(problem: Problem, pilot: Solution) -> Problem:
    """The problem with the instruments that are optimal at a pilot's estimates."""
    if not pilot.converged:
        raise InputError(
            "The first fit did not converge, so there are no estimates at which to form optimal instruments. Fit "
            "without them, and see its notes."
        )
    return with_instruments(problem, optimal_instruments(pilot))


def as_start(solution: Solution) -> dict[str, float]:
    return {str(label): value for label, value in solution.values().items() if np.isfinite(value)}


def estimate(
    structure: Structure,
    fixed: Mapping[str, float] | None,
    start: Mapping[str, float] | None,
    steps: int,
    search: Search | None,
) -> Solution:
    """With optimal instruments, all of GMM's steps are taken twice."""
    problem = joint_problem(structure, fixed)
    solution = started(problem, start).estimate(start, steps, search)
    if "optimal_instruments" not in structure.arguments:
        return solution
    again = started(improved(problem, solution), as_start(solution)).solve(
        [restart(solution)], steps, search, solution.delta
    )
    return replace(again, evaluations=again.evaluations + solution.evaluations)
