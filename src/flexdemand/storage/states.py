"""For each method, a fit's state as plain values and arrays, and the fit from its state.

A state holds only public options and numbers, so it does not change when the classes behind a fit do.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, warn
from flexdemand.estimators.bounds.curve import Curve
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.bounds.search import Slice
from flexdemand.estimators.bundles.fit import BundleFit
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.mixed_logit import TypesFit
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.model import Model
from flexdemand.estimators.nonparametric.options import Options
from flexdemand.estimators.nonparametric.program import Optimum
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.sieve.definition import BundleSets, SieveDefinition
from flexdemand.estimators.sieve.fit import BundleSieveFit, SieveFit
from flexdemand.estimators.sieve.structure import random_terms, sieve_of
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration
from flexdemand.storage.options import plain, with_options

AnyFit = GmmFit | NonparametricFit | Bounds
State = dict[str, Any]

SOLVED = ("theta", "delta", "slopes", "objective", "converged", "at_bound", "evaluations", "steps")


def state_of(fit: AnyFit) -> State:
    """``method``, ``specification``, ``arguments``, and what the search found."""
    if isinstance(fit, SieveFit):
        method, spec, (arguments, found) = "sieve", fit._structure.spec, _sieve_state(fit)
    elif isinstance(fit, GmmFit):
        method, spec = "bundles" if isinstance(fit, BundleFit) else "mixed_logit", fit._structure.spec
        arguments, found = dict(fit._structure.arguments), {"title": fit._title, **_solution_state(fit._solution)}
    elif isinstance(fit, NonparametricFit):
        method, spec, (arguments, found) = "nonparametric", fit._model.sample.spec, _nonparametric_state(fit)
    elif isinstance(fit, Bounds):
        method, spec, (arguments, found) = "bounds", fit._problem.structure.spec, _bounds_state(fit)
    else:
        raise InputError(f"Only what a fit_… function returns can be saved, and this is a {type(fit).__name__}.")
    return {"method": method, "specification": plain(spec), "arguments": plain(arguments), "found": found}


def fit_from(data: Markets, state: State) -> AnyFit:
    builders: dict[str, Callable[[Markets, Specification, State, State], AnyFit]] = {
        "mixed_logit": _gmm_fit,
        "bundles": _gmm_fit,
        "sieve": _sieve_fit,
        "nonparametric": _nonparametric_fit,
        "bounds": _bounds,
    }
    spec = Specification(**state["specification"])
    return builders[state["method"]](data, spec, with_options(state["arguments"]), state["found"])


def _solution_state(solution: Solution) -> State:
    solved = {name: getattr(solution, name) for name in SOLVED}
    return solved | {"minima": list(solution.minima), "weighted_at": solution.problem.moments.weighted_at}


def _solution(problem: Problem, found: State) -> Solution:
    if found["weighted_at"] is not None:
        problem = replace(problem, moments=problem.moments.efficient(found["weighted_at"]))
    solution = Solution(problem=problem, minima=tuple(found["minima"]), **{name: found[name] for name in SOLVED})
    shares = problem.structure.model.shares(solution.theta, solution.delta)
    if not np.allclose(shares, problem.shares, rtol=1e-6, atol=0):
        warn(
            "The saved fit no longer gives the observed shares, so its answers will be a little off. SciPy's Sobol "
            "draws may have changed since it was saved. Estimate it again."
        )
    return solution


def _gmm_fit(data: Markets, spec: Specification, arguments: State, found: State) -> GmmFit:
    fixed = arguments["fixed"]
    structure = Structure.mixed_logit(data, spec, arguments["integration"], fixed)
    kind = GmmFit if spec.types is None else TypesFit
    if "synergy" in arguments:
        structure = with_bundles(structure, arguments["category"], arguments["synergy"], arguments["bundles"], fixed)
        kind = BundleFit
    return kind(found["title"], _solution(Problem.of(structure, fixed), found))


def _sieve_state(fit: SieveFit) -> tuple[State, State]:
    arguments = {name: getattr(fit._definition, name) for name in ("degree", "sieve", "weighting", "steps", "fixed")}
    # The nodes follow from the degree that was asked for, which a fit's `parametric` does not keep.
    arguments |= {"search": fit._search.search, "nodes": fit._search.size}
    rungs = []
    for degree, solution in fit._ladder.items():
        tastes = sieve_of(solution.problem.structure)
        skewed = tastes is not None and tastes.density.skewed
        rungs.append({"degree": degree, "skewed": skewed, **_solution_state(solution)})
    return arguments | plain(fit._definition.choice_sets or {}) | {"fixed": fit._definition.fixed}, {"rungs": rungs}


def _sieve_fit(data: Markets, spec: Specification, arguments: State, found: State) -> SieveFit:
    choice_sets = None
    if "synergy" in arguments:
        choice_sets = BundleSets.of(*(arguments[name] for name in ("category", "synergy", "bundles", "fixed")))
    settings = {name: arguments[name] for name in ("degree", "sieve", "weighting", "steps", "fixed")}
    options = SieveDefinition(**settings, choice_sets=choice_sets)
    sized = replace(options, sieve=replace(options.sieve, nodes=arguments["nodes"]))
    search = sized.build(Structure.mixed_logit(data, spec, Integration("gauss", 1)), arguments["search"])
    ladder = {}
    for rung in found["rungs"]:
        scales = rung["theta"][: len(random_terms(search.problem.structure))]
        problem = search.at_degree(rung["degree"], scales, rung["skewed"]) if rung["degree"] else search.problem
        ladder[rung["degree"]] = _solution(problem, rung)
    return (SieveFit if choice_sets is None else BundleSieveFit)(search, ladder, options)


def _nonparametric_state(fit: NonparametricFit) -> tuple[State, State]:
    tried = None if fit.cross_validation is None else plain(fit.cross_validation.to_dict("list"))
    optimum = {"coefficients": fit._coefficients, "objective": fit.objective, "status": fit._status}
    return {"degree": fit.degree, **plain(fit.options)}, {"optimum": optimum, "cross_validation": tried}


def _nonparametric_fit(data: Markets, spec: Specification, arguments: State, found: State) -> NonparametricFit:
    settings = {name: value for name, value in arguments.items() if name != "degree"}
    sample = Sample.of(data, spec, replace(Options(**settings), shifters=tuple(arguments["shifters"])))
    tried = None if found["cross_validation"] is None else pd.DataFrame(found["cross_validation"])
    model = Model.of(sample, Instruments.of(sample), arguments["degree"])
    return NonparametricFit(model, Optimum(**found["optimum"]), tried)


def _bounds_state(fit: Bounds) -> tuple[State, State]:
    problem = fit._problem
    box = dict(zip(problem.labels, problem.box, strict=True))
    found = {"outside": problem.curve.outside, "step": fit._step, "slices": plain(fit._slices)}
    return {**problem.structure.arguments, "box": box, "options": fit._options}, found


def _bounds(data: Markets, spec: Specification, arguments: State, found: State) -> Bounds:
    fixed, options, outside = arguments["fixed"], arguments["options"], found["outside"]
    structure = Structure.mixed_logit(data, spec, arguments["integration"], fixed)
    interval = outside[0][data.layout.markets], outside[-1][data.layout.markets]
    problem = BoundsProblem.of(structure, interval, fixed, arguments["box"], options)
    slices = [
        Slice(np.array(s["theta"]), s["excess"], np.array(s["lower"]), np.array(s["upper"])) for s in found["slices"]
    ]
    return Bounds(replace(problem, curve=Curve(structure, outside)), options, slices, found["step"])
