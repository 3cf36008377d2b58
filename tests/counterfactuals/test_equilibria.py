"""Every scenario against brute-force profit maximisation, in every kind of choice model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support_counterfactuals import MODELS, assert_equilibrium, choices, known, products, simulated

import flexdemand as fd

pytestmark = pytest.mark.filterwarnings("error::flexdemand.FlexdemandWarning")
every_model = pytest.mark.parametrize("model", MODELS)


@every_model
def test_simulated_prices_are_an_equilibrium_at_the_given_costs(model):
    table, truth = known(model).products, known(model).truth
    assert_equilibrium(model, table, truth.counterfactual(prices="prices"))
    assert_allclose(truth.costs()["costs"], products()["costs"])
    assert table.index.equals(products().index)


@every_model
def test_a_merger_with_savings_under_both_kinds_of_tax(model):
    table, truth = known(model).products, known(model).truth
    rates, change = 0.1 + 0.2 * (table.product_ids == "A"), -0.1 * (table.product_ids == "E")
    found = truth.counterfactual(firm_ids={2: 1}, efficiency=0.05, tax_rate=rates, tax=0.1, cost_change_rate=change)
    costs = table.costs * (1 + change) * np.where(table.firm_ids < 3, 0.95, 1)
    world = table.assign(firm_ids=table.firm_ids.replace(2, 1), costs=costs, tax_rate=rates, tax=0.1)
    assert_equilibrium(model, world, found)
    revenue = (found.products.prices * rates / (1 + rates) + 0.1) * found.products.shares
    assert_allclose(found.markets.tax_revenue, revenue.groupby(table.market_ids).sum())


@every_model
def test_a_stake_counts_for_its_holder_alone(model):
    found = known(model).truth.counterfactual(ownership={1: {3: 0.4}, "2": {1: 0.1}})
    stakes = {(1, 3): 0.4, (2, 1): 0.1}
    assert_equilibrium(model, known(model).products, found, lambda *pair: stakes.get(pair, 0.0))


@every_model
def test_a_change_an_entrant_and_a_removal_at_once(model):
    table, truth = known(model).products, known(model).truth
    entrants = pd.DataFrame(
        {"product_ids": ["F", "G", "H"], "like": ["A", "B", None], "firm_ids": [9, None, 2], "x": [0.1, None, 0.9]}
    ).assign(segment=["b", None, "a"], xi=[None, None, -0.3], costs=[None, 0.7, 1.0])
    change = {"x": table.x + 0.5 * (table.product_ids == "B"), "segment": table.segment.mask(table.firm_ids == 2, "b")}
    if model not in ("nested lognormal", "bundles"):
        del change["segment"]
    found = truth.counterfactual(change=change, add=entrants, remove=["E"], firm_ids={2: 3})
    world = table.assign(**change, firm_ids=table.firm_ids.replace(2, 3))
    new = [
        world.query("product_ids == 'A'").assign(product_ids="F", firm_ids=9, x=0.1, segment="b"),
        world.query("product_ids == 'B'").assign(product_ids="G", costs=0.7),
        pd.DataFrame({"market_ids": [0], "product_ids": "H", "firm_ids": 3, "x": 0.9, "segment": "a", "xi": -0.3}),
    ]
    assert_equilibrium(model, pd.concat([world.query("product_ids != 'E'"), *new]).fillna({"costs": 1.0}), found)
    old, entered = found.products.iloc[: len(table)], found.products.iloc[len(table) :]
    assert old.index.equals(table.index) and found.products.index.is_unique and len(entered) == 9
    assert entered.prices_before.isna().all() and not entered.shares_before.any()


@every_model
def test_demand_at_chosen_prices_and_its_elasticities(model):
    table, truth = known(model).products, known(model).truth
    first = (table.market_ids == 0).to_numpy()
    market, dearer = table[first].sort_values("product_ids"), table.prices * (1 + table.x / 10)
    expected = choices(model, market, dearer[market.index])[0]
    assert_allclose(truth.shares_at(dearer).shares[market.index], expected)
    for column in ("prices", "x"):

        def shares(factors, column=column):
            moved = market.assign(**{column: market[column] * factors})
            return choices(model, moved, moved.prices)[0]

        pairs = np.column_stack([np.log(shares(1 + h) / shares(1 - h)) / 2e-5 for h in 1e-5 * np.eye(5)])
        found = truth.elasticities(column).query("market_ids == 0")
        found = found.pivot(index="product_ids", columns="with_respect_to", values="elasticity")
        assert_allclose(found, pairs, atol=1e-7)
        assert_allclose(truth.own_elasticities(column).elasticity[market.index], pairs.diagonal(), atol=1e-7)
        total = np.log(shares(1 + 1e-5).sum() / shares(1 - 1e-5).sum()) / 2e-5
        assert truth.aggregate_elasticity(column).elasticity[0] == pytest.approx(total, abs=1e-7)


def test_rivals_respond_to_an_imposed_price():
    table = known("normal").products
    found = known("normal").truth.counterfactual(prices=1.2 * table.prices, hold_prices=["A"])
    assert_equilibrium("normal", table.assign(held=table.product_ids == "A"), found)
    assert_allclose(found.products.prices[table.product_ids == "A"], 1.2 * table.prices[table.product_ids == "A"])


def test_conduct_before_the_change_sets_the_costs_and_stays():
    table, truth = known("logit").products, known("logit").truth
    costs = truth.costs(ownership=0.3).costs
    assert_equilibrium("logit", table.assign(costs=costs), truth.counterfactual(ownership_before=0.3), lambda *_: 0.3)
    assert_allclose(truth.counterfactual(ownership_before=0.3).products.prices, table.prices)
    ended = truth.counterfactual(ownership_before=0.3, ownership=0)
    assert_equilibrium("logit", table.assign(costs=costs), ended)
    assert_allclose(truth.counterfactual(ownership=1).products.prices, truth.counterfactual(firm_ids=1).products.prices)


def test_a_stake_lapses_when_its_firm_is_bought_and_the_others_stay():
    table, truth = known("logit").products, known("logit").truth
    before = {1: {2: 0.2, 3: 0.1}}
    world = table.assign(costs=truth.costs(ownership=before).costs, firm_ids=table.firm_ids.replace(2, 1))
    found = truth.counterfactual(firm_ids={2: 1}, ownership_before=before)
    assert_equilibrium("logit", world, found, lambda holder, other: 0.1 * (holder == 1))
    with pytest.raises(fd.InputError, match="Give the weights among the new owners"):
        truth.counterfactual(firm_ids={1: 2}, ownership_before=before)


@pytest.mark.parametrize(
    ("supply", "values", "total"),
    [
        (
            fd.Supply("1 + x + shares", ownership=0.2),
            {"cost[Intercept]": 0.8, "cost[x]": 0.3, "cost[shares]": 6.0},
            lambda rows, shares: (0.8 + 0.3 * rows["x"] + 3 * shares + rows["omega"]) * shares,
        ),
        (
            fd.Supply("1 + x + log(quantities)", log=True, ownership=0.2),
            {"cost[Intercept]": 0.3, "cost[x]": 0.3, "cost[log(quantities)]": -0.1},
            lambda rows, shares: np.exp(0.3 + 0.3 * rows["x"] + rows["omega"]) * (1000 * shares) ** 0.9 / 900,
        ),
    ],
)
def test_costs_move_with_quantity_and_characteristics(supply, values, total):
    found = simulated("logit", products().assign(market_size=1000), values, supply=supply, omega_variance=0.01)
    table, truth = found.products, found.truth
    assert_allclose(truth.costs().costs, (total(table, table.shares + 1e-7) - total(table, table.shares)) / 1e-7, 1e-5)
    assert_allclose(table.costs, truth.costs().costs)
    entrant = pd.DataFrame({"product_ids": ["F"], "like": "C", "x": 1.5})
    after = truth.counterfactual(change={"x": 0.5 * table.x}, add=entrant, tax_rate=0.1, cost_change_rate=-0.2)
    world = pd.concat([table.assign(x=0.5 * table.x), table.query("product_ids == 'C'").assign(product_ids="F", x=1.5)])
    world = world.assign(tax_rate=0.1)
    assert_equilibrium("logit", world, after, lambda *_: 0.2, lambda *at: 0.8 * total(*at))

    step = 1e-5 * (table.product_ids == "A")
    up, down = (truth.counterfactual(cost_change=sign * step).products.prices for sign in (1, -1))
    slopes = table.merge(truth.pass_through().query("with_respect_to == 'A'")).pass_through
    assert_allclose(slopes, (up - down) / 2e-5, atol=1e-5)
    assert_allclose(truth.counterfactual().markets.profit_after, truth.counterfactual().markets.profit_before)


def test_bundle_prices_are_best_at_the_marginal_costs_of_their_own_output():
    values = {"cost[Intercept]": 0.8, "cost[shares]": 1.0}
    found = simulated("bundles", values=values, supply=fd.Supply("1 + shares"), omega_variance=0.01)
    after, fixed = found.truth.bundle_pricing(), known("bundles").truth
    at_output = 0.8 + after.products.shares + found.products.omega
    assert_allclose(after.bundles.prices, fixed.bundle_pricing(costs=at_output).bundles.prices)


def test_removing_a_product_is_worth_what_its_entry_is():
    table, truth = known("nested lognormal").products, known("nested lognormal").truth
    removed = truth.counterfactual(remove=["C"], costs="costs")
    without = simulated("nested lognormal", products().query("product_ids != 'C'")).truth
    entered = without.counterfactual(add=products().query("product_ids == 'C'"))
    assert_allclose(entered.markets.consumer_surplus_change, -removed.markets.consumer_surplus_change)
    assert_allclose(entered.products.sort_values(["market_ids", "product_ids"]).prices, table.sort_index().prices)
