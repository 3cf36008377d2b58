"""A sieve fit's state, and the fit from its state."""

from dataclasses import replace

from flexdemand.data.markets import Markets
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.gmm.state import problem_from, problem_state, solution_from, solution_state
from flexdemand.estimators.joint import joint_options, with_joint
from flexdemand.estimators.sieve.definition import SieveDefinition
from flexdemand.estimators.sieve.fit import SieveFit
from flexdemand.estimators.sieve.structure import random_terms, sieve_of
from flexdemand.estimators.state import State
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration


def sieve_state(fit: SieveFit) -> State:
    arguments = {name: getattr(fit._definition, name) for name in ("degree", "sieve", "weighting", "steps", "fixed")}
    # The nodes follow from the degree that was asked for, which a fit's `parametric` does not keep.
    arguments |= {"search": fit._search.search, "nodes": fit._search.size}
    rungs = []
    for degree in fit._ladder:
        solution = fit._rung(degree)
        tastes = sieve_of(solution.problem.structure)
        skewed = tastes is not None and tastes.density.skewed
        rungs.append({"degree": degree, "skewed": skewed, **solution_state(solution)})
    arguments = fit._structure.choice_sets.arguments | arguments | joint_options(fit._structure.arguments)
    return State(fit._structure.spec, arguments, {"rungs": rungs, **problem_state(fit._search.problem)})


def sieve_fit(data: Markets, state: State) -> SieveFit:
    spec, arguments, found = state.spec, state.arguments, state.found
    structure = Structure.mixed_logit(data, spec, Integration("gauss", 1), arguments["fixed"])
    structure = with_joint(structure, **joint_options(arguments))
    if "synergy" in arguments:
        structure = with_bundles(structure, *(arguments[name] for name in ("category", "synergy", "bundles", "fixed")))
    settings = {name: arguments[name] for name in ("degree", "sieve", "weighting", "steps", "fixed")}
    options = SieveDefinition(**settings)
    sized = replace(options, sieve=replace(options.sieve, nodes=arguments["nodes"]))
    search = sized.build(structure, arguments["search"])
    search = replace(search, problem=problem_from(search.problem, found))
    ladder = {}
    for rung in found["rungs"]:
        scales = rung["theta"][: len(random_terms(search.problem.structure))]
        problem = search.at_degree(rung["degree"], scales, rung["skewed"]) if rung["degree"] else search.problem
        ladder[rung["degree"]] = solution_from(problem, rung)
    return SieveFit(search, ladder, options)
