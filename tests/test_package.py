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
from flexdemand.estimators.bundles.fit import BundleFit
from flexdemand.estimators.comparison import Comparison
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.mixed_logit import TypesFit
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.sieve.distribution import TasteDistribution
from flexdemand.estimators.sieve.fit import SieveFit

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


@pytest.mark.parametrize(
    "result", [GmmFit, TypesFit, SieveFit, BundleFit, NonparametricFit, Bounds, TasteDistribution, Comparison]
)
def test_every_method_of_a_result_has_a_docstring_and_is_in_an_example(result):
    members = {name: member for name, member in inspect.getmembers(result) if name[0] != "_" and name != "of"}
    assert [name for name, member in members.items() if not member.__doc__] == []
    # Every fit answers what the mixed logit's examples show.
    texts = [owner.__doc__ or "" for owner in (*result.__mro__, GmmFit, *members.values())]
    examples = " ".join(line for text in texts for line in text.splitlines() if ">>>" in line)
    assert [name for name in members.keys() - {"notes"} if f".{name}" not in examples] == []
