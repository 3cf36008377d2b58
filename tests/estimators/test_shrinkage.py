"""Nonparametric demand shrunk toward the logit, against known truths and the IV logit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import flexdemand as fd
from flexdemand.coverage.mergers import whole_demand
from flexdemand.coverage.nonparametric import DESIGNS, DRAW_TOLERANCE, TRUTHS, Design, answers, replication, simulate
from flexdemand.economics.demand import elasticities
from flexdemand.economics.price_paths import path_dependence
from flexdemand.economics.pricing import implied_markups, ownership, solve_prices
from flexdemand.estimators.fit import demand_of
from flexdemand.estimators.nonparametric.paths import midpoint_path_dependence
from flexdemand.estimators.nonparametric.rank import rank_test
from flexdemand.estimators.nonparametric.shrinkage import saving, solution
from flexdemand.estimators.nonparametric.shrinkage.evidence import KINDS
from flexdemand.estimators.nonparametric.suitability import require_suitable
from flexdemand.papers.nonparametric.designs import SimulatedMarkets

pytestmark = pytest.mark.filterwarnings("ignore:.*(Marginal costs are|outside the data's support)")


class Case:
    def __init__(self, design, seed=0, spec=None, **options):
        self.frame, self.spec, self.truth = simulate(np.random.default_rng(seed), design)
        self.spec, self.data = replace(self.spec, **spec or {}), fd.Markets(self.frame)
        self.prices = self.data.prices.reshape(self.truth.delta.shape)
        self.true = elasticities(self.prices, self.truth.respond(self.prices))
        self.fit = fd.fit_nonparametric(self.data, self.spec, shrinkage=True, **options)

    def of(self, fit):
        return fit.elasticities()["elasticity"].to_numpy().reshape(self.true.shape)

    def error(self, fit=None):
        return np.median(np.abs((self.of(fit or self.fit) / self.true).diagonal(0, 1, 2) - 1))

    def logit(self):
        linear = self.spec.linear if "prices" in self.spec.linear else "prices + x"
        return fd.fit_mixed_logit(self.data, replace(self.spec, linear=linear, absorb=["product_ids"]), steps=1)


@pytest.fixture(scope="module")
def rich():
    return Case(replace(DESIGNS["four_types"], weeks=1500, shocks=0.1))


@pytest.fixture(scope="module")
def poor():
    return Case(DESIGNS["chain"])


def test_where_the_data_say_much_it_finds_the_truth_and_the_logit_does_not(rich):
    assert rich.fit.converged and rich.error() < 0.025 < 0.05 < rich.error(rich.logit())
    gap = np.median(np.abs((rich.of(rich.fit) / rich.of(rich.logit())).diagonal(0, 1, 2) - 1))
    assert rich.fit.shrinkage["own_elasticities"] == pytest.approx(gap, rel=1e-6)
    assert f"{gap:.1%} in own elasticities" in repr(rich.fit) and "say little" not in repr(rich.fit)


def test_a_merger_is_near_the_true_one(rich):
    costs = rich.prices - implied_markups(rich.truth.respond(rich.prices), ownership(0 * rich.prices + [0, 1]))
    true = solve_prices(rich.truth, costs, ownership(0 * rich.prices), rich.prices).prices / rich.prices - 1
    after = rich.fit.counterfactual(firm_ids=0)
    rise = after.products["prices"] / after.products["prices_before"] - 1
    assert after.converged and rise.median() == pytest.approx(np.median(true), rel=0.15)


@pytest.mark.parametrize("name", ["nested", "two_nests"])
def test_utility_in_log_prices_and_close_rivals_carry_over_to_a_merger(name):
    case = Case(replace(DESIGNS[name], shocks=0.05))
    found = answers(whole_demand(case.fit), case.prices)
    assert found["merger"] == pytest.approx(answers(case.truth, case.prices)["merger"], rel=0.06)


@pytest.mark.parametrize("price", ["prices", "log(prices)"])
def test_an_index_in_closed_form_is_the_formulas(price):
    design = replace(DESIGNS["two_nests"], nests=(0, 0), weeks=100)
    quick, slow = (Case(design, spec={"linear": f"{term} + x"}).fit for term in (price, f"I(1 * {price})"))
    dearer = 1.3 * quick.data.prices
    np.testing.assert_allclose(quick.shares_at(dearer)["shares"], slow.shares_at(dearer)["shares"], rtol=1e-6)


def test_the_exhibit_scores_the_interval_of_the_public_questions(poor):
    merging = (poor.frame["market_ids"] % 30 == 0) & (poor.frame["product_ids"] < 2)

    def public(fit):
        after = fit.counterfactual(firm_ids=poor.frame["firm_ids"].mask(merging, 0)).products["prices"]
        rises = 100 * (after / poor.data.prices - 1)[merging].groupby(poor.frame["market_ids"]).mean()
        own = fit.own_elasticities()["elasticity"][::3].median()
        return {"elasticity": own, "merger": rises.median(), "unsolved": rises.isna().mean()}

    def quick(fit):
        return answers(whole_demand(fit), poor.prices, DRAW_TOLERANCE)

    np.testing.assert_allclose(*(poor.fit.bootstrap(one, draws=4).intervals() for one in (quick, public)), rtol=2e-3)


def test_the_quick_path_dependence_is_that_of_gauss_quadrature(rich):
    demand = demand_of(rich.fit).demand(rich.data.layout.blocks()[0]).take(np.arange(50))
    after = demand.prices * [1.1, 1.2]
    quick, exact = (measure(demand, demand.prices, after) for measure in (midpoint_path_dependence, path_dependence))
    assert np.median(np.abs(quick / exact - 1)) < 0.1


def test_where_stores_share_their_shocks_it_is_about_as_near_the_truth_as_the_logit():
    cases = [Case(DESIGNS["chain"], seed) for seed in range(1, 7)]
    assert np.mean([case.error() for case in cases]) < 1.25 * np.mean([case.error(case.logit()) for case in cases])
    for case in cases[:3]:
        assert case.fit.counterfactual(firm_ids=np.maximum(case.frame["firm_ids"], 1)).converged
        assert (case.of(case.fit)[:, ~np.eye(3, dtype=bool)] > 0).all() and not case.fit.options.complements
    assert "say little" in repr(Case(replace(DESIGNS["chain"], shocks=1.0, weeks=60)).fit)


def test_under_an_endless_penalty_it_is_the_iv_logit_with_its_standard_error(poor, monkeypatch):
    endless = np.where(np.arange(len(solution.USUAL)) < KINDS, -200.0, 0.0)
    monkeypatch.setattr(solution, "best_penalty", lambda *_: endless)
    fit, logit = fd.fit_nonparametric(poor.data, poor.spec, shrinkage=True), poor.logit()
    np.testing.assert_allclose(poor.of(fit), poor.of(logit), rtol=1e-6)
    ours, theirs = fit.estimates.iloc[-1], logit.estimates.loc["prices"]
    assert ours["std_error"] / ours["estimate"] == pytest.approx(theirs["std_error"] / theirs["estimate"], rel=0.03)


def test_a_wild_fit_falls_back_toward_the_logit_and_says_so(rich, monkeypatch):
    monkeypatch.setattr(solution, "MOST_TIMES", 1.0)  # any departure counts as wild
    fit = fd.fit_nonparametric(rich.data, rich.spec, shrinkage=True, complements=False)
    assert fit.shrinkage["parameters"] < rich.fit.shrinkage["parameters"] / 2 and "wild fit" in repr(fit)


def test_repeating_every_market_within_its_cluster_adds_no_information():
    once = Case(replace(DESIGNS["chain"], stores=1), spec={"clusters": "week"})
    copies = pd.concat([once.frame.assign(market_ids=once.frame["market_ids"] + 1000 * k) for k in range(4)])
    again = fd.fit_nonparametric(fd.Markets(copies), once.spec, shrinkage=True)
    np.testing.assert_allclose(again.estimates, once.fit.estimates, rtol=0.02)


def test_shared_shocks_that_were_not_declared_are_noticed(poor):
    fit = fd.fit_nonparametric(poor.data, replace(poor.spec, clusters=None), shrinkage=True)
    assert fit.shrinkage["noise"] > 3 > 2 > poor.fit.shrinkage["noise"] and "set `clusters`" in repr(fit)


def test_absorbed_effects_take_up_each_stores_own_demand():
    case = Case(replace(DESIGNS["two_nests"], nests=(0, 0), shocks=0.1), spec={"absorb": ["firm_ids"]})
    store = np.arange(len(case.prices)) % 20
    taste = np.random.default_rng(1).normal(0, 0.5, (20, 2))[store]
    prices = case.prices * np.exp(0.2 * taste)
    response = replace(case.truth, delta=case.truth.delta + taste).respond(prices)
    case.true = elasticities(prices, response)
    data = fd.Markets(case.frame.assign(store=store.repeat(2), prices=prices.ravel(), shares=response.shares.ravel()))
    spec = replace(case.spec, absorb=["store"], instruments=["cost"])
    assert case.error(fd.fit_nonparametric(data, spec, shrinkage=True)) < 0.04


def test_units_and_the_order_of_rows_change_nothing(poor):
    other = poor.frame.assign(prices=100 * poor.frame["prices"], cost=1e-3 * poor.frame["cost"]).sample(
        frac=1, random_state=0
    )
    fit = fd.fit_nonparametric(fd.Markets(other), poor.spec, shrinkage=True)
    np.testing.assert_allclose(fit.estimates.iloc[1:], poor.fit.estimates.iloc[1:], rtol=1e-3)


def test_a_logit_without_shocks_is_fitted_exactly():
    assert Case(Design("", "x", (0, 1), shocks=0.0, weeks=200)).error() < 1e-5


@pytest.mark.parametrize("exchangeable", [False, True])
def test_ten_goods(exchangeable):
    design = Design("", "prices + x", (0,) * 10, rho=0.4, level=0.0, weeks=500)
    case = Case(design, restrictions=fd.Restrictions(exchangeable=exchangeable))
    assert case.fit.converged and case.error() < 0.05
    assert np.median(case.of(case.fit)[:, 0, 1:] / case.true[:, 0, 1:]) == pytest.approx(1, abs=0.15)
    assert not case.fit.violations["share"].drop("symmetry").any()


def test_exchangeable_goods_swap_their_answers_with_their_data():
    case = Case(replace(DESIGNS["nested"], weeks=300), restrictions=fd.Restrictions(exchangeable=True))
    model, points = case.fit._model, case.fit._model.sample.points
    straight, swapped = (
        model.inverse.evaluate(case.fit._coefficients, one)[0]
        for one in (points, replace(points, goods=points.goods[:, ::-1]))
    )
    np.testing.assert_allclose(straight, swapped[:, ::-1], atol=1e-9)


def test_symmetry_holds_in_the_fit_and_in_its_draws():
    design = Design("", "prices + x", (0, 0, 1), rho=0.4, shocks=0.1)
    case = Case(design, restrictions=fd.Restrictions(symmetric=True))
    assert case.error() < 0.05 < case.error(case.logit())
    drawn = case.fit.bootstrap(lambda draw: draw.violations["share"], draws=2)
    assert not drawn.estimate.any() and drawn.draws["symmetry"].tolist() == [0, 0]


def test_the_restrictions_hold_where_they_bind():
    design = Design("", "x", (0, 0), rho=-0.15, level=-2.0, shocks=0.3, weeks=300)  # slight complements
    free = Case(design, restrictions=fd.Restrictions(monotone=False, dominance=False))
    assert free.fit.violations["share"]["monotone in shares"] > 0.1
    for domain in ("data", "unit"):
        fit = Case(design, restrictions=fd.Restrictions(domain=domain), complements=False).fit
        assert fit.converged and not fit.violations["share"].drop("symmetry").any()
    shares = np.random.default_rng(0).dirichlet([2, 2, 2], 300)[:, :2]
    slopes = fit._model.inverse.evaluate(fit._coefficients, fit._model.sample.points.having(0, shares))[1]
    assert (slopes > 0).mean() > 0.99


@pytest.mark.parametrize("complements", [True, None])
def test_complements_are_found_with_their_elasticities(complements):
    draw = SimulatedMarkets.of({"xi_mean": 2.0}, 800, 2, np.random.default_rng(0))
    sales = 0.3 * (draw.x + draw.xi) / (draw.prices**2 * draw.prices[:, ::-1])
    spec = fd.Specification(linear="x", instruments=["z"])
    fit = fd.fit_nonparametric(fd.Markets(draw.frame(sales)), spec, shrinkage=True, complements=complements)
    found = np.median(fit.elasticities()["elasticity"].to_numpy().reshape(-1, 2, 2), axis=0)
    assert fit.options.complements
    np.testing.assert_allclose(found, [[-2, -1], [-1, -2]], atol=0.12)


def test_the_papers_estimator_takes_no_rivals_for_complements_on_noise(poor):
    for seed in (0, 2):
        frame, spec, _ = simulate(np.random.default_rng(seed), replace(DESIGNS["chain"], level=-1.0, stores=10))
        fit = fd.fit_nonparametric(fd.Markets(frame), replace(spec, clusters=None), degree=3)
        assert not fit.options.complements and "objective is too large" in repr(fit) and "shrinkage=True" in repr(fit)


def test_a_saved_fit_gives_the_same_answers_and_draws(poor, tmp_path):
    fd.save_fit(poor.fit, tmp_path / "shrunk.fit")
    loaded = fd.load_fit(tmp_path / "shrunk.fit")
    assert repr(loaded) == repr(poor.fit)
    first, second = (
        fit.bootstrap(lambda draw: draw.own_elasticities()["elasticity"][:3], draws=3) for fit in (poor.fit, loaded)
    )
    pd.testing.assert_frame_equal(first.intervals(), second.intervals())


def test_a_fit_saved_without_the_curve_and_the_pairs_opens_with_them_at_zero():
    found = Case(replace(DESIGNS["root_prices"], weeks=100)).fit._solution
    inverse, state = found.model.inverse, saving.saved(found)
    kept = np.tile(np.arange(inverse.width) < len(inverse.monomials) + inverse.curve, inverse.goods)
    del state["price_range"]
    state |= {"pilot": found.pilot[kept], "penalty": np.delete(found.penalty, [3, 4])}
    opened = saving.restored(found.model, replace(found.optimum, coefficients=found.optimum.coefficients[kept]), state)
    np.testing.assert_array_equal(opened.optimum.coefficients, found.optimum.coefficients * kept)
    assert np.isfinite(opened.root).all()


def test_the_draws_spread_as_the_standard_errors_say(rich):
    found = rich.fit.bootstrap(lambda draw: draw.elasticity_curve(0, prices=[2.2], level=None)["elasticity"], draws=40)
    assert found.draws.std()[0] == pytest.approx(rich.fit.elasticity_curve(0, prices=[2.2])["std_error"][0], rel=0.3)
    assert found.normal


def test_two_piece_intervals_cover_with_few_draws():
    from flexdemand.inference.bootstrap import Bootstrap

    rng = np.random.default_rng(0)
    estimates = rng.normal(size=2000)
    found = Bootstrap(pd.Series(estimates), pd.DataFrame(estimates + rng.normal(size=(12, 2000))), {}, True).intervals()
    assert 0.94 < ((found["lower"] < 0) & (found["upper"] > 0)).mean() < 0.98


def test_the_rank_test_has_its_size_with_clusters_and_has_power():
    rng, clusters, rejected = np.random.default_rng(0), np.arange(400) // 5, []
    for second in [0.0] * 200 + [0.6] * 20:
        z, noise = (
            rng.normal(size=(80, 4))[clusters],
            rng.normal(size=(80, 2))[clusters] + 0.3 * rng.normal(size=(400, 2)),
        )
        y = z[:, :1] + second * z[:, 1:2] * [1, -1] + noise
        rejected.append(rank_test(y - y.mean(0), z - z.mean(0), np.zeros((400, 0)), clusters).passed)
    assert 0.01 <= np.mean(rejected[:200]) <= 0.08 and all(rejected[200:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: {"cost": np.random.default_rng(0).normal(size=len(frame))}, "even as a logit"),
        (lambda frame: {"cost": frame.groupby("market_ids")["cost"].transform("mean")}, "3 independent directions"),
        (lambda frame: {"week": frame["week"] // 10}, "at least 15 clusters"),
        (lambda frame: {"prices": 5 - frame["prices"]}, "demand rises with price"),
    ],
)
def test_what_cannot_be_identified_is_refused(poor, change, message):
    data = fd.Markets(poor.frame.assign(**change(poor.frame)))
    for call in (
        lambda: require_suitable(data, poor.spec),
        lambda: fd.fit_nonparametric(data, poor.spec, shrinkage=True),
    ):
        with pytest.raises(fd.InputError, match=message):
            call()


def test_without_shrinkage_one_unmoved_good_is_refused_and_with_it_noted(poor):
    noise = np.random.default_rng(100).normal(size=len(poor.frame))
    data = fd.Markets(poor.frame.assign(cost=poor.frame["cost"].where(poor.frame["product_ids"] < 2, noise)))
    with pytest.raises(fd.InputError, match=r"rank test.*shrinkage=True"):
        fd.fit_nonparametric(data, poor.spec)
    assert "may not identify" in repr(fd.fit_nonparametric(data, poor.spec, shrinkage=True))


@pytest.mark.parametrize("options", [{"degree": [1, 2]}, {"logit_terms": False}, {"shrinkage": "yes"}])
def test_options_that_shrinkage_does_not_define_are_refused(poor, options):
    with pytest.raises(fd.InputError, match="shrinkage"):
        fd.fit_nonparametric(poor.data, poor.spec, **{"shrinkage": True} | options)


def test_a_coverage_replication_scores_the_settings():
    found = replication(np.random.default_rng(0), "chain", 4, ["recommended", "logit"])
    assert set(TRUTHS) == set(DESIGNS) and len(found) == 4 and not found["failure"].any()
    ours = found[found["setting"] == "recommended"]
    assert (ours["lower"] < ours["estimate"]).all() and (ours["estimate"] < ours["upper"]).all()
    np.testing.assert_allclose(ours["estimate"], ours["truth"], rtol=0.7)
