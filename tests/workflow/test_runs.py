"""The whole workflow: every rule at the smoke scale, the linter, and use as a module."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT
from support_workflow import flexdemand, rules_run

REFERENCE = ROOT / "results" / "reference"


@pytest.mark.smoke
def test_the_smoke_scale_makes_every_exhibit(tmp_path):
    arguments = ["replicate", "--cores", 2, "--config", "scale=smoke", "studies=[]"]
    flexdemand(tmp_path, *arguments)
    run = tmp_path / "results" / "smoke"
    made, expected = ({path.relative_to(top) for path in top.glob("*/[tf]*es/*")} for top in (run, REFERENCE))
    assert made == expected
    assert pd.read_parquet(run / "scorecard.parquet").indicative.all()
    assert "indicative only" in (run / "index.html").read_text(encoding="utf-8")
    assert rules_run(flexdemand(tmp_path, *arguments)) == []
    assert "cannot be published" in flexdemand(
        tmp_path, "replicate", "publish_outside_share", "--config", "scale=smoke", f"reference={tmp_path}/r", status=1
    )
    flexdemand(tmp_path, *arguments, "--report", "report.html")
    assert "figure_1" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_linter_is_content(tmp_path):
    assert "good condition" in flexdemand(tmp_path, "replicate", "--lint")


def test_another_workflow_can_use_ours_as_a_module(tmp_path):
    (tmp_path / "Snakefile").write_text(
        f"module demand:\n    snakefile: {json.dumps(str(ROOT / 'Snakefile'))}\n    config: {{'scale': 'smoke'}}\n\n"
        "use rule * from demand as demand_*\n"
    )
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "demand_outside_share_theorem_3"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Minimiser" in (tmp_path / "results/smoke/outside_share/tables/theorem_3.md").read_text(encoding="utf-8")
