"""The sieve paper's experiments against PyBLP, brute force and exact refits, and stored results against the code."""

import warnings
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyblp
import pytest
from scipy import optimize, stats
from support import ROOT

import flexdemand as fd
from flexdemand.estimators.gmm.bootstrap import Draw
from flexdemand.estimators.sieve.draws import exact_draw, linear_estimates
from flexdemand.jobs.store import read_frame
from flexdemand.models.sieve import base_rule
from flexdemand.papers.sieve import (
    application,
    cereal_tables,
    cereals,
    coverage,
    precision,
    simulated_consumers,
    tables,
)
from flexdemand.papers.sieve.design import Design, design_of
from flexdemand.papers.sieve.stand_in import cereal_names, simulate, true_tastes
from flexdemand.papers.sieve.tax import tax_effects
from flexdemand.papers.sieve.truth import TASTES, fitted_density
from flexdemand.replication.config import load_config
from flexdemand.replication.runner import generator

pyblp.options.verbose = False
CONFIG = load_config(ROOT, {"scale": "paper"})
PAPER, SUGAR = CONFIG["sieve"], CONFIG["sieve"]["application"]
CEREALS = ROOT / "config" / "published" / "sieve_cereals.csv"
EXACT = {"nodes": 15, "tolerance": 1e-7, "probes": None}


def small(tastes="mixture", markets=60):
    return {
        "tastes": tastes,
        "products": 6,
        "markets": markets,
        "intercept": 2.0,
        "instruments": "summed",
        "stream": "",
    }


def sample_of(settings):
    design = Design(**settings)
    return design.with_instruments(design.simulate(generator("test")))


def agents_of(nodes, weights, markets):
    ids = np.repeat(range(markets), len(nodes))
    return pd.DataFrame({"market_ids": ids, "nodes0": np.tile(nodes, markets), "weights": np.tile(weights, markets)})


def by_product(sample):
    """Each product's instruments, x among them, less their means and in columns of their own."""
    columns = sample.filter(regex="^(x|demand_instruments.*)$")
    columns = (columns - columns.groupby(sample["product_ids"]).transform("mean")).to_numpy()
    return np.hstack([columns * (sample[["product_ids"]].to_numpy() == j) for j in sample["product_ids"].unique()])


def test_simulated_prices_shares_and_elasticities_are_pyblps():
    sample, (nodes, weights) = sample_of(small(markets=20)), base_rule("normal", 15)
    agents = agents_of(np.append(0.2 * nodes - 1, 0.2 * nodes + 1), np.tile(weights / 2, 2), 20)
    formulas = pyblp.Formulation("1 + prices + x"), pyblp.Formulation("0 + prices")
    simulation = pyblp.Simulation(formulas, sample, beta=[2, -3, 1], sigma=1, agent_data=agents, xi=sample["xi"])
    theirs = simulation.replace_endogenous(costs=sample["costs"], prices=sample["prices"] + 0.1)
    for name in ("prices", "shares"):
        assert sample[name].to_numpy() == pytest.approx(theirs.product_data[name].ravel(), rel=1e-4)
    own = theirs.extract_diagonals(theirs.compute_elasticities()).reshape(20, 6).mean(axis=0)
    assert Design(**small(markets=20)).true_elasticities(sample) == pytest.approx(own, rel=1e-4)


