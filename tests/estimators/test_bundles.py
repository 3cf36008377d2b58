"""``fit_bundles`` against known truths, and its economics against brute force."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.special import logsumexp, softmax
from support_bundles import across, brute, model_at, options_of, shelves

import flexdemand as fd
from flexdemand.data.bundles import Bundles
from flexdemand.errors import FlexdemandWarning
from flexdemand.estimators.bundles.estimate import fit_bundles
from flexdemand.estimators.bundles.options import Synergy

pytestmark = pytest.mark.filterwarnings("ignore:Marginal costs are")

AGENTS = pd.DataFrame({"weights": [0.2, 0.5, 0.3], "nodes0": [-1.0, 0.2, 1.5], "income": [0.5, -1.0, 1.0]})
WEIGHTS, NODES, INCOME = AGENTS.to_numpy().T
INSTRUMENTS = ["cost", "other_x", "other_cost", "other_count", "I(x * x)", "x:other_x", "x:cost"]
LOGIT = fd.Specification(linear="1 + prices + x", instruments=INSTRUMENTS)


def sample(synergy, markets=150, seed=0, sigma=0.0, noise=1.0, allowed=across, categories="aabb"):
    frame = shelves(categories, markets, seed)
    frame["delta"] -= (1 - noise) * frame.xi
    frame["shares"], _ = brute(frame, allowed, 2, lambda j: j.delta + sigma * j.x * NODES, synergy, WEIGHTS)
    columns = frame[["x", "cost"]].assign(count=1.0)
    market, category = (
        columns.groupby(by).transform("sum") for by in (frame.market_ids, [frame.market_ids, frame.category])
    )
    return frame.join((market - category).add_prefix("other_"))


@pytest.mark.parametrize("synergy", [-1.5, 2.0])
def test_synergies_of_both_signs_are_recovered_within_their_errors(synergy):
    frame = sample(lambda j, k: synergy, sigma=0.8)
    spec = fd.Specification(linear="1 + prices + x", random="0 + x", instruments=INSTRUMENTS)
    # The three nodes are nearly their own mirror image, so the data cannot tell the sign of sigma.
    fit = fit_bundles(fd.Markets(frame, AGENTS), spec, category="category", start={"sigma[x]": 0.5})
    truth = pd.Series({"Intercept": 2, "prices": -1.5, "x": 1, "sigma[x]": 0.8, "synergy[Intercept]": synergy})
    assert fit.converged
    assert ((fit.estimates.estimate - truth).abs() < 3 * fit.estimates.std_error).all()
    assert fit.estimates.std_error["synergy[Intercept]"] < 0.1


def test_a_synergy_that_varies_with_products_and_consumers_is_exact_without_demand_shocks():
    frame = sample(lambda j, k: 0.5 - 1.2 * (j.store != k.store) + 0.9 * INCOME, markets=40, noise=0)
    synergy = Synergy("1 + I(1 - same_store)", demographics={"Intercept": ["income"]})
    spec = fd.Specification(linear="1 + prices + x", instruments=[*INSTRUMENTS, "store", "other_x:store"])
    start = {"synergy_pi[Intercept:income]": 0.5}
    fit = fit_bundles(fd.Markets(frame, AGENTS), spec, category="category", synergy=synergy, steps=1, start=start)
    np.testing.assert_allclose(fit.estimates.estimate, [2, -1.5, 1, 0.5, -1.2, 0.9], atol=1e-5)


def test_zero_synergy_equals_a_separate_logit_for_each_category():
    frame = sample(lambda j, k: 1.0, markets=40)
    fit = fit_bundles(fd.Markets(frame), LOGIT, category="category", fixed={"synergy[Intercept]": 0})
    separate = fd.fit_mixed_logit(fd.Markets(frame.assign(market_ids=frame.market_ids + frame.category)), LOGIT)
    pd.testing.assert_frame_equal(fit.estimates.iloc[:3], separate.estimates, rtol=1e-8)
    np.testing.assert_allclose(fit.costs().costs, separate.costs().costs, atol=1e-8)
    groups = fit.group_elasticities("category")
    np.testing.assert_allclose(groups.elasticity[groups.group != groups.with_respect_to], 0, atol=1e-12)


def test_standard_errors_match_a_sandwich_from_finite_differences():
    frame = sample(lambda j, k: 1.0, markets=40)
    fit = fit_bundles(fd.Markets(frame), LOGIT, category="category", steps=1)
    synergy = fit.estimates.estimate["synergy[Intercept]"]
    up, down = (fit.at({"synergy[Intercept]": synergy + step})._delta for step in (1e-5, -1e-5))
    slopes = np.column_stack([-np.ones(len(frame)), -frame.prices, -frame.x, (up - down) / 2e-5])
    plain = frame[["x", *INSTRUMENTS[:4]]].assign(one=1).to_numpy()
    instruments = np.column_stack([plain, frame[["x", "other_x", "cost"]].mul(frame.x, axis=0)])
    fitted = instruments @ np.linalg.lstsq(instruments, slopes)[0]
    scores = fitted @ np.linalg.inv(fitted.T @ fitted) * fit.utilities().xi.to_numpy()[:, None]
    np.testing.assert_allclose(fit.estimates.std_error, np.linalg.norm(scores, axis=0), rtol=1e-6)


@pytest.mark.parametrize("method", ["parametric_bootstrap", "bootstrap"])
def test_a_pickled_fit_bootstraps_to_about_its_standard_error(method):
    fit = fit_bundles(fd.Markets(sample(lambda j, k: 1.0, markets=40)), LOGIT, category="category")
    fit = pickle.loads(pickle.dumps(fit))

    def implied_synergy(model):
        shares = model.bundle_shares().query("market_ids == 'm0'").set_index("bundle").shares.to_dict()
        first, second = max(shares, key=len)
        return np.log(shares[first, second] * shares[()] / (shares[first,] * shares[second,]))

    found = getattr(fit, method)(implied_synergy, draws=40).intervals().iloc[0]
    assert found.estimate == pytest.approx(fit.estimates.estimate["synergy[Intercept]"])
    assert found.std_error == pytest.approx(fit.estimates.std_error["synergy[Intercept]"], rel=0.3)


def test_a_synergy_that_runs_to_its_bound_is_reported_without_an_error():
    frame = sample(lambda j, k: -np.inf, markets=40, noise=0)
    with pytest.warns(FlexdemandWarning, match=r"'synergy\[Intercept\]' away from the bound"):
        fit = fit_bundles(fd.Markets(frame.assign(shares=frame.shares**1.1)), LOGIT, category="category", steps=1)
    assert fit.estimates.estimate["synergy[Intercept]"] < -10
    assert np.isnan(fit.estimates.std_error["synergy[Intercept]"])


def test_several_units_with_random_tastes_are_warned_to_be_confounded():
    frame = sample(lambda j, k: -0.5, 40, sigma=0.8, allowed=lambda b: b[0] is b[1], categories="aaa")
    data, instruments = fd.Markets(frame, AGENTS), ["cost", "I(x * x)", "x:cost", "I(x ** 3)"]
    logit = fd.Specification(linear="1 + prices + x", instruments=instruments)
    assert not fit_bundles(data, logit, bundles=Bundles(units=2)).notes
    spec = fd.Specification(linear="1 + prices + x", random="0 + x", instruments=instruments)
    with pytest.warns(FlexdemandWarning, match="Corollary 1"):
        fit = fit_bundles(data, spec, bundles=Bundles(units=2))
    with pytest.warns(FlexdemandWarning, match="Corollary 1"):
        fit.bundle_shares()


class Market:
    """One market with two firms, in which every option has a price of its own."""

    def __init__(self, synergy, categories="aabb"):
        frame = shelves(categories, markets=1).assign(prices=lambda f: f.prices + 1, delta=lambda f: f.delta - 0.5)
        self.options = options_of(list(frame.itertuples()), across, len(set(categories)))
        self.units = np.array([[row in [j.Index for j in b] for row in frame.index] for b in self.options], float)
        self.slopes = -1.5 + 0.2 * INCOME
        values = (frame.delta + 1.5 * frame.prices).to_numpy()[:, None] + 0.7 * np.outer(frame.x, NODES)
        sizes = self.units.sum(axis=1, keepdims=True)
        self.values = self.units @ values + synergy * sizes * (sizes - 1) / 2
        self.frame = frame.assign(shares=self.shares(self.units @ frame.prices) @ self.units)
        spec = fd.Specification(linear="1 + prices", random="0 + x", demographics={"prices": ["income"]})
        given = {"prices": -1.5, "sigma[x]": 0.7, "pi[prices:income]": 0.2, "synergy[Intercept]": synergy}
        self.model = model_at(fd.Markets(self.frame, AGENTS), spec, given, category="category")
        self.costs = self.model.costs().costs.to_numpy()

    def shares(self, payments):
        return softmax(self.values + np.outer(payments, self.slopes), axis=0) @ WEIGHTS

    def surplus(self, payments):
        return logsumexp(self.values + np.outer(payments, self.slopes), axis=0) / -self.slopes @ WEIGHTS

    def assert_no_firm_gains(self, paid, prices, costs, sellers):
        """``paid`` is (options, prices): how often each option pays each price."""
        for firm in np.unique(sellers):
            own = sellers == firm

            def loss(chosen, own=own):
                trial = prices.copy()
                trial[own] = chosen
                return -(self.shares(paid @ trial) @ paid)[own] @ (chosen - costs[own])

            for start in (prices[own], costs[own], 1.5 * prices[own]):
                assert optimize.minimize(loss, start).fun > loss(prices[own]) - 1e-10


@pytest.mark.parametrize("synergy", [-2.0, 3.0])
def test_no_firm_gains_by_deviating_after_a_merger_across_categories_with_a_tax(synergy):
    market = Market(synergy)
    frame = market.frame
    market.assert_no_firm_gains(market.units, frame.prices.to_numpy(), market.costs, frame.firm_ids.to_numpy())
    owners, tax = np.where((frame.category == "a") | (frame.firm_ids == 0), 0, 1), 0.2 * (frame.category == "a")
    after = market.model.counterfactual(firm_ids=owners, tax=tax)
    prices = after.products.prices.to_numpy()
    market.assert_no_firm_gains(market.units, prices, market.costs + tax.to_numpy(), owners)
    assert after.markets.consumer_surplus_after[0] == pytest.approx(market.surplus(market.units @ prices))


@pytest.mark.parametrize(("synergy", "categories"), [(-2.0, "aabb"), (3.0, "aabb"), (0.5, "aabbc")])
def test_no_firm_gains_by_deviating_from_its_bundle_prices(synergy, categories):
    market = Market(synergy, categories)
    frame, after = market.frame.assign(costs=market.costs).set_index("product_ids"), market.model.bundle_pricing()
    offers = [frozenset([j]) for j in frame.index] + [frozenset(bundle) for bundle in after.bundles.bundle]
    parts = [[{j.product_ids for j in b if j.firm_ids == firm} for firm in (0, 1)] for b in market.options]
    paid = np.array([[offer in option for offer in offers] for option in parts], float)
    prices = np.concatenate([after.products.prices, after.bundles.prices])
    costs = np.array([frame.costs[list(offer)].sum() for offer in offers])
    np.testing.assert_allclose(paid @ costs, market.units @ market.costs)
    market.assert_no_firm_gains(paid, prices, costs, np.array([frame.firm_ids[min(offer)] for offer in offers]))
    shares = market.shares(paid @ prices)
    np.testing.assert_allclose(after.products.shares, shares @ market.units)
    assert after.markets.profit_after[0] == pytest.approx(shares @ paid @ (prices - costs))
    assert after.markets.consumer_surplus_after[0] == pytest.approx(market.surplus(paid @ prices))


def test_elasticities_by_product_and_group_match_finite_differences():
    market = Market(2.0)
    frame = market.frame

    def elasticity(group, moved):
        up, down = (
            market.shares(market.units @ (frame.prices * np.exp(h * moved))) @ market.units for h in (1e-6, -1e-6)
        )
        return np.log(up[group].sum() / down[group].sum()) / 2e-6

    for row in market.model.elasticities().itertuples():
        expected = elasticity(frame.product_ids == row.product_ids, frame.product_ids == row.with_respect_to)
        assert row.elasticity == pytest.approx(expected, abs=1e-7)
    groups = market.model.group_elasticities("category", "firm_ids")
    assert len(groups) == 8
    for row in groups.itertuples():
        expected = elasticity(frame[row.by] == row.group, frame[row.by] == row.with_respect_to)
        assert row.elasticity == pytest.approx(expected, abs=1e-7)


def test_removing_a_category_leaves_single_products():
    market = Market(2.0)
    gone = (market.frame.category == "b").to_numpy()
    after = market.model.counterfactual(remove=gone, hold_prices=True).products
    np.testing.assert_allclose(
        after.shares, market.shares(market.units @ (market.frame.prices + 1e3 * gone)) @ market.units
    )
