from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import simulate

import flexdemand as fd
from flexdemand.economics.demand import Response
from flexdemand.economics.pricing import implied_markups, ownership, solve_prices

FRAME = simulate(markets=30)


@pytest.fixture(scope="module")
def fit():
    return fd.fit_mixed_logit(fd.Markets(FRAME), fd.Specification(linear="1 + prices + x", random="0 + x"))


def test_logit_has_its_closed_forms():
    fit = fd.fit_mixed_logit(fd.Markets(FRAME), fd.Specification(linear="1 + prices + x"))
    alpha, own = -fit.estimates.estimate["prices"], FRAME.groupby(["market_ids", "firm_ids"]).shares.transform("sum")
    assert_allclose(fit.own_elasticities().elasticity, -alpha * FRAME.prices * (1 - FRAME.shares))
    assert_allclose(fit.costs().markups, 1 / (alpha * (1 - own)))
    outside = 1 - FRAME.groupby("market_ids").shares.sum()
    assert_allclose(fit.consumer_surplus().consumer_surplus, -np.log(outside) / alpha)


def test_pass_through_is_the_slope_of_equilibrium_prices(fit):
    step = 1e-5 * (FRAME.product_ids == 1)
    up, down = (fit.counterfactual(cost_change=sign * step).products.prices for sign in (1, -1))
    found = FRAME.merge(fit.pass_through().query("with_respect_to == 1")).pass_through
    assert_allclose(found, (up - down) / 2e-5, atol=1e-5)


def test_no_firm_gains_by_moving_a_price_after_a_merger_and_a_tax(fit):
    owners, costs = np.minimum(FRAME.firm_ids, 1), fit.costs().costs + 0.2
    after = fit.counterfactual(firm_ids=owners, tax=0.2)
    estimates, (nodes, weights) = fit.estimates.estimate, np.polynomial.hermite_e.hermegauss(21)
    rows = np.flatnonzero(FRAME.market_ids == "m3")

    def profit(prices, firm):
        delta = fit.utilities().delta[rows] + estimates["prices"] * (prices - FRAME.prices[rows])
        odds = np.exp(delta.to_numpy()[:, None] + estimates["sigma[x]"] * np.outer(FRAME.x[rows], nodes))
        shares = odds / (1 + odds.sum(axis=0)) @ weights / weights.sum()
        return ((prices - costs[rows]) * shares)[owners[rows] == firm].sum()

    prices = after.products.prices[rows]
    for row in rows:
        moved = [profit(prices + step * (rows == row), owners[row]) for step in (-0.5, -1e-3, 1e-3, 0.5)]
        assert max(moved) < profit(prices, owners[row])
    market = after.markets.set_index("market_ids").loc["m3"]
    assert market.profit_after == pytest.approx(profit(prices, 0) + profit(prices, 1))
    assert market.tax_revenue == pytest.approx(0.2 * after.products.shares[rows].sum())


def test_held_prices_stay_and_surplus_falls_by_the_area_under_demand(fit):
    after = fit.counterfactual(tax=0.01, hold_prices=[0])
    products = after.products
    assert_allclose(products.prices[FRAME.product_ids == 0], FRAME.prices[FRAME.product_ids == 0])
    area = (products.prices - products.prices_before) * (products.shares + products.shares_before) / 2
    assert_allclose(after.markets.consumer_surplus_change, -area.groupby(FRAME.market_ids).sum(), rtol=1e-3)


def test_prices_that_run_away_are_not_an_equilibrium():
    class Inelastic:
        """A unit elasticity: at a positive cost every rise pays, but by ever less relative to the price."""

        def respond(self, prices):
            return Response(1 / prices, -(prices**-2.0)[..., None])

        def take(self, markets):
            return self

    class Leaping(Inelastic):
        """The second step is huge, as an extrapolation's can be."""

        def respond(self, prices):
            return replace(super().respond(prices), lambda_diagonal=-(prices**-2.0) / np.where(prices == 1.5, 1e13, 1))

    for demand in (Inelastic(), Leaping()):
        assert not solve_prices(demand, np.full((1, 1), 0.5), np.ones((1, 1, 1), bool), np.ones((1, 1))).converged.any()


def test_markups_solved_firm_by_firm_are_those_of_the_whole_market():
    rng = np.random.default_rng(0)
    response = Response(rng.random((6, 30)), rng.random((6, 30, 30)) - 30 * np.eye(30))
    same = ownership(rng.geometric(0.2, (6, 30)))
    response.slopes[4, :, 7] = 0  # a singular firm costs its market, and no other
    found = implied_markups(response, same)
    conditions = response.shares + np.einsum("tjk,tkj,tk->tj", same, response.slopes, found)
    assert np.isnan(found[4]).all() and np.abs(np.delete(conditions, 4, axis=0)).max() < 1e-12
