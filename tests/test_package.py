import inspect
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from support import ROOT

import flexdemand as fd
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.comparison import Comparison
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.mixed_logit import TypesFit
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.sieve.distribution import TasteDistribution
from flexdemand.estimators.sieve.fit import SieveFit

DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def test_the_public_names_load_no_heavy_package():
    code = "import sys; from flexdemand import *; print({'matplotlib', 'snakemake', 'pyblp'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_has_an_example_and_a_place_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in fd.__all__ if ">>>" not in getattr(fd, name).__doc__ or f"`{name}" not in manual] == []


def test_the_environments_follow_the_declared_dependencies():
    pins = [Requirement(line) for line in (ROOT / "envs" / "requirements.txt").read_text().splitlines()[1:]]
    for needed in map(Requirement, DEPENDENCIES):
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == needed.name]
        assert versions and all(version in needed.specifier for version in versions), needed

    python, _, packages = yaml.safe_load((ROOT / "envs" / "flexdemand.yaml").read_text())["dependencies"]
    version = python.removeprefix("python=")
    environment = {"python_version": version, "python_full_version": f"{version}.0"}
    pinned = {pin.name: pin.specifier for pin in pins if pin.marker is None or pin.marker.evaluate(environment)}
    assert packages["pip"] == [f"{needed.name}{pinned[needed.name]}" for needed in map(Requirement, DEPENDENCIES)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
@pytest.mark.parametrize(
    ("versions", "chosen", "said"),
    [
        ({"python3": 12, "python3.13": 13}, "python3", ""),
        ({"python3": 15, "python3.12": 12}, "python3.12", ""),
        ({"python3": 9, "python3.11": 11}, "python3.11", ""),
        ({"python3": 15}, "python3", "must be compiled"),
        ({"python3": 9}, "", "needs Python 3.11"),
    ],
)
def test_the_launcher_prefers_a_python_that_the_pins_have_wheels_for(versions, chosen, said, tmp_path):
    for name, minor in versions.items():  # each claims a version, and names itself when asked for an environment
        claim = f"import sys; sys.version_info = (3, {minor}, 0)"
        (tmp_path / name).write_text(
            f'#!/bin/sh\n[ "$1" = -c ] && exec "{sys.executable}" -S -c "{claim}; $2"\necho {name}; exit 1\n'
        )
        (tmp_path / name).chmod(0o755)
    command = ["/bin/sh", "-eu", ROOT / "envs" / "activate.sh"]
    done = subprocess.run(command, cwd=tmp_path, env={"PATH": tmp_path}, capture_output=True, text=True, check=False)
    assert done.stdout.strip() == chosen
    assert said in done.stderr if said else not done.stderr


@pytest.mark.parametrize(
    "result", [GmmFit, TypesFit, SieveFit, NonparametricFit, Bounds, TasteDistribution, Comparison]
)
def test_every_method_of_a_result_has_a_docstring_and_is_in_an_example(result):
    members = {name: member for name, member in inspect.getmembers(result) if name[0] != "_" and name != "of"}
    assert [name for name, member in members.items() if not member.__doc__] == []
    # Every fit answers what the mixed logit's examples show.
    texts = [owner.__doc__ or "" for owner in (*result.__mro__, GmmFit, fd.fit_bundles, *members.values())]
    examples = " ".join(line for text in texts for line in text.splitlines() if ">>>" in line)
    assert [name for name in members.keys() - {"notes"} if f".{name}" not in examples] == []
