"""The equations ``±x_j + w_j'β + effects + ξ_j = h_j(s, p, shifters)``, however ``h`` is written and estimated."""

from dataclasses import dataclass, replace

import numpy as np

from flexdemand.arrays import Floats, Ints, solve_each
from flexdemand.data.formulas import DesignMatrix
from flexdemand.economics.inverted import InvertedDemand
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.options import Degree
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.models.inverse_demand import Inverse, Points


@dataclass(frozen=True)
class Equations:
    """Their ``coefficients`` are those of the ``inverse``, and then ``β``."""

    sample: Sample
    instruments: Instruments
    degree: Degree
    inverse: Inverse

    def beta(self, coefficients: Floats) -> Floats:
        """The index's coefficients, with the normalised one first."""
        return np.r_[self.instruments.sign, coefficients[self.inverse.size :]]

    def residuals(self, coefficients: Floats) -> Floats:
        """``ξ`` as (markets, goods), net of its mean and of the absorbed effects."""
        sample = self.sample
        gaps = self.inverse.evaluate(coefficients, sample.points, 0)[0] - sample.terms @ self.beta(coefficients)
        return sample.deviations(gaps[..., None])[..., 0]

    def demand(self, coefficients: Floats, markets: Ints, points: Points, prices: Floats) -> InvertedDemand:
        """Demand through ``points`` at ``prices``. An index with prices takes its other terms from ``markets``."""
        sample, index = self.sample, None
        if not sample.free_prices:
            beta = np.zeros(len(sample.design.names))
            beta[sample.columns] = self.beta(coefficients)
            index = _PricedIndex(sample.design, beta, sample.rows[markets])
        return InvertedDemand(self.inverse, coefficients, points, prices, index, sample.quantity_unit)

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
        delta = self.inverse.evaluate(coefficients, sample.points, 0)[0]
        if observed.index is not None:
            at_median = np.broadcast_to(central.prices, observed.prices.shape)
            delta = delta + observed.index.at(at_median)[0] - observed.index.at(observed.prices)[0]
        target = np.quantile(delta, quantiles, axis=0).diagonal()[None]
        points = central.points.having(0, self.inverse.solve(coefficients, central.points, target))
        copies = np.zeros(count, np.intp)
        return replace(central, points=points).take(copies), nearest[copies]

    def elasticity_gradient(self, demand: InvertedDemand, markets: Ints, good: int | Ints, price: int | Ints) -> Floats:
        """The gradient of ``∂log s_good / ∂log p_price`` in the coefficients, at the demand's own shares and prices.

        With ``D = ∂s/∂p`` it follows from ``dD = −H_s⁻¹ (dH_p + dH_s D)``. The result is (markets, coefficients), and
        each market may have its own pair of goods.
        """
        sample, points, prices, each = self.sample, demand.points, demand.prices, np.arange(len(markets))
        _, jacobian, slopes = demand.linearise(points, prices)
        weights = solve_each(jacobian.mT, demand.sales_slopes(points.shares)[each, good, :, None])[..., 0]
        weights *= -(prices[each, price] / demand.sales(points.shares)[each, good])[:, None]
        direction = np.zeros((*prices.shape, 1 + sample.free_prices))
        direction[..., 0] = slopes[each, :, price]
        direction[each, price, 1:] = 1.0
        gradient = np.zeros((len(points), len(demand.coefficients)))
        for equation in range(sample.goods):
            changes = self.inverse.changes(equation, points, direction)
            gradient[:, self.inverse.span(equation)] += (changes * weights[:, equation]).T
        if not sample.free_prices:
            moved = sample.design.at_prices(sample.rows[markets], prices)[1][each, price]
            gradient[:, self.inverse.size :] = -weights[each, price, None] * moved[:, sample.columns[1:]]
        return gradient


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
