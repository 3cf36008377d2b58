"""The delta method, batches of bootstrap draws, and what all draws share."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import simulate

import flexdemand as fd

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.FlexdemandWarning")

LOGIT = fd.Specification(linear="0 + prices + x", absorb=["product_ids"])
RANDOM = replace(LOGIT, random="0 + x")
GAUSS = fd.Integration("gauss", 7)


def elasticity(model):
    return model.own_elasticities()["elasticity"].mean()


@pytest.fixture(scope="module")
def data():
    return fd.Markets(simulate())


@pytest.fixture(scope="module")
def mixed(data):
    return fd.fit_mixed_logit(data, RANDOM, integration=GAUSS)


@pytest.fixture(scope="module")
def at_zero():
    """The same model under a symmetric rule and under Sobol draws, with the σ of prices estimated at zero."""
    cereal = fd.Markets(fd.load_dataset("nevo_products"))
    spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
    return [fd.fit_mixed_logit(cereal, spec, integration=rule) for rule in (GAUSS, fd.Integration("sobol", 32))]


def test_a_logit_has_closed_form_errors_and_many_dummies_cost_one_call(data):
    fit = fd.fit_mixed_logit(data, fd.Specification(linear="prices + x + C(market_ids)"))
    calls = []

    def statistic(model):
        calls.append(model)
        return {"elasticity": elasticity(model), "markup": model.costs()["markups"].mean(), "undefined": np.nan}

    found = fit.delta_method(statistic)
    table, (alpha, error) = found.intervals(0.9), fit.estimates.loc["prices", ["estimate", "std_error"]]
    # Elasticities are proportional to the price coefficient, and markups to its inverse.
    assert_allclose(table["std_error"], table["estimate"].abs() * error / -alpha, rtol=1e-5)
    assert_allclose(table["upper"] - table["estimate"], 1.6448536 * table["std_error"], rtol=1e-6)
    assert_allclose(found.covariance.iloc[0, 1], table["std_error"].iloc[:2].prod(), rtol=1e-6)
    assert len(calls) == 3 and table.columns.equals(fit.parametric_bootstrap(elasticity, draws=2).intervals().columns)


def test_any_parameter_can_be_read_and_none_cancels(data):
    fit = fd.fit_mixed_logit(data, replace(RANDOM, linear="1 + prices + x + quality"), integration=GAUSS)
    found = fit.delta_method(lambda model: model.estimates["estimate"])
    assert_allclose(found.covariance, fit.covariance, rtol=1e-5, atol=1e-12)
    weights = pd.Series({"x": 1, "quality": -1}) / fit.estimates["std_error"][["x", "quality"]]
    gap = fit.delta_method(lambda model: model.estimates["estimate"][weights.index] @ weights).intervals()
    assert_allclose(gap["std_error"] ** 2, weights @ fit.covariance.loc[weights.index, weights.index] @ weights, 1e-5)


@pytest.mark.parametrize(
    "changes",
    [{}, {"nests": "firm_ids"}, {"random": "0 + prices", "distributions": {"prices": "negative_lognormal"}}],
    ids=["normal", "nests", "lognormal"],
)
def test_errors_agree_with_central_differences(data, changes):
    fit = fd.fit_mixed_logit(
        data,
        replace(RANDOM, **changes),
        integration=GAUSS,
        fixed=None if not changes or "nests" in changes else {"sigma[prices]": 0.3},
    )

    def markup(model):
        return model.costs()["markups"].mean()

    values = fit.estimates["estimate"][fit.covariance.index]
    slopes = [(markup(fit.at({k: v + 1e-4})) - markup(fit.at({k: v - 1e-4}))) / 2e-4 for k, v in values.items()]
    error = fit.delta_method(markup).intervals()["std_error"].item()
    assert_allclose(error, np.sqrt(slopes @ fit.covariance.to_numpy() @ slopes), rtol=1e-4)


def test_a_sigma_at_zero_leaves_the_errors_of_a_model_in_its_variance(at_zero):
    """The reference is a linear model. To first order in σ², a logit's δ falls by σ² z, where z is known."""
    data = at_zero[0].data
    mean_price = data.totals(data.shares * data.prices)[data.layout.markets]
    columns = data.products.filter(like="demand_instruments").assign(
        p=data.prices, z=data.prices * (data.prices / 2 - mean_price)
    )
    within = (columns - columns.groupby(data.products["product_ids"]).transform("mean")).to_numpy()
    logit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
    slopes, scores = within[:, :-2].T @ within[:, -2:], within[:, :-2] * logit.utilities()[["xi"]].to_numpy()
    covariance = np.linalg.inv(slopes.T @ np.linalg.solve(np.cov(scores.T) * len(data), slopes))
    for fit in at_zero:
        assert fit.at_bound == ["sigma[prices]"] and not fit.unidentified and "σ at zero" in repr(fit)
        assert_allclose(fit.estimates["std_error"]["prices"], covariance[0, 0] ** 0.5, rtol=0.03)
    symmetric, sobol = (fit.delta_method(elasticity).intervals()["std_error"].item() for fit in at_zero)
    assert_allclose(sobol, symmetric, rtol=0.05)  # the mean of 32 draws is not quite zero
    # Holding σ while the price coefficient keeps its wider error would give 2.7 times the logit's.
    assert 1 < symmetric / logit.delta_method(elasticity).intervals()["std_error"].item() < 1.1


