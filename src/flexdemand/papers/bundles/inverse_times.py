"""Table 15: how long the inverse of product-level shares takes, by solver and starting value."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from flexdemand.arrays import Floats
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.economics.pricing import ownership, solve_prices
from flexdemand.models.inversion import invert
from flexdemand.models.logit import SingleProducts
from flexdemand.models.pairs import PairBundles
from flexdemand.models.population import Choices, Population
from flexdemand.papers import Settings

# A solver has converged, whatever it reports, when every log share is this close.
SOLVED = 1e-8


def simulate_market(rng: np.random.Generator, products: int, design: Settings) -> tuple[Population, Floats]:
    """One market of single products and all their pairs, and its shares at single-product firms' Bertrand prices."""
    x, xi, cost = 0.5 * rng.normal(size=(3, 1, products))
    costs, slope, draws = np.exp(cost), design["price_coefficient"], design["draws"]
    pairs = PairBundles(
        np.where(np.eye(products), -np.inf, design["synergy"])[None], kinds=np.zeros((1, products), np.intp)
    )
    rule = design["sigma"] * rng.normal(size=draws), np.full(draws, 1 / draws)
    delta = design["intercept"] - np.log(products / 10) + x + xi + slope * costs
    demand = ChoiceDemand.with_one_taste(costs, x, delta, (0.0, slope), rule, pairs)
    shares = demand.respond(solve_prices(demand, costs, ownership(np.arange(products)[None]), costs).prices).shares
    if not shares.sum() < 1:
        raise ArithmeticError("The shares do not sum to less than one, so single products cannot produce them.")
    return demand.population, shares


def replication(
    rng: np.random.Generator, products: int, design: Settings, tolerance: float, max_evaluations: int
) -> pd.DataFrame:
    """One market's CPU ``seconds`` for each solver, model and start, and whether the solver ``converged``."""
    bundles, shares = simulate_market(rng, products, design)
    rows = []
    for model, population in (("bundles", bundles), ("single", replace(bundles, choice_set=SingleProducts()))):
        starts = {"(13)": population.choice_set.first_guess(shares, population.weights), "0": np.zeros_like(shares)}
        for start, delta in starts.items():
            for name, solver in SOLVERS.items():
                with np.errstate(all="ignore"):
                    began = time.process_time()
                    found = solver(population, shares, delta, tolerance, max_evaluations)
                    seconds = time.process_time() - began
                    gap = np.abs(np.log(population.choose(found).shares / shares)).max()
                rows.append((name, model, start, seconds, bool(gap < SOLVED)))
    table = pd.DataFrame(rows, columns=["solver", "model", "start", "seconds", "converged"])
    return table.assign(total_share=shares.sum(), draws=design["draws"], max_evaluations=max_evaluations)


def _newton(population: Population, shares: Floats, start: Floats, tolerance: float, limit: int) -> Floats:
    return invert(population, shares, start, tolerance, limit).delta


def _contraction(population: Population, shares: Floats, start: Floats, tolerance: float, limit: int) -> Floats:
    delta = start
    for _ in range(limit):
        gap = np.log(shares / population.choose(delta).shares)
        delta = delta + gap
        if not np.abs(gap).max() > tolerance:
            break
    return delta


def _scipy(method: str, population: Population, shares: Floats, start: Floats, tolerance: float, limit: int) -> Floats:
    """Solves the paper's equation (11), in levels of shares, with the analytic Jacobian."""
    last: dict[bytes, Choices] = {}

    def choices(delta: Floats) -> Choices:
        if delta.tobytes() not in last:
            last.clear()
            last[delta.tobytes()] = population.choose(delta[None])
        return last[delta.tobytes()]

    def excess(delta: Floats) -> Floats:
        return (choices(delta).shares - shares)[0]

    def jacobian(delta: Floats) -> Floats:
        return choices(delta).jacobian(np.ones_like(population.weights)[:, None])[0]

    solve: Any = optimize.least_squares if method == "trf" else optimize.root
    options: dict[str, dict[str, Any]] = {
        "trf": {"xtol": tolerance, "ftol": None, "gtol": None, "max_nfev": limit},
        "hybr": {"options": {"xtol": tolerance, "maxfev": limit}},
        "lm": {"options": {"xtol": tolerance, "ftol": tolerance, "maxiter": limit}},
    }
    return solve(excess, start[0], jac=jacobian, method=method, **options[method]).x[None]


SOLVERS: dict[str, Callable[[Population, Floats, Floats, float, int], Floats]] = {
    "Trust-Region-Dogleg": partial(_scipy, "hybr"),
    "Trust-Region-Reflective": partial(_scipy, "trf"),
    "Levenberg-Marquardt": partial(_scipy, "lm"),
    "Newton (ours)": _newton,
    "BLP's contraction": _contraction,
}
