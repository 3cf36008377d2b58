"""Tables 2, G.2 and G.5: do bootstrap intervals cover the truth, and how long are they?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from flexdemand.arrays import Bools, Floats
from flexdemand.errors import InputError
from flexdemand.estimators.gmm.bootstrap import resampled
from flexdemand.estimators.gmm.emulation import EmulatedProblem
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.sieve.search import SieveSearch
from flexdemand.estimators.sieve.structure import sieve_structure
from flexdemand.inference.covariance import normal_errors
from flexdemand.papers import Settings
from flexdemand.papers.sieve.design import Design, design_of
from flexdemand.papers.sieve.draws import Objectives, Surface, price_tastes
from flexdemand.papers.sieve.precision import DEGREE, SPANNING_DEGREE, linear_estimates, paper_search
from flexdemand.papers.sieve.truth import ALPHA, BETA

INTERVALS = {"[2.5, 97.5]": (2.5, 97.5), "[4, 99]": (4.0, 99.0), "[0.5, 99.5]": (0.5, 99.5)}
# By degree: how far the box of shapes reaches from its centre, and its Chebyshev points for the scale and each shape.
BOXES = {2: ((0.05,), (5, 5)), 3: ((0.3, 0.6), (4, 7, 9))}
# The objective flattens away from the normal density, so draws stray further in that direction.
OUTWARDS = 1.3
ANCHORS = 12  # draws at which elasticities are computed in every market


@dataclass(frozen=True)
class Draws:
    """One estimator's draws. The rows that failed hold the estimate."""

    thetas: Floats  # (draws, the scale and the shapes)
    coordinates: Floats  # (draws, the emulator's directions)
    linear: Floats  # (draws, α, β and the intercepts)
    refitted: Bools
    failed: Bools


def replication(rng: np.random.Generator, design: Settings, estimation: Settings, draws: int) -> pd.DataFrame:
    """A row for each estimator and interval: each parameter's coverage and length, averaged over the products."""
    markets, rows = design_of(design), []
    truth, found = bootstrapped(rng, markets, estimation, draws)
    for degree, (values, each) in found.items():
        limits = np.percentile(values, list(INTERVALS.values()), axis=0)
        for interval, (lower, upper) in zip(INTERVALS, limits, strict=True):
            row = measures(markets, truth, lower, upper)
            counted = {"draws": draws, "refitted_draws": each.refitted.sum(), "failed_draws": each.failed.sum()}
            rows.append(
                {"degree": degree, "interval": interval, "J": markets.products, "T": markets.markets, **row, **counted}
            )
    return pd.DataFrame(rows)


def bootstrapped(
    rng: np.random.Generator, markets: Design, estimation: Settings, draws: int
) -> tuple[Floats, dict[int, tuple[Floats, Draws]]]:
    """A sample's true α, β, intercepts and elasticities, and by degree the draws of them that converged."""
    sample = markets.simulate(rng)
    probes = estimation["probes"] or markets.markets
    search, parametric = paper_search(markets.problem(sample), "normal", {**estimation, "probes": probes})
    solutions = {0: parametric, **search.climb(DEGREE, parametric.theta, parametric.delta)}
    if not all(solution.converged and solution.theta[0] > 0.01 for solution in solutions.values()):
        raise ArithmeticError("An estimate on the sample itself did not converge, or has no variance.")
    counts = rng.multinomial(markets.markets, np.full(markets.markets, 1 / markets.markets), draws)
    found = market_draws(search, solutions, counts.astype(float))
    found = {0: normal_draws(search, parametric, draws, rng), **found}
    if any((~each.failed).sum() < 2 for each in found.values()):
        raise ArithmeticError("Fewer than two bootstrap draws converged.")
    truth = np.concatenate(
        [[ALPHA, BETA], np.full(markets.products, markets.intercept), markets.true_elasticities(sample)]
    )
    return truth, {
        degree: (np.column_stack([each.linear, own])[~each.failed], each)
        for (degree, each), own in zip(found.items(), elasticities(search, list(found.values())), strict=True)
    }


def measures(markets: Design, truth: Floats, lower: Floats, upper: Floats) -> dict[str, np.float32]:
    """Each kind of parameter's mean coverage and length. The last axis runs over the parameters."""
    groups = {"alpha": slice(1), "beta": slice(1, 2), "delta": slice(2, -markets.products)}
    groups["elasticity"] = slice(-markets.products, None)
    found = {"coverage": (lower <= truth) & (truth <= upper), "length": upper - lower}
    return {
        f"{name}_{kind}": np.float32(values[..., part].mean())
        for kind, values in found.items()
        for name, part in groups.items()
    }


def market_draws(search: SieveSearch, solutions: Mapping[int, Solution], counts: Floats) -> dict[int, Draws]:
    """The sieves' draws. Each estimates the scale again, and then the shapes from the sample's own."""
    problem, tolerance, count = _emulated(search), search.search.tolerance, len(counts)
    emulator, top = problem.emulator, solutions[DEGREE]
    spanning = sieve_structure(
        problem.structure, "normal", search.size, min(SPANNING_DEGREE, search.size - 2), top.theta[:1]
    )
    emulator.learn(spanning.model, np.pad(top.theta, (0, len(spanning.model.parameters) - DEGREE)), top.delta)

    objectives, sigma = Objectives(problem, counts), solutions[0].theta
    surface = _scale_surface(search, sigma)
    scales, scale_found = surface.minimise(objectives.roots, np.tile(sigma, (count, 1)), tolerance)
    scales = np.where(scale_found[:, None], scales, sigma)
    found = {}
    for degree, (reach, sizes) in BOXES.items():
        shapes = solutions[degree].theta[1:]
        lower = np.append(scales.min() - 1e-3, OUTWARDS * shapes - reach)
        upper = np.append(scales.max() + 1e-3, OUTWARDS * shapes + reach)
        surface = Surface(problem, search.size, lower, upper, sizes)
        thetas, inside = surface.minimise(objectives.roots, np.hstack([scales, np.tile(shapes, (count, 1))]), tolerance)
        coordinates = emulator.coordinates(surface.probed(thetas))
        draws = Draws(
            thetas, coordinates, objectives.linear(coordinates), ~(inside & scale_found), np.zeros(count, bool)
        )
        for draw in np.flatnonzero(draws.refitted):
            solution = exact_draw(search, solutions, degree, counts[draw])
            draws.failed[draw] = solution is None
            solution = solution or solutions[degree]
            thetas[draw] = np.pad(solution.theta, (0, degree - len(solution.theta)))
            coordinates[draw] = emulator.coordinates(solution.delta[emulator.rows])
            draws.linear[draw] = linear_estimates(solution)
        found[degree] = draws
    return found


