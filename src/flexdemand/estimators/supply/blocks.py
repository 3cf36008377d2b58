"""The supply side's moments: the cost equation, and the restriction on the covariance of the shocks."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.counterfactuals.costs import OUTPUT, CostModel
from flexdemand.counterfactuals.ownership import Ownership
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.markets import Markets
from flexdemand.data.regression import Regression, dependent_columns
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, listing
from flexdemand.estimators.gmm.bases import PooledBasis
from flexdemand.estimators.gmm.blocks import Equation, MomentBlock, Note, Resample, Trial
from flexdemand.estimators.structure import Structure
from flexdemand.estimators.supply.markups import PriceSlopes, markups
from flexdemand.estimators.supply.options import Supply
from flexdemand.models.parameters import Parameter

NEGLIGIBLE_COST = 1e-3  # as a share of the median
WILD_COST = 3.0  # times the highest price
MOST = 0.4  # of the rows
# The floor's corner is rounded off within this share of a cost. A minimum on a sharp one would have no zero gradient.
CORNER = 1e-2


def cost_model(supply: Supply, data: Markets) -> CostModel:
    """With no coefficient known yet."""
    design = DesignMatrix.of(supply.costs, data.table)
    if design.uses("prices").any():
        raise InputError(f"Supply: costs cannot depend on prices, as {supply.costs!r} does. Drop the term.")
    return CostModel(design, np.full(len(design.names), np.nan), supply.log, supply.ownership)


def supply_blocks(supply: Supply, structure: Structure) -> tuple[MomentBlock, ...]:
    """For a structure whose ``costs`` hold the fixed coefficients."""
    data, costs = structure.data, structure.costs
    assert costs is not None
    prices = PriceSlopes.of(structure, data.prices)
    if not (prices.linear.any() or prices.characteristics.any()):
        raise InputError("A supply side needs demand that responds to prices. Add `prices` to the specification.")
    ownership = Ownership.of(data, weights=supply.ownership, role="Supply: ownership")
    regression = _regression(supply, structure.spec, costs)
    equation = CostEquation(regression, PooledBasis.of(regression.instruments), supply, costs, ownership, prices)
    if supply.shock_covariance is None:
        return (equation,)
    names = data.table.numbered("covariance_instruments")
    columns = np.column_stack([data.table.numbers(name) for name in names] or [np.ones(len(data))])
    if (redundant := dependent_columns(columns)).any():
        raise data.table.error(f"{listing(np.array(names, object)[redundant])} repeats the columns before it. Drop it.")
    return equation, ShockCovariance(PooledBasis.of(columns), supply.shock_covariance)


def _regression(supply: Supply, demand: Specification, costs: CostModel) -> Regression:
    design, table = costs.design, costs.design.table
    spec = Specification(
        linear=supply.costs,
        absorb=supply.absorb,
        instruments=table.numbered("supply_instruments") if supply.instruments is None else supply.instruments,
        endogenous=[name for name in OUTPUT if design.uses(name).any()],
        clusters=demand.clusters,
    )
    try:
        regression = Regression.of(design, spec, costs.coefficients)
    except InputError as error:
        raise InputError(f"Supply: {str(error).replace('`linear`', '`costs`')}") from error
    if regression.absorbed.any():
        names = [name for name in regression.names(regression.absorbed) if name != "Intercept"]
        raise table.error(f"the effects in costs explain {listing(names)} fully. Drop it from Supply's `costs`.")
    return regression


@dataclass(frozen=True)
class CostEquation(Equation):
    """``E[z ω] = 0``, where the measure is the marginal cost that prices imply, or its log."""

    supply: Supply
    costs: CostModel
    ownership: Ownership
    prices: PriceSlopes

    position = 1

    @property
    def labels(self) -> list[str]:
        return [Parameter("cost", (name,)).label for name in self.costs.design.names]

    def measure(self, trial: Trial) -> Floats:
        costs, floor, table = self.implied(trial), self.supply.floor, self.costs.design.table
        if floor is not None:
            if np.median(costs[:, 0]) <= floor:  # with all there, any cost equation would fit perfectly
                raise table.error(
                    f"at the starting values, marginal costs are below the floor in {table.where(costs[:, 0] <= floor)}"
                    ". Lower it, or start from consumers who mind prices more."
                )
            width = CORNER * (floor if self.supply.log else np.abs(trial.structure.data.prices).mean() / 10)
            costs = _floored(costs, floor, width)
        if not self.supply.log:
            return costs
        if (negative := costs[:, 0] <= 0).any():
            raise table.error(
                f"at the starting values, marginal costs are not positive in {table.where(negative)}, so they "
                "have no log. Give Supply(floor=…) a small positive cost, use log=False, or start from consumers who "
                "mind prices more."
            )
        return np.column_stack([np.log(costs[:, 0]), costs[:, 1:] / costs[:, :1]])

    def implied(self, trial: Trial) -> Floats:
        """Prices less markups, with their slopes."""
        table, margins = self.costs.design.table, markups(trial, self.prices, self.ownership)
        # Markups have a pole where demand is flat. Beyond it lie false minima, in which firms sell below cost.
        if (undefined := ~np.isfinite(margins.sum(axis=1))).any() or np.median(margins[:, 0]) <= 0:
            rows = undefined if undefined.any() else margins[:, 0] <= 0
            raise table.error(
                f"at the starting values, no positive markups explain prices in {table.where(rows)}, because "
                "demand does not fall with price there. Start from, or fix, a negative price coefficient."
            )
        margins[:, 0] -= trial.structure.data.prices
        return -margins

    def searches(self, demand: Regression) -> Bools:
        return demand.design.uses("prices")

    def start(self, trial: Trial) -> Floats:
        """Demand's own estimate, made steeper until costs are defined and most are positive."""
        slopes, level = self.prices.linear[:, trial.searched], np.abs(trial.structure.data.prices).mean()
        steeper = np.zeros(len(trial.beta))
        steeper[trial.searched] = -np.linalg.lstsq(slopes, np.ones(len(slopes)))[0] / level
        for step in (0, *2.0 ** np.arange(12)):
            with suppress(InputError):
                costs = self.implied(replace(trial, beta=trial.beta + step * steeper).without_slopes())[:, 0]
                if self.is_plausible(costs):
                    return trial.beta + step * steeper
        return trial.beta

    def is_plausible(self, costs: Floats) -> bool:
        """Whether a search can start from these implied costs."""
        floor = self.supply.floor
        return bool(costs.min() > 0 if self.supply.log and floor is None else np.median(costs) > (floor or 0))

    def on(self, data: Markets) -> Self:
        if not self.costs.moves_with_output:
            return self
        design, whole = DesignMatrix.of(self.supply.costs, data.table), self.regression
        regression = replace(whole, design=design, regressors=whole.effects.absorb(design.values)[:, whole.free])
        return replace(self, regression=regression, costs=replace(self.costs, design=design))

    def completed(self, structure: Structure, linear: Mapping[str, float]) -> Structure:
        return replace(structure, costs=self.costs).with_costs(linear)

    def shown(self, trial: Trial, noise: Floats) -> list[str]:
        supply, kind = self.supply, "Log marginal cost" if self.supply.log else "Marginal cost"
        parts = [
            f"{kind} is estimated jointly, under Bertrand pricing{' with ownership weights' * bool(supply.ownership)}"
        ]
        parts += [f"absorbing {', '.join(supply.absorb)}"] if supply.absorb else []
        parts += [] if supply.shock_covariance is None else [f"with Cov(ξ, ω) = {supply.shock_covariance:g}"]
        return [f"{', '.join(parts)}.", ""]

    def notes(self, measured: Floats) -> Iterator[Note]:
        table, floor = self.costs.design.table, self.supply.floor
        costs = np.exp(measured[:, 0]) if self.supply.log else measured[:, 0]
        if floor is not None:
            rows, what = np.isclose(costs, floor, rtol=1e-12, atol=0), "raised to the floor"
        elif self.supply.log:
            rows, what = costs < NEGLIGIBLE_COST * np.median(costs), "next to zero"
        else:
            rows, what = costs < 0, "negative"
        text = f"Implied costs are {what} in {table.where(rows)}."
        if rows.mean() > MOST:
            yield Note(f"{text} So many markups are too large that the demand or the conduct is wrong.", grave=True)
        elif rows.any() and self.supply.log and floor is None:
            yield Note(f"{text} Their logs can drive the estimates. Give Supply a `floor`.", grave=True)
        elif rows.any():
            yield Note(text)
        if (wild := costs > WILD_COST * np.abs(table.numbers("prices")).max()).any():
            yield Note(
                f"Implied costs are far above any price in {table.where(wild)}, where demand is nearly flat, and can "
                "drive the estimates. Use distributions={'prices': 'negative_lognormal'}.",
                grave=True,
            )


