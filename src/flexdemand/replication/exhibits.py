"""The jobs that turn stored estimates into a paper's tables, figures, scorecard, claims and manifest."""

import json
import os
import platform
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flexdemand.display.tables import Table, cells_of
from flexdemand.files import replacing, write_text
from flexdemand.replication.claims import claims_frame
from flexdemand.replication.config import read_yaml
from flexdemand.replication.jobs import Job, costs_behind, load_inputs, resolve
from flexdemand.replication.scorecard import read_published, score
from flexdemand.replication.store import FORMAT, read_facts, read_frame, write_frame

PACKAGES = ("flexdemand", "numpy", "scipy", "pandas", "pyarrow", "formulaic", "cvxpy", "matplotlib", "snakemake")


def write_cells(path: str | Path, table: Table, position: int = 0) -> None:
    facts = {"title": table.title, "notes": list(table.notes), "stand_in": bool(table.stand_in), "position": position}
    write_frame(path, table.frame(), facts)


def read_cells(path: str | Path) -> Table:
    facts = read_facts(path)
    return Table(facts["title"], cells_of(read_frame(path)), facts["notes"], facts["stand_in"])


def read_manifest(path: str | Path) -> dict[str, Any]:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def write_manifest(path: str | Path, manifest: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format": FORMAT, **manifest}, indent=1, ensure_ascii=False) + "\n")


def draw_table(job: Job) -> None:
    from flexdemand.display.markup import latex, markdown

    table = resolve(job.params.draw)(**load_inputs(job))
    write_text(job.output.markdown, markdown(table))
    write_text(job.output.latex, latex(table))
    write_cells(job.output.cells, table, job.params.position)


def draw_figure(job: Job) -> None:
    from flexdemand.display.figures import figure_style

    with figure_style():
        chart = resolve(job.params.draw)(**load_inputs(job))
        chart.save(job.output.pdf, job.output.png)
    write_cells(job.output.cells, Table(chart.title, chart.cells, chart.notes, chart.stand_in), job.params.position)


def score_paper(job: Job) -> None:
    exhibits = {Path(path).stem: read_cells(path) for path in job.input.exhibits}
    published, reasons = read_published(job.input.published), read_yaml(Path(job.input.reasons)) or []
    indicative = read_manifest(job.input.manifest)["indicative"]
    write_frame(job.output.scorecard, score(job.wildcards.paper, exhibits, published, reasons, indicative))


def check_claims(job: Job) -> None:
    inputs = load_inputs(job)
    indicative = read_manifest(inputs.pop("manifest"))["indicative"]
    write_frame(job.output.claims, claims_frame(job.wildcards.paper, resolve(job.params.check)(**inputs), indicative))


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
