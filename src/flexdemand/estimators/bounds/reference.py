"""The GMM estimate at one set of outside shares within the intervals: a start for the search, and a check on it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.errors import FAILURES, quietly
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.problem import Problem
from flexdemand.estimators.gmm.zeros import estimates_of
from flexdemand.estimators.structure import Structure

SEARCH = Search(tolerance=1e-4, max_evaluations=100)


@dataclass(frozen=True)
class Reference:
    """The arrays run over the unknowns of the bounds."""

    values: Floats
    errors: Floats
    own_shares: bool  # whether the outside shares are the data's, kept within the intervals, and else their middles


def gmm_reference(problem: BoundsProblem) -> Reference | None:
    """None if GMM has too few instruments for this model, or does not converge."""
    structure, outside = problem.structure, problem.curve.outside
    data, arguments = structure.data, structure.arguments
    implied = 1 - data.totals(data.shares) if "shares" in data.table else np.full(outside.shape[1], np.nan)
    # Shares of the category's own sales, or sizes that the intervals mostly deny, say nothing of the outside good.
    clipped = np.clip(implied, outside[0], outside[-1])
    own = bool((implied > 2e-3).all() and np.isclose(clipped, implied).mean() >= 0.5)
    chosen = clipped if own else special.expit(special.logit(outside[[0, -1]]).mean(axis=0))
    table = data.table.frame.assign(shares=data.inside_shares * (1 - chosen)[data.layout.markets])
    try:
        with quietly():
            sized = Markets(table, None if data.agents is None else data.agents.table.frame)
            model = Structure.mixed_logit(sized, structure.spec, arguments["integration"], arguments["fixed"])
            gmm = Problem.of(model, arguments["fixed"])
            clusters = gmm.moments.regression.clusters
            steps = 2 if clusters is None or clusters.max() >= 2 * gmm.moments.count else 1
            solution = gmm.estimate(None, steps, SEARCH)
            found = estimates_of(solution).table().loc[list(problem.labels)]
    except FAILURES:
        return None
    values = found["estimate"].to_numpy(copy=True)
    signless = np.isin(problem.labels, [parameter.label for parameter in gmm.parameters if parameter.deviation])
    values[signless] = np.abs(values[signless])
    return Reference(values, found["std_error"].to_numpy(), own) if solution.converged else None
