"""Mehrotra's (1992) interior-point method for ``min ½ x'P x + c'x`` subject to ``G x ≥ 0``, with a dense ``P``.

PIQP treats ``P`` and ``G`` both as sparse or both as dense. With hundreds of coefficients either is several times
slower than adding the sparse ``G'W G`` to ``P`` and leaving the factorisation to LAPACK, one equation at a time.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from flexdemand.arrays import Floats

MAX_ITERATIONS = 60
TO_BOUNDARY = 0.99
# These shorten steps, and so move no optimum. The first raises the diagonal by this share, and the second caps an
# inequality's weight at its inverse. Without them rounding errors leave the last steps' matrices indefinite.
DAMPING, SOFTNESS = 1e-14, 1e-7


class InteriorPoint:
    """``P`` and ``G``, reordered into blocks that meet only in the last, shared, coefficients."""

    def __init__(self, form: Floats, rows: sparse.csr_array) -> None:
        shared = form.all(axis=1)
        links = (sparse.csr_array(form != 0) + (abs(rows).T @ abs(rows)).astype(bool))[~shared][:, ~shared]
        count, labels = csgraph.connected_components(links, directed=False)
        blocks = np.full(len(form), count)
        blocks[~shared] = labels
        self._order = np.argsort(blocks, kind="stable")
        edges = np.searchsorted(blocks[self._order], np.arange(count + 1))
        self._blocks, self._shared = [slice(*ends) for ends in pairwise(edges)], slice(edges[-1], None)
        self._form, self._rows = form[np.ix_(self._order, self._order)], sparse.csr_array(rows[:, self._order])
        self._columns = sparse.csr_array(self._rows.T)
        # G'W G is linear in the weights: its entries at these places are `_products @ weights`.
        self._places = (abs(self._columns) @ abs(self._rows)).nonzero()
        self._products = self._columns[self._places[0]] * self._columns[self._places[1]]

    def minimise(self, linear: Floats, tolerance: float) -> Floats | None:
        """The minimiser, once its conditions and the duality gap are within ``tolerance``; None if they never are."""
        rows, columns, linear = self._rows, self._columns, linear[self._order]
        x, (slack, dual), matrix = np.zeros(len(linear)), np.ones((2, rows.shape[0])), self._form.copy()
        for _ in range(MAX_ITERATIONS):
            stationarity, feasibility, gap = self._form @ x + linear - columns @ dual, rows @ x - slack, slack @ dual
            if np.max([np.abs(stationarity).max(), np.abs(feasibility).max(), gap]) < tolerance:
                return x[np.argsort(self._order)]
            room = slack + SOFTNESS * dual
            matrix[self._places] = self._form[self._places] + self._products @ (dual / room)
            try:
                solve = self._factorised(matrix)
            except np.linalg.LinAlgError:
                return None
            # The predictor aims at a gap of zero, and the corrector at a share of what the predictor would leave.
            target = -slack * dual
            for corrector in (False, True):
                step = solve(columns @ ((target - dual * feasibility) / room) - stationarity)
                moved = rows @ step + feasibility
                of_dual = (target - dual * moved) / room
                of_slack = moved + SOFTNESS * of_dual
                length = 1 / max(1.0, -np.minimum(of_slack / slack, of_dual / dual).min() / TO_BOUNDARY)
                if not corrector:
                    left = (slack + length * of_slack) @ (dual + length * of_dual)
                    target = target - of_slack * of_dual + (left / gap) ** 3 * gap / len(slack)
            x, slack, dual = x + length * step, slack + length * of_slack, dual + length * of_dual
        return None

    def _factorised(self, matrix: Floats) -> Callable[[Floats], Floats]:
        """A solver for ``matrix``, which eliminates each block and leaves a small system in the shared coefficients."""
        blocks, shared = self._blocks, self._shared
        solvers = [_cholesky(matrix[block, block]) for block in blocks]
        responses = [solver(matrix[block, shared]) for block, solver in zip(blocks, solvers, strict=True)]
        through = np.vstack([np.empty((0, len(matrix[shared]))), *responses])
        last = _cholesky(matrix[shared, shared] - matrix[shared, : shared.start] @ through)

        def solve(right: Floats) -> Floats:
            common = last(right[shared] - right[: shared.start] @ through)
            step = np.concatenate([*(own(right[block]) for block, own in zip(blocks, solvers, strict=True)), common])
            step[: shared.start] -= through @ common
            return step

        return solve


def _cholesky(matrix: Floats) -> Callable[[Floats], Floats]:
    factor = matrix.copy().T
    np.fill_diagonal(factor, factor.diagonal() * (1 + DAMPING))
    factor, failed = lapack.dpotrf(factor, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError
    return lambda right: lapack.dpotrs(factor, right, lower=True)[0] if right.size else right
