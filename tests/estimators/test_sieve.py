"""fit_sieve, on data simulated without the library from tastes that are known."""

import pickle
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import flexdemand as fd
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.sieve.estimate import Sieve, fit_sieve

SPEC = fd.Specification(linear="1 + prices + x", random="0 + x")
PAPER = Sieve(path="paper")
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
# Three consumers in four dislike x a little, and the rest like it a lot.
HUMPS = np.append(-0.6 + 0.35 * NODES, 1.8 + 0.35 * NODES), np.append(0.75 * WEIGHTS, 0.25 * WEIGHTS) / WEIGHTS.sum()


def hermite_tastes(c2, c3, scale):
    """Nodes and weights of (1 + c₁He₁ + c₂He₂ + c₃He₃)² φ, with the c₁ that makes its mean zero."""
    c1 = -6 * c2 * c3 / (1 + 2 * c2)
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    weights = weights * np.polynomial.hermite_e.hermeval(nodes, [1, c1, c2, c3]) ** 2
    return scale * nodes, weights / weights.sum()


def simulate(tastes, markets, noise, synergy=None, products=4):
    """Utility is 1 − 2 prices + (1 + taste) x + ξ. With a synergy, any two products can be bought together."""
    rng, (nodes, weights) = np.random.default_rng(0), tastes
    x, cost, xi = rng.normal(size=(3, markets, products))
    prices = 1.5 + 0.4 * cost + 0.3 * noise * xi
    options, bonus = np.eye(products), np.zeros(products)
    if synergy is not None:
        pairs = [options[first] + options[second] for first, second in combinations(range(products), 2)]
        options, bonus = np.vstack([options, pairs]), np.append(bonus, [synergy] * len(pairs))

    def shares_at(x):
        utilities = (1 - 2 * prices + noise * xi)[..., None] + x[..., None] * (1 + nodes)
        odds = np.exp(options @ utilities + bonus[:, None])
        return options.T @ (odds / (1 + odds.sum(axis=1, keepdims=True))) @ weights

    def others(values):
        return values.sum(axis=1, keepdims=True) - values

    instruments = [
        cost,
        x**2,
        x**3,
        others(x),
        others(x**2),
        x * others(x),
        others(x**3),
        others(cost),
        x * others(cost),
    ]
    instruments += [x * others(x**2), x**4, x * cost]
    columns = {"prices": prices, "x": x, "shares": shares_at(x)}
    columns |= {f"demand_instruments{k}": values for k, values in enumerate(instruments)}
    ids = {"market_ids": np.repeat(range(markets), products), "product_ids": np.tile(range(products), markets)}
    return pd.DataFrame(ids | {name: values.ravel() for name, values in columns.items()})


@cache
def humped(markets=200):
    return fd.Markets(simulate(HUMPS, markets, 0.1))


@cache
def humped_fit():
    return fit_sieve(humped(), SPEC, degree=3)


def values_of(fit):
    return fit.estimates["estimate"]


def test_tastes_within_the_sieve_are_recovered_exactly():
    nodes, weights = tastes = hermite_tastes(0.2, 0.1, 0.7)
    fit = fit_sieve(fd.Markets(simulate(tastes, 100, 0.0)), SPEC, degree=3, sieve=Sieve(scale={"x": 0.7}))
    assert values_of(fit)[["Intercept", "prices", "x"]].tolist() == pytest.approx([1, -2, 1], abs=1e-6)
    std = np.sqrt(nodes**2 @ weights)
    truth = [std, (nodes / std) ** 3 @ weights, (nodes / std) ** 4 @ weights]
    assert fit.tastes.moments().tolist() == pytest.approx(truth, abs=1e-5)


def test_with_skewed_two_humped_tastes_elasticities_are_far_nearer_the_truth_than_the_normal_models():
    frame = simulate(HUMPS, 1500, 0.05)
    x, prices, shares = (frame[name].to_numpy().reshape(-1, 4) for name in ("x", "prices", "shares"))
    delta, (nodes, weights) = np.log(shares), HUMPS
    for _ in range(300):
        odds = np.exp(delta[..., None] + x[..., None] * nodes)
        chances = odds / (1 + odds.sum(axis=1, keepdims=True))
        delta += np.log(shares / (chances @ weights)) * 1.5
    slopes = -2 * (np.eye(4) * shares[..., None] - (chances * weights) @ chances.mT)
    truth = (slopes * prices[:, None] / shares[..., None]).ravel()

    fit = fit_sieve(fd.Markets(frame), SPEC, degree=5, sieve=Sieve(probes=30))
    errors = [np.abs(model.elasticities()["elasticity"] - truth).mean() for model in (fit, fit.parametric)]
    assert fit.converged
    assert errors[0] < errors[1] / 5
    assert fit.tastes.moments()["skewness[x]"] > 0.5


