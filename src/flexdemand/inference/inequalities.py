"""Tests of many moment inequalities that are linear in some parameters (Chernozhukov, Chetverikov and Kato, 2019)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from flexdemand.arrays import Bools, Floats, Ints

TESTS = ("multiplier", "empirical", "hybrid", "self_normalised")
CRITICAL_VALUES = (*TESTS, "none")
PRETEST_SIZE = 0.001  # of the hybrid's first step, which sets aside the inequalities that are far from binding


@dataclass(frozen=True)
class Inequalities:
    """``E[(terms[v] · (1, β)) cells[g]] ≥ 0`` for every pair of a direction ``v`` and a cell ``g``."""

    terms: Floats  # (observations, directions, 1 + parameters)
    cells: Floats  # (observations, cells), none negative

    @property
    def observations(self) -> int:
        return len(self.terms)

    @property
    def count(self) -> int:
        return self.terms.shape[1] * self.cells.shape[1]

    @cached_property
    def mean(self) -> Floats:
        """(inequalities, 1 + parameters)."""
        return self._average(self.terms, self.cells)

    @cached_property
    def covariance(self) -> Floats:
        """(inequalities, 1 + parameters, 1 + parameters): a moment's variance is quadratic in ``(1, β)``."""
        columns = [self._average(self.terms * term[..., None], self.cells**2) for term in np.moveaxis(self.terms, 2, 0)]
        return np.stack(columns, axis=2) - self.mean[:, :, None] * self.mean[:, None, :]

    def at(self, beta: Floats) -> Floats:
        """The moments themselves, as (observations, inequalities)."""
        values = self.terms @ np.append(1, beta)
        return np.multiply(self.cells[:, :, None], values[:, None, :], order="C").reshape(self.observations, -1)

    def _average(self, values: Floats, cells: Floats) -> Floats:
        return (cells.T @ values.reshape(len(values), -1)).reshape(self.count, -1) / len(values)


@dataclass(frozen=True)
class InequalityTest:
    """Accepts ``β`` when ``max_l −√n mean_l(β) / sd_l(β)`` is at most a critical value.

    The method ``"none"`` allows for no sampling error: it accepts when no mean is below ``−tolerance``.
    """

    method: str
    size: float
    multipliers: Floats  # (draws, observations), the same at every parameter value
    tolerance: float = 0.0

    @classmethod
    def of(cls, method: str, level: float, observations: int, draws: int, rng: np.random.Generator) -> "InequalityTest":
        multipliers: Floats = np.empty((0, observations))
        if method == "empirical":
            multipliers = rng.multinomial(observations, np.full(observations, 1 / observations), draws) - 1.0
        elif method in ("multiplier", "hybrid"):
            multipliers = rng.standard_normal((draws, observations))
        return cls(method, 1 - level, multipliers.astype(np.float32))

    @classmethod
    def exact(cls, tolerance: float) -> "InequalityTest":
        return cls("none", 0.0, np.empty((0, 0)), tolerance)

    def noise(self, moments: Inequalities, beta: Floats, which: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """The standard error of each mean, and its gradient in ``β``."""
        if self.method == "none":
            return np.ones(len(moments.mean[which])), np.zeros_like(moments.mean[which, 1:])
        point = np.append(1, beta)
        # One long product is many times faster than a small one for each inequality.
        slopes = (moments.covariance[which].reshape(-1, len(point)) @ point).reshape(-1, len(point))
        slopes /= moments.observations
        # The floor is far above rounding error, so a moment that is zero throughout is never studentised.
        errors = np.sqrt(np.maximum(slopes @ point, 1e-18 * (point @ point)))
        return errors, slopes[:, 1:] / errors[:, None]

    def violations(self, moments: Inequalities, beta: Floats) -> Floats:
        """The studentised moments, positive where an inequality fails. Their maximum is the statistic."""
        return -(moments.mean @ np.append(1, beta)) / self.noise(moments, beta)[0]

    def critical_value(self, moments: Inequalities, beta: Floats) -> float:
        n = moments.observations
        if self.method == "none":
            return self.tolerance
        if self.method == "self_normalised":
            return self_normalised(self.size, moments.count, n)
        scaled, size = moments.at(beta), self.size
        scaled -= moments.mean @ np.append(1, beta)
        scaled /= n * self.noise(moments, beta)[0]
        if self.method == "hybrid":
            near = self.violations(moments, beta) > -2 * self_normalised(PRETEST_SIZE, moments.count, n)
            scaled, size = scaled[:, near], size - 2 * PRETEST_SIZE
        if not scaled.size:
            return 0.0
        return float(np.quantile((self.multipliers @ scaled.astype(np.float32)).max(axis=1), 1 - size))

    def ceiling(self, moments: Inequalities) -> float:
        """Above this a statistic is rejected without a bootstrap: Bonferroni's bound, with room for noisy draws."""
        if self.method in ("none", "self_normalised"):
            return self.critical_value(moments, np.zeros(0))
        return float(-special.ndtri(self.size / moments.count)) + (1.0 if self.method == "empirical" else 0.25)

    def accepts(self, moments: Inequalities, betas: Floats) -> Bools:
        """The test at each row of (points, parameters)."""
        ceiling = self.ceiling(moments)
        floor = 0.0 if self.method == "none" else -special.ndtri(self.size)  # the critical value of a single inequality
        statistics = (self.violations(moments, beta).max() for beta in betas)
        return np.array(
            [
                statistic <= ceiling and (statistic <= floor or statistic <= self.critical_value(moments, beta))
                for statistic, beta in zip(statistics, betas, strict=True)
            ],
            bool,
        )


def self_normalised(size: float, inequalities: int, observations: int) -> float:
    """``q / √(1 − q²/n)`` with ``q = Φ⁻¹(1 − size / inequalities)``; infinite if the sample is too small for it."""
    quantile = -special.ndtri(size / inequalities)
    return float(quantile / np.sqrt(1 - quantile**2 / observations)) if quantile**2 < observations else np.inf
