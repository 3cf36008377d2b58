"""GMM's moments as a least-squares problem in the nonlinear parameters alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import linalg

from flexdemand.arrays import Bools, Floats, Ints, group_sums, varies_within
from flexdemand.data.regression import Regression
from flexdemand.errors import InputError, counted
from flexdemand.inference.covariance import covariance_of

WEIGHTINGS = ("pooled", "product")


class InstrumentBasis(Protocol):
    """An orthonormal basis ``Q`` of the instruments, with the effects absorbed. ``‖Q'ξ‖²`` is the 2SLS objective."""

    @property
    def count(self) -> int: ...

    def project(self, values: Floats) -> Floats:
        """``Q' values``, from (rows, m) to (moments, m)."""

    def expand(self, coefficients: Floats) -> Floats:
        """``Q coefficients``, from (moments, m) to (rows, m)."""


@dataclass(frozen=True)
class PooledBasis:
    """One moment per instrument, summed over all rows."""

    columns: Floats

    @classmethod
    def of(cls, instruments: Floats) -> "PooledBasis":
        return cls(np.linalg.qr(instruments)[0])

    @property
    def count(self) -> int:
        return self.columns.shape[1]

    def project(self, values: Floats) -> Floats:
        return self.columns.T @ values

    def expand(self, coefficients: Floats) -> Floats:
        return self.columns @ coefficients


@dataclass(frozen=True)
class ProductBasis:
    """One moment per instrument and product: the weighting matrix is ``Diag((Z_j'Z_j)⁻¹)``.

    An instrument that is constant or redundant for one product gives that product no moment.
    """

    rows: Ints  # (products, most rows of one) positions in the table, padded with any row
    real: Bools  # (products, most rows of one) false for the padding
    columns: Floats  # (products, instruments, most rows of one) ``Q_j'``; zero for the padding
    live: Bools  # (products, instruments) the moments that exist

    @classmethod
    def of(cls, instruments: Floats, products: Ints) -> "ProductBasis":
        sizes = np.bincount(products)
        slots = np.arange(sizes.max())
        real = slots < sizes[:, None]
        rows = np.argsort(products, kind="stable")[np.where(real, (np.cumsum(sizes) - sizes)[:, None] + slots, 0)]
        stacked = (instruments / np.linalg.norm(instruments, axis=0))[rows] * real[..., None]
        values, vectors = np.linalg.eigh(stacked.mT @ stacked)
        live = values > 1e-12 * values.max(initial=0)
        roots = vectors * (live / np.sqrt(np.where(live, values, 1.0)))[:, None]
        return cls(rows, real, roots.mT @ stacked.mT, live)

    @property
    def count(self) -> int:
        return int(self.live.sum())

    def project(self, values: Floats) -> Floats:
        return (self.columns @ values.take(self.rows, axis=0))[self.live]

    def expand(self, coefficients: Floats) -> Floats:
        padded = np.zeros((*self.live.shape, coefficients.shape[1]))
        padded[self.live] = coefficients
        expanded = np.empty((int(self.real.sum()), coefficients.shape[1]))
        expanded[self.rows[self.real]] = (self.columns.mT @ padded)[self.real]
        return expanded


