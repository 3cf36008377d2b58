"""Tables 2, G.2 and G.5: do bootstrap intervals cover the truth, and how long are they?"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import linalg

from flexdemand.arrays import Floats
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.sieve.draws import Box, Draws, interpolated_draws, surface_of
from flexdemand.estimators.sieve.probes import emulated, learn_around
from flexdemand.estimators.sieve.search import SieveSearch
from flexdemand.estimators.sieve.structure import density_of
from flexdemand.inference.covariance import normal_errors
from flexdemand.papers import Settings
from flexdemand.papers.sieve.design import Design, design_of
from flexdemand.papers.sieve.precision import DEGREE, paper_search
from flexdemand.papers.sieve.truth import ALPHA, BETA

INTERVALS = {"[2.5, 97.5]": (2.5, 97.5), "[4, 99]": (4.0, 99.0), "[0.5, 99.5]": (0.5, 99.5)}
# By degree: how far the box of shapes reaches from its centre, and its Chebyshev points for the scale and each shape.
BOXES = {2: ((0.05,), (5, 5)), 3: ((0.3, 0.6), (4, 7, 9))}
# The objective flattens away from the normal density, so draws stray further in that direction.
OUTWARDS = 1.3
ANCHORS = 12  # draws at which elasticities are computed in every market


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
    found = drawn(rng, *fitted(markets, sample, estimation), draws)
    intercepts = np.full(markets.products, markets.intercept)
    return np.concatenate([[ALPHA, BETA], intercepts, markets.true_elasticities(sample)]), found


def fitted(markets: Design, sample: pd.DataFrame, estimation: Settings) -> tuple[SieveSearch, dict[int, Solution]]:
    """The search on a sample, which always has an emulator, and its solution at each degree."""
    probes = estimation["probes"] or markets.markets
    search, parametric = paper_search(markets.problem(sample), "normal", {**estimation, "probes": probes})
    solutions = {0: parametric, **search.climb(DEGREE, parametric.theta, parametric.delta)}
    if not all(solution.converged and solution.theta[0] > 0.01 for solution in solutions.values()):
        raise ArithmeticError("An estimate on the sample itself did not converge, or has no variance.")
    return search, solutions


def drawn(
    rng: np.random.Generator, search: SieveSearch, solutions: Mapping[int, Solution], draws: int
) -> dict[int, tuple[Floats, Draws]]:
    markets = len(search.problem.structure.data.market_ids)
    counts = rng.multinomial(markets, np.full(markets, 1 / markets), draws)
    found = market_draws(search, solutions, counts.astype(float))
    found = {0: normal_draws(search, solutions[0], draws, rng), **found}
    if any((~each.failed).sum() < 2 for each in found.values()):
        raise ArithmeticError("Fewer than two bootstrap draws converged.")
    return {
        degree: (np.column_stack([each.linear, own])[~each.failed], each)
        for (degree, each), own in zip(found.items(), elasticities(search, list(found.values())), strict=True)
    }


def measures(markets: Design, truth: Floats, lower: Floats, upper: Floats) -> dict[str, np.float32]:
    """Each kind of parameter's mean coverage and length. The last axis runs over the parameters."""
    found = {"coverage": (lower <= truth) & (truth <= upper), "length": upper - lower}
    return {
        f"{name}_{kind}": np.float32(values[..., part].mean())
        for kind, values in found.items()
        for name, part in groups(markets).items()
    }


def groups(markets: Design) -> dict[str, slice]:
    """Where each kind of parameter is in a draw."""
    last = -markets.products
    return {"alpha": slice(1), "beta": slice(1, 2), "delta": slice(2, last), "elasticity": slice(last, None)}


def market_draws(search: SieveSearch, solutions: Mapping[int, Solution], counts: Floats) -> dict[int, Draws]:
    """The sieves' draws. Each estimates the scale again, and then the shapes from the sample's own."""
    sigma, top = solutions[0].theta, solutions[DEGREE]
    learn_around(search, top.theta, top.delta)
    boxes = {0: Box(np.maximum(sigma - 0.6, 0.02), sigma + 0.5, (9,))}
    for degree, (reach, sizes) in BOXES.items():
        centre = OUTWARDS * solutions[degree].theta[1:]
        boxes[degree] = Box(centre - reach, centre + reach, sizes)
    return interpolated_draws(search, solutions, counts, boxes)


