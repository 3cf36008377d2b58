"""The sieve paper's Monte Carlo sample, J = 25 and T = 500: the parametric fit against PyBLP's, and a sieve's cost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyblp
from timing import Row, timed

import flexdemand as fd
from flexdemand.papers.sieve.design import SPEC, Design

NODES, START = 15, 1.0
# Either stops within about 1e-6 of the minimum. PyBLP's fastest settings are whichever of these inversions wins.
SEARCH, GRADIENT_TOLERANCE = fd.Search(tolerance=1e-5), 1e-4
ITERATIONS = [
    pyblp.Iteration("squarem", {"atol": 1e-11}),
    pyblp.Iteration("lm", {"xtol": 1e-11, "ftol": 1e-11}, compute_jacobian=True),
]


def sample() -> pd.DataFrame:
    design = Design("mixture", products=25, markets=500, intercept=0.0, instruments="summed", stream="benchmark")
    return design.with_instruments(design.simulate(np.random.default_rng(0)))


def parametric(table: pd.DataFrame) -> list[float]:
    options = {"integration": fd.Integration("gauss", NODES), "start": {"sigma[prices]": START}, "search": SEARCH}
    return fd.fit_mixed_logit(fd.Markets(table), SPEC, steps=1, **options).estimates["estimate"].tolist()


def sieve(table: pd.DataFrame, path: str) -> bool:
    """From the table, by way of the parametric fit and degree 2."""
    options = {"sieve": fd.Sieve(nodes=NODES, path=path), "start": {"sigma[prices]": START}, "search": SEARCH}
    return fd.fit_sieve(fd.Markets(table), SPEC, degree=3, **options).converged


def peer(table: pd.DataFrame, iteration: pyblp.Iteration) -> list[float]:
    formulas = pyblp.Formulation("0 + prices + x", absorb="C(product_ids)"), pyblp.Formulation("0 + prices")
    results = pyblp.Problem(formulas, table, integration=pyblp.Integration("product", NODES)).solve(
        START,
        method="1s",
        optimization=pyblp.Optimization("bfgs", {"gtol": GRADIENT_TOLERANCE}),
        iteration=iteration,
        delta_behavior="last",
        check_optimality="gradient",
    )
    return [*results.beta.ravel(), abs(results.sigma.item())]


def rows() -> Iterator[Row]:
    pyblp.options.verbose = False
    table = sample()
    ours, estimates = timed(lambda: parametric(table), repeats=7)
    theirs, expected = min(timed(lambda iteration=iteration: peer(table, iteration)) for iteration in ITERATIONS)
    np.testing.assert_allclose(estimates, expected, atol=1e-5)
    yield Row("J = 25, T = 500, one random coefficient", "PyBLP", ours, theirs, 60)

    for path, name in (("paper", "with a sieve of degree 3"), ("best", "with the sieve's default search")):
        seconds, converged = timed(lambda path=path: sieve(table, path), repeats=5)
        assert converged
        yield Row(f"The same, {name}", "our parametric fit", seconds, ours, 1 / 3, 1 / 2)
