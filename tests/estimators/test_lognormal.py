"""Lognormal coefficients, against known truths, differences and a much finer rule."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexdemand as fd
from flexdemand.estimators.structure import Structure

NEGATIVE = {"prices": "negative_lognormal"}
LOCATION = 0.7
pytestmark = pytest.mark.filterwarnings("ignore:.*Marginal costs are negative")


def spec(**options):
    return fd.Specification(
        **{"linear": "1 + x + prices", "random": "0 + prices", "distributions": NEGATIVE, **options}
    )


def simulate(sigma=0.6, markets=300, noise=0.05, tilt=np.ones_like, synergy=None, unit=1.0, level=1.0):
    """Four products, whose price coefficient is ``−exp(0.7 + sigma u)``. With a synergy, 0 and 1 go with 2 and 3."""
    rng, shape = np.random.default_rng(0), (markets, 4)
    x, cost, xi = rng.normal(size=shape), rng.uniform(-1, 1, shape), noise * rng.normal(size=shape)
    prices, nodes = 1.5 + cost + 0.3 * xi, np.linspace(-9, 9, 601)
    weights = stats.norm.pdf(nodes) * tilt(nodes) * 0.03
    odds = np.exp((level + x + xi)[..., None] - prices[..., None] * np.exp(LOCATION + sigma * nodes))
    totals, units = 1 + odds.sum(axis=1, keepdims=True), odds
    if synergy is not None:
        partners = np.exp(synergy) * (odds + odds[:, [1, 0, 3, 2]])[:, ::-1]
        totals, units = totals + (odds * partners).sum(axis=1, keepdims=True) / 2, odds * (1 + partners)
    rivals = [part.sum(axis=1, keepdims=True) - part for part in (x, cost, cost**2)]
    instruments = [cost, cost**2, cost**3, cost**4, x * cost, x**2, *rivals, cost * rivals[1], cost * rivals[0]]
    columns = {"market_ids": np.arange(markets)[:, None], "product_ids": np.arange(4), "firm_ids": np.arange(4)}
    columns |= {"category": [0, 0, 1, 1], "x": x, "prices": unit * prices, "shares": units / totals @ weights}
    columns |= {
        f"demand_instruments{k}": z for k, z in enumerate([*instruments, cost[:, ::-1] + cost[:, [2, 3, 0, 1]]])
    }
    return pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def assert_covers(fit, truth):
    found = fit.estimates.loc[list(truth)]
    assert fit.converged and (abs(found.estimate - pd.Series(truth)) < 3.5 * found.std_error).all()
    assert (found.std_error < 0.1).all()


@pytest.mark.parametrize(("sigma", "unit"), [(0.6, 1.0), (1.3, 30_000.0), (0.3, 0.001)])
def test_the_default_start_finds_the_truth_in_any_unit_and_every_merger_has_an_equilibrium(sigma, unit):
    fit = fd.fit_mixed_logit(fd.Markets(simulate(sigma, unit=unit)), spec())
    assert_covers(fit, {"x": 1.0, "sigma[prices]": sigma, "location[prices]": LOCATION - np.log(unit)})
    assert "prices" not in fit.estimates.index and fit.first_stage.effective_f["prices"] > 10
    assert fit.counterfactual(firm_ids=fit.data.products.firm_ids.replace(1, 0)).converged
    assert (fit.consumer_surplus().price_lovers == 0).all()

    location, spread = fit.estimates.estimate[["location[prices]", "sigma[prices]"]]
    size = stats.lognorm(spread, scale=np.exp(location))
    expected = [size.median(), size.ppf(0.9), size.ppf(0.1), size.mean()]
    np.testing.assert_allclose(fit.lognormal_coefficients().loc["prices"], np.negative(expected), rtol=2e-4)
    assert f"{-size.median():.5g}" in repr(fit)


@pytest.mark.parametrize("level", [-3.0, 1.0, 4.0])
def test_the_default_nodes_follow_the_fat_tail(level):
    data = fd.Markets(simulate(1.5, markets=20, noise=0.0, level=level))
    fit = fd.fit_mixed_logit(data, spec(), fixed={"sigma[prices]": 1.5, "location[prices]": LOCATION}, steps=1)
    np.testing.assert_allclose(fit.utilities().delta, level + data.products.x, atol=1e-3)


def test_signs_demographics_normal_tastes_and_nests_mix():
    rng = np.random.default_rng(1)
    agents = pd.DataFrame({"market_ids": np.repeat(range(5), 3), "income": rng.normal(size=15)})
    frame = simulate(markets=5).assign(size=lambda f: abs(f.x))
    mixed = spec(
        random="1 + prices + size",
        distributions=NEGATIVE | {"size": "lognormal"},
        demographics={"prices": ["income"], "x": ["income"]},
        correlated=["Intercept", "prices"],
        nests="category",
    )
    model = Structure.mixed_logit(fd.Markets(frame, agents), mixed, fd.Integration("gauss", 5)).model
    theta, shares = np.linspace(-0.3, 0.5, len(model.parameters)), frame.shares.to_numpy()
    tastes = model.tastes.at(theta, np.arange(5))[0]
    assert (tastes[:, 1] < 0).all() and (tastes[:, 2] > 0).all() and tastes[:, 0].min() < 0 < tastes[:, 0].max()
    steps = 1e-5 * np.eye(len(theta))
    expected = [(model.invert(theta + h, shares).delta - model.invert(theta - h, shares).delta) / 2e-5 for h in steps]
    np.testing.assert_allclose(model.invert(theta, shares, slopes=True).slopes.T, expected, atol=1e-6)


def test_an_exogenous_lognormal_term_stays_its_own_instrument():
    data = fd.Markets(simulate(markets=50).assign(z=lambda f: f.demand_instruments0))
    options = {"random": "0 + x", "instruments": ["z"]}
    signed = fd.fit_mixed_logit(data, spec(distributions={"x": "lognormal"}, **options), fixed={"sigma[x]": 0})
    plain = fd.fit_mixed_logit(data, spec(distributions={}, **options), fixed={"sigma[x]": 0}).estimates
    assert np.exp(signed.estimates.estimate["location[x]"]) == pytest.approx(plain.estimate["x"])
    assert signed.estimates.std_error["prices"] == pytest.approx(plain.std_error["prices"])


def test_bundles_with_a_lognormal_price_coefficient_recover_the_truth():
    fit = fd.fit_bundles(fd.Markets(simulate(synergy=1.0)), spec(), category="category")
    assert_covers(fit, {"sigma[prices]": 0.6, "location[prices]": LOCATION, "synergy[Intercept]": 1.0})


def test_the_sieve_reshapes_the_exponent(tmp_path):
    def shape(u):
        return (1 + 0.4 * (u**3 - 3 * u) / 6**0.5) ** 2 / 1.16

    data = fd.Markets(simulate(0.5, markets=100, noise=0.003, tilt=shape))
    fit = fd.fit_sieve(data, spec(), sieve=fd.Sieve(scale={"prices": 0.5}))
    assert fit.estimates.estimate["location[prices]"] == pytest.approx(LOCATION, abs=0.03)
    np.testing.assert_allclose(fit.tastes.coefficients, np.array([1, 0, 0, 0.4]) / 1.16**0.5, atol=0.05)
    assert (fit.consumer_surplus().price_lovers == 0).all()
    assert "Log" in fd.plot_taste_density(fit).axes[0].get_xlabel()
    fd.save_fit(fit, tmp_path / "sieve.fit")
    pd.testing.assert_frame_equal(fd.load_fit(tmp_path / "sieve.fit").costs(), fit.costs())


@pytest.mark.parametrize(
    ("options", "fixed", "message"),
    [
        ({"random": None}, None, r"not in `random`.*random='0 \+ `?prices"),
        ({"random": "0 + x"}, None, "not in `random`"),
        ({"distributions": {"prices": "log_normal"}}, None, "Did you mean 'lognormal'"),
        ({"distributions": ["prices"]}, None, "must be a mapping"),
        ({"types": 2}, None, "Drop one"),
        ({"random": "0 + C(category)", "distributions": {"C(category)": "lognormal"}}, None, "is a group"),
        ({}, {"prices": -2.0}, r"Give 'location\[prices\]'"),
    ],
)
def test_bad_distributions_are_refused_with_the_cure(options, fixed, message):
    with pytest.raises(fd.InputError, match=message):
        fd.fit_mixed_logit(fd.Markets(simulate(markets=20)), spec(**options), fixed=fixed)
