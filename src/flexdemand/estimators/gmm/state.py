"""A GMM fit's state, and the fit from its state."""

from dataclasses import replace

import numpy as np

from flexdemand.data.markets import Markets
from flexdemand.errors import warn
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.optimal import with_instruments
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.joint import joint_options, joint_problem, with_joint
from flexdemand.estimators.mixed_logit import TypesFit
from flexdemand.estimators.state import State, Values
from flexdemand.estimators.structure import Structure

SOLVED = ("theta", "delta", "slopes", "objective", "converged", "at_bound", "evaluations", "steps")


def problem_state(problem: Problem) -> Values:
    """What the options alone do not give of the first step."""
    moments = problem.moments
    found: Values = {"searched_start": problem.searched_start} if moments.blocks else {}
    if "optimal_instruments" in problem.structure.arguments:
        found["instruments"] = [
            e.regression.instruments[:, e.regression.included_instruments :] for e in moments.equations
        ]
    return found | ({"first_at": list(moments.first_at)} if moments.first_at else {})


def problem_from(problem: Problem, found: Values) -> Problem:
    if "instruments" in found:
        problem = with_instruments(problem, found["instruments"])
    moments = replace(problem.moments, first_at=tuple(found.get("first_at", ()))).first_step()
    return replace(problem, moments=moments, searched_start=found.get("searched_start"))


def solution_state(solution: Solution) -> Values:
    solved = {name: getattr(solution, name) for name in SOLVED}
    if (moments := solution.problem.moments).blocks:
        solved |= {"searched": solution.searched, "blocks_at": list(moments.blocks_at)}
    return solved | {
        "minima": list(solution.minima),
        "mirrors": list(solution.mirrors),
        "weighted_at": moments.weighted_at,
    }


def solution_from(problem: Problem, found: Values) -> Solution:
    if found["weighted_at"] is not None:
        problem = replace(problem, moments=problem.moments.efficient(found["weighted_at"], *found.get("blocks_at", ())))
    searched = found.get("searched", np.zeros(0))
    problem = replace(problem, searched_start=searched)
    solution = Solution(problem=problem, minima=tuple(found["minima"]), **{name: found[name] for name in SOLVED})
    solution = replace(solution, mirrors=tuple(found.get("mirrors", ())), searched=searched)
    shares = problem.structure.model.shares(solution.theta, solution.delta)
    if not np.allclose(shares, problem.shares, rtol=1e-6, atol=0):
        warn(
            "The saved fit no longer gives the observed shares, so its answers will be a little off. SciPy's Sobol "
            "draws may have changed since it was saved. Estimate it again."
        )
    return solution


def gmm_state(fit: GmmFit) -> State:
    structure = fit._structure
    found = {"title": fit._title, **solution_state(fit._solution), **problem_state(fit._solution.problem)}
    return State(structure.spec, dict(structure.arguments), found)


def gmm_fit(data: Markets, state: State) -> GmmFit:
    spec, arguments, found = state.spec, state.arguments, state.found
    fixed = arguments["fixed"]
    structure = Structure.mixed_logit(data, spec, arguments["integration"], fixed)
    structure = with_joint(structure, **joint_options(arguments))
    kind = GmmFit if spec.types is None or "synergy" in arguments else TypesFit
    if "synergy" in arguments:
        structure = with_bundles(structure, arguments["category"], arguments["synergy"], arguments["bundles"], fixed)
    return kind(found["title"], solution_from(problem_from(joint_problem(structure, fixed), found), found))


def has_synergies(fit: GmmFit) -> bool:
    return "synergy" in fit._structure.arguments
