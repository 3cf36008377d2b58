"""Nests with a random coefficient, and a lognormal price coefficient, against PyBLP from the same start and nodes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyblp
from bench_core import ITERATIONS, SEARCH
from timing import Footprint, Row, peak_megabytes, timed

import flexdemand as fd
from flexdemand.estimators.structure import Structure

MARKETS, NODES = 200, 21
# Without bounds, PyBLP's first steps leave the range in which its inversion works.
OPTIMIZATION = pyblp.Optimization("l-bfgs-b", {"gtol": 1e-4, "ftol": 0})
NESTED = {"random": "0 + x", "nests": "nesting_ids"}, {"sigma[x]": 0.8, "rho": 0.5}, {"sigma[x]": 0.4, "rho": 0.25}
LOGNORMAL = (
    {"random": "0 + prices", "distributions": {"prices": "negative_lognormal"}},
    {"sigma[prices]": 0.5, "location[prices]": 0.7},
    {"sigma[prices]": 0.25, "location[prices]": 0.35},
)
NORMAL = {"random": "0 + x"}, {"sigma[x]": 0.8}, {"sigma[x]": 0.4}
CASES = {"nests and a random coefficient": NESTED, "lognormal price": LOGNORMAL}


def simulate(options: dict, truth: dict, markets: int, products: int = 25) -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), markets * products
    table = pd.DataFrame({"market_ids": np.arange(rows) // products, "product_ids": np.arange(rows) % products})
    x, cost, xi = rng.normal(size=rows), rng.uniform(-1, 1, rows), 0.3 * rng.normal(size=rows)
    table = table.assign(x=x, cost=cost, prices=2 + cost + 0.3 * xi, segment=table["product_ids"] % 4, shares=1e-3)
    near = fd.differentiation_instruments(table, ["x", "cost"], by_firm=False)
    columns = [
        cost,
        cost**2,
        x**2,
        x * cost,
        *near.T.values,
        *fd.nest_instruments(table, "segment", ["x", "cost"]).T.values,
    ]
    table = table.assign(**{f"demand_instruments{number}": values for number, values in enumerate(columns)})
    table = table.rename(columns={"segment": "nesting_ids" if "nests" in options else "segment"})
    model = Structure.mixed_logit(fd.Markets(table), spec(options)).model
    delta = 1 + x + xi - (0 if "distributions" in options else 2 * table["prices"].to_numpy())
    return table.assign(shares=model.shares(np.array([truth[p.label] for p in model.parameters]), delta))


def spec(options: dict) -> fd.Specification:
    return fd.Specification(linear="1 + x + prices", **options)


def ours(table: pd.DataFrame, options: dict, start: dict) -> list[float]:
    integration = fd.Integration("gauss", NODES)
    fit = fd.fit_mixed_logit(
        fd.Markets(table), spec(options), steps=1, start=start, integration=integration, search=SEARCH
    )
    return [fit.objective, fit.estimates["estimate"]["x"]]


def peer(table: pd.DataFrame, start: dict, iteration: pyblp.Iteration) -> list[float]:
    options = {"method": "1s", "optimization": OPTIMIZATION, "iteration": iteration, "delta_behavior": "last"}
    options |= {"check_optimality": "gradient"}
    if "rho" in start:
        formulas = pyblp.Formulation("1 + x + prices"), pyblp.Formulation("0 + x")
        problem = pyblp.Problem(formulas, table, integration=pyblp.Integration("product", NODES))
        results = problem.solve(
            start["sigma[x]"], rho=start["rho"], rho_bounds=(0, 0.8), sigma_bounds=(0, 1.5), **options
        )
    else:  # PyBLP's location is the effect of a demographic that is one for everybody
        nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
        agents = table[["market_ids"]].drop_duplicates()
        agents = agents.merge(pd.DataFrame({"nodes0": nodes, "weights": weights / weights.sum()}), how="cross")
        formulas = pyblp.Formulation("1 + x"), pyblp.Formulation("0 + I(-prices)")
        problem = pyblp.Problem(formulas, table, pyblp.Formulation("1"), agents, rc_types=["log"])
        results = problem.solve(*start.values(), sigma_bounds=(0, 0.8), pi_bounds=(0, 1.2), **options)
    return [results.objective.item(), results.beta[1].item()]


def rows() -> Iterator[Row | Footprint]:
    pyblp.options.verbose = False
    for name, (options, truth, start) in CASES.items():
        table = simulate(options, truth, MARKETS)
        seconds, found = timed(partial(ours, table, options, start), repeats=5)
        runs = [timed(partial(peer, table, start, iteration)) for iteration in ITERATIONS]
        # PyBLP's SQUAREM can fail silently on a lognormal model, and then does not count.
        theirs = min(time for time, expected in runs if np.allclose(found, expected, rtol=1e-4))
        yield Row(f"J = 25, T = {MARKETS}, {name}", "PyBLP", seconds, theirs, 30)
    fits = [partial(ours, simulate(options, truth, 4000), options, start) for options, truth, start in CASES.values()]
    normal = peak_megabytes(partial(ours, simulate(*NORMAL[:2], 4000), NORMAL[0], NORMAL[2]))
    for name, fit in zip(CASES, fits, strict=True):
        yield Footprint(
            f"100,000 rows, {name}; the limit is 1.25 mixed logits", timed(fit)[0], peak_megabytes(fit), 1.25 * normal
        )
