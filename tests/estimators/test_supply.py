"""The joint supply side, against PyBLP and against profit maximisation."""

import dataclasses

import numpy as np
import pyblp
import pytest
from support_joint import (
    COSTS,
    SPEC,
    START,
    TRUTH,
    assert_agrees,
    peer_at,
    peer_problem,
    peer_steps,
    peer_table,
    products,
    simulated,
)

import flexdemand as fd
from flexdemand.estimators.supply.blocks import _floored

LINEAR = fd.Supply("1 + x + w")


@pytest.fixture(scope="module")
def data():
    return simulated(LINEAR)[0]


@pytest.fixture(scope="module")
def rising():
    supply = fd.Supply("1 + x + w + shares")
    return fd.fit_mixed_logit(
        simulated(supply, TRUTH | COSTS | {"cost[shares]": 1.5})[0], SPEC, supply=supply, start=START
    )


def two_steps(data, spec=SPEC, **options):
    return [fd.fit_mixed_logit(data, spec, steps=steps, start=START, **options) for steps in (1, 2)]


def test_the_automobiles_of_blp():
    """The numbers are PyBLP 1.3's, on its tutorial's problem."""
    data = fd.Markets(fd.load_dataset("blp_products"), fd.load_dataset("blp_agents"))
    terms = "1 + hpwt + air + mpd + space"
    spec = fd.Specification(
        linear=terms, random=terms, demographics={"prices": ["I(1/income)"]}, clusters="clustering_ids"
    )
    labels = [*(f"sigma[{term}]" for term in ("Intercept", "hpwt", "air", "mpd", "space")), "pi[prices:I(1 / income)]"]
    fit = fd.fit_mixed_logit(
        data,
        spec,
        supply=fd.Supply("1 + log(hpwt) + air + log(mpg) + log(space) + trend", log=True, floor=0.001),
        start=dict(zip(labels, (3.612, 4.628, 1.818, 1.05, 2.056, -43.501), strict=True)),
        first_weights="start",
        search=fd.Search(tolerance=1e-5),
    )
    assert fit.objective == pytest.approx(497.33566, rel=1e-7)
    expected = [2.025354, 6.100352, 3.955530, 0.253511, 1.908470, -44.84296, 2.760270]
    assert fit.estimates.estimate[[*labels, "cost[Intercept]"]].tolist() == pytest.approx(expected, rel=1e-5)
    assert fit.estimates.std_error[[labels[-1], "cost[Intercept]"]].tolist() == pytest.approx(
        [9.21711, 0.115594], rel=1e-5
    )


def test_log_costs_with_effects_ownership_and_clusters():
    stakes = {0: {1: 0.4, 2: 0.1}, 3: {0: 0.25}}
    supply = fd.Supply("0 + x + w", log=True, absorb=["product_ids"], ownership=stakes)
    data = simulated(supply, TRUTH | {"cost[x]": 0.1, "cost[w]": 0.3})[0]
    fits = two_steps(data, dataclasses.replace(SPEC, clusters="clustering_ids"), supply=supply)
    weights = pyblp.build_ownership(data.products, lambda f, g: 1 if f == g else stakes.get(f, {}).get(g, 0))
    problem = peer_problem(data, supply.costs, "C(product_ids)", columns={"ownership": weights}, costs_type="log")
    theirs = peer_steps(problem, *fits, W_type="clustered", se_type="clustered")
    assert_agrees(fits[1], theirs)
    np.testing.assert_allclose(fits[1].costs().costs, theirs.compute_costs().ravel(), rtol=1e-6)
    np.testing.assert_allclose(fits[1].utilities().xi, theirs.xi.ravel(), atol=1e-7)
    assert fits[1].j_test.degrees_of_freedom == problem.MD + problem.MS - len(fits[1].estimates)


def test_a_floor_and_weights_from_the_start(data):
    supply = dataclasses.replace(LINEAR, floor=0.95)
    fit = fd.fit_mixed_logit(data, SPEC, supply=supply, steps=1, start=START, first_weights="start")
    problem, options = peer_problem(data, supply.costs), {"method": "1s", "costs_bounds": (0.95, None)}
    start = problem.solve(
        np.diag([0.9, 0, 0]),
        [[0], [0.4], [0]],
        beta=[None, -1.8, None],
        optimization=pyblp.Optimization("return"),
        **options,
    )
    theirs = peer_at(problem, fit, W=start.updated_W, **options)
    assert_agrees(fit, theirs)
    assert f"raised to the floor in {theirs.clipped_costs.sum()} rows" in repr(fit)


