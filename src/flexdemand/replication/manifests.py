"""A run's record of its settings, versions and costs."""

import json
import os
import platform
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flexdemand.files import replacing, write_text
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import FORMAT, readable
from flexdemand.replication.steps import costs_behind

PACKAGES = ("flexdemand", "numpy", "scipy", "pandas", "pyarrow", "formulaic", "piqp", "matplotlib", "snakemake")


def read_manifest(path: str | Path) -> dict[str, Any]:
    return readable(path, json.loads(Path(path).read_text(encoding="utf-8")))


def write_manifest(path: str | Path, manifest: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format": FORMAT, **manifest}, indent=1, ensure_ascii=False) + "\n")


def describe_run(job: Job) -> None:
    costs = costs_behind(list(job.input))
    manifest = {
        **job.params.description,
        "jobs": len(costs),
        "cpu_seconds": round(sum(seconds for seconds, _ in costs.values())),
        "peak_megabytes": max((megabytes for _, megabytes in costs.values()), default=0),
        "machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        "versions": {"python": platform.python_version(), **{name: version(name) for name in PACKAGES}},
    }
    write_manifest(job.output.manifest, manifest)


def copy_manifest(job: Job) -> None:
    with replacing(job.output.manifest) as scratch:
        shutil.copyfile(job.input.manifest, scratch)
