"""What a reader of GMM estimates should know, in words."""

import numpy as np

from flexdemand.errors import counted, listing
from flexdemand.estimators.gmm.estimates import Estimates
from flexdemand.estimators.gmm.problem import Solution


def notes_on(solution: Solution, estimates: Estimates) -> list[str]:
    regression = solution.problem.moments.regression
    notes = []
    if not solution.converged:
        notes.append(
            f"The search did NOT converge after {counted(solution.evaluations, 'evaluation')}, so these are not "
            "GMM estimates. Try search=Search(starts=10), other starting values or fewer parameters."
        )
    if estimates.fixed:
        notes.append(f"Fixed, not estimated: {listing(estimates.fixed, 20)}.")
    if estimates.at_bound:
        notes.append(f"At a bound, where standard errors do not apply: {listing(estimates.at_bound, 20)}.")
    if estimates.unidentified:
        notes.append(f"Not identified at these estimates: {listing(estimates.unidentified, 20)}.")
    if regression.absorbing_effect is not None:
        notes.append(
            f"Recovered from the {regression.effects.names[regression.absorbing_effect]} effects by minimum "
            f"distance: {listing(regression.names(regression.absorbed), 20)}."
        )
    if len(solution.minima) > 1:
        minima = np.array(solution.minima)
        least = np.fmin.reduce(minima)
        notes.append(
            f"Of {len(minima)} starts, {(minima <= least + 1e-6 * (1 + least)).sum()} reached the best minimum and "
            f"{np.isnan(minima).sum()} failed."
        )
    return notes
