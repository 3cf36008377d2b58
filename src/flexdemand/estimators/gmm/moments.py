"""GMM's moments, as blocks stacked under one weighting matrix, with the linear coefficients concentrated out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from flexdemand.arrays import Floats, Ints, group_sums, varies_within
from flexdemand.data.regression import Regression
from flexdemand.errors import InputError, counted
from flexdemand.estimators.gmm.bases import InstrumentBasis, PooledBasis, ProductBasis
from flexdemand.estimators.gmm.blocks import Demand, Equation, MomentBlock, Resample
from flexdemand.inference.covariance import covariance_of

WEIGHTINGS = ("pooled", "product")


@dataclass(frozen=True)
class Moments:
    """The weighted moments ``R [Q'ξ; further blocks]``, whose squared length is the objective on PyBLP's scale.

    The instruments are orthogonal to the absorbed effects, so mean utilities never need absorbing during a search.
    The *coefficients* are the free linear ones of demand, and then those of any other equation.
    """

    regression: Regression
    basis: InstrumentBasis
    root: Floats | None = None  # R; the identity in the first step
    weighted_at: Floats | None = None  # the demand shocks that gave R
    blocks: tuple[MomentBlock, ...] = ()  # beyond demand's; equations come first
    blocks_at: tuple[Floats, ...] = ()  # their noise that gave R
    first_at: tuple[Floats, ...] = ()  # every block's noise that weights the first step, if that is not 2SLS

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

    @cached_property
    def demand(self) -> Demand:
        return Demand(self.regression, self.basis)

    @cached_property
    def stack(self) -> tuple[MomentBlock, ...]:
        return (self.demand, *self.blocks)

    @cached_property
    def equations(self) -> list[Equation]:
        return [block for block in self.stack if isinstance(block, Equation)]

    @property
    def count(self) -> int:
        return sum(block.count for block in self.stack)

    @cached_property
    def labels(self) -> list[str]:
        """Of the coefficients."""
        return [e.labels[column] for e in self.equations for column in np.flatnonzero(e.regression.free)]

    @cached_property
    def searched(self) -> Ints:
        """The coefficients that join the search, because some block is not linear in them."""
        named = np.zeros(len(self.regression.free), bool)
        for block in self.blocks:
            named |= block.searches(self.regression)
        return np.flatnonzero(named[self.regression.free])

    def weigh(self, values: Floats) -> Floats:
        """The weighted moments of changes (rows, m) in the demand shocks."""
        return self._weighted(self.basis.project(values))

    @cached_property
    def regressors(self) -> Floats:
        """The weighted moments of the regressors, as (moments, coefficients)."""
        own = [equation.basis.project(equation.regression.regressors) for equation in self.equations]
        return self._weighted(linalg.block_diag(*own) if self.blocks else own[0])

    def concentrate(self, values: Floats) -> tuple[Floats, Floats]:
        """Regress each column of (rows, m) on the regressors by GMM: coefficients, and the residuals' moments."""
        assert not self.blocks
        weighted = self.weigh(values)
        coefficients = self._inverse @ weighted
        return coefficients, weighted - self.regressors @ coefficients

    def fit(self, measured: Sequence[Floats], searched: Floats) -> tuple[Floats, Floats]:
        """The coefficients that best fit the equations, and all the weighted moments there.

        ``measured`` has each block's measure, and ``searched`` the searched coefficients. In those and in the results,
        the first column is the value, and any others are its slopes.
        """
        explained = self._explained(measured)
        if not len(self.searched):
            coefficients = self._inverse @ explained
        else:
            coefficients = self._inverse @ (explained - self.regressors[:, self.searched] @ searched)
            coefficients[self.searched] = searched
        return coefficients, self._completed(explained, measured, coefficients)

    def at(self, measured: Sequence[Floats], coefficients: Floats) -> Floats:
        """The weighted moments at given coefficients, with columns as in ``fit``."""
        return self._completed(self._explained(measured), measured, coefficients)

    def shocks(self, measured: Sequence[Floats], coefficients: Floats) -> list[Floats]:
        """Each equation's residuals, net of its effects, with columns as in ``fit``."""
        counts = [equation.regression.free.sum() for equation in self.equations]
        parts = zip(self.equations, measured, np.split(coefficients, np.cumsum(counts)), strict=False)
        return [equation.shocks(values, own) for equation, values, own in parts]

    def influence(self, noise: Sequence[Floats], combinations: Floats, centred: bool = False) -> Floats:
        """Each observation's part in ``combinations' moments``, from (moments, m) to (observations, m).

        The observations are the rows, and then the independent errors of blocks that do not run over rows.
        """
        unweighted = combinations if self.root is None else self.root.T @ combinations
        parts = np.split(unweighted, np.cumsum([block.count for block in self.stack]))
        found = [(b.by_row, b.influence(own, part)) for b, own, part in zip(self.stack, noise, parts, strict=False)]
        rows = sum((part for by_row, part in found[1:] if by_row), found[0][1])
        rows = rows - rows.mean(axis=0) if centred else rows
        return np.vstack([rows, *(part for by_row, part in found if not by_row)]) if self.blocks else rows

    def covariance(self, *noise: Floats) -> Floats:
        """The covariance of the weighted moments, centred as in PyBLP, from each block's noise. Demand's is ``ξ``."""
        return covariance_of(self.influence(noise, np.eye(self.count), centred=True), self.regression.clusters)

    def efficient(self, *noise: Floats) -> "Moments":
        """The moments weighted by the inverse of their covariance at this noise."""
        self.require_enough_clusters()
        covariance = replace(self, root=None).covariance(*noise)
        # Blocks have units of their own, so it is their correlations that tell.
        deviations = np.sqrt(covariance.diagonal()) if self.blocks else np.ones(len(covariance))
        if not (deviations.all() and np.linalg.cond(covariance / np.outer(deviations, deviations)) < 1e14):
            raise InputError(
                "The moments' covariance is singular, so there is no second step. An instrument may be nonzero in one "
                f"{'row' if self.regression.clusters is None else 'cluster'} only. Drop it, or use steps=1."
            )
        lower = np.linalg.cholesky(covariance)
        root = linalg.solve_triangular(lower, np.eye(len(lower)), lower=True)
        return replace(self, root=root, weighted_at=noise[0], blocks_at=noise[1:])

    def first_step(self) -> "Moments":
        """With the weights of the first step."""
        return self.efficient(*self.first_at) if self.first_at else replace(self, root=None, weighted_at=None)

    def resampled(self, draw: Resample) -> "Moments":
        """The first step's moments in a bootstrap draw."""
        demand, blocks = self.demand.resampled(draw), [block.resampled(draw) for block in self.blocks]
        first_at = (own[draw.rows] if b.by_row else own for b, own in zip(self.stack, self.first_at, strict=False))
        return Moments(demand.regression, demand.basis, blocks=tuple(blocks), first_at=tuple(first_at)).first_step()

    def require_enough_clusters(self) -> None:
        clusters, moments = self.regression.clusters, sum(block.count for block in self.stack if block.by_row)
        if clusters is not None and clusters.max() + 1 <= moments:
            raise InputError(
                f"A second GMM step needs more clusters than moments, but there are {clusters.max() + 1:,} clusters "
                f"and {moments:,} moments. Use steps=1, fewer instruments or finer clusters."
            )

    def first_stage(self, others: Mapping[str, Floats] | None = None) -> pd.DataFrame:
        """The excluded instruments' F statistic for each endogenous regressor, and each of ``others`` outside them.

        ``f_statistic`` assumes equal variances. ``effective_f`` (Montiel Olea and Pflueger, 2013) is robust, or
        clustered, and equals the robust F when there is one instrument.
        """
        regression = self.regression
        if isinstance(self.basis, ProductBasis):  # one statistic a regressor, not one for each product
            return Moments.pooled(regression).first_stage(others)
        is_endogenous = regression.endogenous[regression.free]
        endogenous, names = (
            regression.regressors[:, is_endogenous],
            regression.names(regression.free & regression.endogenous),
        )
        for name, values in (others or {}).items():
            column = regression.effects.absorb(values[:, None])
            if np.linalg.norm(self.basis.project(column)) < (1 - 1e-9) * np.linalg.norm(column):
                endogenous, names = np.hstack([endogenous, column]), [*names, name]
        included = np.linalg.qr(regression.instruments[:, : regression.included_instruments])[0]
        # Coordinates, in the basis, of the part of the instruments that the included ones do not span.
        excluded = linalg.null_space(self.basis.project(included).T)
        fitted = self.basis.project(endogenous)
        explained = ((excluded.T @ fitted) ** 2).sum(axis=0)
        residuals = endogenous - self.basis.expand(fitted)
        spare = len(residuals) - self.basis.count - regression.effects.degrees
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
                index=names,
            )

    def _weighted(self, moments: Floats, first: int = 0) -> Floats:
        """From some consecutive moments, the others being zero, to all the weighted ones."""
        if self.root is not None:
            return self.root[:, first : first + len(moments)] @ moments
        return np.pad(moments, ((first, self.count - first - len(moments)), (0, 0))) if self.blocks else moments

    def _explained(self, measured: Sequence[Floats]) -> Floats:
        return self._weighted(np.vstack([e.moments(own, []) for e, own in zip(self.equations, measured, strict=False)]))

    def _completed(self, explained: Floats, measured: Sequence[Floats], coefficients: Floats) -> Floats:
        moments, linear = explained - self.regressors @ coefficients, len(self.equations)
        if not (others := self.stack[linear:]):
            return moments
        shocks = self.shocks(measured, coefficients) if any(block.by_row for block in others) else []
        rest = np.vstack([block.moments(own, shocks) for block, own in zip(others, measured[linear:], strict=True)])
        return moments + self._weighted(rest, self.count - len(rest))

    @cached_property
    def _inverse(self) -> Floats:
        """From weighted moments to the coefficients, with zeros for the searched ones."""
        concentrated = np.delete(np.arange(self.regressors.shape[1]), self.searched)
        orthonormal, triangle = np.linalg.qr(self.regressors[:, concentrated])
        inverse = np.zeros(self.regressors.shape[::-1])
        inverse[concentrated] = np.linalg.solve(triangle, orthonormal.T)
        return inverse
