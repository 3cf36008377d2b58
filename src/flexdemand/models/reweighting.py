"""The share inversion under many weightings of the same consumers, as a sieve with a fixed scale gives."""

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.models.inversion import invert
from flexdemand.models.logit import SingleProducts
from flexdemand.models.population import Population

ROUNDS = 6  # cheap steps between two looks at the error
# Once no more than this share of the problems is unsolved, Newton's method on those is cheaper than steps on all.
STRAGGLERS = 0.03


def invert_reweighted(
    characteristics: Floats, tastes: Floats, weights: Floats, shares: Floats, tolerance: float
) -> Floats:
    """Mean utilities among single products, as (markets, weightings, products).

    ``weights`` is (weightings, consumers), and its rows sum to one. The other arrays are as in a ``Population``. One
    ``exp`` of tastes serves every weighting, so that a step of ``δ += gap`` is two matrix products.
    """
    with np.errstate(all="ignore"):  # whatever overflows is left to the general inversion
        odds = np.exp(characteristics @ tastes)
        transposed, outside = odds.mT.copy(), 1 - shares.sum(axis=1)[:, None, None]
        abstainers, ones = weights * outside, np.ones((weights.shape[1], 1))
        factors = shares[:, None] / (abstainers @ transposed)
        for _ in range(8):
            for _ in range(ROUNDS):
                abstainers = weights / (1 + factors @ odds)
                abstainers *= outside / (abstainers @ ones)
                earlier, factors = factors, shares[:, None] / (abstainers @ transposed)
            unsolved = ~(np.abs(factors / earlier - 1) <= tolerance).all(axis=2)
            if unsolved.mean() <= STRAGGLERS:
                break
        delta = np.log(factors)
    if unsolved.any():
        markets, weightings = np.nonzero(unsolved)
        population = Population(characteristics[markets], tastes[markets], weights[weightings], SingleProducts())
        start = delta[unsolved] if np.isfinite(delta).all() else None
        found = invert(population, shares[markets], start, tolerance)
        if not found.converged.all():
            raise ArithmeticError("The shares cannot be inverted under some of the weightings.")
        delta[unsolved] = found.delta
    return delta
