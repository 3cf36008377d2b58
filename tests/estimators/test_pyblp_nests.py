"""Nests and lognormal tastes against PyBLP, which starts at our answer and must find no reason to move."""

import numpy as np
import pandas as pd
import pyblp
import pytest
from support_nests import nested_data

import flexdemand as fd

pyblp.options.verbose = False
pytestmark = pytest.mark.filterwarnings("ignore")
OPTIONS = {"optimization": pyblp.Optimization("bfgs", {"gtol": 1e-4}), "check_optimality": "gradient"}
# SQUAREM can fail silently on a lognormal model.
LM = pyblp.Iteration("lm", {"xtol": 1e-13, "ftol": 1e-13}, compute_jacobian=True)


def assert_same(fit, theirs, nonlinear):
    """``nonlinear`` names PyBLP's attribute for each of our nonlinear parameters in turn."""
    assert fit.converged and fit.objective == pytest.approx(theirs.objective.item(), rel=1e-5)
    for column, suffix in (("estimate", ""), ("std_error", "_se")):
        expected = np.concatenate([getattr(theirs, name + suffix).ravel() for name in ("beta", *nonlinear)])
        np.testing.assert_allclose(fit.estimates[column], expected, rtol=1e-5)
    products = fit.data.products
    owners = products.firm_ids.replace(2, 1)
    after, elasticities, costs = fit.counterfactual(firm_ids=owners), fit.elasticities(), fit.costs().costs
    for number, market in enumerate(fit.data.market_ids[:3]):
        rows = (products.market_ids == market).to_numpy()
        ours = elasticities[elasticities.market_ids == market].pivot(
            index="product_ids", columns="with_respect_to", values="elasticity"
        )
        ids = products.product_ids[rows]
        np.testing.assert_allclose(ours.loc[ids, ids], theirs.compute_elasticities(market_id=market), rtol=1e-5)
        np.testing.assert_allclose(costs[rows], theirs.compute_costs(market_id=market).ravel(), rtol=1e-5)
        prices = theirs.compute_prices(firm_ids=owners[rows], market_id=market)
        np.testing.assert_allclose(after.products.prices[rows], prices.ravel(), rtol=1e-5)
        surplus = [theirs.compute_consumer_surpluses(at, market_id=market).item() for at in (None, prices)]
        ours = after.markets.loc[number, ["consumer_surplus_before", "consumer_surplus_after"]]
        np.testing.assert_allclose(ours.astype(float), surplus, rtol=1e-5)


@pytest.mark.parametrize(("nests", "objective"), [("quarter", 203.271060), ("mushy", 690.259651)])
def test_the_nested_logit_tutorials(nests, objective):
    products = fd.load_dataset("nevo_products")  # a market has one quarter, which so makes one nest
    products["demand_instruments20"] = fd.nest_instruments(products, nests).squeeze() + 1
    fit = fd.fit_mixed_logit(fd.Markets(products), fd.Specification(linear="0 + prices", nests=nests))
    assert fit.objective == pytest.approx(objective, abs=1e-5)
    problem = pyblp.Problem(pyblp.Formulation("0 + prices"), products.assign(nesting_ids=products[nests]))
    bounded = pyblp.Optimization("l-bfgs-b", {"gtol": 1e-5})
    assert_same(fit, problem.solve(rho=fit.estimates.estimate["rho"], optimization=bounded), ["rho"])


@pytest.mark.parametrize("by_nest", [False, True])
def test_nests_with_a_random_coefficient(by_nest):
    products = nested_data(markets=15, rho=(0.5, 0.5), sigma=0.8).iloc[:, :-6]
    spec = fd.Specification(linear="1 + x + prices", random="0 + x", nests="segment", rho_by_nest=by_nest)
    fit = fd.fit_mixed_logit(fd.Markets(products), spec, steps=1, integration=fd.Integration("gauss", 7))
    formulas, start = (pyblp.Formulation(spec.linear), pyblp.Formulation(spec.random)), fit.estimates.estimate
    problem = pyblp.Problem(
        formulas, products.assign(nesting_ids=products.segment), integration=pyblp.Integration("product", 7)
    )
    rho = start.filter(like="rho").to_numpy()
    assert_same(fit, problem.solve(start["sigma[x]"], rho=rho, method="1s", iteration=LM, **OPTIONS), ["sigma", "rho"])


def test_a_lognormal_price_coefficient_with_a_demographic():
    products, rng = nested_data(markets=20, rho=(0, 0)).iloc[:, :-6], np.random.default_rng(0)
    agents = pd.DataFrame({"market_ids": np.repeat(range(20), 10), "weights": 0.1})
    agents = agents.assign(nodes0=rng.normal(size=200), income=rng.normal(size=200))
    spec = fd.Specification(
        linear="1 + x + prices",
        random="0 + prices",
        demographics={"prices": ["income"]},
        distributions={"prices": "negative_lognormal"},
    )
    rows = products.market_ids.to_numpy()
    slopes = np.exp(0.7 + 0.4 * agents.nodes0 - 0.3 * agents.income).to_numpy().reshape(20, 10)[rows]
    odds = pd.DataFrame(
        np.exp((products.delta + 2 * products.prices).values[:, None] - slopes * products[["prices"]].values)
    )
    products["shares"] = (odds / (1 + odds.groupby(rows).transform("sum"))).mean(axis=1)
    fit = fd.fit_mixed_logit(fd.Markets(products, agents), spec, steps=1)
    formulas = pyblp.Formulation("1 + x"), pyblp.Formulation("0 + I(-prices)")
    problem = pyblp.Problem(formulas, products, pyblp.Formulation("1 + income"), agents, rc_types=["log"])
    sigma, pi, location = fit.estimates.estimate.iloc[2:]
    theirs = problem.solve(sigma, [[location, pi]], method="1s", iteration=LM, **OPTIONS)
    theirs.pi, theirs.pi_se = theirs.pi[:, ::-1], theirs.pi_se[:, ::-1]
    assert_same(fit, theirs, ["sigma", "pi"])