@pytest.mark.parametrize("tastes", list(TASTES))
def test_the_parametric_rows_are_pyblps(tastes):
    ours, sample = precision.replication(generator("test"), small(tastes), EXACT).iloc[0], sample_of(small(tastes))
    table = sample[["market_ids", "product_ids", "prices", "x", "shares"]].to_dict("series")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = pyblp.Problem(
            (pyblp.Formulation("0 + prices + x", absorb="C(product_ids)"), pyblp.Formulation("0 + prices")),
            table | {"demand_instruments": by_product(sample)},
            agent_data=agents_of(*base_rule(TASTES[tastes].base, 15), 60),
            add_exogenous=False,
        ).solve(
            0.7,
            method="1s",
            delta_behavior="last",
            optimization=pyblp.Optimization("bfgs", {"gtol": 1e-5}),
            check_optimality="gradient",
        )
    expected = [*theirs.beta.ravel(), abs(theirs.sigma.item())]
    assert ours[["alpha", "beta", "scale"]].tolist() == pytest.approx(expected, abs=1e-4)
    intercepts = theirs.xi_fe.ravel()[:6]
    assert ours.filter(like="delta_error").to_numpy(float) + 2 == pytest.approx(intercepts, abs=1e-3)


def test_a_sieve_row_is_the_minimum_that_brute_force_finds():
    ours, sample = precision.replication(generator("test"), small(), EXACT).iloc[-1], sample_of(small())
    prices, shares = (sample[name].to_numpy().reshape(60, 6) for name in ("prices", "shares"))
    dummies = np.tile(np.eye(6), (60, 1))
    basis = np.linalg.qr(np.hstack([by_product(sample), dummies]))[0]
    regressors = basis.T @ np.column_stack([sample["prices"], sample["x"], dummies])
    nodes, normal = np.polynomial.hermite_e.hermegauss(15)
    moved = np.exp(prices[..., None] * np.sqrt(1.04) * nodes)

    def solved(shapes):
        weights = (
            normal
            * np.polynomial.hermite_e.hermeval(nodes, [1, -6 * shapes.prod() / (1 + 2 * shapes[0]), *shapes]) ** 2
        )
        odds = shares.copy()
        for _ in range(150):
            each = odds[..., None] * moved
            odds *= shares / (each / (1 + each.sum(axis=1, keepdims=True)) @ weights * (1 / weights.sum()))
        coefficients = np.linalg.lstsq(regressors, basis.T @ np.log(odds).ravel())[0]
        return basis.T @ np.log(odds).ravel() - regressors @ coefficients, coefficients

    found = optimize.least_squares(lambda shapes: solved(shapes)[0], [0.0, 0.0], ftol=1e-12, x_scale=0.1).x
    assert ours[["alpha", "beta"]].tolist() == pytest.approx(solved(found)[1][:2], abs=1e-3)
    assert [ours["c2"] / ours["c0"], ours["c3"] / ours["c0"]] == pytest.approx(found * np.sqrt([2, 6]), abs=5e-3)


def test_no_normal_density_is_as_near_the_mixture_as_the_published_ones():
    points = np.linspace(-3, 3, 2001)
    true = (stats.norm.pdf(points, -1, 0.2) + stats.norm.pdf(points, 1, 0.2)) / 2

    def error(scale):
        return np.sqrt(np.average((stats.norm.pdf(points, 0, scale) - true) ** 2, weights=true))

    ours = precision.replication(generator("test"), small(), EXACT).iloc[0]
    assert np.sqrt(ours["density_error"]) == pytest.approx(error(ours["scale"]), abs=1e-4)
    assert min(map(error, np.geomspace(0.05, 10, 200))) > 0.54


@cache
def bootstrapped():
    design = design_of(settings_of("printed", "mixture", "few", "few") | {"stream": "test"})
    problem = design.problem(design.simulate(generator("test")))
    search, parametric = precision.paper_search(problem, "normal", PAPER["estimation"])
    solutions = {0: parametric, **search.climb(3, parametric.theta, parametric.delta)}
    return search, solutions, generator("test").multinomial(500, np.full(500, 1 / 500), 40).astype(float)


