"""Our diagnostics: their stored estimates against the code, and their mechanisms against independent answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT

from flexdemand import Search, fit_mixed_logit
from flexdemand.jobs.store import read_frame
from flexdemand.papers.bundles import counterfactuals, false_roots
from flexdemand.papers.nonparametric import diagnostics as nonparametric
from flexdemand.papers.nonparametric import plan as nonparametric_plan
from flexdemand.papers.outside_share import diagnostics as outside_share
from flexdemand.papers.outside_share.cereal import cereal_model
from flexdemand.papers.outside_share.early_stop import search_path
from flexdemand.papers.sieve import diagnostics as sieve
from flexdemand.papers.sieve import plan as sieve_plan
from flexdemand.papers.sieve.tables import design_errors
from flexdemand.papers.sieve.truth import fitted_density
from flexdemand.papers.sieve.why_coverage import coverage_on_one_sample
from flexdemand.replication.plan import Plan
from flexdemand.replication.runner import generator

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")
PLAN = Plan(ROOT, {})
PAPERS = {name: PLAN.paper(name, "", "") for name in PLAN.names}


def stored(paper, name):
    return read_frame(ROOT / "results" / "reference" / paper / "estimates" / f"{name}.parquet")


def assert_opens(table, found, columns, tolerance):
    np.testing.assert_allclose(found[columns], table[columns][: len(found)], atol=tolerance)


@pytest.mark.parametrize("name", ["squared_kernel", "characteristics", "open_choices", "open_coverage", "one_sample"])
def test_the_sieves_stored_diagnostics_are_current(name):
    job = sieve_plan.diagnostic_jobs(PAPERS["sieve"])[name]
    found = sieve.run(
        job | {"designs": [job["designs"][0] | {"replications": 1}]}, PAPERS["sieve"].config["estimation"]
    )
    assert_opens(stored("sieve", name), found, ["alpha"] if "alpha" in found else ["alpha_length"], 5e-3)


@pytest.mark.parametrize("name", ["market_level", "open_choices", "true_curves"])
def test_the_nonparametric_stored_diagnostics_are_current(name):
    case = nonparametric_plan.diagnostic_jobs(PAPERS["nonparametric"])[name][0]
    found = nonparametric.run([case | {"replications": 1}])
    assert_opens(stored("nonparametric", name), found, found.columns.intersection(["truth", "estimate"]), 5e-3)


def test_the_stored_simulation_error_is_current():
    rng = generator(PAPERS["outside_share"].stream("simulation_error/theorem_3/100"), 0)
    rows = stored("outside_share", "simulation_error").query("experiment == 'theorem_3'")
    assert_opens(rows, outside_share.theorem_3(rng, 100), ["minimiser", "minimum"], 1e-5)


def test_the_stored_false_roots_are_current():
    config, rng = PAPERS["bundles"].config, generator(PAPERS["bundles"].stream("counterfactuals"), 0)
    shocks = counterfactuals.draw_shocks(rng, config["counterfactuals"]["design"])
    x, xi, costs = (shocks[name].to_numpy().reshape(-1, 4) for name in ("x", "xi", "costs"))
    values = (1.5 + x + xi) @ false_roots.UNITS.T + np.repeat([0, 2], 4)
    game = false_roots.Game(values, -2.0, costs, np.arange(4), false_roots.UNITS)
    away = ((game.roots(costs) - costs).max(axis=1) > config["false_roots"]["runaway"]).sum()
    # Rounding errors can send a market on the border the other way.
    assert away == pytest.approx(stored("bundles", "false_roots").query("solver == 'roots'").runaways.iloc[0], abs=5)


def test_the_diagnostics_true_equilibria_are_the_librarys_and_a_price_cut_pays_at_its_false_roots():
    design = PAPERS["bundles"].config["counterfactuals"]["design"] | {"markets": 12}
    ours = false_roots.replication(np.random.default_rng(0), design, 1.5, 4.0)
    library = counterfactuals.replication(np.random.default_rng(0), design, 1.5)
    exact, roots = (ours[ours.solver == name] for name in ("equilibrium", "roots"))
    assert_opens(library, exact, ["surplus", "profit", "shares_1", "shares_2"], 1e-3)
    assert exact.runaways.sum() == 0 < roots.runaways.sum() == roots.cut_pays.sum()


def test_the_squared_kernel_is_a_narrower_normal_density():
    points = np.linspace(-6, 6, 1201)
    squared = stats.norm.pdf(points, scale=0.8) ** 2
    ours = fitted_density("normal", 0.8 * sieve.KERNELS["squared"], np.ones(1), points)
    np.testing.assert_allclose(ours, squared / np.trapezoid(squared, points), atol=1e-9)


@pytest.mark.parametrize("below", [0.005, 0.03, 0.5, 0.97])
def test_coverage_on_one_sample_against_simulation(below):
    lower, upper = np.percentile(np.random.default_rng(0).random((4000, 200)), [2.5, 97.5], axis=1)
    found = coverage_on_one_sample(np.array(below), 200, 2.5, 97.5)
    assert found == pytest.approx(np.mean((lower <= below) & (below <= upper)), abs=0.025)


def test_the_error_from_one_draw_of_characteristics_leaves_out_the_samples_noise():
    rng = np.random.default_rng(0)
    alpha = np.repeat(rng.normal(0, 0.03, 4000), 2) + rng.normal(0, 0.05, 8000)
    draws = pd.DataFrame({"replication": np.arange(8000) // 2, "pair": np.arange(8000) % 2, "alpha": alpha})
    draws = draws.assign(beta=rng.normal(0, 0.05, 8000), delta=0.0, density_error=1.0, failure="")
    runs = pd.DataFrame({"alpha": -3 + 0.3 + np.array([-0.4, 0.4]), "beta": 1.1, "delta_error0": 1.0})
    found = design_errors(runs, draws)
    assert found["α"] == pytest.approx(0.03 * 0.3 / 0.5, rel=0.1)  # the slope of √(bias² + variance)
    assert found["β"] < 0.01


def test_the_early_stops_search_has_the_librarys_objective_and_errors():
    config = PAPERS["outside_share"].config
    found = search_path(config["cereal"]["variants"]["printed"], config["early_stop"]["start"], [3]).set_index("label")
    start, stay = found["estimate"].drop("prices").to_dict(), Search(max_evaluations=1)
    fit = fit_mixed_logit(*cereal_model(config["cereal"]["variants"]["printed"]), steps=1, start=start, search=stay)
    np.testing.assert_allclose(found["objective"], fit.objective, rtol=1e-6)
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(found[columns], fit.estimates.loc[found.index, columns], rtol=1e-2)
