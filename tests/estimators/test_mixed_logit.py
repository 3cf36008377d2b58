from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import simulate

import flexdemand as fd

MIXED = fd.Specification(linear="0 + prices + x", absorb=["product_ids"], random="0 + x")


def test_iv_logit_is_two_stage_least_squares():
    frame = simulate(sigma=0)
    fit = fd.fit_mixed_logit(fd.Markets(frame), fd.Specification(linear="1 + prices + x"), steps=1)
    y = np.log(frame.shares / (1 - frame.groupby("market_ids").shares.transform("sum"))).to_numpy()
    x = np.column_stack([np.ones(len(y)), frame.prices, frame.x])
    z = np.column_stack([x[:, [0, 2]], frame.filter(like="demand_instruments")])
    fitted = z @ np.linalg.lstsq(z, x)[0]
    weights = np.linalg.solve(fitted.T @ x, fitted.T)
    assert_allclose(fit.estimates.estimate, weights @ y)
    assert_allclose(fit.estimates.std_error, np.linalg.norm(weights * (y - x @ weights @ y), axis=1))
    long, short = (np.linalg.lstsq(columns, x[:, 1])[1][0] for columns in (z, z[:, :2]))
    assert fit.first_stage.f_statistic["prices"] == pytest.approx((short - long) / 4 / (long / (len(y) - 6)))


@pytest.mark.parametrize("integration", [None, fd.Integration("sobol", 256)])
def test_the_truth_is_recovered_and_swallowed_terms_with_it(integration):
    data = fd.Markets(simulate(markets=400, noise=0.05))
    fit = fd.fit_mixed_logit(data, replace(MIXED, linear="1 + prices + x + quality"), integration=integration)
    quality = np.arange(6) / 6
    slope, level = np.polyfit(quality, 1 + 0.5 * quality + 0.1 * np.sin(np.arange(6)), 1)
    assert_allclose(fit.estimates.estimate, [level, -2, 1, slope, 0.8], atol=0.03)


def test_intervals_cover_and_the_j_test_holds_its_size():
    fits = [fd.fit_mixed_logit(fd.Markets(simulate(seed, markets=80)), MIXED) for seed in range(40)]
    scores = [(fit.estimates.estimate - [-2, 1, 0.8]) / fit.estimates.std_error for fit in fits]
    assert_allclose(np.std(scores, axis=0), 1, atol=0.35)
    assert np.mean([fit.j_test.p_value < 0.1 for fit in fits]) <= 0.25


def test_a_shared_sigma_is_separate_sigmas_held_equal():
    data = fd.Markets(simulate().eval("group = product_ids % 2"))
    spec = replace(MIXED, random="0 + C(group)")
    shared = fd.fit_mixed_logit(data, replace(spec, shared_sigma=["C(group)"]), fixed={"sigma[C(group)]": 1.2})
    separate = fd.fit_mixed_logit(data, spec, fixed={"sigma[C(group)[0]]": 1.2, "sigma[C(group)[1]]": 1.2})
    assert_allclose(shared.utilities().delta, separate.utilities().delta)


def test_fixing_a_parameter_at_its_estimate_changes_no_other():
    data = fd.Markets(simulate())
    free = fd.fit_mixed_logit(data, MIXED, steps=1, search=fd.Search(starts=3)).estimates.estimate
    for label, value in free.items():
        fixed = fd.fit_mixed_logit(data, MIXED, steps=1, fixed={label: value}).estimates
        assert_allclose(fixed.estimate, free, rtol=1e-6)
        assert fixed.std_error.isna().equals(pd.Series(free.index == label, free.index))
