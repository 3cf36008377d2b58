"""Lognormal coefficients in the units of their terms."""

import numpy as np
import pandas as pd
from scipy import special

from flexdemand.arrays import Floats
from flexdemand.estimators.structure import Structure

QUANTILES = {"median": 0.5, "first_decile": 0.1, "last_decile": 0.9}
MOST_CONSUMERS = 500_000  # where markets have their own consumers, evenly spaced markets up to this many are pooled


def lognormal_coefficients(structure: Structure, theta: Floats) -> pd.DataFrame:
    characteristics, tastes, count = structure.characteristics, structure.model.tastes, len(structure.data.market_ids)
    alike = structure.data.agents is None or len(structure.data.agents.weights) == 1
    markets = np.arange(0, count, count if alike else -(-count * tastes.consumers // MOST_CONSUMERS))
    coefficients, weights = tastes.at(theta[: len(tastes.parameters)], markets)
    rows = {}
    for column, sign in sorted(characteristics.lognormal.items()):
        exponents, which = np.unique(np.log(sign * coefficients[:, column] + 1e-300), return_inverse=True)
        masses = np.bincount(which.ravel(), weights.ravel()) / weights.sum()
        quantiles = sign * np.exp(_quantiles(exponents, masses, sign * special.ndtri(list(QUANTILES.values()))))
        rows[characteristics.names[column]] = [*quantiles, sign * np.exp(exponents) @ masses]
    return pd.DataFrame.from_dict(rows, orient="index", columns=[*QUANTILES, "mean"], dtype=float)


def _quantiles(nodes: Floats, masses: Floats, scores: Floats) -> Floats:
    """At these normal scores, on whose scale an exponent's quantiles are nearly a line.

    They can be read at the nodes or midway between them. On a grid the first reading errs twice as much as the second,
    the other way.
    """
    below = np.cumsum(masses)
    readings = [(below - masses / 2, nodes), (below, (nodes + np.append(nodes[1:], nodes[-1])) / 2)]
    at, between = (np.interp(scores, special.ndtri(np.clip(p, 1e-15, 1 - 1e-15)), values) for p, values in readings)
    return (at + 2 * between) / 3