@pytest.mark.parametrize("synergy", ["1", Synergy("1", random=["Intercept"], integration=fd.Integration("gauss", 3))])
def test_sieve_tastes_with_bundles_recover_a_known_truth(synergy):
    data = fd.Markets(simulate(hermite_tastes(0.2, 0.1, 0.7), 80, 0.0, synergy=0.8))
    assert data.totals(data.shares).max() > 1
    fit = fit_sieve(data, SPEC, degree=3, sieve=Sieve(scale={"x": 0.7}), synergy=synergy, search=fd.Search())
    found = values_of(fit)[["Intercept", "prices", "x", "synergy[Intercept]"]]
    assert found.tolist() == pytest.approx([1, -2, 1, 0.8], abs=1e-4)
    assert fit.tastes.coefficients["x^2"] / fit.tastes.coefficients["1"] == pytest.approx(0.2 * np.sqrt(2), abs=1e-4)
    assert fit.parametric.objective > 1e4 * fit.objective
    assert fit.bundle_shares().groupby("market_ids")["shares"].sum().to_numpy() == pytest.approx(1)


def test_draws_of_a_sieve_with_bundles_answer_questions_about_bundles():
    data = fd.Markets(simulate(HUMPS, 60, 0.1, synergy=0.8))
    fit = fit_sieve(data, SPEC, degree=3, sieve=PAPER, synergy="1")
    found = fit.bootstrap(lambda draw: draw.bundle_shares().query("size == 2")["shares"].sum() / 60, draws=4, probes=20)
    assert not found.failures
    assert 0 < found.intervals()["std_error"].item() < 0.1 * found.estimate.item()


def test_degree_zero_is_the_mixed_logit():
    ours, plain = fit_sieve(humped(), SPEC, degree=0), fd.fit_mixed_logit(humped(), SPEC, steps=1)
    pd.testing.assert_frame_equal(ours.estimates, plain.estimates, rtol=1e-5)


def test_the_uniform_benchmark_recovers_uniform_tastes():
    points = np.linspace(-1.2, 1.2, 2001)
    data = fd.Markets(simulate(((points[1:] + points[:-1]) / 2, np.full(2000, 1 / 2000)), 60, 0.0))
    fit = fit_sieve(data, SPEC, degree=0, sieve=Sieve(base="uniform"))
    assert values_of(fit)["sigma[x]"] == pytest.approx(1.2 / np.sqrt(3), abs=1e-5)
    assert fit.tastes.density([0.0, 1.19, 1.21]) == pytest.approx([1 / 2.4, 1 / 2.4, 0], abs=1e-5)


@pytest.mark.parametrize("weighting", ["pooled", "product"])
@pytest.mark.parametrize("base", ["normal", "uniform"])
def test_the_moments_jacobian_matches_finite_differences_in_two_dimensions_with_demographics(base, weighting):
    agents = pd.DataFrame({"income": [-1.0, 0.0, 2.0], "weights": [0.5, 0.3, 0.2]})
    data = fd.Markets(simulate(HUMPS, 30, 0.1), agents=agents)
    spec = replace(SPEC, random="0 + x + prices", demographics={"prices": ["income"]})
    sieve = Sieve(base=base, scale={"x": 0.8, "prices": 0.4}, nodes=5, path="paper")
    with pytest.warns(fd.FlexdemandWarning, match="NOT converge"):
        fit = fit_sieve(data, spec, degree=3, sieve=sieve, weighting=weighting, search=fd.Search(max_evaluations=3))
    problem, theta = fit._solution.problem, fit._solution.theta
    steps = 1e-6 * np.eye(len(theta))[problem.free] * np.array([[p.scale] for p in problem.parameters])
    moved = [problem.evaluate(theta + step).residuals - problem.evaluate(theta - step).residuals for step in steps]
    assert problem.evaluate(theta).jacobian == pytest.approx(np.transpose(moved) / 2e-6, abs=1e-5)


