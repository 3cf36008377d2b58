"""The support-function inequalities ``E[sup_{s₀} v'(δ(s₀) − Xβ) g(z)] ≥ 0``."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdemand.arrays import Floats, Ints, group_sums
from flexdemand.data.layout import Block, Layout
from flexdemand.inference.inequalities import Inequalities


@dataclass(frozen=True)
class Support:
    """Turns a curve of mean utilities into inequalities that are linear in ``β``.

    Each direction is also used with its sign reversed. A direction may differ across markets, as long as it depends
    only on instruments and assortments.
    """

    layout: Layout
    directions: Floats  # (rows, directions)
    regressors: Floats  # (rows, parameters)
    cells: Floats | None = None  # (markets, cells) instrument functions that multiply every direction
    clusters: Ints | None = None  # (markets,); cannot be combined with cells

    def inequalities(self, deltas: Floats) -> Inequalities:
        """From (points, rows) mean utilities, net of everything but the regressors and the demand shock."""
        terms = self._slopes.copy()
        for block in self._blocks:
            along = np.moveaxis(deltas[:, block.rows], 0, 1) @ self.directions[block.rows]
            terms[block.markets, :, 0] = np.concatenate([along.max(axis=1), -along.min(axis=1)], axis=1)
        if self.clusters is not None:
            terms = group_sums(terms.reshape(len(terms), -1), self.clusters).reshape(-1, *terms.shape[1:])
        return Inequalities(terms, np.ones((len(terms), 1)) if self.cells is None else self.cells)

    @cached_property
    def _blocks(self) -> list[Block]:
        return self.layout.blocks(self.directions.shape[1])

    @cached_property
    def _slopes(self) -> Floats:
        terms = np.zeros((self.layout.markets.max() + 1, 2 * self.directions.shape[1], 1 + self.regressors.shape[1]))
        for block in self._blocks:
            moved = self.directions[block.rows].mT @ self.regressors[block.rows]
            terms[block.markets, :, 1:] = np.concatenate([-moved, moved], axis=1)
        return terms
