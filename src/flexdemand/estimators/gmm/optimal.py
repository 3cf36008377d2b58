"""Approximate optimal instruments (Chamberlain, 1987; Berry, Levinsohn and Pakes, 1999).

They are the slopes of the shocks in the parameters, in the markets that would arise if every shock were zero.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.regression import COLLINEAR, Regression, dependent_columns
from flexdemand.economics.pricing import solve_prices
from flexdemand.errors import InputError
from flexdemand.estimators.gmm.bases import PooledBasis
from flexdemand.estimators.gmm.blocks import Equation, Trial
from flexdemand.estimators.gmm.moments import Moments
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.structure import Structure
from flexdemand.estimators.supply.blocks import CostEquation
from flexdemand.estimators.supply.markups import PriceSlopes, markups

# In units of a parameter's scale. Nearer to zero, a sigma's slope is only the draws' asymmetry, or nothing.
NEAR_ZERO = 0.01
# A parameter whose range is wider than this many scales moves nothing but rounding errors at its ends.
FAR = 8.0


def optimal_instruments(solution: Solution) -> list[Floats]:
    """For each equation, the excluded instruments. They are for the free of ``theta``, and for a sieve's scales."""
    problem, structure = solution.problem, solution.problem.structure
    scales = np.array([parameter.kind == "scale" for parameter in structure.model.parameters], bool)
    wanted = problem.free | (scales & (solution.theta != 0))
    demand, *others = problem.moments.equations
    supply = next((equation for equation in others if isinstance(equation, CostEquation)), None)
    beta, delta = np.nan_to_num(solution.beta), solution.delta - solution.noise[0]
    prices = _expected_prices(solution, supply, beta, delta)
    linear, *varying = (_expected(d, prices, demand.regression, structure) for d in _designs(structure))
    model = replace(structure.model, characteristics=np.hstack([np.empty((len(prices), 0)), *varying]))
    delta = delta + (linear - structure.linear.values) @ beta
    trial = replace(solution.trial, structure=replace(structure, model=model), delta=delta, free=np.flatnonzero(wanted))
    slopes = expected_slopes(trial, prices, supply)
    slopes[0, :, len(trial.free) :] = -linear[:, trial.searched]

    concentrated = demand.regression.free & demand.regression.endogenous
    concentrated[trial.searched] = False
    if supply is None:
        return [np.column_stack([slopes[0], linear[:, concentrated]])]
    if supply.supply.log:
        slopes[1] /= _expected_costs(solution, supply)[:, None]
    mixed = np.tensordot(np.linalg.pinv(np.cov(solution.noise[0], solution.noise[1]), hermitian=True), slopes, 1)
    rows, shares = np.arange(len(prices)), model.shares(solution.theta, delta)
    moving = np.eye(len(supply.labels))[supply.regression.endogenous & supply.regression.free]
    output = [replace(supply.costs, coefficients=term).index_at(rows, shares) for term in moving]
    return [
        np.column_stack([mixed[0], linear[:, concentrated], _shifters(supply, demand)]),
        np.column_stack([mixed[1], *output, _shifters(demand, supply)]),
    ]


def with_instruments(problem: Problem, excluded: Sequence[Floats]) -> Problem:
    """The first-step problem with other excluded instruments in each equation. Too few keep the old ones as well."""

    def rebuilt(keep: bool) -> Moments:
        demand, *others = (
            replace(equation, regression=regression, basis=PooledBasis.of(regression.instruments))
            for equation, columns in zip(problem.moments.equations, excluded, strict=True)
            for regression in [_instrumented(equation.regression, columns, keep)]
        )
        return Moments(demand.regression, demand.basis, blocks=(*others, *problem.moments.blocks[len(others) :]))

    moments = rebuilt(keep=False)
    enough = moments.count >= len(moments.labels) + len(problem.parameters)
    return replace(problem, moments=moments if enough else rebuilt(keep=True))


def _instrumented(regression: Regression, excluded: Floats, keep: bool) -> Regression:
    within, included = regression.effects.absorb(excluded), regression.included_instruments
    within = within[:, np.linalg.norm(within, axis=0) > COLLINEAR * np.linalg.norm(excluded, axis=0)]
    old = regression.instruments
    instruments = np.column_stack([old[:, :included], within, old[:, included:] if keep else old[:, :0]])
    return replace(regression, instruments=instruments[:, ~dependent_columns(instruments)])


