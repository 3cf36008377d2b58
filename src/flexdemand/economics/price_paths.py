"""The change in consumer surplus as the area under demand, for models that have no utility."""

import numpy as np
from numpy.polynomial.legendre import leggauss

from flexdemand.arrays import Floats
from flexdemand.economics.demand import Demand

NODES = 5


def surplus_along_line(demand: Demand, before: Floats, after: Floats) -> Floats:
    """``−∫ s(p)'dp`` along the straight line between two prices, by Gauss–Legendre quadrature, as (markets,)."""
    change, move = np.zeros(len(before)), after - before
    for node, weight in zip(*leggauss(NODES), strict=True):
        change -= weight / 2 * np.vecdot(demand.respond(before + (node + 1) / 2 * move).shares, move)
    return change


def path_dependence(demand: Demand, before: Floats, after: Floats) -> Floats:
    """How far apart two integrals are that move one price at a time: first product first, and last product first.

    It is zero if ``∂s_j/∂p_k = ∂s_k/∂p_j``, as holds for consumers who maximise utility and feel no income effects.
    """
    gap, products = np.zeros(len(before)), list(range(before.shape[1]))
    for sign, order in ((1.0, products), (-1.0, products[::-1])):
        start = before
        for product in order:
            end = start.copy()
            end[:, product] = after[:, product]
            gap += sign * surplus_along_line(demand, start, end)
            start = end
    return np.abs(gap)
