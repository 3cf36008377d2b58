"""Marginal costs that move with quantity and with characteristics."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import leggauss

from flexdemand.arrays import Floats, Ints
from flexdemand.data.formulas import DesignMatrix

OUTPUT = ("shares", "quantities")


@dataclass(frozen=True)
class CostModel:
    """Marginal cost, or its log, is ``design @ coefficients`` plus effects and a shock, which a scenario keeps."""

    design: DesignMatrix
    coefficients: Floats  # NaN for a term that the effects absorb
    log: bool = False
    ownership: Any = None  # the weights on others' profit under which it was estimated

    @cached_property
    def index(self) -> Floats:
        return self.design.values @ np.nan_to_num(self.coefficients)

    @cached_property
    def moves_with_output(self) -> bool:
        return any(self.design.uses(name).any() for name in OUTPUT)

    def index_at(self, rows: Ints, shares: Floats) -> Floats:
        """The index of some rows if they had these shares."""
        if not self.moves_with_output:
            return self.index[rows]
        frame = self._variables.iloc[rows.ravel()].reset_index(drop=True)
        # A market that diverges is NaN, which a formula would refuse as missing.
        growth = np.nan_to_num(shares.ravel()) / self.design.table.numbers("shares")[rows.ravel()]
        frame = frame.assign(**{name: frame[name].to_numpy(float) * growth for name in OUTPUT if name in frame})
        moving = self.design.uses(OUTPUT[0]) | self.design.uses(OUTPUT[1])
        change = (self.design.evaluate(frame) - self.design.values[rows.ravel()])[:, moving]
        return self.index[rows] + (change @ np.nan_to_num(self.coefficients[moving])).reshape(rows.shape)

    @cached_property
    def _variables(self) -> pd.DataFrame:
        frame = self.design.table.frame
        return frame[self.design.variables]


@dataclass(frozen=True)
class CostCurve:
    """How far a block's marginal costs rise above their given level, which holds where the index is ``anchor``."""

    model: CostModel
    rows: Ints
    anchor: Floats
    unit: Floats  # the rise for a small change of one in the index: under `log`, the cost itself
    contents: Floats | None = None  # (offers, products) units, where shares and costs are those of offers

    def rise(self, shares: Floats) -> Floats:
        """For (..., markets, products)."""
        if self.contents is not None:
            return replace(self, contents=None).rise(shares @ self.contents) @ self.contents.T
        change = self.model.index_at(np.broadcast_to(self.rows, shares.shape), shares) - self.anchor
        return self.unit * (np.expm1(change) if self.model.log else change)

    def mean_rise(self, shares: Floats) -> Floats:
        """Averaged over all the units sold, which turns marginal into average variable cost."""
        nodes, weights = leggauss(20)
        # Crowding the nodes near zero output copes with terms such as log(shares).
        nodes = (nodes + 1) / 2
        return np.tensordot(3 * nodes**5 * weights, self.rise(nodes[:, None, None] ** 6 * shares), 1)

    def times(self, factor: Floats | float) -> "CostCurve":
        return replace(self, unit=self.unit * factor)

    def take(self, markets: Ints) -> "CostCurve":
        return replace(self, rows=self.rows[markets], anchor=self.anchor[markets], unit=self.unit[markets])
