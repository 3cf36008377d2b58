"""The directions ``v(z)`` in which the bounds test the demand shocks, each with its name."""

from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.data.effects import Effects
from flexdemand.data.markets import Markets
from flexdemand.data.regression import Regression
from flexdemand.errors import InputError
from flexdemand.inference.hypercubes import Cube, cubes

MOST_ENTRIES = 60_000_000  # rows × directions
FEW_PRODUCTS = 8  # up to this many, each product gets directions of its own
FEW_INSTRUMENTS = 4  # up to this many, cubes are formed in pairs of instruments too


@dataclass(frozen=True)
class Directions:
    values: Floats  # (rows, directions)
    names: list[str]
    contrasts: Bools  # those that sum to zero within each market


def instrument_directions(regression: Regression, data: Markets, resolution: int) -> Directions:
    """Directions that suit any number of products, any assortments and any absorbed effects.

    They start from the instruments and their hypercubes: over all products and, if those are few, product by product.
    Making them orthogonal to the absorbed effects profiles those out exactly. Each is used once more as a contrast
    within markets, which the outside share moves only through random coefficients.
    """
    layout, varying = data.layout, regression.instruments.std(axis=0) > 0
    instruments, own = regression.instruments[:, varying], np.array(regression.instrument_names)[varying].tolist()
    cells = cubes(instruments, resolution, 2 if instruments.shape[1] <= FEW_INSTRUMENTS else 1)
    centred = instruments - instruments.mean(axis=0)
    functions = np.column_stack([np.ones(len(instruments)), centred, *(cube.holds for cube in cells)])
    names = ["the constant", *own, *(_name(cube, own) for cube in cells)]
    if 2 * functions.size > MOST_ENTRIES:
        raise InputError(
            f"{len(functions):,} rows and {functions.shape[1]:,} instrument functions are too many for fit_bounds. "
            "Use fewer instruments, a lower resolution, or a sample of the markets."
        )
    products = layout.products.max() + 1
    if 1 < products <= FEW_PRODUCTS and 2 * functions.size * (1 + products) <= MOST_ENTRIES:
        functions = np.hstack([functions, *(functions * (layout.products == j)[:, None] for j in range(products))])
        names += [f"{name}, for product {product}" for product in data.product_ids for name in names]
    effects = regression.effects
    contrasts = Effects((*effects.names, "market_ids"), (*effects.levels, layout.markets))
    directions = np.hstack([effects.absorb(functions), contrasts.absorb(functions)])
    sizes = np.abs(directions).sum(axis=0)
    kept = np.flatnonzero(sizes > 1e-8 * np.tile(np.abs(functions).sum(axis=0), 2))
    # In units of utility: a market's weights add up to one, on average and in absolute value.
    directions = directions[:, kept] / sizes[kept] * (layout.markets.max() + 1)
    distinct = _distinct(directions)
    kept = kept[distinct]
    return Directions(directions[:, distinct], [names[k % len(names)] for k in kept], kept >= len(names))


def _name(cube: Cube, names: list[str]) -> str:
    def part(name: str, slot: int) -> str:
        return f"{('low', 'high')[slot]} {name}" if cube.sides == 2 else f"{name} in band {slot + 1} of {cube.sides}"

    return " and ".join(part(names[index], slot) for index, slot in zip(cube.instruments, cube.slots, strict=True))


def _distinct(directions: Floats) -> Bools:
    """The first of each set of columns that are equal up to sign. Repeats would inflate the self-normalised test."""
    gram = np.abs(directions.T @ directions)
    repeats = np.triu(gram >= (1 - 1e-10) * np.sqrt(np.outer(gram.diagonal(), gram.diagonal())), 1)
    return ~repeats.any(axis=0)
