"""What a reader of GMM estimates should know, in words."""

from collections.abc import Mapping

from flexdemand.errors import listing
from flexdemand.estimators.gmm.estimates import Estimates
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.estimators.gmm.rivals import notes_on_minima
from flexdemand.inference.weakness import Weakness

# The summary has lines of its own for these.
TESTED = ("weak_instruments", "rejected")


def notes_on(solution: Solution, estimates: Estimates, weaknesses: Mapping[str, Weakness]) -> list[str]:
    regression = solution.problem.moments.regression
    notes = [weakness.text for kind, weakness in weaknesses.items() if kind not in TESTED]
    if estimates.fixed:
        notes.insert(not solution.converged, f"Fixed, not estimated: {listing(estimates.fixed, 20)}.")
    if regression.absorbing_effect is not None:
        notes.append(
            f"Recovered from the {regression.effects.names[regression.absorbing_effect]} effects by minimum "
            f"distance: {listing(regression.names(regression.absorbed), 20)}."
        )
    notes += [note.text for note in solution.notes]
    if "optimal_instruments" in solution.problem.structure.arguments:
        notes.append("Estimated again with approximate optimal instruments, to which the tests above refer.")
    return notes + notes_on_minima(solution)
