from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import flexdemand as fd
from flexdemand.counterfactuals.engine import observed_games
from flexdemand.counterfactuals.ownership import Ownership
from flexdemand.economics import price_search
from flexdemand.economics.conditions import Conditions
from flexdemand.economics.logit_conditions import LogitConditions
from flexdemand.estimators.fit import demand_of

CEREAL = fd.load_dataset("nevo_products").query("quarter == 1")


def merger(fixed, **spec):
    spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], **spec)
    fit = fd.fit_mixed_logit(fd.Markets(CEREAL), spec, fixed=fixed, steps=1)
    block, game = next(observed_games(demand_of(fit), Ownership.of(fit.data)))
    return replace(game, weights=Ownership.of(fit.data, {2: 1}, {3: {1: 0.2}}).matrix(block.rows))


@pytest.fixture
def evaluations(monkeypatch):
    """The number of markets in each evaluation of the conditions."""
    counts = []

    def counted(step):
        return lambda self, prices: counts.append(len(prices)) or step(self, prices)

    monkeypatch.setattr(Conditions, "at", counted(Conditions.at))
    monkeypatch.setattr(LogitConditions, "step", counted(LogitConditions.step))
    return counts


def test_a_mixed_logits_second_derivatives_match_differences():
    game = merger({"prices": -40.0, "sigma[prices]": 10.0}, random="0 + prices")
    free = np.broadcast_to(np.arange(24) != 5, game.prices.shape)
    conditions = Conditions(game.demand, game.costs, game.weights, free)
    columns = [conditions.at(game.prices + h)[0] - conditions.at(game.prices - h)[0] for h in 1e-7 * np.eye(24)]
    assert_allclose(conditions.jacobian(game.prices), np.stack(columns, 2) / 2e-7 - np.diag(~free[0]), atol=1e-6)


@pytest.mark.parametrize("stakes", [True, False])
@pytest.mark.parametrize("scale", [1, 300])  # at 300 times the prices, those who like them would overflow exp
def test_the_logits_short_cut_gives_the_conditions_and_captives_of_the_full_jacobian(stakes, scale):
    game = merger({"prices": -42.0, "sigma[prices]": 17.0}, random="0 + prices")
    free = np.broadcast_to(np.arange(24) != 5, game.prices.shape)
    full = Conditions(game.demand, game.costs, game.weights if stakes else game.weights == 1, free)
    prices = game.prices + (scale - 1) * 0.2 * (np.arange(24) == 0)
    short, markets = LogitConditions.of(full), np.arange(3, 40)
    (found, captives), (expected, all_captives) = (c.take(markets).step(prices[markets]) for c in (short, full))
    assert_allclose(found, expected, rtol=1e-7, atol=1e-12)
    assert np.array_equal(captives, all_captives) and (scale == 1 or captives.any())


def test_giving_up_on_runaway_prices_saves_work_and_loses_no_solution(monkeypatch, evaluations):
    game = merger({"prices": -42.0, "sigma[prices]": 17.0}, random="0 + prices")
    found, quick = game.solve(), sum(evaluations)
    monkeypatch.setattr(price_search, "CAPTIVE_STEPS", np.inf)
    monkeypatch.setattr(price_search, "NEAR_CAPTIVE_STEPS", np.inf)
    assert_allclose(found.prices, game.solve().prices)
    assert 0.1 < found.converged.mean() < 0.9 and sum(evaluations) - quick > 1.5 * quick


def test_tight_nests_need_few_steps(evaluations):
    found = merger({"prices": -10.0, "rho": 0.9}, nests="mushy").solve()
    assert found.converged.all() and len(evaluations) < 60
