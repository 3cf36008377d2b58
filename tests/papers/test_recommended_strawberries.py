"""The recommended fit in the strawberries' exhibits, and the paper's checks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from flexdemand.papers.nonparametric import recommended, recommended_exhibits, stand_in, strawberries, strawberry_checks

ROOT = Path(__file__).parents[2]
SETTINGS = yaml.safe_load((ROOT / "config" / "nonparametric.yaml").read_text(encoding="utf-8"))["strawberries"]


def stored(name):
    return pd.read_parquet(ROOT / "results" / "reference" / "nonparametric" / "estimates" / f"{name}.parquet")


def test_a_small_stand_ins_answers_are_near_the_truth_with_every_market_solved():
    rng, centre = np.random.default_rng(0), SETTINGS["stand_in"] | {"stores": 30, "weeks": 60}
    products = stand_in.simulate(rng, centre)
    settings = SETTINGS | {"priced_markets": 60, "bootstrap_draws": 2, "bootstrap_markets": 5}
    frames = recommended.shrunk(rng, products, settings), strawberries.truth(products, centre, settings["tax_rate"], 60)
    found, truth = (frame.set_index(["quantity", "item"])["estimate"].sort_index() for frame in frames)
    assert not found["unsolved"].any()
    np.testing.assert_allclose(found["own elasticity"], truth["own elasticity"], rtol=0.08)
    np.testing.assert_allclose(found["pass-through"], truth["pass-through"], atol=0.2)


@pytest.mark.parametrize("name", ["chains", "normal"])  # the slower two are left to the workflow's test
def test_each_check_finds_about_the_true_elasticities(name):
    rng, centre = np.random.default_rng(0), SETTINGS["stand_in"] | {"stores": 30, "weeks": 40}
    products, chosen = stand_in.simulate(rng, centre), strawberries.rows_of("NPD", {("degree", ""): 8})
    found = strawberry_checks.check(products, chosen, name, SETTINGS | {"priced_markets": 5})
    truth = strawberries.truth(products, centre, SETTINGS["tax_rate"], 5)
    own = [frame.query("quantity == 'own elasticity'")["estimate"] for frame in (found, truth)]
    np.testing.assert_allclose(*own, rtol=0.25)


def test_the_bounds_hold_the_papers_stored_medians():
    bounds = stored("strawberries").query("model == 'NPD' and quantity in ['pass-through', 'portfolio effect']")
    assert (bounds["lower"] <= bounds["estimate"]).all() and (bounds["estimate"] <= bounds["upper"]).all()


def test_a_table_shows_the_shrunk_fit_and_the_bounds():
    table = recommended_exhibits.table_6(stored("strawberries"), stored("strawberries_recommended"))
    assert [cell.row for cell in table.cells if cell.column == recommended.SHRUNK] == ["Nonorganic", "Organic"]
    assert "ranked first and then last" in table.notes[-1]
