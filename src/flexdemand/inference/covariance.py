"""Sandwich covariances from influence functions, and the tests that go with GMM."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from flexdemand.arrays import Bools, Floats, Ints, group_sums


def covariance_of(influence: Floats, clusters: Ints | None) -> Floats:
    """The covariance of a sum over rows of ``(rows, m)``: robust, or clustered, with no small-sample factor.

    Rows beyond those of ``clusters`` are independent.
    """
    sums = influence
    if clusters is not None:
        sums = np.vstack([group_sums(influence[: len(clusters)], clusters), influence[len(clusters) :]])
    return sums.T @ sums


def root_of(covariance: Floats) -> Floats:
    """The symmetric square root, which may be singular.

    Seeded normal draws go through this one, because it moves only a little with rounding errors. Eigenvectors, and
    the factors of QR or of pivoted Cholesky, flip and swap with them, and would give each machine its own draws.
    """
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def normal_errors(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """``(count, n)`` draws from ``N(0, covariance)``, whose variances are positive but may be of any sizes."""
    deviations = np.sqrt(covariance.diagonal())
    root = root_of(covariance / np.outer(deviations, deviations))
    return rng.standard_normal((count, len(root))) @ root * deviations


def sensitivity(jacobian: Floats) -> tuple[Floats, Bools]:
    """``−(G'G)⁻¹G'``, which maps weighted moments to estimation errors, and the parameters that ``G`` leaves open."""
    lengths = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    left, values, right = np.linalg.svd(jacobian / lengths, full_matrices=False)
    regular = values > 1e-9
    inverse = (right[regular].T / values[regular]) @ left[:, regular].T
    return -inverse / lengths[:, None], (np.abs(right[~regular]) > 1e-6).any(axis=0)


def normal_interval(estimate: Floats, std_error: Floats, level: float = 0.95) -> tuple[Floats, Floats]:
    reach = special.ndtri((1 + level) / 2) * std_error
    return estimate - reach, estimate + reach


@dataclass(frozen=True)
class ChiSquaredTest:
    statistic: float
    degrees_of_freedom: int

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.degrees_of_freedom, self.statistic)) if self.degrees_of_freedom else np.nan


def overidentification(moments: Floats, jacobian: Floats, covariance: Floats) -> float:
    """The J statistic of an estimate whose weights need not be efficient (Newey, 1985).

    The fitted moments vary only where the Jacobian does not reach, so they are tested there. NaN if their covariance
    is singular, as with fewer clusters than moments.
    """
    unfitted = np.linalg.qr(jacobian, mode="complete")[0][:, jacobian.shape[1] :]
    spread = unfitted.T @ covariance @ unfitted
    if np.linalg.matrix_rank(spread, hermitian=True) < len(spread):
        return np.nan
    return float((unfitted.T @ moments) @ np.linalg.solve(spread, unfitted.T @ moments))
