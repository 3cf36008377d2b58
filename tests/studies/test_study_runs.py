import re

import pandas as pd
import pytest
import yaml
from support import ROOT
from support_studies import run_study
from support_workflow import flexdemand, rules_run

import flexdemand as fd

ODD = "=<script>$x_1$ & co"


def test_every_model_answers_the_simulated_merger_and_the_right_ones_find_the_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = yaml.safe_load((ROOT / "config" / "studies" / "two_categories.yaml").read_text())
    study |= {"draws": 3, "market_size": None, "questions": {"merger": {"merge": [1, 2]}}}
    (tmp_path / "simulated.yaml").write_text(yaml.safe_dump(study))
    answers = pd.read_parquet(run_study("simulated.yaml") / "answers.parquet")
    prices = answers.query("measure == 'prices_affected'").set_index("model")
    assert set(prices.index) == set(study["models"]) and (prices.failure == "").all()
    assert ((prices.lower > 0) & (prices.lower < prices.upper) & (prices.upper < 20)).all()
    assert prices.estimate["sieve_with_bundles"] == pytest.approx(prices.truth.iloc[0], rel=0.05)
    assert prices.lower["bounds"] < prices.truth.iloc[0] < prices.upper["bounds"]


def test_the_tutorial_runs_as_written_and_then_takes_an_odd_question_and_an_unsuitable_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"```(python|yaml|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, scope)
        elif language == "yaml":
            (tmp_path / "sales.yaml").write_text(code)
        else:
            for line in code.splitlines():
                flexdemand(tmp_path, *line.split()[1:])
    results = tmp_path / "results" / "studies" / "sales"
    answers = pd.read_parquet(results / "answers.parquet").set_index(["question", "model", "measure"])
    assert answers.estimate["merger", "mixed_logit", "prices_affected"] == pytest.approx(
        scope["price_rise"](scope["fit"])
    )
    assert f"{scope['price_rise'](scope['fit']):.1f}%" in text
    assert fd.load_fit(results / "models" / "mixed_logit" / "model.fit").converged

    study = yaml.safe_load((tmp_path / "sales.yaml").read_text())
    study["models"][ODD] = {"method": "nonparametric", "specification": {"linear": "prices"}}
    study["questions"][ODD] = {"tax": 0.01}
    (tmp_path / "sales.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    assert rules_run(flexdemand(tmp_path, "study", "sales.yaml")).count("study_model") == 1
    page = (results / "index.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page and "at most 10 goods" in page
    table = pd.read_csv(results / "answers.csv").query("model == 'mixed_logit'")
    assert set(table.question) == {"merger", f"'{ODD}"} and table.estimate.notna().all()
