"""Five small models with known parameters, and their demand and profit written again without the library."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import flexdemand as fd

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
GAUSS = {"integration": fd.Integration("gauss", 21)}
MEANS = {"Intercept": 1.5, "prices": -2.0, "x": 0.7}
LOGNORMAL = {"random": "0 + prices", "distributions": {"prices": "negative_lognormal"}}
# Each model's specification, further values, and options.
MODELS = {
    "logit": ({}, {}, {}),
    "normal": ({"random": "0 + x"}, {"sigma[x]": 0.8}, GAUSS),
    "nested lognormal": (
        {"nests": "segment", **LOGNORMAL},
        {"rho": 0.4, "location[prices]": 0.7, "sigma[prices]": 0.3},
        GAUSS,
    ),
    "sieve": ({"random": "0 + x"}, {"scale[x]": 0.8, "shape[x^2]": 0.5}, {"degree": 2}),
    "bundles": (
        {"random": "0 + x"},
        {"sigma[x]": 0.8, "synergy[Intercept]": 0.5, "synergy[a_x]": 0.4},
        {"category": "segment", "synergy": "1 + a_x", **GAUSS},
    ),
}


def products(markets=3):
    table = pd.DataFrame({"product_ids": list("ABCDE"), "firm_ids": [1, 1, 2, 3, 3], "segment": list("abaab")})
    table = pd.DataFrame({"market_ids": range(markets)}).merge(table, how="cross")
    x, xi, costs = np.random.default_rng(0).uniform([[0.2], [-0.5], [0.8]], [[1.2], [0.5], [1.4]], (3, len(table)))
    return table.assign(x=x, xi=xi, costs=costs).drop(index=8).sample(frac=1, random_state=0)


def simulated(model, table=None, values=(), **options):
    spec, own, keywords = MODELS[model]
    means = {label: value for label, value in MEANS.items() if label not in spec.get("distributions", ())}
    spec = fd.Specification(linear="1 + prices + x", **spec)
    return fd.simulate(products() if table is None else table, spec, means | own | dict(values), **keywords, **options)


known = cache(simulated)


def choices(model, market, prices):
    """One market's shares and consumer surplus."""
    x, first = np.asarray(market["x"])[:, None], np.asarray(market["segment"]) == "a"
    alpha = np.exp(0.7 + 0.3 * NODES) if model == "nested lognormal" else np.full(21, 2.0)
    spread = 0.8 * NODES if model in ("normal", "sieve", "bundles") else 0.0
    utility = 1.5 + np.asarray(market["xi"])[:, None] + x * (0.7 + spread) - np.outer(prices, alpha)
    weights = WEIGHTS * (1 - 0.5**2 / 4 + 0.5 * (NODES**2 - 1) / 2**0.5) ** 2 if model == "sieve" else WEIGHTS
    odds, units = np.exp(utility), np.eye(len(x))
    if model == "nested lognormal":
        sums = np.equal.outer(first, first) @ odds ** (1 / 0.6)
        odds = odds ** (1 / 0.6) * sums**-0.4
    if model == "bundles":
        for j, k in product(np.flatnonzero(first), np.flatnonzero(~first)):
            odds = np.vstack([odds, odds[j] * odds[k] * np.exp(0.5 + 0.4 * x[j])])
            units = np.vstack([units, units[j] + units[k]])
    totals, weights = 1 + odds.sum(axis=0), weights / weights.sum()
    return units.T @ (odds / totals) @ weights, np.log(totals) / alpha @ weights


def profits(model, market, prices, variable_cost=None):
    """By product. ``variable_cost(market, shares)`` replaces the column of constant marginal costs."""
    shares = choices(model, market, prices)[0]
    kept = prices / (1 + np.asarray(market.get("tax_rate", 0.0))) - np.asarray(market.get("tax", 0.0))
    return kept * shares - (market["costs"] * shares if variable_cost is None else variable_cost(market, shares))


def best_prices(objective, prices, rows):
    """Where ``objective`` is greatest over the prices in ``rows``, searching from a tenth above."""

    def loss(own):
        trial = prices.copy()
        trial[rows] = own
        return -objective(trial)

    return minimize(loss, 1.1 * prices[rows], method="BFGS", jac="3-point", options={"gtol": 1e-9}).x


def assert_equilibrium(model, world, found, weight=lambda holder, other: 0.0, costs=None, market=0):
    """``world`` is the table after the change. No firm can do better, and shares, profit and surplus are right."""
    world = world[world["market_ids"] == market]
    after = found.products.query("market_ids == @market").set_index("product_ids").loc[world["product_ids"]]
    prices, firms = after["prices"].to_numpy(), world["firm_ids"].to_numpy()
    world = {
        name: values.to_numpy(None if name in ("segment", "held") else float)
        for name, values in world.drop(columns=["product_ids", "firm_ids"]).items()
    }
    for firm in set(firms):
        minds = np.array([1.0 if other == firm else weight(firm, other) for other in firms])
        rows = (firms == firm) & ~np.asarray(world.get("held", False))
        if rows.any():
            best = best_prices(lambda trial, minds=minds: minds @ profits(model, world, trial, costs), prices, rows)
            np.testing.assert_allclose(prices[rows], best, rtol=1e-5)
    shares, surplus = choices(model, world, prices)
    totals = found.markets.set_index("market_ids").loc[market]
    np.testing.assert_allclose(after["shares"], shares, rtol=1e-8)
    np.testing.assert_allclose(totals["consumer_surplus_after"], surplus, rtol=1e-8)
    np.testing.assert_allclose(totals["profit_after"], profits(model, world, prices, costs).sum(), rtol=1e-7)
