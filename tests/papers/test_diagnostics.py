"""Our diagnostics: their stored estimates against the code, and their mechanisms against independent answers."""

import numpy as np
import pytest
from support import ROOT

from flexdemand.jobs.store import read_frame
from flexdemand.papers.bundles import counterfactuals, false_roots
from flexdemand.papers.nonparametric import diagnostics as nonparametric
from flexdemand.papers.nonparametric import plan as nonparametric_plan
from flexdemand.papers.outside_share import diagnostics as outside_share
from flexdemand.replication.plan import Plan
from flexdemand.replication.runner import generator

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")
PLAN = Plan(ROOT, {})
PAPERS = {name: PLAN.paper(name, "", "") for name in PLAN.names}


def stored(paper, name):
    return read_frame(ROOT / "results" / "reference" / paper / "estimates" / f"{name}.parquet")


def assert_opens(table, found, columns, tolerance):
    np.testing.assert_allclose(found[columns], table[columns][: len(found)], atol=tolerance)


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
    design = config["counterfactuals"]["design"]
    x, xi, costs = (
        counterfactuals.draw_shocks(rng, design)[name].to_numpy().reshape(-1, 4) for name in ("x", "xi", "costs")
    )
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
