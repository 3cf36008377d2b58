"""Coefficients on characteristics that a fixed effect absorbs (Nevo, 2000)."""

from collections.abc import Callable

import numpy as np

from flexdemand.arrays import Floats, first_by_group
from flexdemand.data.effects import Effects
from flexdemand.data.regression import Regression, dependent_columns
from flexdemand.errors import listing
from flexdemand.inference.covariance import covariance_of

MOST_DENSE_ENTRIES = 20_000_000


def recovery_weights(regression: Regression, influence_of: Callable[[Floats], Floats]) -> Floats:
    """``(rows, absorbed terms)`` weights ``B`` for which ``B'(δ − Xβ)`` estimates the absorbed coefficients.

    With estimated effects ``d`` of covariance ``V`` and characteristics ``C``, the estimate is
    ``(C'V⁻¹C)⁻¹ C'V⁻¹ d``. Where ``V`` is singular or too large to form, levels are weighted by their rows instead.
    Any other effects are normalised to average zero. ``influence_of(B)`` gives the influence of each row on
    ``B'(δ − Xβ)``.
    """
    effects, index = regression.effects, regression.absorbing_effect
    assert index is not None
    levels, count = effects.levels[index], effects.levels[index].max() + 1
    others = Effects(
        effects.names[:index] + effects.names[index + 1 :], effects.levels[:index] + effects.levels[index + 1 :]
    )

    def purged(values: Floats) -> Floats:
        return others.absorb(values) + values.mean(axis=0) if others.levels else values

    characteristics = regression.design.values[:, regression.absorbed]
    regressors = purged(characteristics)
    if dependent_columns(regressors).any():
        raise regression.design.table.error(
            f"the coefficients on {listing(regression.names(regression.absorbed))} are not identified, because more "
            "than one absorbed effect explains them. Drop the terms, or absorb fewer effects."
        )
    if len(levels) * count <= MOST_DENSE_ENTRIES:
        dummies = purged((levels[:, None] == np.arange(count)).astype(float))
        if not dependent_columns(dummies).any():
            to_effects = dummies @ np.linalg.inv(dummies.T @ dummies)
            spread = covariance_of(influence_of(to_effects), regression.clusters)
            if np.linalg.cond(spread) < 1e12:
                by_level = first_by_group(characteristics, levels)
                weighted = np.linalg.solve(spread, by_level)
                return to_effects @ weighted @ np.linalg.inv(by_level.T @ weighted)
    return np.linalg.pinv(regressors).T
