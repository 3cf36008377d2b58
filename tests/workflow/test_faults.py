"""What reruns and what does not, on a copy of the project and its cheapest experiment."""

import json
import os
import signal
import subprocess
import time

import pandas as pd
import pytest
from support_workflow import COMMAND, copy_project, environment, flexdemand, rules_run

TABLE, BATCH = "outside_share_coverage", "outside_share_coverage_batch"
ESTIMATES = "results/smoke/outside_share/estimates/coverage.parquet"


def settings(replications=2, batch_size=2):
    coverage = json.dumps({"coverage": {"replications": replications, "batch_size": batch_size}})
    return ["--config", "scale=smoke", f"outside_share={coverage}"]


def pending(project, target=TABLE, **counts):
    return rules_run(flexdemand(project, "replicate", target, "--dry-run", *settings(**counts)))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    copy_project(folder := tmp_path_factory.mktemp("project"))
    flexdemand(folder, "replicate", TABLE, "--cores", 1, *settings())
    return folder


def test_a_killed_run_on_two_cores_with_other_batches_resumes_to_the_same_numbers(project, tmp_path):
    arguments = ["replicate", ESTIMATES, "--cores", "2", *settings(batch_size=1)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    run = subprocess.Popen(
        [*COMMAND, *arguments], cwd=tmp_path, env=environment(tmp_path), start_new_session=True, **quiet
    )
    while len(list(tmp_path.glob("results/**/work/**/*.parquet"))) < 4 and run.poll() is None:
        time.sleep(0.05)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    assert not (tmp_path / ESTIMATES).exists()
    assert 0 < rules_run(flexdemand(tmp_path, *arguments)).count(BATCH) < 8
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / ESTIMATES), pd.read_parquet(project / ESTIMATES))


def test_one_table_and_then_everything_repeats_no_job(project):
    assert pending(project) == []
    everything = pending(project, "all")
    assert "outside_share_identified_set" in everything and BATCH not in everything


def test_more_replications_keep_the_batches_that_are_done(project):
    output = flexdemand(project, "replicate", TABLE, "--dry-run", *settings(replications=4))
    assert rules_run(output).count(BATCH) == 4 and "0-1.log" not in output


@pytest.mark.parametrize(
    ("file", "addition", "reruns"),
    [
        ("src/flexdemand/papers/outside_share/tables.py", "EDITED = 1", {"table"}),
        ("src/flexdemand/papers/outside_share/figures.py", "EDITED = 1", set()),
        ("src/flexdemand/models/inversion.py", "# A comment.", set()),
        ("src/flexdemand/models/inversion.py", "EDITED = 1", {"table", BATCH}),
        ("src/flexdemand/papers/outside_share/designs.py", "EDITED = 1", {"table", BATCH}),
    ],
)
def test_an_edit_reruns_what_depends_on_it(project, file, addition, reruns):
    original = (project / file).read_bytes()
    (project / file).write_bytes(original + addition.encode())
    try:
        assert set(pending(project)) & {"table", BATCH} == reruns
    finally:
        (project / file).write_bytes(original)


def test_an_unknown_key_stops_the_run_with_one_line(tmp_path):
    output = flexdemand(tmp_path, "replicate", "--config", "sead=1", status=1)
    assert "The config key 'sead' is unknown. Did you mean 'seed'?" in output and "Traceback" not in output