@dataclass(frozen=True)
class Moments:
    """The weighted moments ``R Q'ξ``, whose squared length is the objective on PyBLP's scale.

    The instruments are orthogonal to the absorbed effects, so mean utilities never need absorbing during a search.
    """

    regression: Regression
    basis: InstrumentBasis
    root: Floats | None = None  # R; the identity in the first step
    weighted_at: Floats | None = None  # the demand shocks that gave R

    @classmethod
    def pooled(cls, regression: Regression) -> "Moments":
        return cls(regression, PooledBasis.of(regression.instruments))

    @classmethod
    def by_product(cls, regression: Regression, products: Ints) -> "Moments":
        """Each product's own moments. ``products`` numbers each row's product from zero."""
        table = regression.design.table
        for name, levels in zip(regression.effects.names, regression.effects.levels, strict=True):
            if varies_within(products, levels).any():
                raise table.error(
                    f"weighting by product cannot absorb {name!r}, whose levels span several products. Put it in "
                    "`linear`, or use weighting='pooled'."
                )
        sizes, needed = np.bincount(products), regression.instruments.shape[1] + len(regression.effects.levels)
        if (few := (sizes > 0) & (sizes <= needed)).any():
            raise table.error(
                f"weighting by product needs each product in more than {counted(needed, 'market')}, or its instruments "
                f"fit its prices exactly; {counted(int(few.sum()), 'product')} of {len(sizes):,} fall short. Use "
                "weighting='pooled', or drop the rare products."
            )
        return cls(regression, ProductBasis.of(regression.instruments, products))

    def weigh(self, values: Floats) -> Floats:
        projected = self.basis.project(values)
        return projected if self.root is None else self.root @ projected

    def spread(self, coefficients: Floats) -> Floats:
        """The transpose of ``weigh``: from (moments, m) to (rows, m)."""
        return self.basis.expand(coefficients if self.root is None else self.root.T @ coefficients)

    @cached_property
    def regressors(self) -> Floats:
        """The weighted moments of the regressors, as (moments, free linear parameters)."""
        return self.weigh(self.regression.regressors)

    def concentrate(self, values: Floats) -> tuple[Floats, Floats]:
        """Regress each column of (rows, m) on the regressors by GMM: coefficients, and the residuals' moments."""
        weighted = self.weigh(values)
        coefficients = self._inverse @ weighted
        return coefficients, weighted - self.regressors @ coefficients

    def covariance(self, xi: Floats) -> Floats:
        """The covariance of the weighted moments, centred as in PyBLP."""
        scores = self.spread(np.eye(self.basis.count)) * xi[:, None]
        return covariance_of(scores - scores.mean(axis=0), self.regression.clusters)

    def efficient(self, xi: Floats) -> "Moments":
        """The moments weighted by the inverse of their covariance at these demand shocks."""
        clusters = self.regression.clusters
        require_enough_clusters(clusters, self.basis.count)
        covariance = replace(self, root=None).covariance(xi)
        if not np.linalg.cond(covariance) < 1e14:
            raise InputError(
                "The moments' covariance is singular, so there is no second step. An instrument may be nonzero in one "
                f"{'row' if clusters is None else 'cluster'} only. Drop it, or use steps=1."
            )
        lower = np.linalg.cholesky(covariance)
        return replace(self, root=linalg.solve_triangular(lower, np.eye(len(lower)), lower=True), weighted_at=xi)

    def first_stage(self) -> pd.DataFrame:
        """For each endogenous regressor, the F statistic of the excluded instruments.

        ``f_statistic`` assumes equal variances. ``effective_f`` (Montiel Olea and Pflueger, 2013) is robust, or
        clustered, and equals the robust F when there is one instrument.
        """
        regression = self.regression
        if isinstance(self.basis, ProductBasis):  # one statistic a regressor, not one for each product
            return Moments.pooled(regression).first_stage()
        is_endogenous = regression.endogenous[regression.free]
        endogenous = regression.regressors[:, is_endogenous]
        included = np.linalg.qr(regression.instruments[:, : regression.included_instruments])[0]
        # Coordinates, in the basis, of the part of the instruments that the included ones do not span.
        excluded = linalg.null_space(self.basis.project(included).T)
        fitted = self.basis.project(endogenous)
        explained = ((excluded.T @ fitted) ** 2).sum(axis=0)
        residuals = endogenous - self.basis.expand(fitted)
        levels = [level.max() + 1 for level in regression.effects.levels]
        spare = len(residuals) - self.basis.count - sum(levels) + max(len(levels) - 1, 0)
        directions = self.basis.expand(excluded)
        noise = []
        for residual in residuals.T:
            scores = directions * residual[:, None]
            noise.append(
                ((scores if regression.clusters is None else group_sums(scores, regression.clusters)) ** 2).sum()
            )
        with np.errstate(divide="ignore", invalid="ignore"):  # a regressor may be its own instrument
            return pd.DataFrame(
                {
                    "f_statistic": explained / excluded.shape[1] / ((residuals**2).sum(axis=0) / spare),
                    "effective_f": explained / np.array(noise),
                },
                index=regression.names(regression.free & regression.endogenous),
            )

    @cached_property
    def _inverse(self) -> Floats:
        orthonormal, triangle = np.linalg.qr(self.regressors)
        return np.linalg.solve(triangle, orthonormal.T)


def require_enough_clusters(clusters: Ints | None, moments: int) -> None:
    if clusters is not None and clusters.max() + 1 <= moments:
        raise InputError(
            f"A second GMM step needs more clusters than moments, but there are {clusters.max() + 1:,} clusters and "
            f"{moments:,} moments. Use steps=1, fewer instruments or finer clusters."
        )