def test_costs_that_rise_with_quantity(rising):
    problem = peer_problem(rising.data, "1 + x + w + shares")
    first = fd.fit_mixed_logit(rising.data, SPEC, supply=fd.Supply("1 + x + w + shares"), steps=1, start=START)
    theirs = peer_steps(problem, first, rising)
    assert_agrees(rising, theirs)
    owners = rising.data.products.firm_ids.replace(1, 0)
    expected = theirs.compute_prices(firm_ids=owners, constant_costs=False).ravel()
    np.testing.assert_allclose(rising.counterfactual(firm_ids=owners).products.prices, expected, rtol=1e-6)
    flat = rising.at({"cost[shares]": 0.0}).counterfactual(firm_ids=owners).products.prices
    np.testing.assert_allclose(flat, theirs.compute_prices(firm_ids=owners).ravel(), rtol=1e-6)


def test_a_covariance_restriction():
    data = simulated(LINEAR, correlation=0.0)[0]
    data = fd.Markets(
        data.products.assign(covariance_instruments0=1.0, covariance_instruments1=data.products.w),
        data.agents.table.frame,
    )
    fits = two_steps(data, supply=dataclasses.replace(LINEAR, shock_covariance=0.001))
    problem = peer_problem(data, LINEAR.costs)
    theirs = peer_steps(problem, *fits, covariance_moments_mean=0.001)
    ours, expected = fits[1].estimates, peer_table(theirs)
    assert fits[1].objective == pytest.approx(theirs.objective.item(), rel=1e-6)
    np.testing.assert_allclose(ours.estimate, expected[:, 0], rtol=1e-5)
    searched = ours.index.isin(START)
    np.testing.assert_allclose(ours.std_error[searched], expected[searched, 1], rtol=1e-5)

    # Here PyBLP's errors of the concentrated coefficients b are those of b − (∂b/∂θ) θ. Add that part back.
    def concentrated(values):
        options = {"method": "1s", "W": theirs.W, "covariance_moments_mean": 0.001}
        sigma, pi, beta = np.diag([values[0], 0, 0]), [[0], [values[1]], [0]], [None, values[2], None]
        return problem.solve(
            sigma, pi, beta=beta, optimization=pyblp.Optimization("return"), check_optimality="gradient", **options
        ).parameters.ravel()

    centre = theirs.parameters.ravel()
    change = np.eye(len(centre))
    change[:, :3] = np.transpose([(concentrated(centre[:3] + 1e-6 * unit) - centre) / 1e-6 for unit in np.eye(3)])
    errors = np.sqrt(np.diag(change @ theirs.parameter_covariances @ change.T) / problem.N)
    np.testing.assert_allclose(ours.std_error[~searched], errors[3:], rtol=1e-5)


def test_uncorrelated_shocks_identify_the_price_coefficient_without_any_instrument():
    spec = fd.Specification(linear="1 + prices + x", instruments=[])
    supply = fd.Supply("1 + x", instruments=[], shock_covariance=0)
    values = {"Intercept": 1, "prices": -2, "x": 1, "cost[Intercept]": 2, "cost[x]": 0.3}
    table = fd.simulate(products(markets=200), spec, values, supply=supply, omega_variance=0.1, correlation=0).products
    fit = fd.fit_mixed_logit(fd.Markets(table), spec, supply=supply)
    assert abs(fit.estimates.estimate["prices"] + 2) < 3 * fit.estimates.std_error["prices"] < 0.3
    assert "nan" not in repr(fit)
    with pytest.raises(fd.InputError, match="not identified"):
        fd.fit_mixed_logit(fd.Markets(table), spec, supply=dataclasses.replace(supply, shock_covariance=None))


def test_the_default_start_suits_prices_that_enter_through_demographics_alone():
    spec = dataclasses.replace(SPEC, linear="1 + x", random=None, demographics={"prices": ["I(2 + income)"]})
    values = {"Intercept": 1, "x": 1, "pi[prices:I(2 + income)]": -1.5, "cost[Intercept]": 0.2, "cost[w]": 0.3}
    supply = fd.Supply("1 + w", log=True)
    data = simulated(supply, values, spec, noise=0)[0]
    assert fd.fit_mixed_logit(data, spec, supply=supply, steps=1).estimates.estimate.to_dict() == pytest.approx(values)


