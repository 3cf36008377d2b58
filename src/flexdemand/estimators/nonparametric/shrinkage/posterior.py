"""The optimum under a given penalty, and its uncertainty, in closed form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from flexdemand.arrays import Floats
from flexdemand.estimators.nonparametric.shrinkage.moments import Linearised
from flexdemand.estimators.nonparametric.shrinkage.prior import Prior

# The bias is that of departures this many times as large as the penalty expects, since the penalty is estimated too.
BIAS = 1.5


@dataclass(frozen=True)
class System:
    """The moments in two parts. The logit's own determine its coefficients, given any departure ``x`` from it, so that
    with no departure the fit is the plain IV logit. The rest say ``contrasts @ x = left + noise``.

    The equations hold at any multiple of the coefficients. Fixing the index's first one would reward whatever makes
    ``ξ`` small, which is how many instruments pull IV toward least squares. Here the moments' spread is fixed instead,
    as in limited-information maximum likelihood. So vectors of coefficients have that first one too, in the last place.
    """

    moments: Linearised
    start: Floats  # the logit, scaled to that spread
    moves: Floats  # (coefficients, departures), each with the logit's coefficients adjusted
    response: Floats  # (coefficients, moments): that of the logit's coefficients to noise in the moments
    rest: Floats  # (contrasts, moments), orthonormal
    contrasts: Floats
    left: Floats

    @classmethod
    def of(cls, moments: Linearised, prior: Prior, logit: Floats) -> "System":
        start = np.r_[logit, 1.0] / (moments.growth @ np.r_[logit, 1.0])
        free, moves = (np.pad(part, ((0, 1), (0, 0))) for part in (prior.free, prior.directions.toarray()))
        free, moves = (part - np.outer(start, moments.growth @ part) for part in (free, moves))
        solved = -free @ np.linalg.pinv(moments.logit_slopes @ free, rcond=1e-12)
        rest = linalg.null_space((moments.slopes @ free).T).T
        start, moves = (part + solved @ (moments.logit_slopes @ part) for part in (start, moves))
        contrasts = rest @ moments.slopes
        return cls(moments, start, moves, solved @ moments.logits, rest, contrasts @ moves, -contrasts @ start)


@dataclass(frozen=True)
class Posterior:
    """The coefficients before the restrictions, if the departures are ``spread`` times independent standard normals."""

    system: System
    spread: Floats | sparse.dia_array
    noise: float  # the moments' variance, as a multiple of what their weights say
    clusters: int
    goods: int

    @cached_property
    def scaled(self) -> Floats:
        """The optimum, with the index's first coefficient last."""
        (inverse_factor, gain), system = self._solved, self.system
        return system.start + system.moves @ (self.spread @ (system.left @ gain.T @ inverse_factor)) / np.sqrt(
            self.noise
        )

    @property
    def centre(self) -> Floats:
        return normalised(self.scaled)

    @cached_property
    def parameters(self) -> float:
        """The effective number of them, beyond the logit's."""
        return float(np.sum(self._solved[1] ** 2))

    @cached_property
    def moves(self) -> Floats:
        """The changes in ``scaled`` by which a restriction may be met, each of unit cost in the penalised objective.

        The logit's coefficients follow its own moments. Left free, they would meet any restriction by making demand
        less elastic wherever the instruments are weak.
        """
        return self.system.moves @ self.spread @ self._solved[0].T

    def learned(self, gradients: Floats) -> float:
        """The part of the prior's variance of some functions of the ``centre``, in all, that the data remove."""
        padded = np.c_[gradients, -gradients @ self.centre]
        before = padded @ self.system.moves @ self.spread
        return float(1 - np.sum((before @ self._solved[0].T) ** 2) / np.sum(before**2))

    @property
    def root(self) -> Floats:
        """A root of the ``centre``'s covariance: the clusters' sampling error, and the penalty's bias."""
        return (self._root[:-1] - np.outer(self.centre, self._root[-1])) / self.scaled[-1]

    def draw(self, rng: np.random.Generator) -> Floats:
        """Another ``scaled``. As in a logit, it is the price coefficient that is normal, and not its inverse."""
        return self.scaled + self._root @ rng.standard_normal(self._root.shape[1])

    @cached_property
    def _root(self) -> Floats:
        system, (inverse_factor, gain) = self.system, self._solved
        response = np.sqrt(self.noise) * system.response - self.moves @ (gain @ system.rest)
        # Residuals are smaller than shocks, by more the more is fitted to each cluster.
        inflation = self.clusters / max(self.clusters - 2 - self.parameters / self.goods, self.clusters / 4)
        # Unlike eigenvectors, this root is unique, so a seed gives the same draws on any machine.
        covariance = inflation * system.moments.covariance + 1e-9 * np.eye(response.shape[1])
        return np.c_[response @ linalg.cholesky(covariance, lower=True), BIAS * self.moves @ inverse_factor]

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        """``L⁻¹`` and ``L⁻¹A'``, where ``A`` is the contrasts' slopes in the normals and ``LL' = A'A + I``."""
        slopes = self.system.contrasts @ self.spread / np.sqrt(self.noise)
        factor = linalg.cholesky(slopes.T @ slopes + np.eye(slopes.shape[1]), lower=True)
        inverse_factor = linalg.lapack.dtrtri(factor, lower=True)[0]
        return inverse_factor, inverse_factor @ slopes.T


def normalised(scaled: Floats) -> Floats:
    """The coefficients with the index's first one, which ``scaled`` has last, put back at ±1."""
    return scaled[:-1] / scaled[-1]
