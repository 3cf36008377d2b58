"""What goes wrong for users of demand tools, kind by kind."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import simulate

import flexdemand as fd

LOGIT = fd.Specification(linear="1 + prices + x")
MIXED = fd.Specification(linear="0 + prices + x", absorb=["product_ids"], random="0 + x")
FRAME = simulate()
TOTALS = FRAME.groupby("market_ids").shares.transform("sum")


def fit(frame=FRAME, spec=LOGIT, **options):
    return fd.fit_mixed_logit(fd.Markets(frame), spec, **options)


def changed(column, rows, value):
    return FRAME.assign(**{column: FRAME[column].astype(type(value)).mask(FRAME.index.isin(rows), value)})


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_zero_shares_are_counted_named_and_can_be_dropped(value):
    frame = changed("shares", [0, 1], value)
    with pytest.raises(fd.InputError, match=r"2 rows \(market m0, product 0; market m0, product 1\).*drop_zero_shares"):
        fd.Markets(frame)
    dropped = fd.fit_mixed_logit(fd.Markets(frame, drop_zero_shares=True), LOGIT)
    assert_allclose(dropped.estimates, fit(FRAME[2:]).estimates)


@pytest.mark.parametrize(
    ("frame", "spec", "message"),
    [
        (FRAME.assign(shares=FRAME.shares / TOTALS), LOGIT, "sum to 1.00 in all 60 markets.*fit_bounds"),
        (FRAME.assign(shares=1.3 * FRAME.shares / TOTALS), LOGIT, "more than 1.*fit_bundles"),
        (FRAME.assign(shares=100 * FRAME.shares), LOGIT, "divide them by 100"),
        (FRAME.rename(columns={"shares": "quantities"}), LOGIT, "market_size"),
        (pd.concat([FRAME, FRAME[:1]]), LOGIT, "more than once.*market m0, product 0"),
        (changed("x", [3], np.nan), LOGIT, "column 'x' is missing in 1 row"),
        (changed("x", [3], "n.a."), LOGIT, "'x' looks numeric but holds text, such as 'n.a.'"),
        (FRAME, fd.Specification(linear="1 + prises"), "Did you mean 'prices'"),
        (FRAME, fd.Specification(linear="1 + prices + 1/x"), r"I\(1/income\)"),
        (FRAME.assign(y=2 * FRAME.x), fd.Specification(linear="1 + prices + x + y"), "'y' is not identified"),
        (FRAME, replace(MIXED, instruments=["demand_instruments0"]), "3 parameters.*but 2 moments"),
        (FRAME.assign(all=1), replace(LOGIT, clusters="all"), "'all' has one value"),
    ],
)
def test_refusals_name_the_cause(frame, spec, message):
    with pytest.raises(fd.InputError, match=message):
        fit(frame, spec)


def test_quantities_and_market_size_stand_in_for_shares():
    frame = FRAME.assign(quantities=500 * FRAME.shares, market_size=500).drop(columns="shares")
    assert_allclose(fit(frame).estimates, fit().estimates)


@pytest.mark.parametrize("column", ["demand_instruments0", "quality"])
def test_a_duplicate_or_absorbed_instrument_is_named_and_dropped(column):
    with pytest.warns(fd.FlexdemandWarning, match="redundant instrument 'demand_instruments9'"):
        found = fit(FRAME.assign(demand_instruments9=FRAME[column]), MIXED)
    assert_allclose(found.estimates, fit(FRAME, MIXED).estimates, rtol=1e-7)


def test_own_firm_sums_of_single_product_firms_are_named():
    frame = FRAME.assign(firm_ids=FRAME.product_ids)
    frame = frame.join(fd.characteristic_sums(frame, ["x"]))
    with pytest.warns(fd.FlexdemandWarning, match="'own_sum_x'"):
        fit(frame, replace(LOGIT, instruments=["demand_instruments0", "own_sum_x", "rival_sum_x"]))


def test_weak_instruments_show_in_the_summary():
    noise = np.random.default_rng(0).normal(size=len(FRAME))
    assert "the instruments are weak" in repr(fit(FRAME.assign(z=noise), replace(LOGIT, instruments=["z"])))
    assert "First-stage F for prices" in (summary := repr(fit())) and "weak" not in summary


@pytest.mark.parametrize("steps", [1, 2])
def test_two_absorbed_effects_equal_dummies(steps):
    absorbed = fit(FRAME, replace(MIXED, absorb=["product_ids", "market_ids"]), steps=steps)
    dummies = fit(FRAME, replace(MIXED, absorb=[], linear="prices + x + C(product_ids) + C(market_ids)"), steps=steps)
    assert_allclose(
        absorbed.estimates, dummies.estimates.loc[absorbed.estimates.index], rtol=1e-5 if steps == 1 else 0.02
    )


def test_utilities_above_710_do_not_overflow():
    model = fit(FRAME, MIXED).at({"sigma[x]": 60.0})  # 60 × x × the outer nodes passes 1,000
    assert np.isfinite(model.elasticities().elasticity).all()
    assert np.isfinite(model.consumer_surplus().consumer_surplus).all()


def test_a_start_or_a_search_that_fails_is_never_called_converged():
    with pytest.raises(fd.InputError, match="At the starting values, the shares cannot be inverted"):
        fit(FRAME, MIXED, start={"sigma[x]": 1e12})
    with pytest.warns(fd.FlexdemandWarning, match="NOT converge"):
        stopped = fit(FRAME, MIXED, start={"sigma[x]": 5.0}, search=fd.Search(max_evaluations=1))
    assert not stopped.converged and "NOT CONVERGED" in repr(stopped)


def test_row_order_and_the_kind_of_ids_change_nothing():
    shuffled = FRAME.assign(product_ids=FRAME.product_ids.map("{:03d}".format)).sample(frac=1, random_state=1)
    first, second = (fit(frame, MIXED).counterfactual(firm_ids=1).products for frame in (FRAME, shuffled))
    assert second[["market_ids", "product_ids"]].equals(shuffled[["market_ids", "product_ids"]])
    assert_allclose(second.prices.sort_index(), first.prices, rtol=1e-7)


def test_costs_need_owners():
    with pytest.raises(fd.InputError, match="no column 'firm_ids'"):
        fit(FRAME.drop(columns="firm_ids")).costs()


def test_a_counterfactual_that_changes_nothing_returns_the_data():
    found = fit(FRAME, MIXED).counterfactual()
    assert_allclose(found.products[["prices", "shares"]], FRAME[["prices", "shares"]], rtol=1e-9)
    assert_allclose(found.markets.consumer_surplus_change, 0, atol=1e-10)


def test_price_lovers_negative_costs_and_failed_prices_are_reported_by_market():
    model = fit(FRAME, replace(MIXED, random="0 + prices")).at({"prices": -0.5, "sigma[prices]": 1.0})
    with pytest.warns(fd.FlexdemandWarning) as caught:
        markets, surplus = model.counterfactual(firm_ids=1).markets, model.consumer_surplus()
    messages = " ".join(str(warning.message) for warning in caught)
    assert all(text in messages for text in ("like high prices in", "costs are negative", "did not converge in"))
    assert markets.negative_costs.any() and not markets.converged.all()
    assert markets.consumer_surplus_change.isna().equals(~markets.converged)
    assert (surplus.price_lovers > 0.2).all() and np.isfinite(surplus.consumer_surplus).all()


def test_removing_one_of_two_products_leaves_a_monopolist():
    model = fit(simulate(products=2))
    after = model.counterfactual(remove=[0]).products
    left, alpha = after.product_ids == 1, -model.estimates.estimate["prices"]
    assert (after.shares[~left] == 0).all()
    assert_allclose((after.prices - model.costs().costs)[left], 1 / (alpha * (1 - after.shares[left])), rtol=1e-8)


def test_one_huge_market_does_not_swell_the_small_ones():
    huge = simulate(markets=1, products=400, availability=1).assign(market_ids="huge")
    data = fd.Markets(pd.concat([simulate(markets=300, products=3), huge]))
    tracemalloc.start()
    fd.fit_mixed_logit(
        data, replace(LOGIT, random="0 + x"), integration=fd.Integration("sobol", 512), fixed={"sigma[x]": 1}
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 301 * 400 * 512 * 8 / 10  # a tenth of one padded array


def test_a_samples_statistic_in_a_formula_gives_no_wrong_elasticity():
    def elasticities(linear):
        return fit(FRAME, fd.Specification(linear=linear)).own_elasticities().elasticity

    with pytest.raises(fd.InputError, match=r"depends on other rows.*center\(prices\)"):
        elasticities("1 + I(prices - prices.mean()) + x")
    assert_allclose(elasticities("1 + center(prices) + x"), elasticities("1 + prices + x"), rtol=1e-6)
    assert_allclose(elasticities("1 + log(prices) + I(x - x.mean())"), elasticities("1 + log(prices) + x"), rtol=1e-6)


def test_a_warning_points_to_the_users_line():
    fit = fd.fit_mixed_logit(fd.Markets(fd.simulate_two_goods(50)), fd.Specification(linear="1 + prices + x"))
    with pytest.warns(fd.FlexdemandWarning, match="negative") as caught:
        fit.counterfactual(costs=-1.0)
    assert {warning.filename for warning in caught} == {__file__}
