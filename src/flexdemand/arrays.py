"""Array types, and the small batched operations that several layers share."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
T = TypeVar("T", bound=np.generic)

# From this many products on, a factorisation of our choice pays for its call to LAPACK for each market.
MANY_PRODUCTS = 40

# glibc hands the memory of large arrays back to the system, and then faults it in again for the next block of markets:
# a quarter of a fit's time. It stops doing so for arrays up to the largest size yet freed, so we free one, untouched.
np.empty(2**24, np.uint8)


def matvec(matrices: Floats, vectors: Floats) -> Floats:
    """``(..., m, n)`` times ``(..., n)``. Unlike ``np.matvec`` it reaches BLAS for every memory layout."""
    return (matrices @ vectors[..., None])[..., 0]


def diagonal(matrices: Floats) -> Floats:
    """A writable view of the diagonals of ``(..., n, n)``."""
    return np.einsum("...jj->...j", matrices)


def solve_each(matrices: Floats, right: Floats) -> Floats:
    """Solve ``(markets, n, n)`` systems for ``(markets, n, m)``; a singular market gets NaN and spares the others."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(right.shape, np.nan)
        half = len(matrices) // 2
        return np.concatenate([solve_each(matrices[:half], right[:half]), solve_each(matrices[half:], right[half:])])


def solver_of(matrices: Floats) -> Callable[[Floats], Floats]:
    """``solve_each`` for several right-hand sides in turn. Large matrices are factorised only once."""
    from scipy.linalg.lapack import dgetrf, dgetrs

    if matrices.shape[-1] < MANY_PRODUCTS:
        return partial(solve_each, matrices)
    factors = [dgetrf(matrix) for matrix in matrices]

    def solve(right: Floats) -> Floats:
        solutions = np.empty_like(right)
        for (lu, pivots, singular), columns, solution in zip(factors, right, solutions, strict=True):
            solution[:] = np.nan if singular else dgetrs(lu, pivots, columns)[0]
        return solutions

    return solve


def solve_positive(matrices: Floats, right: Floats) -> Floats | None:
    """Like ``solve_each`` for symmetric matrices, which it overwrites. None if one is not positive definite."""
    from scipy.linalg.lapack import dposv

    solutions = np.empty_like(right)
    for matrix, columns, solution in zip(matrices, right, solutions, strict=True):
        _, solution[:], failed = dposv(matrix.T, columns, lower=True, overwrite_a=True)
        if failed:
            return None
    return solutions


def group_sums(values: Floats, groups: Ints) -> Floats:
    """Sums of the rows of ``(rows, m)`` within groups numbered from zero, as ``(groups, m)``."""
    sums = np.empty((groups.max() + 1, values.shape[1]))
    for index, column in enumerate(values.T):
        sums[:, index] = np.bincount(groups, column)
    return sums


def first_by_group(values: NDArray[T], groups: Ints) -> NDArray[T]:
    """The first row of each group, for groups numbered from zero."""
    return values[np.unique(groups, return_index=True)[1]]


def varies_within(codes: Ints, groups: Ints) -> Bools:
    """The rows whose code is not that of their group's first row."""
    return first_by_group(codes, groups)[groups] != codes