def test_the_default_search_finds_the_skewed_branch_that_the_papers_path_misses():
    best, paper = (fit_sieve(humped(), SPEC, degree=2, sieve=Sieve(path=path)) for path in ("best", "paper"))
    assert paper.tastes.moments()["skewness[x]"] == pytest.approx(0, abs=1e-10)
    assert best.tastes.moments()["skewness[x]"] > 0.3
    assert best.objective < paper.objective


def test_no_degree_fits_worse_than_the_one_below():
    comparison = fit_sieve(humped(), SPEC, degree=5, sieve=PAPER).compare_degrees()
    assert comparison.objectives.index.tolist() == [0, 2, 3, 4, 5]
    assert (np.diff(comparison.objectives) < 1e-9).all()


def test_the_suggested_degree_is_the_least_that_holds_the_truth():
    data = fd.Markets(simulate(hermite_tastes(0.2, 0.1, 0.7), 100, 0.0))
    comparison = fit_sieve(data, SPEC, degree=5, sieve=Sieve(scale={"x": 0.7})).compare_degrees(tolerance=1e-4)
    assert comparison.suggested == 3
    assert "settle from degree 3" in repr(comparison)


def test_probes_change_no_estimate():
    probed = fit_sieve(humped(), SPEC, degree=3, sieve=Sieve(probes=15))
    pd.testing.assert_frame_equal(probed.estimates, humped_fit().estimates, rtol=1e-4)


def test_the_density_has_the_reported_moments():
    tastes = humped_fit().tastes
    density = tastes.marginal("x", np.linspace(-15, 15, 3001))
    points = density.index.to_numpy()
    mass, mean, variance, third = (integrate.simpson(density * points**k, x=points) for k in range(4))
    assert [mass, mean] == pytest.approx([1, 0], abs=1e-8)
    assert [variance**0.5, third / variance**1.5] == pytest.approx(tastes.moments().tolist()[:2])
    assert tastes.density(points) == pytest.approx(density.to_numpy())


def test_the_plot_draws_the_sieve_and_the_parametric_density():
    fit = humped_fit()
    sieve, normal = fd.plot_taste_density(fit).axes[0].lines
    assert sieve.get_ydata() == pytest.approx(fit.tastes.density(sieve.get_xdata()))
    assert normal.get_ydata() == pytest.approx(stats.norm.pdf(normal.get_xdata(), 0, values_of(fit)["scale[x]"]))


def test_shuffled_rows_and_pickling_change_nothing():
    shuffled = fit_sieve(fd.Markets(humped().products.sample(frac=1, random_state=0)), SPEC, degree=3)
    again = pickle.loads(pickle.dumps(shuffled))
    pd.testing.assert_frame_equal(again.own_elasticities().sort_index(), humped_fit().own_elasticities(), rtol=1e-5)


def test_a_fixed_shape_stays_fixed():
    fit = fit_sieve(humped(), SPEC, degree=3, fixed={"shape[x^3]": 0.0})
    assert fit.tastes.moments()["skewness[x]"] == pytest.approx(0, abs=1e-10)


def test_a_coefficient_that_does_not_vary_is_reported():
    data = fd.Markets(simulate((np.zeros(1), np.ones(1)), 60, 0.0))
    with pytest.warns(fd.FlexdemandWarning, match="no variation in the taste for 'x'"):
        fit = fit_sieve(data, SPEC, degree=3)
    assert values_of(fit)["prices"] == pytest.approx(-2, abs=1e-4)
    assert fit.compare_degrees().suggested == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"degree": 13}, "12 shapes, which makes 15 parameters for 14 moments"),
        ({"degree": 4, "sieve": Sieve(nodes=5)}, "degree 4 needs at least 6 nodes .* but has 5"),
        ({"degree": 1}, "Use 2 or more"),
        ({"degree": 2.5}, "degree"),
        ({"sieve": "normal"}, "Expected flexdemand.Sieve"),
        ({"sieve": Sieve(scale={"y": 1.0})}, "'y'"),
        ({"weighting": "products"}, "product"),
        ({"fixed": {"shape[x^9]": 0.0}}, "shape"),
        ({"spec": replace(SPEC, random=None)}, "needs a random coefficient"),
        ({"spec": replace(SPEC, types=2)}, "not discrete `types`"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(fd.InputError, match=message):
        fit_sieve(humped(), **{"spec": SPEC, **arguments})
