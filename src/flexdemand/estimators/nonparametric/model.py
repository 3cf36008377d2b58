"""The estimating equations ``±x_j + w_j'β + effects + ξ_j = h_j(s, p, shifters)`` at one degree."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse, special

from flexdemand.arrays import Floats, Ints, group_sums, solve_each
from flexdemand.data.formulas import DesignMatrix
from flexdemand.economics.inverted import InvertedDemand
from flexdemand.estimators.nonparametric.instruments import Instruments, Projection
from flexdemand.estimators.nonparametric.options import Degree
from flexdemand.estimators.nonparametric.program import Program
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.size import require_bearable
from flexdemand.models.inverse_demand import BernsteinInverse, Points
from flexdemand.models.shape_restrictions import inequalities, symmetry


@dataclass(frozen=True)
class Model:
    """Its ``coefficients`` are the Bernstein coefficients of each group's ``h``, and then ``β``."""

    sample: Sample
    instruments: Instruments
    degree: Degree
    bernstein: BernsteinInverse

    @classmethod
    def of(cls, sample: Sample, instruments: Instruments, degree: Degree) -> "Model":
        require_bearable(sample, degree)
        whole_shares = sample.options.restrictions.domain == "unit"
        return cls(
            sample, instruments, degree, BernsteinInverse.around(sample.shape(degree), sample.points, whole_shares)
        )

    def take(self, markets: Ints) -> "Model":
        """The same polynomials, on the same box, for some of the markets."""
        return replace(self, sample=self.sample.take(markets), instruments=self.instruments.take(markets))

    def beta(self, coefficients: Floats) -> Floats:
        """The index's coefficients, with the normalised one first."""
        return np.r_[self.instruments.sign, coefficients[self.bernstein.shape.size :]]

    def residuals(self, coefficients: Floats) -> Floats:
        """``ξ`` as (markets, goods), net of its mean and of the absorbed effects."""
        sample = self.sample
        gaps = self.bernstein.evaluate(coefficients, sample.points, 0)[0] - sample.terms @ self.beta(coefficients)
        return sample.deviations(gaps[..., None])[..., 0]

    def misfit(self, coefficients: Floats) -> float:
        """The objective over ``var ξ``, as a multiple of the 99.9% point of χ² with a degree for each moment.

        With independent shocks of one variance that is its distribution at the truth, so above one the model is
        rejected, whichever inequalities bind.
        """
        gaps = self.program.matrix @ coefficients - self.program.target
        # The floor keeps the rounding errors of an exact fit from counting as evidence.
        variance = max(np.mean(self.residuals(coefficients) ** 2), 1e-8 * self.sample.terms[..., 0].var())
        return float(gaps @ gaps / variance / special.chdtri(len(gaps), 1e-3))

    def demand(self, coefficients: Floats, markets: Ints, points: Points, prices: Floats) -> InvertedDemand:
        """Demand through ``points`` at ``prices``. An index with prices takes its other terms from ``markets``."""
        sample, index = self.sample, None
        if not sample.free_prices:
            beta = np.zeros(len(sample.design.names))
            beta[sample.columns] = self.beta(coefficients)
            index = _PricedIndex(sample.design, beta, sample.rows[markets])
        return InvertedDemand(self.bernstein, coefficients, points, prices, index, sample.quantity_unit)

    def central(self, coefficients: Floats) -> tuple[InvertedDemand, Ints]:
        """Demand at the median shares, prices and shifters, and the market whose index is nearest to the median."""
        sample = self.sample
        points = Points(*(np.median(part, axis=0)[None] for part in (sample.points.goods, sample.points.common)))
        distances = np.abs(sample.terms - np.median(sample.terms, axis=0)) / sample.terms.std(axis=(0, 1))
        nearest = np.argmin(distances.sum(axis=(1, 2)), keepdims=True)
        prices = np.median(sample.data.prices[sample.rows], axis=0)[None]
        return self.demand(coefficients, nearest, points, prices), nearest

    def typical(self, coefficients: Floats, quantiles: Floats, count: int) -> tuple[InvertedDemand, Ints]:
        """Like ``central``, ``count`` times over, with the shares at which the indices are at these quantiles."""
        sample = self.sample
        central, nearest = self.central(coefficients)
        observed = self.demand(coefficients, np.arange(len(sample)), sample.points, sample.data.prices[sample.rows])
        delta = self.bernstein.evaluate(coefficients, sample.points, 0)[0]
        if observed.index is not None:
            at_median = np.broadcast_to(central.prices, observed.prices.shape)
            delta = delta + observed.index.at(at_median)[0] - observed.index.at(observed.prices)[0]
        target = np.quantile(delta, quantiles, axis=0).diagonal()[None]
        points = central.points.having(0, self.bernstein.solve(coefficients, central.points, target))
        copies = np.zeros(count, np.intp)
        return replace(central, points=points).take(copies), nearest[copies]

    @cached_property
    def program(self) -> Program:
        """``Σ_j ‖Q_j'ξ_j‖²``, where ``Q_j`` is an orthonormal basis of equation ``j``'s instruments."""
        sample, shape, restrictions = self.sample, self.bernstein.shape, self.sample.options.restrictions
        # Centring moves only the level of h, and keeps the program's constant term from swamping its minimum.
        terms = sample.deviations(sample.terms)
        spreads, slopes = terms.std(axis=(0, 1)), terms.shape[2] - 1
        parts, targets = [], []
        for good in range(sample.goods):
            projection = self._projection(good)
            products = sum(
                projection.functions[:, chunk] @ self.bernstein.functions(good, sample.points.take(chunk)).T
                for chunk in self.bernstein.chunks(len(sample), shape.largest // 4 + 1)
            )
            projected = projection.coordinates(projection.functions @ terms[:, good])
            part = np.zeros((len(projected), shape.size + slopes))
            part[:, shape.span(good)] = projection.coordinates(np.asarray(products))
            part[:, shape.size :] = -projected[:, 1:]
            del projection  # the largest array of all, which the next good's would otherwise double
            parts.append(part)
            targets.append(self.instruments.sign * projected[:, 0])
        rows = inequalities(self.bernstein, restrictions.monotone, restrictions.dominance, sample.free_prices)
        same = symmetry(self.bernstein) if restrictions.symmetric else np.zeros((0, shape.size))
        return Program(
            matrix=np.vstack(parts),
            target=np.concatenate(targets),
            inequalities=sparse.csr_array(sparse.hstack([rows, sparse.csr_array((rows.shape[0], slopes))])),
            equalities=np.pad(same, ((0, 0), (0, slopes))),
            units=spreads[0] * np.r_[np.ones(shape.size), 0.1 / spreads[1:]],
        )

    def scores(self, coefficients: Floats) -> Floats:
        """The terms of ``U'Q'ξ``, the moments that the estimates respond to; see ``decomposition``.

        Each market, or cluster, has one row: the sum over its equations of ``U_j'q_jt ξ_jt``.
        """
        left, residuals = self.program.decomposition[0], self.residuals(coefficients)
        scores, first = np.zeros((len(self.sample), left.shape[1])), 0
        for good in range(self.sample.goods):
            projection = self._projection(good)
            own = left[first : first + len(projection.kept)]
            for part in self.bernstein.chunks(left.shape[1], len(self.sample) // 8 + 1):
                scores[:, part] += projection.expand(own[:, part]) * residuals[:, good, None]
            first += len(own)
            del projection
        return scores if self.sample.clusters is None else group_sums(scores, self.sample.clusters)

    def elasticity_gradient(self, demand: InvertedDemand, markets: Ints, good: int, price: int) -> Floats:
        """The gradient of ``∂log s_good / ∂log p_price`` in the coefficients, at the demand's own shares and prices.

        With ``D = ∂s/∂p`` it follows from ``dD = −H_s⁻¹ (dH_p + dH_s D)``. The result is (markets, coefficients).
        """
        sample, shape, points, prices = self.sample, self.bernstein.shape, demand.points, demand.prices
        _, jacobian, slopes = demand.linearise(points, prices)
        weights = solve_each(jacobian.mT, demand.sales_slopes(points.shares)[:, good, :, None])[..., 0]
        weights *= -(prices[:, price] / demand.sales(points.shares)[:, good])[:, None]
        direction = np.zeros((*prices.shape, 1 + sample.free_prices))
        direction[..., 0] = slopes[..., price]
        direction[:, price, 1:] = 1.0
        gradient = np.zeros((len(points), len(demand.coefficients)))
        for equation in range(sample.goods):
            gradient[:, shape.span(equation)] += (
                self.bernstein.changes(equation, points, direction) * weights[:, equation]
            ).T
        if not sample.free_prices:
            moved = sample.design.at_prices(sample.rows[markets], prices)[1][:, price]
            gradient[:, shape.size :] = -weights[:, price, None] * moved[:, sample.columns[1:]]
        return gradient

    def _projection(self, good: int) -> Projection:
        return self.instruments.projection(self.sample, self.degree, good)


@dataclass(frozen=True)
class _PricedIndex:
    design: DesignMatrix
    beta: Floats
    rows: Ints

    def at(self, prices: Floats) -> tuple[Floats, Floats]:
        values, slopes = self.design.at_prices(self.rows, prices)
        return values @ self.beta, slopes @ self.beta

    def take(self, markets: Ints) -> "_PricedIndex":
        return replace(self, rows=self.rows[markets])
