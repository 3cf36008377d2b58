"""Nonparametric demand at given coefficients: what it adds to, and refuses of, the questions that every fit answers."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints, diagonal
from flexdemand.counterfactuals.cautions import report_prices
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.counterfactuals.system import DemandSystem
from flexdemand.data.columns import Column
from flexdemand.data.layout import Block
from flexdemand.economics.demand import elasticities
from flexdemand.economics.inverted import InvertedDemand
from flexdemand.errors import InputError, listing, require_level, suggestion
from flexdemand.estimators.fit import Counterfactual, Fit
from flexdemand.estimators.nonparametric.changes import changed_equations
from flexdemand.estimators.nonparametric.equations import Equations
from flexdemand.estimators.nonparametric.support import DataRegion
from flexdemand.models.inverse_demand import Points

# A slope counts as breaking a restriction only beyond this share of the typical own slope: the solver's accuracy.
SLACK = 1e-6


class NonparametricDemand(Fit):
    """Inverse demand at some coefficients, with the indices ``δ = h(s, p)`` that give the observed shares."""

    def __init__(self, model: Equations, coefficients: Floats) -> None:
        self.data = model.sample.data
        self._model, self._coefficients = model, coefficients

    def shares_at(self, prices: Column) -> pd.DataFrame:
        """Demand at other prices, with all else as observed: the ``shares`` that solve ``h(s, p) = δ``.

        They are NaN where no positive ones do. ``outside_support`` marks the markets that are extrapolations.
        """
        given = self.data.table.numbers(prices, "prices")
        report_prices(self.data, given)
        shares, outside = np.empty(len(given)), np.empty(len(given), bool)
        for block in self._blocks():
            demand = self._demand(block)
            points = demand.locate(given[block.rows])
            shares[block.rows] = demand.sales(points.shares)
            outside[block.rows] = self._outside(points, given[block.rows])[:, None]
        return self.data.ids().assign(prices=given, shares=shares, outside_support=outside)

    def elasticity_curve(
        self,
        product: Any,
        with_respect_to: Any = None,
        *,
        along: Any = None,
        prices: Sequence[float] | Floats | None = None,
        index_quantiles: Mapping[Any, float] | None = None,
        level: float | None = 0.95,
        seed: int | np.random.Generator = 0,
    ) -> pd.DataFrame:
        """The elasticity of good ``j``'s sales to good ``k``'s price, as one price moves and all else is at its median.

        Parameters
        ----------
        product, with_respect_to, along
            The ids of ``j``, of ``k`` and of the good whose price moves. Each defaults to the one before.
        prices
            By default 21, from the 10th to the 90th percentile.
        index_quantiles
            Other quantiles at which to hold some goods' indices, such as ``{"organic": 0.75}``.
        level
            Of the pointwise interval ``lower`` to ``upper``, and of the uniform band ``band_lower`` to ``band_upper``
            from the score bootstrap. Both take the curve's shares as given. None leaves them out, and a
            bootstrap's draw has none.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.simulate_two_goods())
        >>> fit = fd.fit_nonparametric(data, fd.Specification(linear="x"), degree=2)
        >>> fit.elasticity_curve(1, prices=[1.5, 2.5])["elasticity"].round(1).tolist()
        [-0.9, -1.9]
        """
        good = self._good(product)
        price = good if with_respect_to is None else self._good(with_respect_to)
        moving = price if along is None else self._good(along)
        if prices is None:
            low, high = np.quantile(self.data.prices[self._model.sample.rows[:, moving]], [0.1, 0.9])
            prices = np.linspace(low, high, 21)
        grid = np.atleast_1d(pd.to_numeric(np.ravel(prices), errors="coerce")).astype(float)
        if not len(grid) or not np.isfinite(grid).all():
            raise InputError(f"prices must be a list of numbers, not {prices!r}.")
        typical, markets = self._typical(index_quantiles or {}, len(grid))
        moved = typical.prices.copy()
        moved[:, moving] = grid
        demand = self._model.demand(self._coefficients, markets, typical.locate(moved), moved)
        response = demand.respond(moved)
        values = elasticities(moved, response)[:, good, price]
        curve = {"prices": grid, "shares": response.shares[:, good], "elasticity": values}
        if level is not None:
            require_level(level)
            gradients = self._model.elasticity_gradient(demand, markets, good, price)
            curve |= self._bands(gradients, values, level, np.random.default_rng(seed))
        return pd.DataFrame(curve).assign(outside_support=self._outside(demand.points, moved))

    def consumer_surplus(self) -> NoReturn:
        """Refused: market demand gives changes in aggregate surplus, but no levels and no individual's welfare."""
        raise InputError(
            "Nonparametric demand has no level of consumer surplus and no individual welfare: a level needs demand up "
            "to the prices at which nobody buys, and an individual's welfare needs a utility. For the aggregate "
            "change, see counterfactual(…).markets['consumer_surplus_change']."
        )

    def utilities(self) -> pd.DataFrame:
        """Each row's index ``delta``, up to a constant, and demand shock ``xi``, net of the absorbed effects."""
        sample = self._model.sample
        delta, xi = np.empty((2, len(self.data)))
        delta[sample.rows] = self._model.inverse.evaluate(self._coefficients, sample.points, 0)[0]
        xi[sample.rows] = self._model.residuals(self._coefficients)
        return self.data.ids().assign(delta=delta, xi=xi)

    @cached_property
    def violations(self) -> pd.DataFrame:
        """For each restriction, whether it was ``imposed``, and the ``share`` of markets where it fails at the data.

        Dominance is imposed on the coefficients' grid, which does not make it hold at every point, and no
        inequality on the inverse guarantees that demand itself slopes down.
        """
        sample, restrictions = self._model.sample, self._model.sample.options.restrictions
        demand = self._everywhere()
        slopes = demand.inverse.evaluate(self._coefficients, sample.points, 1 + sample.free_prices)[1]
        own, responses = diagonal(slopes[0]), demand.respond(demand.prices).slopes
        slack, price_slack = (SLACK * np.median(np.abs(diagonal(part))) for part in (slopes[0], slopes[-1]))
        asymmetry = np.abs(responses - responses.mT).max(axis=(1, 2)) / np.abs(responses).max(axis=(1, 2))
        failures: dict[str, tuple[bool, Any]] = {
            "monotone in shares": (restrictions.monotone, (slopes[0] < -slack).any(axis=(1, 2))),
            "monotone in own price": (restrictions.monotone, (diagonal(slopes[-1]) < -price_slack).any(axis=1)),
            "diagonal dominance": (restrictions.dominance, (slopes[0] > own[..., None] + slack).any(axis=(1, 2))),
            "symmetry": (restrictions.symmetric, ~(asymmetry < 1e-3)),
            "demand slopes down": (False, ~(diagonal(responses) < 0).all(axis=1)),
        }
        if not sample.free_prices:
            del failures["monotone in own price"]
        rows = {name: (imposed, fails.mean()) for name, (imposed, fails) in failures.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["imposed", "share"])

    def _counterfactual(self, scenario: Scenario) -> Counterfactual:
        if not scenario.kept.all():
            raise InputError(
                "Nonparametric demand cannot remove a product: that needs demand at a share of zero, where there are "
                "no data and no utility to extrapolate with. Raise its cost instead, or use fit_mixed_logit."
            )
        return super()._counterfactual(scenario)

    def _bands(self, gradients: Floats, values: Floats, level: float, rng: np.random.Generator) -> dict[str, Floats]:
        """Errors and bands around ``values``. Coefficients that were not estimated have none."""
        return {}

    def _demand(self, block: Block) -> InvertedDemand:
        points = self._model.sample.points.take(block.markets)
        return self._model.demand(self._coefficients, block.markets, points, self.data.prices[block.rows])

    def _everywhere(self) -> InvertedDemand:
        rows = self._model.sample.rows
        return self._demand(Block(np.arange(len(rows)), rows))

    def _shares(self) -> Floats:
        return self.data.table.numbers("shares" if "shares" in self.data.table else "quantities")

    def _facing(self, lineup: Lineup) -> DemandSystem:
        after = changed_equations(self._model, self._coefficients, lineup)
        return NonparametricDemand(after, self._coefficients)._system

    def _outside(self, points: Points, prices: Floats) -> Bools:
        return self._support.excludes(self._with_prices(points, prices))

    @cached_property
    def _support(self) -> DataRegion:
        sample = self._model.sample
        return DataRegion.of(self._with_prices(sample.points, self.data.prices[sample.rows]), sample.groups)

    def _with_prices(self, points: Points, prices: Floats) -> Points:
        """Prices in the index are no argument of ``h``, but unseen ones extrapolate the index's form."""
        if self._model.sample.free_prices:
            return points
        return Points(np.concatenate([points.goods, prices[..., None]], axis=2), points.common)

    def _good(self, product: Any) -> int:
        if product not in self.data.product_ids:
            raise self.data.table.error(
                f"there is no product {listing([product])}. {suggestion(product, self.data.product_ids)}"
            )
        return int(self.data.product_ids.get_indexer(pd.Index([product]))[0])

    def _typical(self, quantiles: Mapping[Any, float], count: int) -> tuple[InvertedDemand, Ints]:
        """``count`` copies of the market with median prices, shifters and indices, or these quantiles of the indices,
        and of the observed market that lends it any other terms that an index with prices has."""
        levels = np.full(self._model.sample.goods, 0.5)
        for product, level in quantiles.items():
            if not 0 <= level <= 1:
                raise InputError(f"A quantile must lie between 0 and 1, as 0.75 does, not be {level!r}.")
            levels[self._good(product)] = level
        return self._model.typical(self._coefficients, levels, count)
