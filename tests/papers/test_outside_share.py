import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import ROOT

from flexdemand.jobs.store import read_frame
from flexdemand.models.integration import even_normal
from flexdemand.papers.outside_share import cereal, counterexample, coverage, identified_sets, median_market
from flexdemand.papers.outside_share.designs import structure_of, two_goods
from flexdemand.replication.plan import Plan
from flexdemand.replication.runner import generator

PAPER = Plan(ROOT, {}).paper("outside_share", "", "")
CONFIG = PAPER.config


def stored(name):
    return read_frame(ROOT / "results" / "reference" / "outside_share" / "estimates" / f"{name}.parquet")


def test_theorem_3_against_a_root_finder():
    """Two markets, with no demand shocks, inverted one at a time by SciPy on another integration rule."""
    tastes = np.linspace(-8, 8, 4001)
    weights = np.exp(-(tastes**2) / 2) / np.exp(-(tastes**2) / 2).sum()

    def shares(delta, x):
        odds = np.exp(delta[:, None] + np.outer([0, x], tastes))
        return odds / (1 + odds.sum(axis=0)) @ weights

    def shocks(x):
        target = 0.7 * shares(np.zeros(2), x) / shares(np.zeros(2), x).sum()
        return optimize.fsolve(lambda delta: shares(delta, x) - target, np.zeros(2), xtol=1e-12)

    example = counterexample.Counterexample(even_normal(481), 1)
    assert example.mean_shocks(0.3) == pytest.approx(shocks(0) + shocks(10), abs=1e-6)


def test_the_median_markets_elasticities_against_quadrature():
    prices, inside, outside = np.array([3.0, 1.0]), np.array([0.3, 0.7]), 0.44
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)

    def shares(delta, at):
        odds = np.exp((delta - (at - prices))[:, None] + np.outer(at, nodes))
        return odds / (1 + odds.sum(axis=0)) @ weights / weights.sum()

    delta = optimize.fsolve(lambda delta: shares(delta, prices) - inside * (1 - outside), np.zeros(2))
    slopes = [
        np.log(shares(delta, prices * (1 + step)) / shares(delta, prices / (1 + step))) for step in 1e-6 * np.eye(2)
    ]
    found = median_market.outcomes_at(
        structure_of(two_goods(prices[None], inside), 49), np.array([outside]), 1.0, [(1, 1)]
    )
    assert found[median_market.ELASTICITIES].to_numpy()[0] == pytest.approx(np.ravel(slopes, "F") / 2e-6, abs=1e-4)


def test_the_reference_identified_set_is_current():
    case = CONFIG["identified_sets"]["cases"]["narrow"]
    case = case | {"variants": {"reconstructed": case["variants"]["reconstructed"]}}
    found = identified_sets.replication(generator(PAPER.stream("sets/narrow"), 0), CONFIG["truth"], case)
    expected = stored("narrow_sets").query("replication == 0 and variant == 'reconstructed'")
    columns = ["lambda", "alpha", "beta"]
    np.testing.assert_allclose(found[columns], expected[columns], atol=1e-6)


@pytest.mark.parametrize("name", CONFIG["coverage"]["designs"])
def test_the_reference_coverage_is_current(name):
    settings, rng = CONFIG["coverage"], generator(PAPER.stream(f"coverage/{name}"), 0)
    found = coverage.replication(rng, CONFIG["truth"], settings["designs"][name], settings["test"])
    assert (
        found.accepted.tolist()
        == stored("coverage").query("replication == 0 and experiment == @name").accepted.tolist()
    )


def test_the_reference_cereal_interval_is_current():
    settings = CONFIG["cereal"]
    estimates = cereal.estimate(settings["variants"])
    pd.testing.assert_frame_equal(estimates, stored("cereal_estimates"), rtol=1e-4, atol=1e-6)
    application = cereal.CerealAnalysis.of(estimates, "reconstructed", settings, generator(PAPER.stream("cereal")))
    found = application.projections(settings["check_lambda_points"])
    expected = stored("cereal_intervals").query(
        "variant == 'reconstructed' and check == 'frozen' and half_width == 0.05"
    )
    for end in ("alpha_lower", "alpha_upper"):
        assert found[end] == pytest.approx(expected[end].item(), abs=0.02)