def _floored(costs: Floats, floor: float, width: float) -> Floats:
    """``max(costs, floor)`` with its slopes, but a parabola within ``width`` of the floor."""
    slope = np.clip((costs[:, :1] - floor + width) / (2 * width), 0, 1)
    return np.column_stack([np.maximum(costs[:, :1], floor + width * slope**2), costs[:, 1:] * slope])


@dataclass(frozen=True)
class ShockCovariance(MomentBlock):
    """``E[z (ξ ω − covariance)] = 0``. As in PyBLP, it has no say in the coefficients that are concentrated out."""

    basis: PooledBasis
    covariance: float

    @property
    def count(self) -> int:
        return self.basis.count

    def measure(self, trial: Trial) -> Floats:
        return np.zeros((len(trial.delta), 1 + trial.unknowns))  # the equations measure all that it needs

    def moments(self, measured: Floats, shocks: Sequence[Floats]) -> Floats:
        xi, omega = shocks
        products = xi * omega[:, :1] + xi[:, :1] * omega
        products[:, 0] = products[:, 0] / 2 - self.covariance
        return self.basis.project(products)

    def noise(self, trial: Trial, shocks: Sequence[Floats]) -> Floats:
        return shocks[0][:, 0] * shocks[1][:, 0] - self.covariance

    def influence(self, noise: Floats, combinations: Floats) -> Floats:
        return self.basis.expand(combinations) * noise[:, None]

    def resampled(self, draw: Resample) -> Self:
        columns = self.basis.columns[draw.rows]
        return replace(self, basis=PooledBasis.of(columns[:, ~dependent_columns(columns)]))
