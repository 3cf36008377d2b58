"""Fits and a merger against PyBLP at its fastest settings, from the same tables and the same start."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyblp
from synthetic import SPEC, simulate
from timing import Row, timed

import flexdemand as fd
from flexdemand.estimators.structure import Structure

# Either search stops with its estimates within about 1e-5 of the minimum.
SEARCH, OPTIMIZATION = fd.Search(tolerance=1e-5), pyblp.Optimization("bfgs", {"gtol": 1e-4})
ITERATIONS = [
    pyblp.Iteration("squarem", {"atol": 1e-11}),
    pyblp.Iteration("lm", {"xtol": 1e-11, "ftol": 1e-11}, compute_jacobian=True),
]
NEVO = {
    "data": "nevo",
    "linear": "0 + prices",
    "absorb": ["product_ids"],
    # Nevo's own starting values.
    "sigma": {"Intercept": 0.3302, "prices": 2.4526, "sugar": 0.0163, "mushy": 0.2441},
    "demographics": ["income", "income_squared", "age", "child"],
    "pi": [[5.4819, 0, 0.2037, 0], [15.8935, -1.2, 0, 2.6342], [-0.2506, 0, 0.0511, 0], [1.265, 0, -0.8091, 0]],
}
AUTOMOBILES = {
    "data": "blp",
    "linear": "1 + hpwt + air + mpd + space",
    "absorb": [],
    # The objective has several minima. From here both reach the same one; from the published estimates, not.
    "sigma": {"Intercept": 1, "prices": 0, "hpwt": 1, "air": 1, "mpd": 1, "space": 1},
    "demographics": ["I(1 / income)"],
    "pi": [[0], [-10], [0], [0], [0], [0]],
}
LARGE_MARKETS = {
    "data": "simulated",
    "linear": "1 + prices + x",
    "absorb": [],
    "sigma": {"prices": 0.5, "x": 0.5},  # from 1, PyBLP can end at the mirror image of the minimum
    "demographics": [],
    "pi": [[], []],
}


def tables_of(case: dict) -> list[pd.DataFrame]:
    if case["data"] != "simulated":
        return [fd.load_dataset(f"{case['data']}_{kind}") for kind in ("products", "agents")]
    products = simulate(markets=50, products=120)
    products["demand_instruments5"] = products["x"] ** 2
    agents = pd.DataFrame(np.random.default_rng(1).normal(size=(50 * 200, 2)), columns=["nodes0", "nodes1"])
    agents = agents.assign(market_ids=np.repeat(np.arange(50), 200), weights=1 / 200)
    spec = fd.Specification(linear=case["linear"], random=random_formula(case))
    shocks = 0.2 * np.random.default_rng(2).normal(size=len(products))
    delta = (case["intercept"] - 2 * products["prices"] + products["x"] + shocks).to_numpy()
    model = Structure.mixed_logit(fd.Markets(products, agents), spec).model
    return [products.assign(shares=model.shares(np.array([0.4, 0.7]), delta)), agents]


def random_formula(case: dict) -> str:
    terms = " + ".join(case["sigma"])
    return terms.replace("Intercept", "1") if "Intercept" in case["sigma"] else f"0 + {terms}"


def ours(case: dict, products: pd.DataFrame, agents: pd.DataFrame) -> list[float]:
    start, demographics = {f"sigma[{term}]": value for term, value in case["sigma"].items()}, {}
    for term, values in zip(case["sigma"], case["pi"], strict=True):
        for name, value in zip(case["demographics"], values, strict=True):
            if value:
                start[f"pi[{term}:{name}]"] = value
                demographics.setdefault(term, []).append(name)
    spec = fd.Specification(
        linear=case["linear"], absorb=case["absorb"], random=random_formula(case), demographics=demographics
    )
    fixed = {label: 0 for label, value in start.items() if not value}
    fit = fd.fit_mixed_logit(fd.Markets(products, agents), spec, steps=1, start=start, fixed=fixed, search=SEARCH)
    return [fit.objective, fit.estimates["estimate"].iloc[0]]


def peer(case: dict, products: pd.DataFrame, agents: pd.DataFrame, iteration: pyblp.Iteration) -> list[float]:
    linear = pyblp.Formulation(case["linear"], absorb="C(product_ids)" if case["absorb"] else None)
    demographics = pyblp.Formulation(" + ".join(["0", *case["demographics"]])) if case["demographics"] else None
    results = pyblp.Problem((linear, pyblp.Formulation(random_formula(case))), products, demographics, agents).solve(
        np.diag(list(case["sigma"].values())),
        case["pi"] if demographics else None,
        method="1s",
        optimization=OPTIMIZATION,
        iteration=iteration,
        delta_behavior="last",
        check_optimality="gradient",
    )
    return [results.objective.item(), results.beta[0].item()]


def fits() -> Iterator[Row]:
    for name, case, targets in (
        ("Nevo's full model", NEVO, (130, 200)),
        ("BLP automobiles, demand side", AUTOMOBILES, (12, 25)),
        ("50 markets of 120 products and 200 draws; 83% buy", LARGE_MARKETS | {"intercept": 0}, (30, 50)),
        ("50 markets of 120 products and 200 draws; 27% buy", LARGE_MARKETS | {"intercept": -3}, (30, 50)),
    ):
        tables = tables_of(case)
        seconds, found = timed(partial(ours, case, *tables), repeats=5)
        theirs, expected = min(timed(partial(peer, case, *tables, iteration)) for iteration in ITERATIONS)
        np.testing.assert_allclose(found, expected, rtol=1e-4)
        yield Row(name, "PyBLP", seconds, theirs, *targets)


def merger() -> Row:
    """Costs and then prices, from a fitted model. Both stop at about 1e-11 of the price."""
    table, integration = simulate(markets=1000, products=25), 15
    owners = table["firm_ids"].replace(1, 0)
    fit = fd.fit_mixed_logit(fd.Markets(table), SPEC, steps=1, integration=fd.Integration("gauss", integration))
    formulas = pyblp.Formulation(SPEC.linear, absorb="C(product_ids)"), pyblp.Formulation(SPEC.random)
    results = pyblp.Problem(formulas, table, integration=pyblp.Integration("product", integration)).solve(
        fit.estimates["estimate"]["sigma[prices]"],
        delta=fit.utilities()["delta"],
        method="1s",
        optimization=pyblp.Optimization("return"),
    )
    seconds, found = timed(lambda: fit.counterfactual(firm_ids=owners).products["prices"], repeats=5)
    iterations = [pyblp.Iteration(method, {"atol": 1e-11}) for method in ("simple", "squarem")]
    runs = [timed(partial(results.compute_prices, firm_ids=owners, iteration=iteration)) for iteration in iterations]
    theirs, expected = min(runs, key=lambda run: run[0])
    np.testing.assert_allclose(found, expected.ravel(), rtol=1e-6)
    return Row("A merger in each of 1,000 markets", "PyBLP", seconds, theirs, 35, 60)


def rows() -> Iterator[Row]:
    pyblp.options.verbose = False
    yield from fits()
    yield merger()
