import subprocess
import sys
import tomllib

import yaml
from packaging.requirements import Requirement
from support import ROOT

import flexdemand as fd

DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def test_the_public_names_load_no_heavy_package():
    code = "import sys; from flexdemand import *; print({'cvxpy', 'matplotlib', 'snakemake', 'pyblp'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_has_an_example_and_a_place_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in fd.__all__ if ">>>" not in getattr(fd, name).__doc__ or f"`{name}" not in manual] == []


def test_the_environments_follow_the_declared_dependencies():
    conda = yaml.safe_load((ROOT / "envs" / "flexdemand.yaml").read_text())
    assert conda["dependencies"][-1]["pip"] == DEPENDENCIES
    pins = [Requirement(line) for line in (ROOT / "envs" / "requirements.txt").read_text().splitlines()[1:]]
    for needed in map(Requirement, DEPENDENCIES):
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == needed.name]
        assert versions and all(version in needed.specifier for version in versions), needed
