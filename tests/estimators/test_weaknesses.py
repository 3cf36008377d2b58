"""A fit says what is wrong with it, in words and as facts."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import simulate

import flexdemand as fd

LOGIT = fd.Specification(linear="0 + prices + x", absorb=["product_ids"])
RANDOM = replace(LOGIT, random="0 + x")


def quiet_fit(frame, spec, agents=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", fd.FlexdemandWarning)
        return fd.fit_mixed_logit(fd.Markets(frame, agents), spec, **options)


def test_a_sound_fit_has_none():
    fit = quiet_fit(simulate(), RANDOM)
    assert fit.weaknesses == {}


@pytest.mark.parametrize(
    ("changes", "label"),
    [
        ({"endogenous": ["x"]}, "prices"),
        ({"linear": "0 + prices + prices:x", "endogenous": ["prices:x"]}, "prices"),
        ({"instruments": ["prices", "demand_instruments0"]}, "prices"),
    ],
)
def test_prices_that_instrument_themselves_are_warned_of(changes, label):
    with pytest.warns(fd.FlexdemandWarning, match="taken as exogenous"):
        fit = fd.fit_mixed_logit(fd.Markets(simulate()), replace(LOGIT, **changes))
    assert fit.weaknesses["exogenous_prices"].labels == (label,) and "exogenous" in repr(fit)


def test_least_squares_by_choice_is_noted_without_a_warning():
    assert "exogenous_prices" in quiet_fit(simulate(), replace(LOGIT, endogenous=[])).weaknesses


def test_a_positive_price_coefficient_is_warned_of():
    frame = simulate(sigma=0)
    with pytest.warns(fd.FlexdemandWarning, match="slopes UPWARD"):
        fit = fd.fit_mixed_logit(fd.Markets(frame.assign(prices=5 - frame.prices)), LOGIT)
    assert fit.weaknesses["upward_demand"].size == 1 and "UPWARD" in repr(fit)


def test_the_share_who_like_high_prices_is_the_normal_tail():
    spec, rule = replace(LOGIT, random="0 + prices"), fd.Integration("sobol", 512)
    fit = quiet_fit(simulate(markets=10), spec, integration=rule, fixed={"prices": -2.0, "sigma[prices]": 1.0})
    assert_allclose(fit.weaknesses["price_lovers"].size, special.ndtr(-2), atol=0.003)


@pytest.mark.parametrize("kind", ["sobol", "gauss", "agents"])
def test_simulation_error_is_about_what_a_fine_rule_changes(kind):
    frame = simulate(markets=100, sigma=1.2, noise=0.1)
    agents = pd.DataFrame({"nodes0": np.random.default_rng(0).normal(size=15)}) if kind == "agents" else None
    rule = {"sobol": fd.Integration("sobol", 8), "gauss": fd.Integration("gauss", 3), "agents": None}[kind]
    coarse, fine = quiet_fit(frame, RANDOM, agents, integration=rule), quiet_fit(frame, RANDOM)
    moves = (coarse.estimates["estimate"].abs() - fine.estimates["estimate"].abs()).abs() / coarse.estimates[
        "std_error"
    ]
    assert_allclose(coarse.weaknesses["simulation_error"].size, moves.max(), rtol=0.35)
    assert "Too few draws" in repr(coarse) and "simulation_error" not in fine.weaknesses


def test_weak_instruments_a_rejection_and_few_clusters_are_facts():
    frame = simulate().assign(noise=lambda f: np.sin(np.arange(len(f))), region=lambda f: f.market_ids.str[-1])
    weak = quiet_fit(frame, replace(LOGIT, instruments=["noise"], clusters="region"), fixed={"x": 1.0})
    assert weak.weaknesses["weak_instruments"].size == weak.first_stage["effective_f"]["prices"]
    assert weak.weaknesses["few_clusters"].size == 10
    wrong = quiet_fit(frame, LOGIT)
    assert wrong.weaknesses["rejected"].size == wrong.j_test.p_value < 0.05