def test_interpolated_draws_are_the_exact_refits():
    search, solutions, counts = bootstrapped()
    found = coverage.market_draws(search, solutions, counts)
    for (degree, draws), own in zip(found.items(), coverage.elasticities(search, list(found.values())), strict=True):
        for k in np.argsort(draws.linear[:, 0])[[0, 20, -1]]:
            exact = exact_draw(search, solutions, degree, counts[k])
            assert not draws.refitted[k]
            assert (np.abs(draws.linear[k] - linear_estimates(exact)) < 0.05 * draws.linear.std(axis=0)).all()
            expected = Draw(exact).own_elasticities().groupby("product_ids")["elasticity"].mean().to_numpy()
            assert own[k] == pytest.approx(expected, abs=0.05 * own.std(axis=0).min())


def test_draws_that_leave_the_interpolated_region_are_refitted(monkeypatch):
    search, solutions, counts = bootstrapped()
    expected = coverage.market_draws(search, solutions, counts[:4])[3]
    monkeypatch.setattr(coverage, "BOXES", {3: ((1e-3, 1e-3), (4, 3, 3))})
    monkeypatch.setattr(coverage, "OUTWARDS", 1.0)
    found = coverage.market_draws(search, solutions, counts[:4])[3]
    assert found.refitted.all()
    assert found.linear == pytest.approx(expected.linear, abs=3e-3)


def test_a_few_nodes_give_the_sieves_shares_among_many_simulated_consumers():
    markets, points = design_of(small(markets=40)), np.random.default_rng(0).normal(size=300)
    sample = markets.simulate(np.random.default_rng(1))
    own = coverage.fitted(markets, sample, PAPER["estimation"])[1][3]
    problem = simulated_consumers.with_consumers(own.problem, *simulated_consumers.gauss_rule(points, 15))
    scale, polynomial = own.theta[0], own.problem.structure.model.tastes.coefficients(own.theta)
    tilts = fitted_density("normal", 1.0, polynomial, points) / stats.norm.pdf(points)
    odds = np.exp(own.delta[:, None] + scale * np.outer(sample["prices"], points)).reshape(40, -1, len(points))
    shares = (odds / (1 + odds.sum(axis=1, keepdims=True))) @ tilts / len(points)
    assert problem.structure.model.shares(own.theta, own.delta) == pytest.approx(shares.ravel(), rel=1e-5)


def test_the_parametric_bootstrap_has_the_errors_of_a_fit_with_dummies():
    design = Design(**small(markets=300))
    sample = design.with_instruments(design.simulate(generator("test")))
    search, parametric = precision.paper_search(design.problem(sample), "normal", PAPER["estimation"])
    draws = coverage.normal_draws(search, parametric, 3000, generator("test"))
    spec = fd.Specification(linear="0 + prices + x + C(product_ids)", random="0 + prices")
    fit = fd.fit_sieve(fd.Markets(sample), spec, degree=0, weighting="product")
    assert draws.linear.std(axis=0) == pytest.approx(fit.estimates["std_error"].to_numpy()[:8], rel=0.1)


def test_tables_hold_the_root_mean_squared_errors_and_count_failures():
    rows = pd.DataFrame(
        {"alpha": [-3.3, -2.6, 9], "beta": 1.0, "density_error": [0.01, 0.07, 9], "replication": range(3)}
    )
    rows = rows.assign(delta_error0=0.1, delta_error1=-0.2, delta_error2=0.9, failure=["", "", "No luck."])
    rows = rows.assign(variant="printed", tastes="normal", markets="few", J=3, T=9, scale_from="estimate", degree=0)
    no_draws = rows.assign(tastes="mixture", pair=0)
    table = tables.table_g3(rows, no_draws)
    assert [cell.value for cell in table.cells[:4]] == pytest.approx([np.sqrt(0.125), 0, 0.2, 0.2])
    assert "1 of 3 had a failure" in table.notes[-1]


@cache
def little_stand_in():
    design = SUGAR["stand_in"] | {"markets": 80, "products": 12}
    return simulate(generator("test"), CEREALS, design, SUGAR["tax"])


