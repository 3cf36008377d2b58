"""Uniform confidence bands by the score bootstrap of Chen and Christensen (2018)."""

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.inference.covariance import normal_errors


def uniform_critical_value(loadings: Floats, level: float, draws: int, rng: np.random.Generator) -> float:
    """The ``level`` quantile of ``max_g |Σ_t w_t c_tg| / SE_g``, with one normal multiplier ``w_t`` for each score.

    ``loadings`` is (points, n) and any root of the scores' covariance ``Σ_t c_t c_t'``, such as the scores themselves.
    Given the data the sums are exactly normal with that covariance, so every root gives the same distribution.
    """
    lengths = np.linalg.norm(loadings, axis=1)
    usable = np.isfinite(lengths) & (lengths > 0)
    if not usable.any():
        return np.nan
    scaled = loadings[usable] / lengths[usable, None]
    return float(np.quantile(np.abs(normal_errors(scaled @ scaled.T, draws, rng)).max(axis=1), level))
