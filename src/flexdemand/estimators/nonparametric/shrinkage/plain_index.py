"""An index whose only price term is ``prices`` or its log, in closed form: a formula is slow at each new price."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Floats, Ints

LOGGED = {"prices": False, "log(prices)": True, "np.log(prices)": True}


@dataclass(frozen=True)
class PlainIndex:
    coefficient: float
    logged: bool

    @classmethod
    def of(cls, labels: Sequence[str], beta: Floats) -> "PlainIndex | None":
        """None if prices enter these terms in any other way."""
        priced = [label for label in labels if "prices" in label]
        if len(priced) != 1 or priced[0] not in LOGGED:
            return None
        return cls(beta[labels.index(priced[0])], LOGGED[priced[0]])

    def at(self, prices: Floats) -> tuple[Floats, Floats]:
        if not self.logged:
            return self.coefficient * prices, np.full(prices.shape, self.coefficient)
        with np.errstate(all="ignore"):
            return self.coefficient * np.log(prices), self.coefficient / prices

    def take(self, markets: Ints) -> "PlainIndex":
        return self
