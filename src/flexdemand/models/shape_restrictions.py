"""Economic restrictions on inverse demand, as linear restrictions on its Bernstein coefficients (Compiani, 2022)."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from flexdemand.arrays import Floats, Ints
from flexdemand.models.inverse_demand import BernsteinInverse, Points


def inequalities(bernstein: BernsteinInverse, monotone: bool, dominance: bool, free_prices: bool) -> sparse.csr_array:
    """``G`` such that ``G θ ≥ 0`` says that ``h_j`` rises in every share and in its own price (``monotone``), and that
    on the coefficients' grid it rises faster in its own share than in another's (``dominance``)."""
    shape, widths = bernstein.shape, bernstein.width.shares[0]
    identity = sparse.eye_array(shape.size, format="csr")
    # Each logit term meets both restrictions if its coefficient is not negative.
    rows = [identity[shape.polynomials if monotone or dominance else shape.size :]]

    def rise(positions: Ints, axis: int) -> sparse.csr_array:
        high, low = (np.delete(positions, end, axis).ravel() for end in (0, -1))
        return identity[high] - identity[low]

    for good, basis in zip(shape.leaders, shape.bases, strict=True):
        first, own, rival_axis = shape.span(good)[0], len(basis.factors) - 1, len(shape.degrees)
        if monotone:
            rows += [rise(first + basis.positions(own), axis) for axis in range(1 + free_prices)]
        for factor, members in enumerate(shape.rivals(good)):
            positions = first + basis.positions(own, factor)
            if monotone:
                rows.append(rise(positions, rival_axis))
            if dominance:
                ratio = widths[good] / widths[members[0]]
                gap = rise(np.delete(positions, -1, rival_axis), 0) - ratio * rise(positions[:-1], rival_axis)
                rows.append(gap / max(ratio, 1.0))
    return sparse.csr_array(sparse.vstack(rows))


def symmetry(bernstein: BernsteinInverse) -> Floats:
    """Orthonormal rows ``E`` such that ``E θ = 0`` says ``∂h_j/∂s_k = ∂h_k/∂s_j`` everywhere.

    Two polynomials that agree at more generic points than they have coefficients are the same.
    """
    size, bernstein = bernstein.shape.size, replace(bernstein, shape=replace(bernstein.shape, logit_terms=False))
    shape = bernstein.shape
    goods = len(shape.groups)
    # All goods give log s_0 the same weight.
    rows: list[Floats] = [np.diff(np.eye(size)[shape.polynomials + 1 :: 2], axis=0)]
    points = _scattered(bernstein, 4 * shape.largest)
    for good, other_leader in combinations_with_replacement(shape.leaders, 2):
        others = [k for k in range(goods) if k != good and shape.groups[k] == shape.groups[other_leader]]
        if not others:
            continue
        gap = np.zeros((len(points), size))
        for j, k, sign in ((good, others[0], 1.0), (others[0], good, -1.0)):
            direction = np.zeros((len(points), goods, 1))
            direction[:, k] = 1.0
            gap[:, shape.span(j)] += sign * bernstein.changes(j, points, direction).T
        rows.append(_row_space(gap))
    return _row_space(np.vstack(rows))


def _row_space(matrix: Floats) -> Floats:
    _, values, right = np.linalg.svd(matrix, full_matrices=False)
    return right[values > 1e-10 * values.max(initial=0.0)]


def _scattered(bernstein: BernsteinInverse, count: int) -> Points:
    """Points in general position in the box, denser near its faces as Chebyshev's are."""
    goods, common = bernstein.lower.goods[0], bernstein.lower.common[0]
    speeds = np.exp(1 / np.arange(1, goods.size + common.size + 1))  # no rational relation links them
    units = np.sin(np.outer(np.arange(1, count + 1) ** 2, speeds)) ** 2
    return Points(
        goods + units[:, : goods.size].reshape(count, *goods.shape) * bernstein.width.goods,
        common + units[:, goods.size :] * bernstein.width.common,
    )
