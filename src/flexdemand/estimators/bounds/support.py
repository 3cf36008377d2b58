"""The support-function inequalities ``E[sup_{s₀} v'(δ(s₀) − Xβ) g(z)] ≥ 0``, and the directions ``v`` to use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdemand.arrays import Floats, Ints, group_sums
from flexdemand.data.effects import Effects
from flexdemand.data.layout import Block, Layout
from flexdemand.data.regression import Regression
from flexdemand.errors import InputError
from flexdemand.inference.hypercubes import hypercubes
from flexdemand.inference.inequalities import Inequalities

MOST_ENTRIES = 60_000_000  # rows × directions
FEW_PRODUCTS = 8  # up to this many, each product gets directions of its own
FEW_INSTRUMENTS = 4  # up to this many, cubes are formed in pairs of instruments too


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


def instrument_directions(regression: Regression, layout: Layout, resolution: int) -> Floats:
    """Directions (rows, directions) that suit any number of products, any assortments and any absorbed effects.

    They start from the instruments and their hypercubes: over all products and, if those are few, product by product.
    Making them orthogonal to the absorbed effects profiles those out exactly. Each is used once more as a contrast
    within markets, which the outside share moves only through random coefficients.
    """
    instruments = regression.instruments[:, regression.instruments.std(axis=0) > 0]
    cubes = hypercubes(instruments, resolution, 2 if instruments.shape[1] <= FEW_INSTRUMENTS else 1)
    functions = np.column_stack([np.ones(len(instruments)), instruments - instruments.mean(axis=0), cubes])
    if 2 * functions.size > MOST_ENTRIES:
        raise InputError(
            f"{len(functions):,} rows and {functions.shape[1]:,} instrument functions are too many for fit_bounds. "
            "Use fewer instruments, a lower resolution, or a sample of the markets."
        )
    products = layout.products.max() + 1
    if 1 < products <= FEW_PRODUCTS and 2 * functions.size * (1 + products) <= MOST_ENTRIES:
        functions = np.hstack([functions, *(functions * (layout.products == j)[:, None] for j in range(products))])
    effects = regression.effects
    contrasts = Effects((*effects.names, "market_ids"), (*effects.levels, layout.markets))
    directions = np.hstack([effects.absorb(functions), contrasts.absorb(functions)])
    sizes = np.abs(directions).sum(axis=0)
    kept = sizes > 1e-8 * np.tile(np.abs(functions).sum(axis=0), 2)
    # In units of utility: a market's weights add up to one, on average and in absolute value.
    return _distinct(directions[:, kept] / sizes[kept] * (layout.markets.max() + 1))


def _distinct(directions: Floats) -> Floats:
    """The first of each set of columns that are equal up to sign. Repeats would inflate the self-normalised test."""
    gram = np.abs(directions.T @ directions)
    repeats = np.triu(gram >= (1 - 1e-10) * np.sqrt(np.outer(gram.diagonal(), gram.diagonal())), 1)
    return directions[:, ~repeats.any(axis=0)]
