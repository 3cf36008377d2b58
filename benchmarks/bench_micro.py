"""Micro moments against PyBLP on a simulated survey, and Petrin's minivans against the numbers that PyBLP gives."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyblp
from bench_core import ITERATIONS, OPTIMIZATION, SEARCH
from timing import Row, timed

import flexdemand as fd

MARKETS, PRODUCTS, AGENTS, SURVEYED = 40, 25, 200, 5000
TERMS, TRAITS = ["prices", "x"], ["income", "age"]
SPEC = fd.Specification(linear="1 + prices + x", random="0 + x", demographics=dict.fromkeys(TERMS, TRAITS))
TRUTH = {"sigma[x]": 1.0, "pi[prices:income]": 0.4, "pi[prices:age]": 0.2, "pi[x:income]": -0.3, "pi[x:age]": 0.5}
START = {label: value / 2 for label, value in TRUTH.items()}
# Among buyers, each demographic's covariance with each characteristic.
STATISTICS = [{"mean": trait, "with": term, "among": "buys"} for term in TERMS for trait in TRAITS]


def survey() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    rng = np.random.default_rng(0)
    products = pd.DataFrame({"market_ids": np.repeat(range(MARKETS), PRODUCTS)})
    x, w = rng.uniform(-1, 2, (2, len(products)))
    products = products.assign(firm_ids=products.index % 5, x=x, costs=2 + 0.5 * w + 0.2 * x)
    rivals = products.groupby("market_ids")["x"].transform("mean")
    products = products.assign(**{f"demand_instruments{k}": z for k, z in enumerate([w, x**2, x * rivals, w * x])})
    agents = pd.DataFrame({"market_ids": np.repeat(range(MARKETS), AGENTS), "weights": 1 / AGENTS})
    agents[TRAITS], agents["nodes0"] = rng.uniform(-1, 1, (len(agents), 2)), rng.normal(size=len(agents))
    found = fd.simulate(products, SPEC, TRUTH | {"Intercept": 2, "prices": -2, "x": 1}, agents=agents, xi_variance=0.1)
    table = found.truth.predict_micro(STATISTICS).rename(columns={"fitted": "value"}).assign(observations=SURVEYED)
    return found.products, agents, table


def ours(products: pd.DataFrame, agents: pd.DataFrame, table: pd.DataFrame) -> list[float]:
    options = {"micro": table, "start": START, "first_weights": "start", "search": SEARCH}
    found = fd.fit_mixed_logit(fd.Markets(products, agents), SPEC, **options).estimates.loc[list(TRUTH)]
    return [*found["estimate"], *found["std_error"]]


def peer(products: pd.DataFrame, agents: pd.DataFrame, table: pd.DataFrame, iteration: pyblp.Iteration) -> list[float]:
    people = pyblp.MicroDataset("people", SURVEYED, lambda t, p, a: np.ones((a.size, 1 + p.size)))

    def part(trait: int | None, term: int | None) -> pyblp.MicroPart:
        def values(t: int, p: np.recarray, a: np.recarray) -> np.ndarray:
            chosen = np.r_[0, np.ones(p.size) if term is None else p.X2[:, term]]
            return np.outer(np.ones(a.size) if trait is None else a.demographics[:, trait], chosen)

        return pyblp.MicroPart(f"{trait}, {term}", people, values)

    parts = {(trait, term): part(trait, term) for trait in (None, 0, 1) for term in (None, 0, 1)}
    moments = [
        pyblp.MicroMoment(
            f"{trait}, {term}",
            value,
            [parts[None, None], parts[trait, None], parts[None, term], parts[trait, term]],
            lambda v: v[3] / v[0] - v[1] * v[2] / v[0] ** 2,
            lambda v: np.array([2 * v[1] * v[2] / v[0] - v[3], -v[2], -v[1], v[0]]) / v[0] ** 2,
        )
        for (term, trait), value in zip(np.ndindex(2, 2), table["value"], strict=True)
    ]
    formulas = pyblp.Formulation(SPEC.linear), pyblp.Formulation("0 + prices + x")
    results = pyblp.Problem(formulas, products, pyblp.Formulation("0 + income + age"), agents).solve(
        np.diag([0, START["sigma[x]"]]),
        np.reshape(list(START.values())[1:], (2, 2)),
        micro_moments=moments,
        optimization=OPTIMIZATION,
        iteration=iteration,
        delta_behavior="last",
        check_optimality="gradient",
    )
    return [results.sigma[1, 1], *results.pi.ravel(), results.sigma_se[1, 1], *results.pi_se.ravel()]


def minivans() -> None:
    """Petrin's model, as PyBLP's tutorial fits it. PyBLP takes about a quarter of an hour, so it is not run."""
    data = fd.Markets(fd.load_dataset("petrin_products"), fd.load_dataset("petrin_agents"))
    incomes, family = [f"I({group} / income)" for group in ("low", "mid", "high")], "I(log(fs) * fv)"
    random, kinds = ["Intercept", "hpwt", "space", "air", "mpd", "fwd"], ["mi", "sw", "su", "pv"]
    spec = fd.Specification(
        linear=" + ".join(["1", *random[1:], *kinds, "pgnp + trend + trend2"]),
        random=" + ".join(["1", *random[1:]]),
        demographics={"prices": incomes} | {kind: [family] for kind in kinds},
        clusters="clustering_ids",
    )
    labels = [*(f"sigma[{term}]" for term in random), *(f"pi[prices:{income}]" for income in incomes)]
    labels += [f"pi[{kind}:{family}]" for kind in kinds]
    start = [3.23, 4.43, 0.46, 0.01, 2.58, 4.42, -7.52, -31.13, -34.49, 0.57, 0.28, 0.31, 0.42]
    micro = pd.DataFrame({"mean": ["age"] * 4 + ["fs"] * 4 + ["buys"] * 2, "among": [*kinds, *kinds, "mid", "high"]})
    micro["value"], micro["observations"] = [0.783, 0.73, 0.74, 0.652, 3.86, 3.17, 2.97, 3.47, 0.0794, 0.1581], 29125
    supply = fd.Supply("1 + log(hpwt) + log(wt) + log(mpg) + air + fwd + trend * (jp + eu) + log(q)", log=True)
    options = {"supply": supply, "micro": micro, "start": dict(zip(labels, start, strict=True)), "search": SEARCH}
    seconds, fit = timed(partial(fd.fit_mixed_logit, data, spec, first_weights="start", **options))

    products = data.products
    in_1984 = products["market_ids"] == 1984
    without = timed(partial(fit.counterfactual, remove=in_1984 & (products["mi"] == 1)))[1].markets.set_index(
        "market_ids"
    )
    worth = -without["consumer_surplus_change"][1984] * products["households"][in_1984].iloc[0]
    print(f"Petrin's minivans: {seconds:.1f} s, objective {fit.objective:.4f}, worth in 1984 {worth:.3f}")
    expected = [[-3.85572, 0.35873], [-12.05981, 1.00557], [-23.79292, 2.40181], [0.423077, 0.051941]]
    np.testing.assert_allclose(fit.estimates.loc[labels[6:10], ["estimate", "std_error"]], expected, rtol=2e-5)
    np.testing.assert_allclose([fit.objective, worth], [182.7195, 425.908], rtol=1e-5)


def simulated_survey() -> Row:
    given = survey()
    seconds, found = timed(partial(ours, *given), repeats=3)
    theirs, expected = min(timed(partial(peer, *given, iteration)) for iteration in ITERATIONS)
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    return Row("Micro moments, J = 25, T = 40, 200 agents", "PyBLP", seconds, theirs, 25)


def rows() -> Iterator[Row]:
    pyblp.options.verbose = False
    minivans()
    yield simulated_survey()
