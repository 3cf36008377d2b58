"""What a kind of choice set adds to a model, whatever its tastes. The base class is the choice of one product."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.data.shares import require_outside_good
from flexdemand.models.parameters import Parameter

if TYPE_CHECKING:
    from flexdemand.estimators.structure import Structure


@dataclass(frozen=True)
class Review:
    """What a choice set has to say of a fit."""

    warnings: tuple[str, ...] = ()
    without_errors: tuple[str, ...] = ()  # the labels whose standard errors do not hold


class ChoiceSets:
    title = ""  # ends the title of a fit

    def around(self, structure: "Structure") -> "Structure":
        """From a structure for single products, the one with these choice sets, fitted to its consumers."""
        return structure

    def require_shares(self, data: Markets) -> None:
        """Refuse shares that these choice sets cannot give."""
        require_outside_good(data)

    def require_values(self, theta: Floats) -> None:
        """Refuse values of their parameters at which there is no demand. NaN stands for no value."""

    def regressors(self, data: Markets) -> dict[Parameter, tuple[str, Floats]]:
        """For any parameter that is linear in ``log(s/s_0)`` if consumers are alike, its term's name and values."""
        return {}

    def review(self, structure: "Structure", estimates: pd.DataFrame, estimated: Collection[str]) -> Review:
        return Review()

    @property
    def arguments(self) -> dict[str, Any]:
        """The estimator's keywords that define them, beyond the specification."""
        return {}