def test_the_stand_in_has_the_published_means_and_moments():
    products, listed = little_stand_in()["products"], pd.read_csv(CEREALS, keep_default_na=False)
    means = products.groupby("product_ids")[["prices", "shares"]].mean()
    published = listed.set_index(cereal_names(listed)).loc[means.index, ["price", "share"]] * [1, 0.01]
    assert means.to_numpy() == pytest.approx(published.to_numpy(), rel=0.01)
    nodes, weights = true_tastes(SUGAR["stand_in"])
    cross = -0.4958 * 0.1518 * 0.0324
    assert nodes @ weights == pytest.approx([0, 0], abs=1e-12)
    assert nodes * weights @ nodes.T == pytest.approx(np.array([[0.1518**2, cross], [cross, 0.0324**2]]))


@pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")
def test_the_taxs_effects_are_those_of_the_librarys_counterfactual():
    stand_in = little_stand_in()
    data, spec = cereals.markets_of(stand_in["products"], stand_in["groups"])
    values = stand_in["truth"].set_index("quantity")["truth"].filter(regex=r"^pi\[").to_dict()
    values |= {"sigma[prices]": 0.1, "sigma[sugar,prices]": -0.01, "sigma[sugar]": 0.03}
    fit = fd.fit_mixed_logit(data, spec, steps=1, fixed=values, integration=fd.Integration("gauss", 3))
    sugar = data.products["sugar"]
    after, ours = fit.counterfactual(tax=0.05 * (sugar - 21.2).clip(lower=0)), tax_effects(fit, SUGAR["tax"])
    surplus = after.markets.sum(numeric_only=True)
    assert ours["surplus[all]"] == pytest.approx(
        100 * surplus["consumer_surplus_change"] / surplus["consumer_surplus_before"], rel=1e-4
    )
    assert ours["change[all]"] == pytest.approx(sugar @ (after.products["shares"] - data.shares) / 80, rel=1e-4)
    large = stand_in["groups"].query("family == 3")["weights"].sum() / 80
    assert large * ours["intake[large]"] + (1 - large) * ours["intake[small]"] == pytest.approx(
        sugar @ data.shares / 80
    )
    assert ours["intake[large]"] > ours["intake[small]"]


def test_an_extract_in_any_order_gives_the_stand_ins_tables(tmp_path):
    stand_in = little_stand_in()
    stand_in["products"].to_csv(tmp_path / "products.csv", index=False)
    groups = stand_in["groups"].sample(frac=1, random_state=0)
    groups.assign(weights=500 * groups["weights"]).to_csv(tmp_path / "groups.csv", index=False)
    found = cereals.read_extract(tmp_path / "products.csv", tmp_path / "groups.csv")
    for name in ("products", "groups"):
        pd.testing.assert_frame_equal(found[name], stand_in[name], check_dtype=False, check_like=True)
    assert not cereals.describe(found["products"], found["truth"])["stand_in"].any()


def test_weights_that_all_markets_share_give_the_papers_instruments():
    stand_in = little_stand_in()
    found = cereals.read_extract(stand_in["products"], stand_in["groups"].head(9).drop(columns="market_ids"))
    data, spec = cereals.markets_of(found["products"], found["groups"])
    assert spec.instruments == ("other_prices", "sugar_distance", "other_prices:sugar_distance")
    first = data.products.query("market_ids == 0")
    assert first["sugar_distance"].iloc[0] == pytest.approx(first["sugar"].iloc[0] - first["sugar"].iloc[1:].mean())


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("products", lambda table: table.drop(columns="other_prices"), "no column 'other_prices'"),
        ("groups", lambda table: table.iloc[1:], "nine rows"),
        ("groups", lambda table: table.assign(weights=0.0), "weights must be positive"),
    ],
)
def test_a_bad_extract_is_refused(name, change, message):
    given = {key: little_stand_in()[key] for key in ("products", "groups")}
    with pytest.raises(fd.InputError, match=message):
        cereals.read_extract(**given | {name: change(given[name])})


