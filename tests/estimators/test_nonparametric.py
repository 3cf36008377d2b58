import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import flexdemand as fd
from flexdemand.data.simulated import simulate_two_goods
from flexdemand.economics.demand import elasticities
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric
from flexdemand.estimators.nonparametric.options import Degree, Restrictions
from flexdemand.estimators.nonparametric.plots import plot_elasticity_curves
from flexdemand.inference.covariance import normal_errors
from flexdemand.inference.score_bootstrap import uniform_critical_value

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")
FREE, INDEXED = fd.Specification(linear="x"), fd.Specification(linear="x + prices")
UNCONSTRAINED = Restrictions(monotone=False, dominance=False)


def logit(delta, prices):
    odds = np.exp(delta - 1.5 * prices)
    return odds / (1 + odds.sum(axis=1, keepdims=True))


def nested_logit(delta, prices):
    """The first two goods are in a nest, and utility is logarithmic in price."""
    odds = np.exp(delta - 1 - 2 * np.log(prices))
    odds[:, :2] = odds[:, :2] ** 2 / np.sqrt((odds[:, :2] ** 2).sum(axis=1, keepdims=True))
    return odds / (1 + odds.sum(axis=1, keepdims=True))


def bundle_logit(delta, prices):
    """Goods 0 and 1 are in one category, 2 and 3 in another, and a pair across them has a synergy of 2."""
    bundles = np.vstack([np.zeros(4), np.eye(4), [[1, 0, 1, 0], [1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 0, 1]]])
    odds = np.exp((delta - 1.2 - 1.5 * prices) @ bundles.T + 2.0 * (bundles.sum(axis=1) == 2))
    return odds @ bundles / odds.sum(axis=1, keepdims=True)


def sample(demand, goods=2, markets=1500, noise=0.15, seed=0):
    """A table, and the true elasticities by finite differences."""
    rng, shape = np.random.default_rng(seed), (markets, goods)
    x, cost, xi = rng.uniform(0, 2, shape), rng.uniform(0, 1, shape), rng.normal(0, noise, shape)
    prices = 1.5 + cost + 0.5 * xi
    market, good = np.indices(shape)
    columns = {"market_ids": market, "product_ids": good, "firm_ids": good, "shares": demand(x + xi, prices)}
    columns |= {"prices": prices, "x": x, "xi": xi, "demand_instruments0": cost}
    steps = np.exp(1e-6 * np.eye(goods))
    truth = np.stack([np.log(demand(x + xi, prices * h) / demand(x + xi, prices / h)) / 2e-6 for h in steps], axis=2)
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}), truth


def matrices(fit):
    goods = len(fit.data.product_ids)
    return fit.elasticities()["elasticity"].to_numpy().reshape(-1, goods, goods)


@cache
def exact(linear):
    """A logit without demand shocks, which the basis holds exactly."""
    frame = sample(logit, markets=300, noise=0.0)[0]
    return frame, fit_nonparametric(fd.Markets(frame), fd.Specification(linear=linear), degree=1)


@cache
def noisy():
    return fit_nonparametric(fd.Markets(simulate_two_goods(800)), FREE, degree=Degree(2, 1))


@pytest.mark.parametrize(
    ("demand", "goods", "linear", "tolerance"),
    [(logit, 2, "x", 0.05), (nested_logit, 2, "x", 0.1), (nested_logit, 3, "x + np.log(prices)", 0.1)],
)
def test_defaults_recover_elasticities(demand, goods, linear, tolerance):
    frame, truth = sample(demand, goods)
    fit = fit_nonparametric(fd.Markets(frame), fd.Specification(linear=linear))
    assert fit.converged
    assert vars(fit.degree).items() <= fit.cross_validation.sort_values("criterion").iloc[0].to_dict().items()
    # Errors are judged against the size of the own elasticity.
    assert np.median(np.abs(matrices(fit) - truth), axis=0).max() < tolerance * np.abs(np.median(truth[:, 0, 0]))


def test_cross_validation_takes_a_high_degree_only_where_demand_needs_it():
    fits = [fit_nonparametric(fd.Markets(sample(one)[0]), FREE, degree=[1, 2]) for one in (logit, nested_logit)]
    assert [fit.degree.shares for fit in fits] == [1, 2]


def test_defaults_find_complements():
    frame, truth = sample(bundle_logit, 4, 800)
    fit = fit_nonparametric(fd.Markets(frame), INDEXED)
    assert fit.options.complements and any("complements" in note for note in fit.notes)
    np.testing.assert_allclose(np.median(matrices(fit), axis=0), np.median(truth, axis=0), atol=0.2)
    assert (np.median(matrices(fit), axis=0)[:2, 2:] < -0.2).all()
    forced = fit_nonparametric(fd.Markets(frame), INDEXED, degree=1, complements=False)
    assert any("objective is too large" in note for note in forced.notes)
    assert not noisy().options.complements


