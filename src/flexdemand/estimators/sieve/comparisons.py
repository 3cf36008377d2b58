"""A sieve's results side by side, by degree or by the scale of its base."""

from dataclasses import dataclass

import pandas as pd

from flexdemand.errors import listing


@dataclass(frozen=True)
class DegreeComparison:
    """Results by degree, where 0 is the parametric fit, and the least degree beyond which they stay the same.

    ``suggested`` is None if they still move at the highest degree.
    """

    table: pd.DataFrame
    objectives: pd.Series
    suggested: int | None

    def __repr__(self) -> str:
        if self.suggested is None:
            advice = "The results still move at the highest degree. Fit a higher one, if the moments allow."
        else:
            advice = f"The results settle from degree {self.suggested} on."
        return f"{_shown(self.table, self.objectives)}\n{advice}"


@dataclass(frozen=True)
class ScaleComparison:
    """Results by the factor on the fit's scales. ``moving`` names those that change by more than the tolerance."""

    table: pd.DataFrame
    objectives: pd.Series
    moving: list[str]

    def __repr__(self) -> str:
        advice = "No result turns on the scale."
        if self.moving:
            advice = f"These turn on the scale, which no interval allows for: {listing(self.moving, 20)}."
        if failed := self.objectives.index[self.objectives.isna()].tolist():
            advice += f" The search did not converge at {listing(failed)}."
        return f"{_shown(self.table, self.objectives)}\n{advice}"


def _shown(table: pd.DataFrame, objectives: pd.Series) -> str:
    shown = pd.concat([table, objectives.to_frame("first-step objective").T])
    return shown.to_string(float_format=lambda value: f"{value:.5g}")
