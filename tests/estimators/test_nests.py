"""Nests, against closed forms, complex steps and known truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support_nests import RHO, nested_data, nested_shares

import flexdemand as fd
from flexdemand.estimators.structure import Structure

TWO = ["segment", "origin"]
OUTER, INNER = "rho[segment]", "rho[segment:origin]"
quiet = pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")


def spec(**options):
    return fd.Specification(**{"linear": "1 + x + prices", "nests": "segment", **options})


def calibrated(frame, values, **options):
    bare = frame.drop(columns=frame.filter(like="instruments").columns)
    return fd.fit_mixed_logit(fd.Markets(bare), spec(linear="0 + prices", **options), fixed=values)


@pytest.fixture(scope="module")
def frame():
    return nested_data(markets=150)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(0, 0.99), st.floats(0, 1), st.floats(0.05, 3))
def test_the_inverse_gives_back_the_mean_utilities(seed, inner, part, sigma):
    frame = nested_data(seed, markets=4, rho=(part * inner, inner), sigma=sigma, spread=1 - inner)
    model = Structure.mixed_logit(fd.Markets(frame), spec(nests=TWO, random="0 + x")).model
    found = model.invert(np.array([sigma, part * inner, inner]), frame.shares.to_numpy())
    assert found.converged.all()
    np.testing.assert_allclose(found.delta, frame.delta, atol=1e-8)


@pytest.mark.parametrize("options", [{"nests": TWO}, {"rho_by_nest": True}, {}])
def test_the_slopes_of_the_inverse_match_differences(options):
    frame = nested_data(markets=6)
    model = Structure.mixed_logit(fd.Markets(frame), spec(random="1 + x", correlated=True, **options)).model
    theta, shares = np.linspace(0.2, 0.8, len(model.parameters)), frame.shares.to_numpy()
    steps = 1e-5 * np.eye(len(theta))
    expected = [(model.invert(theta + h, shares).delta - model.invert(theta - h, shares).delta) / 2e-5 for h in steps]
    np.testing.assert_allclose(model.invert(theta, shares, slopes=True).slopes.T, expected, atol=1e-6)


@quiet
def test_two_levels_answer_as_complex_steps_do():
    frame = nested_data(markets=3, sigma=0.8)
    values = {"prices": -2.0, "sigma[x]": 0.8, OUTER: RHO[0], INNER: RHO[1]}
    fit = calibrated(frame, values, nests=TWO, random="0 + x")
    np.testing.assert_allclose(fit.utilities().delta, frame.delta, atol=1e-9)
    costs, owners = fit.costs().costs, frame.firm_ids.replace(1, 0)
    after = fit.counterfactual(firm_ids=owners)
    for number, market in frame.groupby("market_ids"):

        def demand(prices, market=market):
            def sold(at):
                return nested_shares(market, market.delta.values - 2 * (at - market.prices.values), RHO, 0.8)[0]

            return sold(prices), np.array([sold(prices + 1e-30j * e).imag / 1e-30 for e in np.eye(len(market))]).T

        shares, slopes = demand(market.prices.values)
        ours = fit.elasticities().query("market_ids == @number").elasticity
        np.testing.assert_allclose(ours, (slopes * market.prices.values / shares[:, None]).ravel(), atol=1e-9)
        new, firms = after.products.prices[market.index].values, owners[market.index].values
        shares, slopes = demand(new)
        conditions = shares + (slopes * (firms == firms[:, None])).T @ (new - costs[market.index].values)
        np.testing.assert_allclose(conditions, 0, atol=1e-10)
        welfare = nested_shares(market, market.delta.values - 2 * (new - market.prices.values), RHO, 0.8)[1]
        assert after.markets.consumer_surplus_after[number] == pytest.approx(welfare / 2)


def test_two_levels_are_a_regression_on_the_within_nest_shares(frame):
    inner, outer, total = (frame.groupby(["market_ids", *by]).shares.transform("sum") for by in (TWO, TWO[:1], []))
    x = np.column_stack([frame.x * 0 + 1, frame.x, frame.prices, np.log(inner / outer), np.log(frame.shares / inner)])
    z = np.column_stack([x[:, :2], frame.filter(like="instruments")])
    fitted = z @ np.linalg.lstsq(z, x)[0]
    weights = np.linalg.pinv(fitted)
    beta = weights @ (y := np.log(frame.shares / (1 - total)).values)
    fit = fd.fit_mixed_logit(fd.Markets(frame), spec(nests=TWO), steps=1)
    np.testing.assert_allclose(fit.estimates.estimate, beta, rtol=1e-6)
    np.testing.assert_allclose(fit.estimates.std_error, np.linalg.norm(weights * (y - x @ beta), axis=1), rtol=1e-6)
    assert (abs(beta[3:] - RHO) < 3 * fit.estimates.std_error[3:]).all()
    explained = [((x[:, 4] - m @ np.linalg.lstsq(m, x[:, 4])[0]) ** 2).sum() for m in (z[:, :2], z)]
    f = (explained[0] - explained[1]) / (z.shape[1] - 2) / (explained[1] / (len(z) - z.shape[1]))
    assert fit.first_stage.f_statistic[INNER] == pytest.approx(f)


def test_a_nest_that_is_always_alone_has_no_rho(frame):
    lonely = frame.assign(segment=frame.segment.mask(frame.product_ids == 0, "own"))
    labels = Structure.mixed_logit(fd.Markets(lonely), spec(rho_by_nest=True)).labels
    assert labels[3:] == ["rho[car]", "rho[van]"]


@pytest.mark.parametrize(
    ("truth", "nests", "edge", "said"),
    [
        ((-0.5, -0.5), "segment", {"rho": 0.0}, "edge of its range, 0:"),
        ((0.7, 0.2), TWO, None, "they are equal"),
    ],
)
def test_rho_stays_in_its_range_and_says_so_at_the_edge(truth, nests, edge, said):
    data = fd.Markets(nested_data(markets=150, rho=truth))
    with pytest.warns(fd.FlexdemandWarning, match=said):
        fit = fd.fit_mixed_logit(data, spec(nests=nests), steps=1)
    restricted = fd.fit_mixed_logit(data, spec(), steps=1, fixed=edge)
    assert fit.converged and said in repr(fit)
    assert fit.objective == pytest.approx(restricted.objective)
    rho = fit.estimates.estimate.filter(like="rho")
    np.testing.assert_allclose(rho, restricted.estimates.estimate["rho"], atol=1e-6)
    draws = fit.parametric_bootstrap(lambda draw: draw.estimates.estimate[rho.index], draws=20).draws
    assert len(draws) == 20 and (draws.values >= 0).all() and (np.diff(draws.values) >= 0).all()


def test_fixing_one_rho_bounds_the_other(frame):
    with pytest.warns(fd.FlexdemandWarning, match="they are equal"):
        fit = fd.fit_mixed_logit(fd.Markets(frame), spec(nests=TWO), fixed={OUTER: 0.9})
    assert fit.estimates.estimate[INNER] == pytest.approx(0.9)


@quiet
def test_a_nested_fit_is_bootstrapped_and_saved(frame, tmp_path):
    fit = fd.fit_mixed_logit(fd.Markets(frame), spec(nests=TWO))
    errors = fit.bootstrap(draws=12).intervals().std_error
    np.testing.assert_allclose(np.log(errors / fit.estimates.std_error), 0, atol=0.7)
    fd.save_fit(fit, tmp_path / "nested.fit")
    loaded = fd.load_fit(tmp_path / "nested.fit")
    pd.testing.assert_frame_equal(loaded.estimates, fit.estimates)
    pd.testing.assert_frame_equal(*(model.counterfactual(remove=[0]).markets for model in (loaded, fit)))


def test_a_sieve_with_nests_recovers_skewed_tastes():
    def shape(u):
        return (1 + 0.4 * (u**3 - 3 * u) / 6**0.5) ** 2 / 1.16

    frame = nested_data(markets=120, rho=(0.5, 0.5), sigma=0.8, tilt=shape, noise=0.01)
    options = {"search": fd.Search(), "start": {"shape[x^2]": 0, "shape[x^3]": 0.2}}
    fit = fd.fit_sieve(fd.Markets(frame), spec(random="0 + x"), sieve=fd.Sieve(scale={"x": 0.8}), **options)
    np.testing.assert_allclose(fit.estimates.estimate[["prices", "rho"]], [-2, 0.5], rtol=0.02)
    np.testing.assert_allclose(fit.tastes.coefficients, np.array([1, 0, 0, 0.4]) / 1.16**0.5, atol=0.05)


def test_the_instruments_sum_over_the_other_products_of_each_level():
    frame = nested_data(markets=5)
    built = fd.nest_instruments(frame.sample(frac=1, random_state=0), TWO, ["1", "x"]).sort_index()
    for row in frame.itertuples():
        others = frame[(frame.market_ids == row.market_ids) & (frame.segment == row.segment)].drop(row.Index)
        near, far = others[others.origin == row.origin], others[others.origin != row.origin]
        np.testing.assert_allclose(built.loc[row.Index], [len(near), near.x.sum(), len(far), far.x.sum()], atol=1e-12)


@pytest.mark.parametrize(
    ("change", "options", "arguments", "message"),
    [
        (lambda f: f.assign(segment=f.segment.mask(f.index == 3)), {}, {}, "'segment' is missing in 1 row.*Fill"),
        (lambda f: f.assign(segment=f.segment.mask(f.index == 3, " ")), {}, {}, "'segment' is missing in 1 row"),
        (None, {"nests": "segmnt"}, {}, "Did you mean 'segment'"),
        (None, {"nests": "product_ids"}, {}, "holds two products"),
        (lambda f: f.assign(origin=f.segment), {"nests": TWO}, {}, "splits no nest"),
        (None, {"nests": [*TWO, "firm_ids"]}, {}, "list two"),
        (None, {"nests": TWO, "rho_by_nest": True}, {}, "one level"),
        (None, {}, {"fixed": {"rho": 1.0}}, "below 1"),
        (None, {}, {"fixed": {"rho": -0.1}}, "at least 0"),
        (None, {"nests": TWO}, {"fixed": {OUTER: 0.6, INNER: 0.5}}, "Swap the values"),
        (None, {}, {"category": "segment"}, "Bundles cannot have `nests`"),
    ],
)
def test_bad_nests_are_refused_with_the_cure(frame, change, options, arguments, message):
    fit = fd.fit_bundles if "category" in arguments else fd.fit_mixed_logit
    with pytest.raises(fd.InputError, match=message):
        fit(fd.Markets(change(frame) if change else frame), spec(**options), **arguments)
