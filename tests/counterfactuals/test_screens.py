import numpy as np
import pytest
from numpy.testing import assert_allclose
from support_counterfactuals import MODELS, best_prices, known, profits, simulated

import flexdemand as fd

pytestmark = pytest.mark.filterwarnings("error::flexdemand.FlexdemandWarning")


def test_a_logits_screen_has_its_closed_forms():
    table, screen = known("logit").products, known("logit").truth.merger_screen({2: 1}, efficiency=0.1)
    by_firm = table.groupby(["market_ids", "firm_ids"]).shares.sum()
    partner = by_firm.reindex(list(zip(table.market_ids, 3 - table.firm_ids, strict=True)), fill_value=0).to_numpy()
    diversion, merging = partner / (1 - table.shares), table.firm_ids < 3
    pressure = diversion / (2 * (1 - partner))  # a firm's markup is 1 / (α (1 − its share))
    assert screen.products.merging.equals(merging)
    assert_allclose(screen.products.diversion, diversion)
    assert_allclose(screen.products.guppi, pressure / table.prices)
    assert_allclose(screen.products.upp, pressure - 0.1 * table.costs * merging)
    own = table.groupby(["market_ids", "firm_ids"]).shares.transform("sum")
    assert_allclose(screen.products.cmcr, (1 / (1 - own - partner) - 1 / (1 - own)) / 2 / table.costs, atol=1e-12)
    percent = 100 * (by_firm / by_firm.groupby("market_ids").sum()).unstack()
    assert_allclose(screen.markets.hhi_before, (percent**2).sum(axis=1))
    assert_allclose(screen.markets.hhi_after - screen.markets.hhi_before, 2 * percent[1] * percent[2])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "change", [{"firm_ids": {2: 1}}, {"firm_ids": {3: 1}, "ownership_before": 0.3}, {"ownership": {2: {3: 0.5}}}]
)
def test_at_the_compensating_cost_reductions_no_price_moves(model, change):
    table, truth = known(model).products, known(model).truth
    saving = truth.merger_screen(**change).products.cmcr
    assert (truth.counterfactual(**change).products.prices / table.prices - 1).abs().max() > 1e-3
    assert_allclose(truth.counterfactual(**change, cost_change_rate=-saving).products.prices, table.prices, rtol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_the_hypothetical_monopolist_maximises_the_profit_of_its_products_alone(model):
    table, found = known(model).products, known(model).truth.hypothetical_monopolist(["A", "C", "D"], 0.1).iloc[0]
    market = table.query("market_ids == 0")
    inside, prices = market.product_ids.isin(["A", "C", "D"]).to_numpy(), market.prices.to_numpy()

    def profit(trial):
        return profits(model, market, trial) @ inside

    best = best_prices(profit, prices, inside)
    assert found.optimal_rise == pytest.approx(
        np.average(best / prices[inside] - 1, weights=market.shares[inside]), 1e-4
    )
    assert found.profit_change == pytest.approx(profit(prices * (1 + 0.1 * inside)) / profit(prices) - 1)
    assert found.profitable == (found.profit_change > 0)


def test_one_products_critical_loss_is_the_textbooks():
    table, truth = known("normal").products, known("normal").truth
    found, own = truth.hypothetical_monopolist(["D"]), table.query("product_ids == 'D'").sort_index()
    assert found.market_ids.tolist() == [0, 2]
    assert_allclose(found.critical_loss, 0.05 / (0.05 + 1 - own.costs / own.prices))
    left = truth.shares_at(table.prices * (1 + 0.05 * (table.product_ids == "D"))).shares[own.index]
    assert_allclose(found.actual_loss, 1 - left / own.shares)


def test_costs_that_rise_with_output_are_compensated_too():
    values = {"cost[Intercept]": 0.0, "cost[log(shares)]": 0.2}
    found = simulated("normal", values=values, supply=fd.Supply("1 + log(shares)", log=True), omega_variance=0.01)
    saving = found.truth.merger_screen({2: 1}).products.cmcr
    assert_allclose(
        found.truth.counterfactual(firm_ids={2: 1}, efficiency=saving).products.prices, found.products.prices
    )
