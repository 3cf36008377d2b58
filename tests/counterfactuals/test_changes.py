"""Changed characteristics and entrants, where effects, formulas or the kind of model make them delicate."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flexdemand as fd

pytestmark = pytest.mark.filterwarnings("ignore:Marginal costs are negative")
CEREAL = fd.load_dataset("nevo_products").query("city_ids < 8")
CLONE = pd.DataFrame({"product_ids": ["new"], "like": "F1B04"})


@cache
def cereal(linear="0 + prices + sugar", absorb=("product_ids",), random=None):
    spec = fd.Specification(linear=linear, absorb=absorb, random=random)
    return fd.fit_mixed_logit(fd.Markets(CEREAL), spec, fixed=random and {"sigma[sugar]": 0.1}, steps=1)


def utilities(found):
    """A logit's mean utilities."""
    products = found.products
    return np.log(products.shares / (1 - products.groupby("market_ids").shares.transform("sum")))


def test_a_characteristic_that_the_effects_absorb_acts_through_its_recovered_coefficient():
    fit = cereal("1 + prices + sugar")
    sugar = fit.estimates.estimate["sugar"]
    after = fit.counterfactual(change={"sugar": CEREAL.sugar / 2}, hold_prices=True)
    assert_allclose(utilities(after), fit.utilities().delta - sugar * CEREAL.sugar / 2)
    assert_allclose(fit.own_elasticities("sugar").elasticity, sugar * CEREAL.sugar * (1 - CEREAL.shares), atol=1e-9)


def test_a_mean_taste_that_the_effects_hide_is_not_taken_for_zero():
    for fit in (cereal("0 + prices", random="0 + sugar"), cereal("0 + prices + C(product_ids)", (), "0 + sugar")):
        with pytest.raises(fd.InputError, match="mean taste for 'sugar' is hidden"):
            fit.counterfactual(change={"sugar": 0})
        with pytest.raises(fd.InputError, match="mean taste for 'sugar' is hidden"):
            fit.elasticities("sugar")
        assert fit.counterfactual(add=CLONE).converged


def test_entrants_and_changes_get_the_same_effects_absorbed_or_as_dummies():
    absorbed = cereal("0 + prices", ("mushy", "market_ids"))
    dummies = cereal("1 + prices + C(mushy) + C(market_ids)", ())
    entrants = pd.DataFrame({"product_ids": ["a", "b", "c"], "like": ["F1B04", "F1B04", None], "mushy": [0, 1, 0]})
    entrants = entrants.assign(xi=[None, 0.0, 0.2], costs=0.05, firm_ids="new")
    first, second = (
        fit.counterfactual(add=entrants, change={"mushy": 1 - CEREAL.mushy}) for fit in (absorbed, dummies)
    )
    assert_allclose(first.products.shares, second.products.shares, rtol=1e-7)
    with pytest.raises(fd.InputError, match="do not tell the absorbed effects 'product_ids'"):
        cereal().counterfactual(add=entrants.assign(sugar=1))
    with pytest.raises(fd.InputError, match="no coefficient for a level"):
        dummies.counterfactual(change={"mushy": 2})


def test_a_centred_term_keeps_the_samples_centre_and_a_moving_one_is_refused():
    plain, centred = cereal("1 + prices + sugar", ()), cereal("1 + prices + center(sugar)", ())
    first, second = (fit.counterfactual(change={"sugar": 3}, add=CLONE).products.prices for fit in (plain, centred))
    assert_allclose(first, second)
    with pytest.raises(fd.InputError, match="depends on other rows"):
        cereal("1 + prices + I(sugar - sugar.mean())", ()).counterfactual(change={"sugar": 3})


def test_nonparametric_demand_follows_a_change_in_its_index():
    table = fd.simulate_two_goods(200).assign(xi=0.0, costs=lambda table: table.demand_instruments0 + 0.2)
    values = {"Intercept": 1, "x": 1, "prices": -1}
    found = fd.simulate(table, fd.Specification(linear="1 + x + prices"), values)
    fit = fd.fit_nonparametric(found.truth.data, fd.Specification(linear="x + prices"), degree=1)
    scenario = {"change": {"x": 0.9 * table.x}, "tax_rate": 0.05, "ownership": 0.1}
    with pytest.warns(fd.FlexdemandWarning, match="outside the data's support"):
        after = fit.counterfactual(**scenario)
    assert_allclose(after.products.prices, found.truth.counterfactual(**scenario).products.prices, rtol=1e-3)
    assert after.markets.consumer_surplus_change.isna().all()
    assert_allclose(fit.elasticities("x").elasticity, found.truth.elasticities("x").elasticity, atol=1e-3)
    assert_allclose(fit.merger_screen(1).products.guppi, found.truth.merger_screen(1).products.guppi, atol=1e-3)
    with pytest.raises(fd.InputError, match="cannot add a product"):
        fit.counterfactual(add=pd.DataFrame({"product_ids": [3], "like": 1}))


def test_bounds_refuse_other_products():
    table = fd.simulate_two_goods(100)
    bounds = fd.fit_bounds(fd.Markets(table), fd.Specification(linear="1 + x + prices"), outside_share=(0.1, 0.8))
    with pytest.raises(fd.InputError, match="Bounds cannot change characteristics"):
        bounds.counterfactual(change={"x": 0})


def test_a_fitted_supply_side_moves_costs_in_the_fit_its_draws_and_its_saved_copy(tmp_path):
    table = fd.simulate_two_goods(150).rename(columns={"demand_instruments0": "wage"})
    spec, supply = fd.Specification(linear="1 + x + prices", instruments=["wage"]), fd.Supply("1 + wage", ownership=0.3)
    values = {"Intercept": 1, "x": 1, "prices": -1, "cost[Intercept]": 0.5, "cost[wage]": 1}
    found = fd.simulate(table, spec, values, supply=supply, xi_variance=0.01, omega_variance=0.001)
    fit = fd.fit_mixed_logit(fd.Markets(found.products), spec, supply=supply)
    fd.save_fit(fit, tmp_path / "model.fit")

    def gap(model):
        dearer = model.counterfactual(change={"wage": table.wage + 0.1}).products.prices
        same = model.counterfactual(cost_change=0.1 * model.estimates.estimate["cost[wage]"], ownership_before=0.3)
        return (dearer - same.products.prices).abs().max()

    assert max(gap(fit), gap(fd.load_fit(tmp_path / "model.fit"))) < 1e-9
    for drawn in (fit.bootstrap(gap, draws=2), fit.parametric_bootstrap(gap, draws=2)):
        assert not drawn.failures and drawn.draws.to_numpy().max() < 1e-9
