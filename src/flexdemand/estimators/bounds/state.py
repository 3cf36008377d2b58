"""A confidence set's state, and the set from its state."""

from dataclasses import asdict, replace

import numpy as np

from flexdemand.data.markets import Markets
from flexdemand.estimators.bounds.curve import Curve
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.bounds.reference import Reference
from flexdemand.estimators.bounds.search import Slice
from flexdemand.estimators.state import State
from flexdemand.estimators.structure import Structure


def bounds_state(fit: Bounds) -> State:
    problem = fit._problem
    box = dict(zip(problem.labels, problem.box, strict=True))
    found = {"outside": problem.curve.outside, "step": fit._step, "slices": [asdict(part) for part in fit._slices]}
    if fit._reference is not None:
        found["gmm"] = asdict(fit._reference)
    return State(problem.structure.spec, {**problem.structure.arguments, "box": box, "options": fit._options}, found)


def bounds_fit(data: Markets, state: State) -> Bounds:
    spec, arguments, found = state.spec, state.arguments, state.found
    fixed, options, outside = arguments["fixed"], arguments["options"], found["outside"]
    structure = Structure.mixed_logit(data, spec, arguments["integration"], fixed)
    interval = outside[0][data.layout.markets], outside[-1][data.layout.markets]
    problem = BoundsProblem.of(structure, interval, fixed, arguments["box"], options)
    slices = [
        Slice(np.array(s["theta"]), s["excess"], np.array(s["lower"]), np.array(s["upper"])) for s in found["slices"]
    ]
    problem, reference = replace(problem, curve=Curve(structure, outside)), None
    if gmm := found.get("gmm"):
        reference = Reference(np.array(gmm["values"], float), np.array(gmm["errors"], float), gmm["own_shares"])
        problem = replace(problem, start=reference.values)
    return Bounds(problem, options, slices, found["step"], reference)