def _designs(structure: Structure) -> tuple[DesignMatrix, ...]:
    return (structure.linear, *structure.characteristics.designs)


def _fitted(values: Floats, regression: Regression) -> Floats:
    """A first stage's fitted values, with the effects added back."""
    within, basis = regression.effects.absorb(values), PooledBasis.of(regression.instruments)
    return values - within + basis.expand(basis.project(within))


def _expected(design: DesignMatrix, prices: Floats, regression: Regression, structure: Structure) -> Floats:
    """The terms at the expected prices, and any that are endogenous for another reason at their fitted values."""
    values = design.at_prices(np.arange(len(prices)), prices)[0].copy()
    for name in set(structure.spec.endogenous or ()) - {"prices"}:
        columns = design.uses(name)
        if not columns.any() and design.has(name):
            columns[design.columns_of(name, "endogenous")] = True
        values[:, columns] = _fitted(design.values[:, columns], regression)
    if not np.isfinite(values).all():
        rows = design.table.where(~np.isfinite(values.sum(axis=1)))
        raise InputError(
            f"Optimal instruments need utility at the expected prices, but the first stage predicts prices at which a "
            f"term such as log(prices) is undefined, in {rows}. Absorb product effects, or do without them."
        )
    return values


def _expected_costs(solution: Solution, supply: CostEquation) -> Floats:
    index = solution.measured[1][:, 0] - solution.noise[1]
    return np.exp(index) if supply.supply.log else index


def _expected_prices(solution: Solution, supply: CostEquation | None, beta: Floats, delta: Floats) -> Floats:
    """The Bertrand prices without shocks where costs are constant and there are such prices, and else fitted values."""
    structure = solution.problem.structure
    observed = structure.data.prices
    prices = _fitted(observed[:, None], solution.problem.moments.regression)[:, 0]
    if supply is not None and not supply.costs.moves_with_output:
        costs = _expected_costs(solution, supply)
        for block in structure.model.blocks:
            demand, rows = structure.demand(beta, solution.theta, delta, block), block.rows
            found = solve_prices(demand, costs[rows], supply.ownership.matrix(rows), observed[rows])
            prices[rows] = np.where(found.converged[:, None], found.prices, prices[rows])
    return prices


def expected_slopes(trial: Trial, prices: Floats, supply: CostEquation | None = None) -> Floats:
    """Of ``δ`` and any costs, as (equations, rows, unknowns), for a trial whose utilities are those at ``prices``.

    A sigma at zero has its slope in the variance.
    """
    model, price_slopes = trial.structure.model, None if supply is None else PriceSlopes.of(trial.structure, prices)

    def at(theta: Floats) -> Floats:
        found = model.invert(theta, model.shares(theta, trial.delta), trial.delta, slopes=True).slopes[:, trial.free]
        slopes = [np.pad(found, ((0, 0), (0, len(trial.searched))))]
        if supply is not None and price_slopes is not None:
            slopes.append(-markups(replace(trial, theta=theta, slopes=found), price_slopes, supply.ownership)[:, 1:])
        return np.array(slopes)

    theta, small = trial.theta.copy(), []
    for column, index in enumerate(trial.free):
        parameter = model.parameters[index]
        if (parameter.is_diagonal or parameter.deviation) and abs(theta[index]) < NEAR_ZERO * parameter.scale:
            theta[index] = NEAR_ZERO * parameter.scale
            small += [(column, index)] if parameter.deviation else []
        elif FAR * parameter.scale < parameter.upper < np.inf:
            theta[index] = np.clip(theta[index], -FAR * parameter.scale, FAR * parameter.scale)
    slopes = at(theta)
    for column, index in small:
        mirrored = np.where(np.arange(len(theta)) == index, -theta, theta)
        slopes[..., column] = (slopes[..., column] - at(mirrored)[..., column]) / (4 * theta[index])
    if (undefined := ~np.isfinite(slopes.sum(axis=(0, 2)))).any():
        raise InputError(
            "There are no optimal instruments at the first estimates: without its shocks, demand has no slopes in "
            f"{trial.structure.data.table.where(undefined)}. Fit without them, and look for an extreme estimate."
        )
    return slopes


def _shifters(source: Equation, other: Equation) -> Floats:
    """One side's exogenous terms that the other lacks."""
    design = source.regression.design
    own = [name not in ("Intercept", *other.regression.design.names) for name in design.names]
    return design.values[:, own & ~source.regression.endogenous]
