import re

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from flexdemand.display.tables import Cell, Table
from flexdemand.errors import InputError
from flexdemand.files import replacing
from flexdemand.jobs.fingerprint import dependencies
from flexdemand.replication.config import departs_from, load_config, merged, paper_names
from flexdemand.replication.manifests import read_manifest
from flexdemand.replication.published import read_published
from flexdemand.replication.runner import replicate
from flexdemand.replication.scorecard import score, verdict
from flexdemand.replication.summaries import failure_note, with_error


@pytest.mark.parametrize(
    ("ours", "error", "expected"),
    [
        (1.004, 0, "reproduced"),
        (1.006, 0, "differs"),
        (1.03, 0.01, "reproduced"),
        (1.0, 0.1, "inconclusive"),
        (np.nan, 1, "differs"),
    ],
)
def test_the_verdict_rule(ours, error, expected):
    assert verdict(1.0, ours, 0.005, error) == expected


def test_the_scorecard_has_a_row_for_every_published_number(tmp_path):
    (tmp_path / "p.csv").write_text("exhibit,row,column,published\nt,a,x,1.0\nt,b,x,2.00\nu,a,x,3\n")
    cells = [Cell("a", "x", 1.04), Cell("b", "x", 2.04), Cell("b", "x", 2.0, "reconstructed")]
    exhibits = {"t": Table("", cells), "u": Table("", [Cell("a", "x", 3)], stand_in=True)}
    published = read_published(tmp_path / "p.csv")
    found = score("p", exhibits, published, [{"row": "^b", "reason": "Because."}], indicative=False)
    assert found.verdict.tolist() == ["reproduced", "differs", "not comparable", "reproduced"]
    assert found.reason[1] == "Because."
    with pytest.raises(ValueError, match="no cell of ours"):
        score("p", exhibits | {"t": Table("", cells[1:])}, published, [], indicative=False)


def test_replications_ignore_batches_and_failures_are_counted():
    def draw(rng):
        if (value := rng.random()) < 0.3:
            raise ArithmeticError("too small")
        return pd.DataFrame({"value": [value]})

    whole = replicate(draw, "0/a", range(20))
    parts = pd.concat([replicate(draw, "0/a", numbers) for numbers in (range(7), range(7, 20))], ignore_index=True)
    pd.testing.assert_frame_equal(whole, parts, check_like=True)
    assert f"{whole.value.isna().sum()} of 20 had a failure" in failure_note(whole)
    assert not whole.value.equals(replicate(draw, "1/a", range(20)).value)


def test_the_monte_carlo_error_of_a_mean():
    values = np.random.default_rng(0).normal(size=400)
    assert with_error(values)[1] == pytest.approx(values.std() / 20, rel=0.1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"scal": "quick"}, "Did you mean 'scale'"),
        ({"scale": "fast"}, "'fast' is unknown"),
        ({"outside_share": {"coverage": {"replication": 3}}}, r"outside_share\.coverage\.replication' is unknown"),
        ({"outside_share": {"coverage": {"replications": "-3"}}}, "less than the minimum"),
    ],
)
def test_bad_config_is_named(given, message):
    with pytest.raises(InputError, match=message):
        load_config(ROOT, given)


def test_a_write_that_stops_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_jobs_hash_sees_through_the_registry_of_methods():
    assert "flexdemand.estimators.nonparametric.program" in dependencies("flexdemand.studies.fitting")


def test_no_estimation_reruns_when_a_table_or_a_figure_changes():
    jobs = {"studies.fitting", "studies.answering"}
    for paper in paper_names(ROOT):
        rules = (ROOT / "workflow" / "rules" / f"{paper}.smk").read_text(encoding="utf-8")
        jobs |= {f"papers.{paper}.{module}" for module in re.findall(r'\.call\(f?"(\w+):', rules)}
    assert "papers.sieve.precision" in jobs
    drawn = {job: [name for name in dependencies(f"flexdemand.{job}") if ".display" in name] for job in jobs}
    assert drawn == {job: [] for job in jobs}


@pytest.mark.parametrize(
    ("paper", "given", "departs"),
    [
        ("sieve", {"application": {"extract": "mine"}, "precision": {"batch_size": 7}}, False),
        ("sieve", {"precision": {"replications": 7}}, True),
        ("outside_share", {"cereal": {"variants": {"printed": {"box": {"alpha": [0, 1]}}}}}, True),
    ],
)
def test_every_setting_but_a_batch_size_or_an_extract_makes_a_run_indicative(paper, given, departs):
    defaults = load_config(ROOT, {})[paper]
    assert departs_from(merged(defaults, given), defaults) == departs


def test_results_of_a_later_release_are_refused(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="Upgrade flexdemand"):
        read_manifest(tmp_path / "manifest.json")