def test_ten_exchangeable_goods():
    frame, truth = sample(logit, 10, 400)
    fit = fit_nonparametric(fd.Markets(frame), INDEXED, degree=2, restrictions=fd.Restrictions(exchangeable=True))
    assert fit.converged
    assert np.median(matrices(fit)[:, 0, 0]) == pytest.approx(np.median(truth[:, 0, 0]), rel=0.05)


def test_without_inequalities_it_is_two_stage_least_squares_with_robust_errors():
    frame = sample(logit, 1, 500)[0]
    fit = fit_nonparametric(fd.Markets(frame), INDEXED, degree=1, restrictions=UNCONSTRAINED, logit_terms=False)
    regressors = np.column_stack([np.ones(500), frame.shares, -frame.prices])
    instruments = np.column_stack([np.ones(500), frame.x, frame.demand_instruments0])
    influence = np.linalg.solve(instruments.T @ regressors, instruments.T)
    coefficients = influence @ frame.x
    error = np.linalg.norm(influence[2] * (frame.x - regressors @ coefficients))
    np.testing.assert_allclose(fit.estimates.loc["prices", ["estimate", "std_error"]], [coefficients[2], error], 1e-7)
    drawn = fit.bootstrap(lambda draw: draw._coefficients[-1], draws=400).intervals()
    assert drawn["std_error"].item() == pytest.approx(error, rel=0.12)


def test_the_solver_reaches_the_optimum_that_an_active_set_method_finds():
    options = {"degree": Degree(2, 1), "restrictions": fd.Restrictions(exchangeable=True), "logit_terms": False}
    fit = fit_nonparametric(fd.Markets(simulate_two_goods(800)), FREE, complements=False, **options)
    program = fit._model.program
    orthonormal, triangle = np.linalg.qr(program.matrix)
    target, normals = orthonormal.T @ program.target, np.linalg.solve(triangle.T, program.inequalities.toarray().T)
    multipliers = optimize.nnls(normals, -target)[0]
    best = np.linalg.solve(triangle, target + normals @ multipliers)
    assert multipliers.any()
    assert fit.objective == pytest.approx(np.sum((program.matrix @ best - program.target) ** 2), rel=1e-6)


def test_a_solver_that_stops_early_is_reported(monkeypatch):
    monkeypatch.setattr("flexdemand.estimators.nonparametric.program.SETTINGS", {"max_iter": 3})
    with pytest.warns(fd.FlexdemandWarning, match="did NOT converge"):
        fit = fit_nonparametric(fd.Markets(simulate_two_goods(300)), FREE, degree=1)
    assert not fit.converged and "NOT CONVERGED" in repr(fit)