def test_the_floor_has_no_corner_and_is_exact_away_from_it():
    costs = np.linspace(0, 2, 2001)
    values, slopes = _floored(np.column_stack([costs, np.ones(len(costs))]), floor=1.0, width=0.1).T
    away = np.abs(costs - 1) > 0.1
    np.testing.assert_allclose(values[away], np.maximum(costs[away], 1), rtol=1e-15)
    np.testing.assert_allclose(slopes, np.gradient(values, costs), atol=2e-3)
    assert np.abs(np.diff(slopes)).max() < 0.01


def test_mostly_negative_costs_are_warned_of(data):
    with pytest.warns(fd.FlexdemandWarning, match="negative in .* the demand or the conduct is wrong"):
        fd.fit_mixed_logit(data, SPEC, supply=LINEAR, fixed={"prices": -0.4, "sigma[x]": 1, "pi[prices:income]": 0})


def test_fixed_coefficients_and_options_as_a_mapping(data):
    free = fd.fit_mixed_logit(data, SPEC, supply=LINEAR, steps=1, start={})
    fixed = free.estimates.estimate[["prices", "cost[w]"]].to_dict()
    held = fd.fit_mixed_logit(data, SPEC, supply={"costs": "1 + x + w"}, steps=1, fixed=fixed, start={})
    np.testing.assert_allclose(held.estimates.estimate, free.estimates.estimate, rtol=1e-5)
    assert held.estimates.std_error.isna().tolist() == held.estimates.index.isin(fixed).tolist()


def test_the_bootstraps_and_the_delta_method_agree_with_the_sandwich(rising):
    errors, labels = rising.estimates.std_error, ["prices", "cost[w]", "cost[shares]"]
    for found in (rising.bootstrap(draws=25), rising.parametric_bootstrap(draws=25)):
        assert found.intervals().std_error[labels].tolist() == pytest.approx(errors[labels].tolist(), rel=0.6)

    def rise(model):
        return model.counterfactual(tax=0.1).products.prices.mean()

    found, moved = (
        rising.delta_method(rise),
        rising.at({"cost[shares]": rising.estimates.estimate["cost[shares]"] + 1e-3}),
    )
    slope = (rise(moved) - found.estimate.item()) / 1e-3
    assert slope < 0 and found.slopes["cost[shares]"].item() == pytest.approx(slope, rel=1e-2)


def test_another_market_size_is_a_fit_to_other_shares(rising):
    table, people = rising.data.products, rising.data.agents.table.frame
    data = fd.Markets(table.assign(shares=table.shares / 2), people)
    expected = fd.fit_mixed_logit(data, SPEC, supply=fd.Supply("1 + x + w + shares"), start=START)
    found = rising.at_market_size(2)
    np.testing.assert_allclose(found.estimates, expected.estimates, rtol=1e-4)
    np.testing.assert_allclose(*(fit.counterfactual(tax=0.1).products.prices for fit in (found, expected)), rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"supply": {"costs": "1 + w", "log": True}, "start": {"prices": -0.9}},
            r"not positive in \d+ rows \(market .*floor=",
        ),
        ({"supply": {"costs": "1 + w"}, "fixed": {"prices": 1.0}}, "demand does not fall with price"),
        ({"supply": {"costs": "1 + w", "floor": 9}}, "below the floor in"),
        ({"supply": {"costs": "1 + prices"}}, "cannot depend on prices"),
        ({"supply": {"costs": "1 + wage"}}, "no column 'wage'"),
        ({"supply": {"costs": "1 + w + I(2 * w)"}}, "Supply: .*Drop it from `costs`"),
        ({"supply": {"costs": "0 + w + van", "absorb": "product_ids"}}, "explain 'van' fully"),
        ({"supply": {"costs": "1 + shares", "instruments": []}}, r"'cost\[shares\]' is not identified"),
        ({"supply": {"ownership": {0: {9: 0.5}}}}, r"Supply: ownership\[0\] names 9, which is not in firm_ids"),
        ({"supply": {"log": True, "floor": 0}}, "floor must be a positive cost"),
        ({"supply": {"cost": "1"}}, "Did you mean 'costs'"),
        ({"supply": "1 + w"}, r"Expected flexdemand.Supply"),
        ({"supply": {"costs": "1 + w"}, "fixed": {"cost[ww]": 1}}, r"Did you mean 'cost\[w\]'"),
        ({"first_weights": "begin"}, "'2sls', 'start'"),
        ({"optimal_instruments": "approximate"}, "true or false"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.fit_mixed_logit(data, SPEC, **options)