def exact_draw(search: SieveSearch, solutions: Mapping[int, Solution], degree: int, counts: Floats) -> Solution | None:
    """One draw with every market inverted at every step, as ``SieveFit.bootstrap`` makes it. None if it fails."""
    given = search.problem
    whole = Problem(given.structure, given.moments, given.shares, given.fixed)
    picks = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
    problem = resampled(whole, given.structure.data.layout.markets, picks)
    try:
        first = problem.solve([solutions[0].theta], 1, search.search, solutions[0].delta)
        solution = replace(search, problem=problem).refit(solutions[degree], first.theta, degree)
    except InputError:
        return None
    return solution if first.converged and solution.converged else None


def normal_draws(search: SieveSearch, solution: Solution, count: int, rng: np.random.Generator) -> Draws:
    """The parametric bootstrap: α, β, σ and the intercepts from their asymptotic normal distribution."""
    problem, fit = _emulated(search), GmmFit("", solution)
    emulator, shape = problem.emulator, (len(problem.structure.data.market_ids), -1)
    drawn = fit.estimates["estimate"].to_numpy() + normal_errors(fit.covariance.to_numpy(), count, rng)
    scales = np.abs(drawn[:, 2:])
    surface = Surface(problem, search.size, scales.min(axis=0) - 1e-3, scales.max(axis=0) + 1e-3, (8,))
    coordinates = emulator.coordinates(surface.probed(scales))
    # An intercept is its product's mean of δ − Xβ, whose own noise the demeaned instruments leave independent.
    columns = np.column_stack([emulator.origin, emulator.basis, -problem.structure.linear.values])
    means = columns.reshape(*shape, columns.shape[1]).mean(axis=0)
    xi = problem.linear(solution.delta)[1].reshape(shape)
    noise = rng.normal(size=(count, xi.shape[1])) * xi.std(axis=0) / np.sqrt(len(xi))
    intercepts = np.column_stack([np.ones(count), coordinates, drawn[:, :2]]) @ means.T + noise
    none = np.zeros(count, bool)
    return Draws(scales, coordinates, np.column_stack([drawn[:, :2], intercepts]), none, none)


def elasticities(search: SieveSearch, found: Sequence[Draws]) -> list[Floats]:
    """Each draw's mean own-price elasticities, as (draws, products) for each estimator.

    They are ``α a + b``. The vectors ``a`` and ``b`` depend on tastes alone, so they are computed at the draws that
    differ most, and are linear in the emulator's coordinates in between.
    """
    emulator = _emulated(search).emulator
    coordinates = np.vstack([each.coordinates for each in found])
    tastes = [
        np.vstack(parts) for parts in zip(*(price_tastes(each.thetas, search.size) for each in found), strict=True)
    ]
    left, values, _ = np.linalg.svd(coordinates - coordinates.mean(axis=0), full_matrices=False)
    features = np.column_stack(
        [np.full(len(left), len(left) ** -0.5), left[:, values > 1e-6 * values[0]][:, : ANCHORS - 1]]
    )
    anchors = linalg.qr(features.T, mode="r", pivoting=True)[1][: features.shape[1]]
    exact = [
        elasticity_parts(search.problem, emulator.origin + emulator.basis @ coordinates[k], tastes[0][k], tastes[1][k])
        for k in anchors
    ]
    parts = np.tensordot(features @ np.linalg.inv(features[anchors]), exact, 1)
    alphas = np.concatenate([each.linear[:, :1] for each in found])
    return np.split(alphas * parts[..., 0] + parts[..., 1], len(found))


def elasticity_parts(problem: Problem, delta: Floats, nodes: Floats, weights: Floats) -> Floats:
    """``a`` and ``b`` as (products, 2): market means of ``(p/s) Σ_i w_i s_i (1 − s_i)`` times 1 and ``v_i``."""
    model, data, total = problem.structure.model, problem.structure.data, np.zeros(1)
    for block in model.blocks:
        population = model.population(np.ones(1), block)
        tastes = np.broadcast_to(nodes, population.tastes.shape)
        shares = replace(population, tastes=tastes).choose(delta[block.rows]).individual_shares
        shares -= shares**2
        slopes = (shares.reshape(-1, len(nodes)) @ np.column_stack([weights, weights * nodes])).reshape(
            *block.rows.shape, 2
        )
        total = total + np.einsum("tj,tjk->jk", data.prices[block.rows] / problem.shares[block.rows], slopes)
    return total / len(data.market_ids)


def _scale_surface(search: SieveSearch, sigma: Floats) -> Surface:
    return Surface(_emulated(search), search.size, np.maximum(sigma - 0.6, 0.02), sigma + 0.5, (9,))


def _emulated(search: SieveSearch) -> EmulatedProblem:
    assert isinstance(search.problem, EmulatedProblem)
    return search.problem
