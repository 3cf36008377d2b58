"""The automobiles of BLP with supply, and optimal instruments on Nevo's cereals, against PyBLP; and supply's memory."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pyblp
from bench_core import ITERATIONS, NEVO, OPTIMIZATION, SEARCH, random_formula
from timing import Footprint, Row, peak_megabytes, timed

import flexdemand as fd

TERMS, COSTS = "1 + hpwt + air + mpd + space", "1 + log(hpwt) + air + log(mpg) + log(space) + trend"
SIGMA = {"Intercept": 3.612, "hpwt": 4.628, "air": 1.818, "mpd": 1.05, "space": 2.056}
PI = -43.501
FAST = {"delta_behavior": "last", "check_optimality": "gradient"}


def tables(name: str) -> list[pd.DataFrame]:
    return [fd.load_dataset(f"{name}_{kind}") for kind in ("products", "agents")]


def our_automobiles(products: pd.DataFrame, agents: pd.DataFrame) -> np.ndarray:
    demographics = {"prices": ["I(1 / income)"]}
    fit = fd.fit_mixed_logit(
        fd.Markets(products, agents),
        fd.Specification(linear=TERMS, random=TERMS, demographics=demographics, clusters="clustering_ids"),
        supply=fd.Supply(COSTS, log=True, floor=0.001),
        start={f"sigma[{term}]": value for term, value in SIGMA.items()} | {"pi[prices:I(1 / income)]": PI},
        first_weights="start",
        search=SEARCH,
    )
    return fit.estimates[["estimate", "std_error"]].to_numpy()


def peer_automobiles(products: pd.DataFrame, agents: pd.DataFrame) -> np.ndarray:
    formulas = [pyblp.Formulation(formula) for formula in (TERMS, f"{TERMS} + prices", COSTS)]
    problem = pyblp.Problem(formulas, products, pyblp.Formulation("0 + I(1 / income)"), agents, costs_type="log")
    results = problem.solve(
        np.diag([*SIGMA.values(), 0]),
        np.c_[[0, 0, 0, 0, 0, PI]],
        costs_bounds=(0.001, None),
        W_type="clustered",
        se_type="clustered",
        initial_update=True,
        optimization=pyblp.Optimization("l-bfgs-b", {"ftol": 0, "gtol": 1e-4}),  # its tutorial's method, stopped sooner
        iteration=ITERATIONS[0],
        **FAST,
    )
    estimates = [results.beta[:, 0], results.sigma.diagonal()[:-1], results.pi[-1], results.gamma[:, 0]]
    errors = [results.beta_se[:, 0], results.sigma_se.diagonal()[:-1], results.pi_se[-1], results.gamma_se[:, 0]]
    return np.column_stack([np.concatenate(estimates), np.concatenate(errors)])


def automobiles() -> Row:
    seconds, found = timed(partial(our_automobiles, *tables("blp")), repeats=2)
    theirs, expected = timed(partial(peer_automobiles, *tables("blp")))
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    return Row("BLP automobiles with supply", "PyBLP", seconds, theirs, 25)


def optimal_instruments() -> Row:
    """From the first estimates: the instruments, and the fit with them."""
    (products, agents), terms, names = tables("nevo"), list(NEVO["sigma"]), NEVO["demographics"]
    demographics = {term: list(np.array(names)[np.nonzero(row)]) for term, row in zip(terms, NEVO["pi"], strict=True)}
    spec = fd.Specification(
        linear=NEVO["linear"], absorb=NEVO["absorb"], random=random_formula(NEVO), demographics=demographics
    )
    pilot = fd.fit_mixed_logit(fd.Markets(products, agents), spec, steps=1, start={"sigma[prices]": 2.4526})
    start = pilot.estimates["estimate"]

    def ours() -> list[float]:
        table = products.drop(columns=products.filter(like="instruments").columns).assign(**pilot.optimal_instruments())
        fit = fd.fit_mixed_logit(fd.Markets(table, agents), spec, steps=1, start=start, search=SEARCH)
        return fit.estimates.loc["prices", ["estimate", "std_error"]].tolist()

    sigma = np.diag([start[f"sigma[{term}]"] for term in terms])
    pi = [[start.get(f"pi[{term}:{name}]", 0.0) for name in names] for term in terms]
    formulas = pyblp.Formulation(NEVO["linear"], absorb="C(product_ids)"), pyblp.Formulation(spec.random)
    problem = pyblp.Problem(formulas, products, pyblp.Formulation(" + ".join(["0", *names])), agents)
    first = problem.solve(sigma, pi, method="1s", optimization=pyblp.Optimization("return"), **FAST)

    def peer(iteration: pyblp.Iteration) -> list[float]:
        again = first.compute_optimal_instruments().to_problem()
        results = again.solve(sigma, pi, method="1s", optimization=OPTIMIZATION, iteration=iteration, **FAST)
        return [results.beta.item(), results.beta_se.item()]

    seconds, found = timed(ours, repeats=5)
    theirs, expected = min(timed(partial(peer, iteration)) for iteration in ITERATIONS)
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    return Row("Optimal instruments for Nevo's model", "PyBLP", seconds, theirs, 50)


def footprint(products: int, consumers: int) -> Footprint:
    """Of a fit to two markets, with ten firms."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"market_ids": np.repeat([0, 1], products), "firm_ids": np.arange(2 * products) % 10})
    table = table.assign(x=rng.normal(size=len(table)), w=rng.uniform(size=len(table)))
    spec = fd.Specification(linear="1 + prices + x", random="0 + x", instruments="w + I(x**2) + w:x")
    values = {
        "Intercept": 2 - np.log(products),
        "prices": -2,
        "x": 0.5,
        "sigma[x]": 1,
        "cost[Intercept]": 1,
        "cost[w]": 1,
    }
    options = {"supply": fd.Supply("1 + w"), "integration": fd.Integration("sobol", consumers)}
    data = fd.Markets(fd.simulate(table, spec, values, xi_variance=0.01, omega_variance=0.01, **options).products)

    def fit() -> None:
        assert fd.fit_mixed_logit(
            data, spec, steps=1, start=values, search=fd.Search(tolerance=1e-3), **options
        ).converged

    case = f"Supply, markets of {products:,} products and {consumers:,} consumers"
    return Footprint(case, timed(fit)[0], peak_megabytes(fit), 2048)


def memory() -> list[Footprint]:
    found = [footprint(*size) for size in [(250, 1024), (1000, 1024), (1000, 4096)]]
    # Each step makes products × consumers four times as large.
    assert all(larger.megabytes < 6 * smaller.megabytes for smaller, larger in pairwise(found))
    return found


def rows() -> Iterator[Row | Footprint]:
    pyblp.options.verbose = False
    yield from memory()
    yield optimal_instruments()
    yield automobiles()