def normal_draws(search: SieveSearch, solution: Solution, count: int, rng: np.random.Generator) -> Draws:
    """The parametric bootstrap: α, β, σ and the intercepts from their asymptotic normal distribution."""
    problem, fit = emulated(search), GmmFit("", solution)
    emulator, shape = problem.emulator, (len(problem.structure.data.market_ids), -1)
    values = fit.estimates["estimate"].to_numpy() + normal_errors(fit.covariance.to_numpy(), count, rng)
    scales = np.abs(values[:, 2:])
    surface = surface_of(search, Box(scales.min(axis=0) - 1e-3, scales.max(axis=0) + 1e-3, (8,)))
    coordinates = emulator.coordinates(surface.probed(scales))
    # An intercept is its product's mean of δ − Xβ, whose own noise the demeaned instruments leave independent.
    columns = (emulator.origin[:, None], emulator.basis, -problem.structure.linear.values)
    means = np.hstack([part.reshape(*shape, part.shape[1]).mean(axis=0) for part in columns])
    xi = problem.linear(solution.delta)[1].reshape(shape)
    noise = rng.normal(size=(count, xi.shape[1])) * xi.std(axis=0) / np.sqrt(len(xi))
    intercepts = np.column_stack([np.ones(count), coordinates, values[:, :2]]) @ means.T + noise
    none = np.zeros(count, bool)
    return Draws(scales, coordinates, np.column_stack([values[:, :2], intercepts]), none, none)


def elasticities(search: SieveSearch, found: Sequence[Draws]) -> list[Floats]:
    """Each draw's mean own-price elasticities, as (draws, products) for each estimator.

    They are ``α a + b``. The vectors ``a`` and ``b`` depend on tastes alone, so they are computed at the draws that
    differ most, and are linear in the emulator's coordinates in between.
    """
    emulator = emulated(search).emulator
    coordinates = np.vstack([each.coordinates for each in found])
    families = [density_of("normal", 1, each.thetas.shape[1], search.size) for each in found]
    nodes = np.vstack([each.thetas[:, :1] for each in found]) * families[0].rule[0]
    weights = np.vstack([family.weights(each.thetas[:, 1:]) for family, each in zip(families, found, strict=True)])
    left, values, _ = np.linalg.svd(coordinates - coordinates.mean(axis=0), full_matrices=False)
    features = np.column_stack(
        [np.full(len(left), len(left) ** -0.5), left[:, values > 1e-6 * values[0]][:, : ANCHORS - 1]]
    )
    anchors = linalg.qr(features.T, mode="r", pivoting=True)[1][: features.shape[1]]
    deltas = emulator.origin + coordinates[anchors] @ emulator.basis.T
    exact = elasticity_parts(search.problem, deltas, nodes[anchors], weights[anchors])
    parts = np.tensordot(features @ np.linalg.inv(features[anchors]), exact, 1)
    alphas = np.concatenate([each.linear[:, :1] for each in found])
    return np.split(alphas * parts[..., 0] + parts[..., 1], len(found))


def elasticity_parts(problem: Problem, deltas: Floats, nodes: Floats, weights: Floats) -> Floats:
    """``a`` and ``b`` as (anchors, products, 2): market means of ``(p/s) Σ_i w_i s_i (1 − s_i)`` times 1 and ``v_i``.

    Each argument has a row for each anchor. Single precision leaves errors far below an interval's length.
    """
    markets = len(problem.structure.data.market_ids)

    def by_product(column: Floats) -> Floats:
        return column.reshape(markets, -1).T.astype(np.float32, order="C")

    prices = by_product(problem.structure.data.prices)
    ratios, parts = prices / by_product(problem.shares), []
    for delta, tastes, masses in zip(map(by_product, deltas), nodes.astype(np.float32), weights, strict=True):
        shares = tastes[:, None, None] * prices
        shares += delta
        np.exp(shares, out=shares)
        shares *= 1 / (1 + shares.sum(axis=1, keepdims=True))
        slopes = np.vecdot(shares, ratios) - np.vecdot(np.square(shares, out=shares), ratios)
        parts.append(slopes.T @ np.column_stack([masses, masses * tastes]))
    return np.array(parts) / markets
