"""Every block of moments with every kind of tastes and choice set: slopes, a known truth, and saving."""

import dataclasses
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support_joint import COSTS, SPEC, TRUTH, agents, products, simulated

import flexdemand as fd
from flexdemand.estimators.supply import markups

SUPPLY = fd.Supply("1 + x + w", ownership={0: {1: 0.3}})
MEANS = [
    {"mean": "income", "among": "buys"},
    {"mean": "x", "among": "young * buys"},
    {"mean": "buys", "among": "young"},
]
OTHERS = [{"mean": "income", "with": "prices", "among": "buys"}, {"mean": "second(x)", "among": "van"}]
NORMAL = {label: value for label, value in TRUTH.items() if label != "sigma[x]"}
SHAPES = {"scale[x]": 1.0, "shape[x^2]": 0.1, "shape[x^3]": 0.15}
SIEVE = {"degree": 3, "sieve": fd.Sieve(scale={"x": 1.0}, nodes=7)}
GAUSS = {"integration": fd.Integration("gauss", 3)}
BUNDLES = {"category": "kind"}
LOGNORMAL = {"random": "0 + prices", "distributions": {"prices": "negative_lognormal"}}
# The estimator, what it and the simulation are told, changes to the specification, and the truth.
MODELS = {
    "normal": (fd.fit_mixed_logit, GAUSS, {}, TRUTH),
    "log price": (
        fd.fit_mixed_logit,
        GAUSS,
        {"linear": "1 + prices + x + log(prices)", "demographics": {"prices:x": ["income"]}},
        {"Intercept": 1, "prices": -2, "x": 1, "log(prices)": -0.5, "sigma[x]": 1, "pi[prices:x:income]": 0.2},
    ),
    "types": (fd.fit_mixed_logit, {}, {"types": 2}, NORMAL | {"gap[x:type2]": 2.0, "log_odds[type2]": 0.4}),
    "nests": (fd.fit_mixed_logit, GAUSS, {"nests": "van"}, TRUTH | {"rho": 0.4}),
    "lognormal": (
        fd.fit_mixed_logit,
        GAUSS,
        LOGNORMAL,
        {"Intercept": 1, "x": 1, "location[prices]": 0.7, "sigma[prices]": 0.3, "pi[prices:income]": -0.2},
    ),
    "sieve": (fd.fit_sieve, SIEVE, {}, NORMAL | SHAPES),
    "bundles": (fd.fit_bundles, GAUSS | BUNDLES, {}, TRUTH | {"synergy[Intercept]": 1.0}),
}


@cache
def case(name, noise=0.0, distance=False):
    estimator, options, changes, values = MODELS[name]
    spec, people = dataclasses.replace(SPEC, **changes), agents(count=4, nodes=False).assign(young=[0.0, 1.0] * 40)
    table = products(size=6).assign(kind=lambda t: np.where(t.van, "milk", "cereal"))
    if distance:
        people = people.assign(**{f"distance[{k}]": np.random.default_rng(k).uniform(0, 2, 80) for k in range(6)})
        spec = dataclasses.replace(spec, demographics={**spec.demographics, "1": ["distance"]})
        values = values | {"pi[Intercept:distance]": -0.7}
    data, truth = simulated(SUPPLY, values | COSTS, spec, table, people, noise, **options)
    micro = truth.predict_micro(MEANS if name == "bundles" else MEANS + OTHERS)
    micro = micro.assign(value=micro.fitted, observations=1000)
    search = fd.Search(tolerance=1e-6)
    start = {label: 0.8 * value for label, value in values.items() if label != "scale[x]"}
    return (
        lambda **more: estimator(data, spec, **{"steps": 1, "search": search, "start": start} | options | more),
        micro,
        values,
    )


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("block", ["supply", "micro", "distance"])
def test_data_without_shocks_give_the_truth(name, block):
    fit, micro, values = case(name, distance=block == "distance")
    options = {"supply": {"supply": SUPPLY}, "micro": {"micro": micro}, "distance": {}}[block]
    values = values | COSTS if block == "supply" else values
    found = fit(**options)
    assert found.converged
    assert found.estimates.estimate.to_dict() == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_optimal_instruments_find_the_truth_more_precisely(name):
    fit, _, values = case(name, noise=0.01)
    plain, optimal = (fit(optimal_instruments=optimal).estimates.dropna() for optimal in (False, True))
    assert (abs(optimal.estimate - pd.Series(values)[optimal.index]) < 5 * optimal.std_error).all()
    assert np.log(optimal.std_error / plain.std_error).mean() < 0


@pytest.mark.parametrize("name", MODELS)
def test_the_jacobian_of_all_blocks_is_their_slope(name, monkeypatch):
    monkeypatch.setattr(markups, "FIRMS_AT_ONCE", 3)
    fit, micro, _ = case(name, noise=0.01)
    supply = dataclasses.replace(SUPPLY, log=True, absorb=["van"], shock_covariance=0.0)
    solution = fit(supply=supply, micro=micro[:3], first_weights="start", search=fd.Search(tolerance=1e9))._solution
    problem = solution.problem
    centre = problem._point(solution.theta, solution.searched)

    def at(point):
        theta, searched = problem._unknowns(point)
        return problem.evaluate(theta, solution.delta, searched=searched)

    slopes = [(at(centre + step).residuals - at(centre - step).residuals) / 2e-5 for step in 1e-5 * np.eye(len(centre))]
    np.testing.assert_allclose(at(centre).jacobian, np.transpose(slopes), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", ["nests", "sieve", "bundles"])
def test_a_saved_fit_keeps_every_block(name, tmp_path):
    fit, micro, _ = case(name, noise=0.01)
    options = {"first_weights": "start", "optimal_instruments": True, "steps": 2, "search": fd.Search(tolerance=1e-2)}
    fit = fit(supply=dataclasses.replace(SUPPLY, shock_covariance=0), micro=micro[:2], **options)
    fd.save_fit(fit, tmp_path / "fit.zip")
    loaded = fd.load_fit(tmp_path / "fit.zip")
    for ask in (
        lambda model: model.estimates,
        lambda model: model.micro,
        lambda model: model.costs(),
        lambda model: model.bootstrap(draws=range(1)).draws,
    ):
        pd.testing.assert_frame_equal(ask(loaded), ask(fit), rtol=1e-6)


def test_a_saved_cost_formula_that_is_code_needs_trust(tmp_path):
    fd.save_fit(case("normal")[0](supply=fd.Supply("1 + x + I(w.clip(0))")), tmp_path / "fit.zip")
    with pytest.raises(fd.InputError, match="trust_formulas"):
        fd.load_fit(tmp_path / "fit.zip")