def test_draws_can_leave_a_sigma_at_zero():
    data = fd.Markets(simulate(5, sigma=0))
    fits = [fd.fit_mixed_logit(data, RANDOM, integration=rule) for rule in (GAUSS, fd.Integration("sobol", 64))]
    symmetric, sobol = (fit.bootstrap(draws=8).draws["sigma[x]"].abs() for fit in fits)
    assert fits[1].at_bound == ["sigma[x]"] and symmetric.max() > 0.1
    assert_allclose(sobol, symmetric, atol=0.03)


def test_a_parameter_at_its_bound_is_moved_inwards():
    frame = simulate(seed=1, sigma=0)
    fit = fd.fit_mixed_logit(fd.Markets(frame), replace(LOGIT, nests="firm_ids"))
    seen = []
    found = fit.delta_method(lambda model: seen.append(model.estimates["estimate"]["rho"]) or elasticity(model))
    assert fit.at_bound == ["rho"] and min(seen) == 0 < max(seen) and found.slopes["rho"].item() < 0


@pytest.mark.parametrize("kind", ["parametric", "market", "probes"])
def test_batches_give_the_draws_of_one_run(mixed, kind):
    def statistic(draw):
        if draw.estimates["estimate"]["prices"] > mixed.estimates["estimate"]["prices"]:
            raise fd.InputError("Too flat.")
        return elasticity(draw)

    def run(draws):
        if kind == "parametric":
            return mixed.parametric_bootstrap(statistic, draws=draws, seed=3)
        return mixed.bootstrap(statistic, draws=draws, seed=3, probes=6 if kind == "probes" else None)

    whole, joined = run(6), run(range(4, 6)).join(run(range(1)), run(range(1, 4)))
    pd.testing.assert_frame_equal(joined.draws, whole.draws, check_exact=True)
    assert joined.failures == whole.failures and 0 < len(whole.failures) < 6


def test_batches_that_do_not_belong_together_are_refused(mixed):
    first = mixed.parametric_bootstrap(draws=range(2))
    with pytest.raises(fd.InputError, match="more than one batch"):
        first.join(first)
    with pytest.raises(fd.InputError, match="different estimates"):
        first.join(mixed.parametric_bootstrap(elasticity, draws=range(2, 3)))
    with pytest.raises(fd.InputError, match="run of numbers"):
        mixed.bootstrap(draws=range(0, 9, 2))


def test_one_statistic_serves_every_kind_of_interval(data):
    spec = replace(RANDOM, linear="1 + prices + x + quality")
    fit = fd.fit_sieve(data, spec, degree=2, search=fd.Search())

    def statistic(draw):
        return {"quality": draw.estimates["estimate"]["quality"], "spread": draw.tastes.moments()["std[x]"]}

    found = [
        fit.bootstrap(statistic, draws=8),
        fit.parametric_bootstrap(statistic, draws=8),
        fit.delta_method(statistic),
    ]
    market, parametric, delta = (each.intervals() for each in found)
    for table in (market, parametric):
        assert_allclose(table["estimate"], delta["estimate"])
        assert (table["std_error"] / delta["std_error"]).between(1 / 3, 3).all()


@pytest.mark.parametrize(
    ("changes", "steps", "doubt"),
    [
        ({}, 2, None),
        ({"instruments": ["blurred"]}, 2, "effective F"),
        ({"clusters": "region"}, 1, "10 clusters"),
        ({"instruments": None, "clusters": "market_ids"}, 2, "second step's weights rest on 60 clusters"),
        ({"instruments": None, "clusters": "market_ids"}, 1, None),
        ({"linear": "1 + prices", "absorb": []}, 1, "far from linear"),
    ],
)
def test_doubts_name_what_makes_intervals_too_short(changes, steps, doubt):
    frame = simulate(sigma=0, noise=0.1).assign(region=lambda f: f.market_ids.str[-1])
    frame["blurred"] = frame.demand_instruments0 + 4 * np.sin(np.arange(len(frame)))
    frame["demand_instruments4"] = frame.demand_instruments0**2
    if doubt == "far from linear":
        frame["shares"] = 0.02 * np.exp(-0.1 * frame.prices + 0.5 * frame.x)
    spec = replace(LOGIT, **{"instruments": ["demand_instruments0"], **changes})
    found = fd.fit_mixed_logit(fd.Markets(frame), spec, steps=steps).delta_method(elasticity)
    assert found.reliable == (doubt is None) and (doubt is None or doubt in repr(found))
