"""How a mixed logit's time and memory grow, and how near one share evaluation is to its bare arithmetic."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from synthetic import SPEC, simulate
from timing import Growth, Row, peak_megabytes, timed

import flexdemand as fd
from flexdemand.estimators.structure import Structure

BASE = {"markets": 500, "products": 25, "draws": 32}
SIZES = {"markets": [500, 4000, 40_000], "products": [25, 100, 500], "draws": [32, 256, 2048]}
# A cache that no longer holds the data costs this much without any worse growth.
ALLOWANCE = 1.5


def fit(table: pd.DataFrame, draws: int) -> None:
    assert fd.fit_mixed_logit(fd.Markets(table), SPEC, integration=fd.Integration("sobol", draws)).converged


def growth(dimension: str, size: int) -> Growth:
    sizes = BASE | {dimension: size}
    call = partial(fit, simulate(sizes["markets"], sizes["products"]), sizes["draws"])
    return Growth(dimension, size, timed(call, repeats=3 if size == BASE[dimension] else 1)[0], peak_megabytes(call))


def share_evaluation() -> Row:
    model = Structure.mixed_logit(fd.Markets(simulate(500, 25)), SPEC, fd.Integration("sobol", 256)).model
    theta, delta = np.array([0.4]), np.full(500 * 25, -4.0)
    operands = [(np.ones((*block.rows.shape, 2)), np.ones((len(block.rows), 2, 256))) for block in model.blocks]
    weights = np.ones(256)

    def bare() -> None:
        for left, right in operands:
            utilities = left @ right
            np.exp(utilities, out=utilities) @ weights

    seconds, least = timed(partial(model.shares, theta, delta), 20)[0], timed(bare, 20)[0]
    return Row("One share evaluation, J = 25, T = 500, 256 draws", "bare exp and products", seconds, least, 1 / 3)


def rows() -> Iterator[Row | Growth]:
    points = {(name, size): growth(name, size) for name, sizes in SIZES.items() for size in sizes}
    yield from points.values()
    tenth, whole = points["markets", 4000], points["markets", 40_000]
    assert tenth.megabytes < 1000 and whole.megabytes < 11 * tenth.megabytes
    yield Row("Mixed logit on a million rows", "10 × 100,000 rows", whole.seconds, 10 * tenth.seconds, 1 / ALLOWANCE)
    yield share_evaluation()
