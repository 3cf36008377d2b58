"""Approximate optimal instruments, against PyBLP and against their closed form at a sigma of zero."""

import dataclasses

import numpy as np
import pytest
from support import NEVO, nevo_markets, simulate
from support_joint import COSTS, SPEC, START, TRUTH, assert_agrees, peer_at, peer_problem, peer_steps, simulated

import flexdemand as fd
from flexdemand.estimators.gmm.optimal import optimal_instruments


def test_nevo():
    """The numbers are PyBLP 1.3's, on its tutorial's problem."""
    start = {"sigma[prices]": 2.4526}
    fit = fd.fit_mixed_logit(nevo_markets(), NEVO, steps=1, start=start, optimal_instruments=True)
    found = fit.estimates.loc[["prices", "sigma[prices]"], ["estimate", "std_error"]]
    np.testing.assert_allclose(found, [[-31.403341, 4.526848], [3.002222, 0.648066]], rtol=1e-5)
    assert fit.objective < 1e-12 and fit.j_test.degrees_of_freedom == 0


@pytest.mark.parametrize(
    ("supply", "costs"),
    [
        (None, COSTS),
        (fd.Supply("1 + x + w", log=True), {"cost[Intercept]": 0.0, "cost[x]": 0.1, "cost[w]": 0.3}),
        (fd.Supply("1 + x + w + shares"), COSTS | {"cost[shares]": 1.5}),
    ],
    ids=["demand", "log costs", "rising costs"],
)
def test_against_pyblp(supply, costs):
    data = simulated(supply or fd.Supply("1 + x + w"), TRUTH | costs)[0]
    pilot = fd.fit_mixed_logit(data, SPEC, supply=supply, steps=1, start=START)
    fit = fd.fit_mixed_logit(data, SPEC, supply=supply, steps=1, start=START, optimal_instruments=True)
    options = {"costs": supply and supply.costs, "costs_type": "log" if supply and supply.log else "linear"}
    found = peer_at(peer_problem(data, **options), pilot, method="1s").compute_optimal_instruments()
    problem = found.to_problem(product_data=data.products)
    if "cost[shares]" in costs:  # PyBLP's last instrument is then the observed shares, which are endogenous
        columns = {"demand_instruments": problem.products.ZD, "supply_instruments": problem.products.ZS[:, :-1]}
        problem = peer_problem(data, columns=columns, add_exogenous=False, **options)
    assert_agrees(fit, peer_at(problem, fit, method="1s"))

    # The columns can be kept and used as any others.
    table = data.products.filter(regex="^(?!.*_instruments)").assign(**pilot.optimal_instruments())
    again = fd.fit_mixed_logit(fd.Markets(table, data.agents.table.frame), SPEC, supply=supply, start=START)
    assert_agrees(again, peer_steps(problem, fit, again))


@pytest.mark.parametrize("rule", [fd.Integration("gauss", 9), fd.Integration("sobol", 64)], ids=["gauss", "sobol"])
def test_at_a_sigma_of_zero_the_slope_is_in_the_variance(rule):
    """At zero, ∂δ_j/∂σ² = −x_j (x_j/2 − Σ_k s_k x_k), with the shares that there would be without shocks."""
    data, spec = fd.Markets(simulate()), fd.Specification(linear="1 + prices + x", random="0 + x")
    fit = fd.fit_mixed_logit(data, spec, integration=rule, steps=1, start={"sigma[x]": 1.0})
    logit = fd.fit_mixed_logit(data, dataclasses.replace(spec, random=None), steps=1)._solution
    at_zero = dataclasses.replace(fit._solution, theta=np.zeros(1), delta=logit.delta)
    slope, prices = optimal_instruments(at_zero)[0].T
    table = data.products.assign(odds=np.exp(logit.beta[0] + logit.beta[1] * prices + logit.beta[2] * data.products.x))
    sums = table.assign(both=table.odds * table.x).groupby("market_ids")[["odds", "both"]].transform("sum")
    expected = -table.x * (table.x / 2 - sums.both / (1 + sums.odds))
    np.testing.assert_allclose(slope, expected, rtol=0.05, atol=1e-3)


def test_a_pilot_at_zero_leads_on_to_estimates_with_errors():
    data = fd.Markets(simulate(seed=2, sigma=0.0))
    spec = fd.Specification(linear="0 + prices + x", random="0 + x", absorb=["product_ids"])
    assert fd.fit_mixed_logit(data, spec).at_bound == ["sigma[x]"]
    fit = fd.fit_mixed_logit(data, spec, optimal_instruments=True)
    found = fit.estimates.loc[["prices", "x"]]
    assert fit.converged and not fit.unidentified and fit.estimates.estimate["sigma[x]"] < 0.4
    assert (abs(found.estimate - [-2, 1]) < 3 * found.std_error).all() and (found.std_error < 0.1).all()


def test_refusals():
    data, spec = fd.Markets(simulate()), fd.Specification(linear="1 + prices + x", random="0 + x")
    with pytest.raises(fd.InputError, match="The first fit did not converge"):
        fd.fit_mixed_logit(data, spec, optimal_instruments=True, search=fd.Search(max_evaluations=1))
    with pytest.raises(fd.InputError, match="Use weighting='pooled'"):
        fd.fit_sieve(data, spec, optimal_instruments=True, weighting="product")
    with pytest.raises(fd.InputError, match="Leave out `probes`"):
        fd.fit_sieve(data, spec, supply=fd.Supply(), sieve=fd.Sieve(probes=10))


def test_a_plain_logit_s_optimal_instrument_is_its_first_stage():
    data = fd.Markets(fd.load_dataset("nevo_products"))
    spec = fd.Specification(linear="0 + prices", absorb=["product_ids"])
    found = fd.fit_mixed_logit(data, spec, steps=1, optimal_instruments=True)
    np.testing.assert_allclose(found.estimates, fd.fit_mixed_logit(data, spec, steps=1).estimates)
