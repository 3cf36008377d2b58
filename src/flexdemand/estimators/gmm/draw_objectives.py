"""The GMM objectives of many bootstrap draws at once, where an emulator holds the mean utilities.

A draw changes the moments but not ``δ(θ)``. With ``δ = origin + basis @ coordinates``, each draw's objective is a small
quadratic form in the coordinates, so that a search needs the data no more.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdemand.arrays import Floats, diagonal, matvec
from flexdemand.estimators.gmm.bases import ProductBasis
from flexdemand.estimators.gmm.emulation import EmulatedProblem


@dataclass(frozen=True)
class DrawObjectives:
    """For the first step of a problem that weights by product and absorbs the products' intercepts.

    Every product must be in every market. The emulator must not learn while this is in use.
    """

    problem: EmulatedProblem
    counts: Floats  # (draws, markets) how often each market is drawn

    @property
    def roots(self) -> Floats:
        """(draws, 1 + directions, 1 + directions). A draw's objective is ``‖(1, coordinates) @ roots‖²``."""
        return self._factors[:, self._regressors :, self._regressors :]

    def linear(self, coordinates: Floats) -> Floats:
        """Each draw's linear coefficients and then its intercepts, from (draws, directions)."""
        point = np.column_stack([np.ones(len(coordinates)), coordinates])
        coefficients = matvec(self._coefficients, point)
        return np.column_stack([coefficients, matvec(self._means, np.column_stack([-coefficients, point]))])

    @property
    def _regressors(self) -> int:
        return self.problem.moments.regressors.shape[1]

    @cached_property
    def _basis(self) -> ProductBasis:
        basis, effects = self.problem.moments.basis, self.problem.moments.regression.effects
        assert isinstance(basis, ProductBasis)
        assert basis.rows.shape[1] == self.counts.shape[1]
        assert basis.real.all()
        assert effects.names == ("product_ids",)
        return basis

    @cached_property
    def _values(self) -> Floats:
        """The regressors, the origin and the directions, as (products, columns, markets)."""
        emulator, regression = self.problem.emulator, self.problem.moments.regression
        columns = [*regression.design.values.T[regression.free], emulator.origin - regression.offset, *emulator.basis.T]
        return np.stack([column[self._basis.rows] for column in columns], axis=1)

    @cached_property
    def _weights(self) -> Floats:
        """The counts, as (markets, draws) in the order of each product's rows."""
        markets = self.problem.structure.data.layout.markets[self._basis.rows]
        assert (markets == markets[0]).all()
        return self.counts.T[markets[0]]

    @cached_property
    def _means(self) -> Floats:
        """Of the values, as (draws, products, columns)."""
        products, columns, markets = self._values.shape
        return (self._weights.T / markets @ self._values.reshape(-1, markets).T).reshape(-1, products, columns)

    @cached_property
    def _centre(self) -> Floats:
        """The whole sample's coefficients. What they leave is small enough for single precision."""
        weighed = (self._basis.columns @ self._values[:, self._regressors :].mT)[self._basis.live]
        return np.asarray(np.linalg.lstsq(self.problem.moments.regressors, weighed)[0], float)

    @cached_property
    def _coefficients(self) -> Floats:
        """Of the origin and of each direction on the regressors, as (draws, regressors, 1 + directions)."""
        own, cross = np.split(self._factors[..., : self._regressors], [self._regressors], axis=1)
        return self._centre + np.linalg.solve(own.mT, cross.mT)

    @cached_property
    def _factors(self) -> Floats:
        """Cholesky factors of ``Σ_j Y_j'M Z_j (Z_j'M Z_j)⁻¹ Z_j'M Y_j``, net of the intercepts.

        ``Y_j`` holds product ``j``'s values, ``Z_j`` its instruments, and the diagonal ``M`` a draw's counts.
        """
        weights, count = self._weights.astype(np.float32), self._regressors
        forms = np.zeros((weights.shape[1], self._values.shape[1], self._values.shape[1]))
        for instruments, live, values in zip(self._basis.columns, self._basis.live, self._values, strict=True):
            values = values - values.mean(axis=1, keepdims=True)
            values[count:] -= self._centre.T @ values[:count]
            rows = np.vstack([np.full(len(weights), len(weights) ** -0.5), instruments[live], values], dtype=np.float32)
            moments = _whitened(rows, 1 + live.sum(), weights)[1:].T.astype(float, order="C")
            forms += moments @ moments.mT
        diagonal(forms)[:, count:] *= 1 + 1e-10  # there may be more directions than moments
        return np.linalg.cholesky(forms)


def _whitened(rows: Floats, instruments: int, weights: Floats) -> Floats:
    """``L⁻¹ Z'M Y`` as (instruments, values, draws), where ``L L' = Z'M Z``. ``rows`` holds ``Z'`` and then ``Y'``.

    This is Cholesky's method with the draws on the last axis. LAPACK would take one small matrix at a time.
    """
    ends = np.cumsum(len(rows) - np.arange(instruments))
    products = np.empty((ends[-1], rows.shape[1]), rows.dtype)
    for k, part in enumerate(np.split(products, ends[:-1])):
        np.multiply(rows[k:], rows[k], out=part)
    factor = np.empty((instruments, len(rows), weights.shape[1]), rows.dtype)
    for k, part in enumerate(np.split(products @ weights, ends[:-1])):
        part -= np.einsum("id,ijd->jd", factor[:k, k], factor[:k, k:])
        if not part[0].min() > 1e-5:
            raise ArithmeticError("A draw has too few distinct markets for the instruments.")
        np.multiply(part, part[0] ** -0.5, out=factor[k, k:])
    return factor[:, instruments:]
