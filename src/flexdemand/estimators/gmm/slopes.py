"""Slopes in a search's unknowns of any sum over consumers, such as first-order conditions or a survey's totals.

``δ`` moves with ``θ`` throughout, so that shares stay as they are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from flexdemand.arrays import Floats, Ints
from flexdemand.data.layout import Block
from flexdemand.estimators.gmm.blocks import Trial
from flexdemand.models.population import Choices

# In units of a parameter's scale. Truncation and rounding then both err by about 1e-11.
STEP = 3e-6


def by_differences(trial: Trial, block: Block, sums: Callable[[Floats, Floats], Floats]) -> Floats:
    """For any model: central differences of ``sums(theta, delta)``, from (markets, n) to (markets, n, free)."""
    delta, columns = trial.delta[block.rows], []
    for index, slope in zip(trial.free, np.moveaxis(trial.slopes[block.rows], 2, 0), strict=True):
        step = STEP * trial.structure.model.parameters[index].scale
        move = step * (np.arange(len(trial.theta)) == index)
        above, below = (sums(trial.theta + sign * move, delta + sign * step * slope) for sign in (1, -1))
        columns.append((above - below) / (2 * step))
    return np.stack(columns, axis=2)


def through_tastes(
    trial: Trial, block: Block, individual: Callable[[], Floats], respond: Callable[[Ints, Floats], Floats]
) -> Floats:
    """The exact slopes of ``Σ_i w_i f_i`` at fixed ``δ``, as (markets, n, free), if only tastes have parameters.

    ``individual()`` is ``f`` as (markets, n, consumers). ``respond(characteristics, loadings)`` is the change in the
    sums, as (markets, n, entries), when each entry's taste for its characteristic rises by its loadings. Shares are
    such sums, so any family of tastes can chain these two to its parameters.
    """
    model = trial.structure.model
    numbers = np.arange(model.characteristics.shape[1], dtype=float)[None, None]
    sums = cast(Choices, _AsShares(individual, respond))
    return model.tastes.share_derivatives(trial.theta, block.markets, numbers, sums)[..., trial.free]


@dataclass(frozen=True)
class _AsShares:
    individual: Callable[[], Floats]
    respond: Callable[[Ints, Floats], Floats]

    @cached_property
    def individual_shares(self) -> Floats:
        return self.individual()

    def taste_response(self, numbers: Floats, loadings: Floats) -> Floats:
        return self.respond(numbers[0, 0].astype(np.intp), loadings)
