"""Our estimates and economics against PyBLP's. PyBLP starts at our answer and must find no reason to move."""

import dataclasses
import warnings

import numpy as np
import pyblp
import pytest
from support import NEVO, nevo_markets

import flexdemand as fd

pyblp.options.verbose = False
pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")

AUTOS = fd.Specification(
    linear="1 + hpwt + air + mpd + space",
    random="1 + prices + hpwt + air + mpd + space",
    demographics={"prices": ["I(1/income)"]},
    clusters="clustering_ids",
)
NEVO_NAMES = ["Intercept", "prices", "sugar", "mushy"], ["income", "income_squared", "age", "child"]
AUTO_NAMES = ["Intercept", "prices", "hpwt", "air", "mpd", "space"], ["I(1 / income)"]


def matrices(values, characteristics, demographics):
    def sigma(row, column):
        return values.get(f"sigma[{row}]" if row == column else f"sigma[{row},{column}]", 0.0)

    return (
        np.array([[sigma(row, column) for column in characteristics] for row in characteristics]),
        np.array([[values.get(f"pi[{row}:{name}]", 0.0) for name in demographics] for row in characteristics]),
    )


def solve(problem, start, names, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return problem.solve(
            *matrices(start, *names),
            optimization=pyblp.Optimization("bfgs", {"gtol": 1e-4}),
            delta_behavior="last",
            check_optimality="gradient",
            **options,
        )


def nevo_problem(products):
    formulas = pyblp.Formulation("0 + prices", absorb="C(product_ids)"), pyblp.Formulation("1 + prices + sugar + mushy")
    demographics = pyblp.Formulation("0 + income + income_squared + age + child")
    return pyblp.Problem(formulas, products, demographics, fd.load_dataset("nevo_agents"))


@pytest.fixture(scope="module")
def nevo():
    fit = fd.fit_mixed_logit(nevo_markets(), NEVO, steps=1)
    return fit, solve(nevo_problem(fit.data.products), fit.estimates.estimate, NEVO_NAMES, method="1s"), NEVO_NAMES


@pytest.fixture(scope="module")
def autos():
    products, agents = fd.load_dataset("blp_products"), fd.load_dataset("blp_agents")
    fit = fd.fit_mixed_logit(fd.Markets(products, agents), AUTOS, steps=1, fixed={"sigma[prices]": 0})
    formulas = pyblp.Formulation(AUTOS.linear), pyblp.Formulation(AUTOS.random)
    problem = pyblp.Problem(formulas, products, pyblp.Formulation("0 + I(1 / income)"), agents)
    return fit, solve(problem, fit.estimates.estimate, AUTO_NAMES, method="1s", se_type="clustered"), AUTO_NAMES


@pytest.fixture(params=["nevo", "autos"])
def pair(request):
    return request.getfixturevalue(request.param)


def assert_same_estimates(fit, theirs, names, rtol=1e-5):
    assert fit.converged
    assert fit.objective == pytest.approx(theirs.objective, rel=rtol)
    linear = fit.estimates.iloc[: len(theirs.beta)]
    np.testing.assert_allclose(linear.estimate, theirs.beta.ravel(), rtol=rtol)
    np.testing.assert_allclose(linear.std_error, theirs.beta_se.ravel(), rtol=rtol)
    for column, expected in (("estimate", (theirs.sigma, theirs.pi)), ("std_error", (theirs.sigma_se, theirs.pi_se))):
        for ours, other in zip(matrices(fit.estimates[column].fillna(0), *names), expected, strict=True):
            np.testing.assert_allclose(ours, np.nan_to_num(other), rtol=rtol)


def stacked(values, fit):
    """PyBLP's NaN-padded matrices, in the order of our long tables."""
    layout = fit.data.layout
    parts = []
    for market in range(len(fit.data.market_ids)):
        rows = np.flatnonzero(layout.markets == market)
        order = np.argsort(layout.products[rows])
        parts.append(values[rows[order]][:, order])
    return parts


def test_nevo_from_the_default_start(nevo):
    fit = nevo[0]
    assert fit.objective == pytest.approx(4.5615, abs=5e-5)
    assert fit.estimates.loc["prices", ["estimate", "std_error"]].tolist() == pytest.approx([-62.73, 14.80], abs=5e-3)
    assert fit.own_elasticities().elasticity.mean() == pytest.approx(-3.618, abs=5e-4)


def test_estimates_and_errors(pair):
    assert_same_estimates(*pair)
    np.testing.assert_allclose(pair[0].utilities().xi, pair[1].xi.ravel(), atol=1e-6)


def test_elasticities_and_diversion(pair):
    fit, theirs, _ = pair
    expected = np.concatenate([part.ravel() for part in stacked(theirs.compute_elasticities(), fit)])
    np.testing.assert_allclose(fit.elasticities().elasticity, expected, rtol=1e-5)
    expected = np.concatenate([part.T.ravel() for part in stacked(theirs.compute_diversion_ratios(), fit)])
    np.testing.assert_allclose(fit.diversion().diversion, expected, rtol=1e-5)


def test_costs_merger_and_surplus(pair):
    fit, theirs, _ = pair
    costs = theirs.compute_costs()
    np.testing.assert_allclose(fit.costs().costs, costs.ravel(), rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(fit.costs().lerner, theirs.compute_markups(costs=costs).ravel(), rtol=1e-5)

    firms = fit.data.products.firm_ids
    merged = firms.replace(*firms.value_counts().index[:2])
    after, prices = fit.counterfactual(firm_ids=merged), theirs.compute_prices(firm_ids=merged, costs=costs)
    assert after.converged
    np.testing.assert_allclose(after.products.prices, prices.ravel(), rtol=1e-5)
    np.testing.assert_allclose(after.products.shares, theirs.compute_shares(prices).ravel(), rtol=1e-5)
    for ours, at in ((after.markets.consumer_surplus_before, None), (after.markets.consumer_surplus_after, prices)):
        np.testing.assert_allclose(ours, theirs.compute_consumer_surpluses(at).ravel(), rtol=1e-5)


def test_two_clustered_steps_and_the_j_test():
    data = nevo_markets()
    spec = dataclasses.replace(NEVO, clusters="market_ids")
    fit, first = fd.fit_mixed_logit(data, spec), fd.fit_mixed_logit(data, spec, steps=1)
    problem = nevo_problem(data.products.assign(clustering_ids=data.products.market_ids))
    options = {"method": "1s", "se_type": "clustered", "W_type": "clustered"}
    weights = solve(problem, first.estimates.estimate, NEVO_NAMES, **options).updated_W
    theirs = solve(problem, fit.estimates.estimate, NEVO_NAMES, W=weights, **options)
    assert_same_estimates(fit, theirs, NEVO_NAMES)
    assert fit.j_test.statistic == pytest.approx(theirs.run_hansen_test(), rel=1e-6)
    assert fit.j_test.degrees_of_freedom == 20 - 14


def test_correlated_coefficients():
    data = nevo_markets()
    fit = fd.fit_mixed_logit(data, dataclasses.replace(NEVO, correlated=["Intercept", "prices"]), steps=1)
    assert "sigma[prices,Intercept]" in fit.estimates.index
    theirs = solve(nevo_problem(data.products), fit.estimates.estimate, NEVO_NAMES, method="1s")
    assert_same_estimates(fit, theirs, NEVO_NAMES)