def settings_of(variant, tastes, products, markets):
    sizes = {"products": PAPER["products"][products], "markets": PAPER["markets"][markets]}
    return {**PAPER["variants"][variant], **sizes, "tastes": tastes, "stream": f"{CONFIG['seed']}/sieve/design"}


@cache
def stored(name):
    return read_frame(ROOT / "results" / "reference" / "sieve" / "estimates" / f"{name}.parquet")


def first_replication(name, variant, tastes, products, markets):
    rows = stored(name).query("replication == 0 and variant == @variant and tastes == @tastes and markets == @markets")
    stream = generator(f"{CONFIG['seed']}/sieve/{tastes}/{products}/{markets}", 0)
    return rows, stream, settings_of(variant, tastes, products, markets)


@pytest.mark.parametrize("variant", list(PAPER["variants"]))
@pytest.mark.parametrize(
    ("name", "tastes", "products", "markets"),
    [
        *(("precision", tastes, "few", "few") for tastes in TASTES),
        *(("precision_products", tastes, "many", "few") for tastes in TASTES),
        ("precision_samples", "mixture", "few", "many"),
    ],
)
def test_stored_estimates_are_what_the_code_gives(name, variant, tastes, products, markets):
    rows, rng, design = first_replication(name, variant, tastes, products, markets)
    again, columns = precision.replication(rng, design, PAPER["estimation"]), ["alpha", "beta", "scale", "delta_error0"]
    assert again[columns].to_numpy() == pytest.approx(rows[columns].to_numpy(), abs=3e-3)


@pytest.mark.parametrize(
    ("variant", "markets"), [(name, size) for size, names in PAPER["coverage"]["variants"].items() for name in names]
)
def test_stored_intervals_are_what_the_code_gives(variant, markets):
    rows, rng, design = first_replication(f"coverage_{markets}", variant, "mixture", "few", markets)
    again = coverage.replication(rng, design, PAPER["estimation"], PAPER["coverage"]["draws"])
    ours, theirs = (table.filter(like="_length").to_numpy() for table in (again, rows))
    assert ours == pytest.approx(theirs, rel=0.02)


def test_the_stored_application_is_what_the_code_gives():
    made = simulate(generator(f"{CONFIG['seed']}/sieve/stand_in"), CEREALS, SUGAR["stand_in"], SUGAR["tax"])
    fit = fd.fit_sieve(
        *cereals.markets_of(made["products"], made["groups"]),
        degree=0,
        sieve=fd.Sieve(nodes=SUGAR["estimation"]["nodes"]),
        weighting="product",
        start=application.START,
        fixed=application.CONSTRAINT,
        search=fd.Search(tolerance=1e-3),
    )
    rows = stored("application").query("model == 'constrained'").set_index("quantity")
    truth = made["truth"].set_index("quantity")["truth"]
    assert rows["truth"][truth.index].to_numpy() == pytest.approx(truth.to_numpy(), rel=1e-4)
    found = fit.estimates.dropna()
    assert ((found["estimate"] - rows["estimate"][found.index]).abs() < 0.1 * found["std_error"]).all()


def test_an_unconverged_cereal_fits_draws_are_counted_as_failed(monkeypatch):
    fit = SimpleNamespace(converged=False, data=SimpleNamespace(market_ids=range(9)))
    monkeypatch.setattr(application, "_restored", lambda *_: fit)
    lost = application.bootstrap(np.random.default_rng(0), None, None, None, "sieve_5", {}, {}, draws=4, markets=3)
    results, kept = stored("application"), stored("draws_sieve_4")
    errors = cereal_tables.with_draws(results, {"sieve_4": kept, "sieve_5": lost})["std_error"]
    assert errors["sieve_5"].isna().all() and errors["sieve_4"].notna().any()
    assert "4 draws, of which 4 failed" in " ".join(cereal_tables.table_3(results, kept, lost).notes)
