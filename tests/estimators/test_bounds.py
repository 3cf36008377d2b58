from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import simulate

import flexdemand as fd

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.FlexdemandWarning")

SPEC = fd.Specification(
    linear="0 + prices + x", absorb=["product_ids"], random="0 + x", instruments=["demand_instruments0"]
)
LOGIT = replace(SPEC, random=None)
TRUTH = {"prices": -2.0, "x": 1.0, "sigma[x]": 0.8}
QUICK = fd.BoundsOptions(level=0.9, draws=200, points=5, refinements=1, outside_points=3)


def hidden(frame, half_width=0.05):
    """Markets that hold only sales, and an interval around the outside share."""
    outside = 1 - frame.groupby("market_ids").shares.transform("sum")
    sales = frame.assign(quantities=frame.shares / (1 - outside), low=outside - half_width, high=outside + half_width)
    return fd.Markets(sales.drop(columns="shares"))


@pytest.fixture(scope="module")
def sample():
    frame = simulate(markets=150)
    box = {"sigma[x]": (0.4, 1.2)}
    return frame, fd.fit_bounds(hidden(frame, 0.02), SPEC, outside_share=("low", "high"), box=box, options=QUICK)


@pytest.mark.parametrize("method", ["multiplier", "empirical", "hybrid", "self_normalised"])
def test_coverage_and_power_with_absorbed_effects_and_varying_assortments(method):
    """An interval of no width makes every inequality bind, which is the hardest case for coverage."""
    options, covered, fooled = replace(QUICK, critical_value=method), [], []
    for seed in range(15):
        data = hidden(simulate(seed, markets=100, sigma=0), 0.0)
        bounds = fd.fit_bounds(data, LOGIT, outside_share=("low", "high"), fixed={"x": 1.0}, options=options)
        covered.append(bounds.contains({"prices": -2.0}))
        fooled.append(bounds.contains({"prices": -1.5}))
    assert sum(covered) >= 11 and not any(fooled)


def test_the_true_outside_share_is_never_read():
    frame = simulate(sigma=0)
    rescaled = frame.assign(shares=frame.shares * frame.market_ids.str.len())
    first, second = (fd.fit_bounds(fd.Markets(f), LOGIT, outside_share=(0.2, 0.95)) for f in (frame, rescaled))
    assert not first.empty
    pd.testing.assert_frame_equal(first.estimates, second.estimates, rtol=1e-4)  # the ends are found to that


def test_profiled_ends_agree_with_a_grid():
    bounds = fd.fit_bounds(hidden(simulate(sigma=0)), LOGIT, outside_share=("low", "high"), options=QUICK)
    lower, upper = bounds.estimates[["lower", "upper"]].to_numpy().T
    grid = lower + (upper - lower) * np.reshape(np.mgrid[-0.2:1.2:29j, -0.2:1.2:29j], (2, -1)).T
    problem = bounds._problem
    accepted = grid[problem.test.accepts(problem.profile(np.zeros(0)).moments, grid)]
    assert_allclose(
        (np.array([accepted.min(0), accepted.max(0)]) - lower) / (upper - lower), [[0, 0], [1, 1]], atol=0.11
    )


def test_projections_and_a_merger_hold_the_truth(sample):
    frame, bounds = sample
    true = fd.fit_mixed_logit(fd.Markets(frame), replace(SPEC, instruments=None)).at(TRUTH)
    merged = np.minimum(frame.firm_ids, 1)
    assert bounds.contains(TRUTH)
    pairs = [
        (bounds.shares(), frame.shares),
        (bounds.demand_shocks(), frame.delta + 2 * frame.prices - frame.x),
        (bounds.elasticities(), true.elasticities().elasticity),
        (bounds.diversion(), true.diversion().diversion),
        (bounds.markups(), true.costs().markups),
        (merger := bounds.counterfactual(firm_ids=merged), true.counterfactual(firm_ids=merged).products.prices),
    ]
    for found, truth in pairs:
        assert truth.between(found.lower - 1e-9, found.upper + 1e-9).all()
    assert (merger.lower >= frame.prices - 1e-9)[merged == 1].all() and (merger.upper < 2 * frame.prices).all()


def test_logit_elasticities_have_closed_form_bounds():
    data = hidden(simulate(sigma=0))
    bounds = fd.fit_bounds(data, LOGIT, outside_share=(0.2, 0.99), fixed={"prices": -2.0, "x": 1.0})
    own = bounds.own_elasticities()
    assert_allclose(own.lower, -2 * data.prices * (1 - 0.01 * data.inside_shares))
    assert_allclose(own.upper, -2 * data.prices * (1 - 0.8 * data.inside_shares))
    assert "Assumed, not estimated: prices = -2, x = 1" in repr(bounds)


def test_a_price_coefficient_that_may_be_zero_leaves_a_merger_unbounded():
    frame = simulate(markets=20, sigma=0).assign(demand_instruments0=lambda f: np.sin(np.arange(len(f))))
    bounds = fd.fit_bounds(hidden(frame), LOGIT, outside_share=(0.3, 0.9), box={"prices": (-3, 3)}, options=QUICK)
    assert bounds.estimates.lower["prices"] < 0 < bounds.estimates.upper["prices"]
    assert np.isinf(bounds.counterfactual(firm_ids=1).upper).all()


@pytest.mark.parametrize(("box", "message"), [((-2.05, -1.95), "search box, not the data"), ((1, 2), "EMPTY")])
def test_the_box_and_an_empty_set_are_reported(box, message):
    with pytest.warns(fd.FlexdemandWarning, match=message):
        bounds = fd.fit_bounds(hidden(simulate(sigma=0)), LOGIT, outside_share=("low", "high"), box={"prices": box})
    assert bounds.empty == (message == "EMPTY") and message in repr(bounds)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outside_share": (30, 80)}, "not percentages"),
        ({"outside_share": 0.5}, "must be a pair"),
        ({"outside_share": ("x", 0.9)}, "differs within a market"),
        ({"outside_share": (0.3, 0.8), "box": {"price": (-3, 0)}}, "Did you mean 'prices'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.fit_bounds(hidden(simulate()), SPEC, **options)
