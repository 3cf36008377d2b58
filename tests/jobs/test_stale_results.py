"""No sequence of edits, stops and reruns leaves a result that disagrees with its inputs."""

import errno
import os
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT
from support_workflow import flexdemand, rules_run

import flexdemand as fd
from flexdemand.files import PERMIT, replacing, write_text
from flexdemand.jobs.contents import require_unchanged, stamp
from flexdemand.jobs.fingerprint import dependencies
from flexdemand.jobs.locks import claim, clear
from flexdemand.replication.plan import Plan
from flexdemand.replication.runner import replicate
from flexdemand.studies.outcomes import attempt

PAPER, QUICK = Path("results/paper"), Path("results/quick")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    os.environ.pop(PERMIT, None)
    stamp.cache_clear()


def test_reruns_follow_the_contents_of_the_study_and_of_its_data(tmp_path):
    def due(*arguments):
        return rules_run(flexdemand(tmp_path, "replicate", "studies", *arguments, "--config", "studies=s.yaml"))

    study, data = Path("s.yaml"), Path("d.csv")
    text = "products: d.csv\nspecification: {linear: 1 + x + prices}\nmodels: {mixed_logit: {steps: 1}}\n"
    study.write_text(text)
    fd.simulate_two_goods(50).to_csv(data, index=False)
    assert "study_model" in due("--cores", 1)
    data.touch()
    assert due("--dry-run") == []
    study.write_text(text.replace("steps: 1", "steps: 2"))
    assert "study_model" in due("--dry-run")
    study.write_text(text)
    fd.simulate_two_goods(51).to_csv(data, index=False)
    os.utime(data, (0, 0))
    assert "study_model" in due("--dry-run")


def test_a_job_keeps_nothing_from_a_file_that_changed_under_it():
    Path("d.csv").write_text("1")
    require_unchanged(inputs := ["d.csv", stamp("d.csv")])
    Path("d.csv").write_text("2")
    with pytest.raises(fd.InputError, match=r"d\.csv changed while"):
        require_unchanged(inputs)


def test_a_killed_runs_job_writes_nothing_once_another_run_has_its_folder():
    locks = claim([PAPER])
    killed = os.environ[PERMIT]
    with pytest.raises(fd.InputError, match="another run holds"):
        claim([PAPER, QUICK])
    claim([Path("results/smoke")])  # which has no folder in common with it
    os.environ[PERMIT] = killed
    write_text(PAPER / "a.txt", "first")
    with pytest.raises(SystemExit), replacing(PAPER / "a.txt") as scratch:
        scratch.write_text("late")
        locks[0].release()
        claim([PAPER])
        os.environ[PERMIT] = killed
    assert (PAPER / "a.txt").read_text() == "first"


def test_a_run_begins_by_removing_the_old_page_and_half_files():
    for name in ("index.html", "work/.a.parquet.7.partial", "work/a.parquet"):
        write_text(PAPER / name, "")
    clear([PAPER])
    assert [path.name for path in PAPER.rglob("*.*")] == ["a.parquet"]


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), MemoryError()])
def test_the_machines_faults_are_not_stored_as_a_models(fault):
    def save(rng=None):
        raise fd.InputError("It cannot be written.") from fault

    with pytest.raises(type(fault)), attempt():
        raise fault
    with pytest.raises(fd.InputError), attempt():
        save()
    with pytest.raises(fd.InputError):
        replicate(save, "0/a", [0])
    with attempt() as outcome:
        raise ArithmeticError("Singular.")
    assert "Singular" in outcome.failure
    assert replicate(lambda rng: pd.DataFrame({"x": [1 / 0]}), "0/a", [0]).failure[0].startswith("ZeroDivision")


def test_the_machinery_that_seeds_a_papers_job_is_in_its_hash(monkeypatch):
    monkeypatch.setattr("flexdemand.jobs.calls.fingerprint", lambda *modules: set().union(*map(dependencies, modules)))
    hashed = Plan(ROOT, {}).paper("outside_share", "", "").call("cereal:any")
    assert all(f"'flexdemand.{name}'" in hashed for name in ("replication.steps", "replication.runner", "jobs.running"))


@pytest.mark.parametrize(("given", "indicative"), [({}, False), ({"seed": 7}, True), ({"scale": "quick"}, True)])
def test_only_the_default_seed_and_scale_can_be_published(given, indicative):
    assert Plan(ROOT, given).paper("sieve", "", "").description()["indicative"] == indicative
