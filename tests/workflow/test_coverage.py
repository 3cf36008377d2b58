"""The exhibit "Do our intervals cover?": its arithmetic, and that the committed samples are what the code gives."""

import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from flexdemand.coverage import market_size, nonparametric, sieve
from flexdemand.coverage.exhibit import coverage_table
from flexdemand.errors import quietly
from flexdemand.jobs.store import read_frame
from flexdemand.replication.config import load_config
from flexdemand.replication.runner import replicate

REFERENCE = ROOT / "results" / "reference" / "coverage"


def test_the_reference_was_run_at_todays_settings():
    manifest = json.loads((REFERENCE / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["config"] == load_config(ROOT, {})["coverage"] and not manifest["indicative"]


@pytest.mark.parametrize(
    ("name", "module", "function", "truth"),
    [
        ("sieve", "sieve", sieve.replication, "chain"),
        ("shrunk", "nonparametric", nonparametric.shrunk, "four_types"),
        ("market_size", "market_size", market_size.replication, "logit"),
    ],
)
def test_a_sample_is_recomputed(name, module, function, truth):
    stored = read_frame(REFERENCE / "estimates" / f"{name}.parquet").query("design == @truth and replication == 0")
    stream = f"{load_config(ROOT, {})['seed']}/coverage/{module}/{truth}"
    found = replicate(function, stream, [0], truth=truth, draws=int(stored.draws.iloc[0]))
    numbers = ["truth", "estimate", "lower", "upper"]
    np.testing.assert_allclose(found[numbers], stored[numbers], rtol=5e-3)


def test_the_quick_answers_are_those_of_the_public_questions():
    model = market_size.DESIGNS["logit_chain"][0].simulate(np.random.default_rng(0))[0]
    data = model.data
    merging = (data.layout.markets % 12 == 0) & (data.products["firm_ids"] < 2)
    with quietly():
        after = model.counterfactual(firm_ids=data.products["firm_ids"].mask(merging, 0)).products["prices"]
    rise, own = 100 * (after / data.prices - 1)[merging].mean(), model.own_elasticities()["elasticity"].mean()
    assert market_size.statistic(model) == pytest.approx({"elasticity": own, "merger": rise, "unsolved": 0})


def test_a_failed_sample_counts_as_a_miss():
    numbers = {"estimate": [2.2, 2.4, 1.8, np.nan], "lower": [1.9, 2.2, 1.0, np.nan], "upper": [2.5, 2.6, 2.6, np.nan]}
    labels = {"method": "sieve", "design": "normal", "setting": "a", "quantity": "merger", "draws": "0"}
    rows = pd.DataFrame(numbers | labels).assign(
        truth=2.0, unsolved=0.0, replication=range(4), failure=[*[""] * 3, "No."]
    )
    cells = {cell.column: cell for cell in coverage_table(rows, "sieve").cells}
    assert (cells["Covers, %"].value, cells["Covers, %"].mc_error, cells["Failed"].text) == (50, 25, "1 of 4")
    assert (cells["Length, %"].value, cells["RMSE, %"].value) == pytest.approx((30, 100 * 0.02**0.5))
