import re

import pandas as pd
import pytest
import yaml
from support import ROOT
from support_studies import run_study

from flexdemand.cli import main
from flexdemand.studies.file import Study
from flexdemand.studies.terminal import conclude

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


def test_the_tutorial_runs_as_written_and_then_takes_an_odd_question_and_an_unsuitable_model(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    text, scope, file = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), {}, tmp_path / "sales.yaml"
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, scope)
        elif language == "yaml":
            started, edited = yaml.safe_load(file.read_text(encoding="utf-8")), yaml.safe_load(code)
            assert all(started[key] == edited[key] for key in ("columns", "specification", "build_instruments"))
            file.write_text(code)
        elif language == "text":
            printed = capsys.readouterr().out.splitlines()
            assert [line for line in code.splitlines() if line.strip() != "…" and line not in printed] == []
        elif (words := code.replace("\\\n", "").split())[1] == "study":
            results = run_study(words[2])
            assert conclude(Study.read(words[2])) == 0
        else:
            assert main(words[1:]) == 0
    answers = pd.read_parquet(results / "answers.parquet").set_index(["question", "model", "measure"])
    rise = scope["price_rise"](scope["fit"])
    assert answers.estimate["merger", "nested_logit", "prices_affected"] == pytest.approx(rise)

    edited["models"] = {
        "logit": edited["models"]["logit"],
        ODD: {"method": "nonparametric", "specification": {"linear": "prices"}},
    }
    edited |= {"questions": {ODD: {"tax": 0.01}}, "market_size": None}
    file.write_text(yaml.safe_dump(edited, sort_keys=False))
    page = (run_study(file) / "index.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page and "at most 10 goods" in page
    table = pd.read_csv(results / "answers.csv").query("model == 'logit'")
    assert set(table.question) == {f"'{ODD}"} and table.estimate.notna().all()
