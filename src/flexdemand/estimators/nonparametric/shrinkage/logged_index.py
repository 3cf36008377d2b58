"""An index whose only price term is ``log(prices)``, in closed form: a formula is slow to evaluate at each price."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Floats, Ints


@dataclass(frozen=True)
class LoggedIndex:
    coefficient: float

    @classmethod
    def of(cls, labels: Sequence[str], beta: Floats) -> "LoggedIndex | None":
        """None if prices enter these terms in any other way."""
        priced = [label for label in labels if "prices" in label]
        return cls(beta[labels.index(priced[0])]) if priced in (["log(prices)"], ["np.log(prices)"]) else None

    def at(self, prices: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            return self.coefficient * np.log(prices), self.coefficient / prices

    def take(self, markets: Ints) -> "LoggedIndex":
        return self