@pytest.mark.parametrize("complements", [False, True])
@pytest.mark.parametrize("linear", ["x", "x + np.log(prices)"])
def test_gradients_agree_with_finite_differences(linear, complements):
    data, spec = fd.Markets(sample(logit, markets=300)[0]), fd.Specification(linear=linear)
    fit = fit_nonparametric(data, spec, degree=Degree(2, 1), complements=complements)
    model, theta = fit._model, fit._coefficients
    direction = 1e-6 * np.random.default_rng(0).normal(size=len(theta))

    def at(coefficients):
        demand = model.central(coefficients)[0]
        return elasticities(demand.prices, demand.respond(demand.prices))[0]

    demand, markets = model.central(theta)
    ours = [[model.elasticity_gradient(demand, markets, j, k)[0] @ direction for k in range(2)] for j in range(2)]
    np.testing.assert_allclose(ours, (at(theta + direction) - at(theta - direction)) / 2, rtol=1e-4)

    step = np.exp(1e-5 * (data.products["product_ids"] == 1))
    high, low = (fit.shares_at(prices)["shares"].to_numpy() for prices in (data.prices * step, data.prices / step))
    np.testing.assert_allclose(np.log(high / low).reshape(-1, 2) / 2e-5, matrices(fit)[..., 1], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("linear", ["x", "x + prices"])
def test_a_merger_and_a_tax_give_the_logits_prices_and_surplus(linear):
    frame, fit = exact(linear)
    oracle = fd.fit_mixed_logit(fit.data, fd.Specification(linear="x + prices"), steps=1)
    ours, theirs = (model.counterfactual(firm_ids=0, tax=0.05) for model in (fit, oracle))
    np.testing.assert_allclose(fit.costs()["costs"], oracle.costs()["costs"], atol=2e-3)
    np.testing.assert_allclose(ours.products["prices"], theirs.products["prices"], atol=2e-3)
    np.testing.assert_allclose(*(one.markets["consumer_surplus_change"] for one in (ours, theirs)), rtol=0.01)
    assert ours.markets["path_dependence"].max() < 1e-4
    np.testing.assert_allclose(fit.counterfactual().products["prices"], frame.prices)


def test_asymmetric_demand_is_path_dependent_and_extrapolation_is_flagged():
    after = noisy().counterfactual(tax=0.01)
    small = after.markets
    with pytest.warns(fd.FlexdemandWarning, match="outside the data's support"):
        large = exact("x + prices")[1].counterfactual(tax=1.5).markets
    assert small["outside_support"].mean() < 0.05 and large["outside_support"].all()
    # For a small move the gap is the asymmetry of the slopes times both price changes.
    moves = (after.products["prices"] - noisy().data.prices).to_numpy().reshape(-1, 2)
    shares, prices = noisy().data.shares.reshape(-1, 2, 1), noisy().data.prices.reshape(-1, 1, 2)
    slopes = matrices(noisy()) * shares / prices
    expected = np.abs((slopes[:, 0, 1] - slopes[:, 1, 0]) * moves.prod(axis=1))
    assert np.nanmedian(small["path_dependence"] / expected) == pytest.approx(1, abs=0.02)


def test_restrictions_hold_when_imposed_and_failures_are_counted():
    data = fd.Markets(sample(nested_logit, 2, 300, noise=0.4)[0])
    loose = fit_nonparametric(data, INDEXED, degree=4, restrictions=UNCONSTRAINED)
    tight = fit_nonparametric(data, INDEXED, degree=4, restrictions=Restrictions(symmetric=True))
    rising = (matrices(loose).diagonal(axis1=1, axis2=2) >= 0).any(axis=1).mean()
    assert loose.violations["share"]["demand slopes down"] == rising > 0
    assert (loose.violations["share"][["monotone in shares", "symmetry"]] > 0).all()
    assert (tight.violations["share"][["monotone in shares", "symmetry"]] == 0).all()
    assert tight.objective > loose.objective


def test_absorbed_effects_and_shifters():
    frame = sample(logit, markets=800, noise=0.0)[0]
    rng = np.random.default_rng(1)
    frame["store"], frame["income"] = frame.market_ids % 20, rng.uniform(0, 1, 800).repeat(2)
    effects = rng.normal(0, 0.4, (20, 2))[frame.store, frame.product_ids]
    frame["x"] += effects  # so that leaving the effects out would bias the estimate
    delta, prices, income = (np.reshape(v, (-1, 2)) for v in (frame.x + frame.xi + effects, frame.prices, frame.income))
    frame["shares"] = logit(delta, prices * (1 - 0.4 * income)).ravel()
    truth = -1.5 * frame.prices * (1 - 0.4 * frame.income) * (1 - frame.shares)
    spec = fd.Specification(linear="x", absorb=["store"], clusters="store")
    fit = fit_nonparametric(fd.Markets(frame), spec, degree=1, shifters=["income"])
    np.testing.assert_allclose(fit.own_elasticities()["elasticity"], truth, rtol=0.01)
    np.testing.assert_allclose(fit.utilities()["xi"], 0, atol=0.01)


def test_row_order_ids_and_units_do_not_matter():
    frame = simulate_two_goods(800)
    changed = frame.assign(
        product_ids=frame.product_ids.map({1: "z", 2: "a"}), prices=100 * frame.prices, x=-frame.x / 1000
    ).sample(frac=1, random_state=0)
    other = fit_nonparametric(fd.Markets(changed), FREE, degree=Degree(2, 1))
    pd.testing.assert_series_equal(
        other.own_elasticities()["elasticity"].sort_index(), noisy().own_elasticities()["elasticity"], rtol=1e-3
    )


def test_rounding_errors_do_not_change_seeded_draws():
    frame, found = simulate_two_goods(800), []
    for scale in 1 + 1e-13 * np.arange(4):
        data = fd.Markets(frame.assign(prices=scale * frame.prices, x=frame.x / scale))
        fit = fit_nonparametric(data, FREE, degree=Degree(2, 1))
        draws = fit.bootstrap(lambda draw: draw.own_elasticities()["elasticity"].median(), draws=3).draws
        found.append(np.r_[draws.statistic, fit.elasticity_curve(1).band_upper])
    np.testing.assert_allclose(found[1:], [found[0]] * 3, rtol=1e-5)


def test_normal_errors_have_their_covariance_and_follow_it_smoothly():
    # Equal correlations leave the eigenvectors open, and the last variable repeats the first.
    correlation = (np.eye(3) + 1)[np.ix_([0, 1, 2, 0], [0, 1, 2, 0])] / 2
    sizes = np.array([1e-6, 1, 1e6, 1])
    drawn = normal_errors(correlation * np.outer(sizes, sizes), 50_000, np.random.default_rng(0)) / sizes
    np.testing.assert_allclose(np.cov(drawn.T), correlation, atol=0.02)
    for seed in range(5):
        rounding = 1e-15 * np.random.default_rng(seed).normal(size=(4, 4))
        again = normal_errors(correlation + rounding + rounding.T, 50_000, np.random.default_rng(0))
        np.testing.assert_allclose(again, drawn, atol=1e-5)


def test_curves_follow_the_logit_and_bands_enclose_intervals():
    frame, fit = exact("x")
    curve = fit.elasticity_curve(0, prices=[1.7, 2.0, 2.3], index_quantiles={0: 0.75})
    by_good = frame.groupby("product_ids")
    prices = np.column_stack([curve.prices, np.full(3, by_good.prices.median()[1])])
    shares = logit(np.array([by_good.x.quantile(0.75)[0], by_good.x.median()[1]]), prices)[:, 0]
    np.testing.assert_allclose(curve.elasticity, -1.5 * curve.prices * (1 - shares), rtol=2e-3)
    curve = noisy().elasticity_curve(1, 2)
    assert (curve.band_lower < curve.lower).all() and (curve.upper < curve.band_upper).all()
    line = plot_elasticity_curves(noisy(), 1).axes[1].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), curve.elasticity)


