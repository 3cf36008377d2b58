"""How far the estimates move when tastes are integrated more finely."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from flexdemand.errors import FAILURES, quietly
from flexdemand.estimators.gmm.estimates import Estimates
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.estimators.lognormal import DRAWS, lognormal_nodes
from flexdemand.estimators.structure import Structure
from flexdemand.inference.covariance import sensitivity
from flexdemand.models.integration import DEFAULT_DRAWS, DEFAULT_GAUSS_SIZES, Integration

LARGEST_GAUSS = 60  # nodes a dimension, beyond which there is nothing to gain


@dataclass(frozen=True)
class SimulationError:
    finer: Integration
    moves: pd.Series  # by label, in standard errors


def simulation_error(solution: Solution, estimates: Estimates) -> SimulationError | None:
    """None if nothing is simulated, or no finer rule is known to mean the same model, or the model fails under it."""
    problem, structure = solution.problem, solution.problem.structure
    if not solution.converged or (finer := _finer(structure, solution)) is None:
        return None
    try:
        with quietly():
            plain = Structure.mixed_logit(structure.data, structure.spec, finer, structure.arguments["fixed"])
            refined = structure.with_tastes(plain.model.tastes)
            delta = refined.mean_utilities(solution.theta, solution.delta)
            measured = replace(solution, problem=replace(problem, structure=refined), delta=delta).measured
    except FAILURES:
        return None
    moments = problem.moments.at([values[:, :1] for values in measured], solution.coefficients[:, None])[:, 0]
    # One Gauss–Newton step from the estimates, in the parameters that are free to move.
    labels = pd.Index([*problem.moments.labels, *(parameter.label for parameter in problem.parameters)])
    free = ~labels.isin(estimates.at_bound)
    steps = sensitivity(estimates.jacobian[:, free])[0] @ (moments - solution.residuals)
    errors = estimates.table()["std_error"].reindex(labels[free])
    return SimulationError(finer, (np.abs(steps) / errors).dropna())


def _finer(structure: Structure, solution: Solution) -> Integration | None:
    pairs = zip(structure.model.parameters, solution.problem.fixed, strict=True)
    sigmas = [value for parameter, value in pairs if parameter.kind == "sigma" and parameter.is_diagonal]
    if not np.any(sigmas):  # a free one is NaN
        return None
    dimensions = structure.characteristics.random - sigmas.count(0)
    agents, rule = structure.data.agents, structure.arguments["integration"]
    count = 1 if agents is None else agents.count
    if rule is None and agents is not None and (names := agents.table.numbered("nodes")):
        # Nodes with weights of their own are a quadrature or an importance sample, which plain draws would not refine.
        nodes = np.array([agents.table.numbers(name) for name in names[:dimensions]])
        even = np.allclose(agents.weights, agents.weights[:, :1] * (agents.weights > 0))
        reach = 0.05 + 4 / np.sqrt(nodes.size)
        return _more_draws(count) if even and abs(nodes.mean()) < reach and abs(nodes.std() - 1) < reach else None
    rule = rule or Integration()
    if rule.rule == "auto" and structure.spec.signs:  # an even grid, which Gauss's rule would not refine, or draws
        weights = lognormal_nodes([k < len(structure.spec.signs) for k in range(dimensions)], count, 0)[1]
        return None if np.ptp(weights) else _more_draws(max(DRAWS, count), rule.seed)
    if rule.rule == "sobol" or (rule.rule == "auto" and not np.ptp(rule.nodes(dimensions, count)[1])):
        return _more_draws(max(rule.size or DEFAULT_DRAWS, count), rule.seed)
    size = rule.size or DEFAULT_GAUSS_SIZES.get(dimensions, 7)
    more = size + 2 if dimensions > 2 else max(size + 2 * (size // 5 + 1), DEFAULT_GAUSS_SIZES[dimensions])
    return Integration("gauss", more) if size < LARGEST_GAUSS else None


def _more_draws(draws: int, seed: int = 0) -> Integration:
    wanted = max(2 * draws, min(8 * draws, 2 * DEFAULT_DRAWS))
    return Integration("sobol", 1 << (wanted - 1).bit_length(), seed + 1)
