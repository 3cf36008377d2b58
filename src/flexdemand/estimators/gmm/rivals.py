"""What a reader should know of the other minima that the search met."""

import numpy as np

from flexdemand.errors import listing
from flexdemand.estimators.gmm.solution import Solution
from flexdemand.estimators.gmm.starts import SAME, distinct

# A gap between mirror images, in units of the J statistic, that would move a test or an interval.
TELLING_GAP = 1.0


def notes_on_minima(solution: Solution) -> list[str]:
    if len(solution.minima) < 2:
        return []
    minima, rivals = np.array(solution.minima), distinct(solution.minima)
    reached = (minima <= np.fmin.reduce(minima) * (1 + SAME) + 1e-5).sum()
    notes = [f"Of {len(minima)} starts, {reached} reached the best minimum and {np.isnan(minima).sum()} failed."]
    if len(rivals) > 1:
        values = listing(float(f"{value:.6g}") for value in rivals)
        notes.append(f"The first step's objective has rival minima: {values}. A lower one may remain unfound.")
    if len(images := distinct(solution.mirrors)) and rivals:
        moments = solution.problem.moments
        unit = 1.0 if moments.first_at else float(np.var(solution.noise[0]))
        if images[-1] - rivals[0] > TELLING_GAP * unit:
            notes.append(
                f"Negating a column of sigma gives a minimum of {images[-1]:.6g} in place of {rivals[0]:.6g}. With "
                "exact integration the two would be one, so the draws are too few. Use more, or "
                "integration=Integration('gauss')."
            )
    return notes