def test_the_uniform_critical_value_runs_from_the_pointwise_one_to_sidaks():
    rng = np.random.default_rng(0)
    assert uniform_critical_value(np.outer([1, 2, 3], [1.0, 5.0]), 0.95, 50_000, rng) == pytest.approx(1.96, abs=0.03)
    assert uniform_critical_value(np.eye(5), 0.95, 50_000, rng) == pytest.approx(2.569, abs=0.03)


def test_a_mergers_interval_holds_the_truth():
    frame = sample(logit, 3, 300)[0]
    fit = fit_nonparametric(fd.Markets(frame), INDEXED, degree=1)
    truth = fd.fit_mixed_logit(fit.data, INDEXED).at({"prices": -1.5})

    def effect(model):
        return (model.counterfactual(firm_ids=0).products["prices"] - frame.prices).mean()

    found = fit.bootstrap(effect, draws=15).intervals().iloc[0]
    assert abs(found["estimate"] - effect(truth)) < 3 * found["std_error"] < effect(truth)


def test_a_fit_pickles():
    assert repr(pickle.loads(pickle.dumps(noisy()))) == repr(noisy())


def test_what_demand_alone_cannot_tell_is_refused():
    with pytest.raises(fd.InputError, match="cannot remove a product"):
        noisy().counterfactual(remove=[2])
    with pytest.raises(fd.InputError, match="no level of consumer surplus and no individual welfare"):
        noisy().consumer_surplus()


def test_a_basis_that_is_too_large_is_refused_with_its_count_and_the_cure():
    data = fd.Markets(sample(logit, 10, 400)[0])
    with pytest.raises(fd.InputError, match=r"3,486,784,401 coefficients.*218,790 with Restr.*165 with both"):
        fit_nonparametric(data, FREE, degree=2)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.drop(index=[15, 41]), {}, r"no row for 2 in 2 of 200 markets \(7, 20\)"),
        (lambda f: f.assign(x=1.0), {}, "'x', sets its scale, but does not vary"),
        (lambda f: f.drop(columns="demand_instruments0"), {}, "0 excluded instruments"),
        (lambda f: f.assign(demand_instruments0=1.0), {}, "no instrument moves the prices"),
        (lambda f: f.assign(shares=3 * f.shares), {}, "complements=True"),
        (lambda f: f.assign(prices=2.0), {}, "the prices of 1, 2 are the same in every market"),
        (
            lambda f: f.assign(g=f.market_ids % 2),
            {"restrictions": fd.Restrictions(exchangeable="g")},
            "more than one value",
        ),
        (lambda f: f, {"restrictions": fd.Restrictions(symmetric=True)}, "Symmetry is a linear restriction only if"),
        (lambda f: f, {"restrictions": {"monotone": True}}, "Expected flexdemand.Restrictions"),
        (lambda f: f, {"shifters": ["x"]}, "cannot be a shifter"),
        (lambda f: f, {"degree": 0}, "at least 1"),
        (lambda f: f, {"degree": []}, "empty list"),
        (lambda f: f, {"complements": "yes"}, "True or False"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    with pytest.raises(fd.InputError, match=message):
        fit_nonparametric(fd.Markets(change(simulate_two_goods(200))), FREE, **options)
