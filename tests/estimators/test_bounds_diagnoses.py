"""What the bounds say of an empty, narrow or infinite set, and the bounds under nests and lognormal tastes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import simulate

import flexdemand as fd
from flexdemand.estimators.bounds.search import explore
from flexdemand.inference.inequalities import Inequalities, InequalityTest
from flexdemand.inference.profiling import Profile

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.FlexdemandWarning")

LOGIT = fd.Specification(linear="0 + prices + x", absorb=["product_ids"], instruments=["demand_instruments0"])
QUICK = fd.BoundsOptions(draws=200, points=5, refinements=1, outside_points=2)


def with_shares(frame, utilities):
    odds = np.exp(utilities)
    return frame.assign(shares=odds / (1 + odds.groupby(frame.market_ids).transform("sum")))


def bounds_of(frame, spec=LOGIT, width=0.0, **arguments):
    outside = 1 - frame.groupby("market_ids").shares.transform("sum")
    interval = outside - width, outside + width
    return fd.fit_bounds(fd.Markets(frame), spec, outside_share=interval, **{"options": QUICK, **arguments})


def test_a_second_start_finds_a_set_that_the_first_misses():
    """Two inequalities whose noise vanishes near zero: the statistic has a peak there and a dip on either side."""
    noise = np.random.default_rng(0).normal(size=(2, 100))
    level, slope = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    curved = np.column_stack([-1 + 0.1 * level, slope])
    terms = np.stack([curved, np.column_stack([2 + level, -np.ones(100)])], axis=1)
    test = InequalityTest.of("self_normalised", 0.95, 100, 0, np.random.default_rng(0))
    alone = Profile(Inequalities(terms, np.ones((100, 1))), test, np.array([-20.0]), np.array([20.0]))
    both, grid = replace(alone, starts=(np.array([-3.0]),)), np.linspace(-20, 20, 801)[:, None]
    accepted = grid[test.accepts(alone.moments, grid)]
    assert alone.excess > 0 > both.excess
    assert_allclose(np.ravel(both.extent()), [accepted.min(), accepted.max()], atol=0.05)


def test_a_start_finds_nonlinear_values_that_the_grid_misses():
    class Dip:
        def __init__(self, theta):
            self.excess = min(1 + theta[0], 200 * abs(theta[0] - 0.61) - 1)

        def extent(self):
            return np.zeros(0), np.zeros(0)

    missed, found = (explore(Dip, np.zeros(1), np.ones(1), 5, 6, start)[0] for start in (None, np.array([0.612])))
    inside = [each.theta[0] for each in found if each.accepted]
    assert not any(each.accepted for each in missed)
    assert_allclose([min(inside), max(inside)], [0.605, 0.615], atol=0.004)


def test_an_empty_set_names_the_instrument_at_fault():
    frame = simulate(markets=100, sigma=0).assign(bad=lambda f: np.sin(np.arange(len(f))))
    frame = with_shares(frame, frame.delta + 0.3 * frame.bad)
    with pytest.warns(fd.FlexdemandWarning, match="EMPTY.*vary with '[a-z ]*bad.*outside share plays no part"):
        bounds = bounds_of(frame, replace(LOGIT, instruments=["demand_instruments0", "bad"]), 0.1)
    failing = bounds.rejections.set_index(["instrument", "within_markets"])
    assert failing.loc[("bad", True), "shocks"] == "high" and (failing.statistic > failing.critical_value).all()


def test_an_empty_set_says_when_the_outside_share_is_at_fault():
    frame = simulate(markets=100, sigma=0)
    cost = frame.groupby("market_ids").demand_instruments0.transform("mean")
    bounds = bounds_of(with_shares(frame, frame.delta + 2 * cost))
    assert "a wider outside_share would pass" in bounds.weaknesses["empty"].text


def test_an_empty_set_says_when_clusters_are_at_fault():
    weeks = simulate(markets=40, sigma=0).assign(week=lambda f: f.market_ids)
    stores = pd.concat([weeks.assign(market_ids=weeks.week + f" {store}") for store in range(8)], ignore_index=True)
    assert "not empty when errors are clustered by 'week'" in bounds_of(stores).weaknesses["empty"].text
    assert bounds_of(stores, replace(LOGIT, clusters="week")).contains({"prices": -2.0, "x": 1.0})
    assert "correlated across consecutive markets" in bounds_of(stores.drop(columns="week")).notes[0]


def test_a_set_that_misfit_has_narrowed_says_so(tmp_path):
    frame = simulate(markets=100, sigma=0)
    # Half of the products have a steeper demand than the others, which the model denies.
    bend = (frame.prices - 2) * (frame.product_ids % 2 - 0.5)
    sound, last = (bounds_of(with_shares(frame, frame.delta + size * bend)) for size in (0, 0.3))
    assert not sound.weaknesses and sound.rejections.empty
    assert last.weaknesses["nearly_rejected"].labels == ("prices",) and "NEARLY REJECTED" in repr(last)
    fd.save_fit(last, tmp_path / "a.fit")
    assert fd.load_fit(tmp_path / "a.fit").notes == last.notes


def test_a_set_without_the_gmm_estimate_says_so():
    frame = simulate(sigma=0)
    point = fd.fit_mixed_logit(fd.Markets(frame), LOGIT).estimates["estimate"]["prices"]
    with pytest.warns(fd.FlexdemandWarning, match=f"leaves out the GMM estimate.*prices = {point:.3g}"):
        bounds = bounds_of(frame, width=0.1, box={"prices": (point + 0.02, 0)})
    assert bounds.weaknesses["omits_gmm"].labels == ("prices",)


def test_an_infinite_range_names_its_cause_and_gives_the_rest():
    frame = simulate(markets=20, sigma=0).assign(demand_instruments0=lambda f: np.sin(np.arange(len(f))))
    frame["firm_ids"] = frame.product_ids
    bounds = bounds_of(frame, width=0.05, box={"prices": (-3, 2)})
    said = r"prices from 0.125 to 2, where some demand is flat.*rest \(prices from -3 to -0.5\)"
    with pytest.warns(fd.FlexdemandWarning, match=said):
        assert np.isinf(bounds.markups().upper).all()
    # A single-product firm's markup in a logit is 1 / (α (1 − s)).
    rest, shares = bounds.markups(where_defined=True), bounds.shares()
    assert_allclose(rest[["lower", "upper"]], 1 / ([3, 0.5] * (1 - shares[["lower", "upper"]])))

    def rise(model):
        return model.counterfactual(firm_ids=1).products.groupby("market_ids").prices.mean()

    lower, upper = bounds.project(rise, where_defined=True)
    with pytest.warns(fd.FlexdemandWarning, match=f"the range is {lower:.3g} to {upper:.3g}"):
        assert np.isinf(bounds.project(rise)).all()

    def lacks_a_market(model):
        return np.append(np.nan, np.arange(19))

    with pytest.warns(fd.FlexdemandWarning, match="loses 1 market or more.*mean over the others is 9 to 9"):
        assert np.isinf(bounds.project(lacks_a_market, where_defined=True)).all()


def test_nests_hold_the_truth():
    frame = simulate(markets=100, sigma=0, noise=0.1).assign(nest=lambda f: f.product_ids % 2)
    odds = np.exp(frame.delta / 0.5)
    nests = odds.groupby([frame.market_ids, frame.nest]).transform("sum")
    frame = with_shares(frame, np.log(odds / nests * nests**0.5))
    frame["rivals"] = frame.groupby(["market_ids", "nest"]).x.transform("sum") - frame.x
    spec = replace(LOGIT, nests="nest", instruments=["demand_instruments0", "rivals"])
    bounds = bounds_of(frame, spec, 0.02, options=replace(QUICK, points=3, refinements=3))
    truth = {"prices": -2.0, "x": 1.0, "rho": 0.5}
    assert bounds.contains(truth) and 0.4 < bounds.estimates.lower["rho"] < 0.5 < bounds.estimates.upper["rho"] < 0.6
    found, true = bounds.own_elasticities(), fd.fit_mixed_logit(fd.Markets(frame), spec).at(truth).own_elasticities()
    assert true.elasticity.between(found.lower, found.upper).all()
    with pytest.raises(fd.InputError, match=r"must lie in \[0, 1\)"):
        bounds_of(frame, spec, box={"rho": (0, 1)})


def test_two_rho_stay_in_order():
    frame = simulate(markets=30, sigma=0).assign(nest=lambda f: f.product_ids % 2, sub=lambda f: f.product_ids // 3)
    spec = replace(LOGIT, nests=["nest", "sub"])
    bounds = bounds_of(frame, spec, 0.02, options=replace(QUICK, points=3, refinements=0))
    assert all(each.theta[0] <= each.theta[1] for each in bounds._slices)
    assert not bounds.empty and "at_box" not in bounds.weaknesses


def test_a_lognormal_price_coefficient_holds_the_truth():
    frame = simulate(markets=80, sigma=0, noise=0.1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    tastes = (frame.delta + frame.prices * (2 - 2 * np.exp(0.3 * node)) for node in nodes)
    frame["shares"] = np.average([with_shares(frame, each).shares for each in tastes], axis=0, weights=weights)
    spec = replace(LOGIT, random="0 + prices", distributions={"prices": "negative_lognormal"})
    arguments = {"fixed": {"sigma[prices]": 0.3}, "integration": fd.Integration("gauss", 7)}
    bounds = bounds_of(frame, spec, 0.02, options=replace(QUICK, points=3, refinements=3), **arguments)
    lower, upper = np.exp(bounds.estimates.loc["location[prices]", ["lower", "upper"]].astype(float))
    assert 1.6 < lower < 2 < upper < 2.5 and np.isfinite(bounds.markups().upper).all()
    with pytest.raises(fd.InputError, match=r"nothing bounds 'location\[prices\]'"):
        bounds_of(frame, replace(spec, instruments=[]), **arguments)
