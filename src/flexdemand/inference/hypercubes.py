"""Instrument functions that turn conditional moment inequalities into unconditional ones (Andrews and Shi, 2013)."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from flexdemand.arrays import Bools, Floats


class Cube(NamedTuple):
    """The observations whose chosen ``instruments`` are in the given ``slots``, out of so many ``sides``."""

    holds: Bools
    instruments: tuple[int, ...]
    slots: tuple[int, ...]
    sides: int


def cubes(instruments: Floats, resolution: int = 1, dimensions: int = 2, standardise: bool = True) -> list[Cube]:
    """The cubes of side ``1 / 2r``, ``r ≤ resolution``, in ``Φ(instruments)``.

    Cubes are formed in every set of up to ``dimensions`` instruments. Empty and repeated cells are left out.
    """
    if standardise:
        instruments = (instruments - instruments.mean(axis=0)) / np.maximum(instruments.std(axis=0), 1e-300)
    uniform = special.ndtr(instruments)
    cells: dict[bytes, Cube] = {}
    for sides in range(2, 2 * resolution + 1, 2):
        slots = np.clip(np.ceil(sides * uniform).astype(np.intp) - 1, 0, sides - 1)
        for count in range(1, dimensions + 1):
            for chosen in combinations(range(slots.shape[1]), count):
                cube = slots[:, chosen] @ sides ** np.arange(count)
                for cell in cube == np.unique(cube)[:, None]:
                    place = tuple(slots[cell.argmax(), chosen].tolist())
                    cells.setdefault(np.packbits(cell).tobytes(), Cube(cell, chosen, place, sides))
    return list(cells.values())


def hypercubes(instruments: Floats, resolution: int = 1, dimensions: int = 2, standardise: bool = True) -> Bools:
    """The indicators of ``cubes``, as (observations, cells)."""
    found = cubes(instruments, resolution, dimensions, standardise)
    return np.array([cube.holds for cube in found], bool).reshape(len(found), len(instruments)).T
