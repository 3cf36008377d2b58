"""The jobs that turn stored estimates into a paper's tables, figures, scorecard and claims."""

from pathlib import Path
from typing import Any

from flexdemand.display.tables import Table, cells_of
from flexdemand.files import write_text
from flexdemand.jobs.running import Job, resolve
from flexdemand.jobs.store import read_facts, read_frame, write_frame
from flexdemand.replication.claims import claims_frame
from flexdemand.replication.config import read_yaml
from flexdemand.replication.manifests import read_manifest
from flexdemand.replication.plan import PUBLISHED
from flexdemand.replication.published import Published, read_published
from flexdemand.replication.scorecard import score
from flexdemand.replication.steps import load_inputs


def write_cells(path: str | Path, table: Table, position: int = 0) -> None:
    facts = {"title": table.title, "notes": list(table.notes), "stand_in": bool(table.stand_in), "position": position}
    write_frame(path, table.frame(), facts)


def read_cells(path: str | Path) -> Table:
    facts = read_facts(path)
    return Table(facts["title"], cells_of(read_frame(path)), facts["notes"], facts["stand_in"])


def draw_table(job: Job) -> None:
    from flexdemand.display.markup import latex, markdown

    table = resolve(job.params.draw)(**_inputs(job))
    write_text(job.output.markdown, markdown(table))
    write_text(job.output.latex, latex(table))
    write_cells(job.output.cells, table, job.params.position)


def draw_figure(job: Job) -> None:
    from flexdemand.display.figures import figure_style

    with figure_style():
        chart = resolve(job.params.draw)(**_inputs(job))
        chart.save(job.output.pdf, job.output.png)
    write_cells(job.output.cells, Table(chart.title, chart.cells, chart.notes, chart.stand_in), job.params.position)


def score_paper(job: Job) -> None:
    exhibits = {Path(path).stem: read_cells(path) for path in job.input.exhibits}
    published, reasons = read_published(job.input.published), read_yaml(Path(job.input.reasons)) or []
    indicative = read_manifest(job.input.manifest)["indicative"]
    figures = [Path(path).stem for path in job.input.exhibits if Path(path).parent.name == "figures"]
    write_frame(job.output.scorecard, score(job.wildcards.paper, exhibits, published, reasons, indicative, figures))


def check_claims(job: Job) -> None:
    """The claims, with the paper's overview in their file's facts."""
    inputs, overview = _inputs(job), dict(job.params.overview)
    indicative = read_manifest(inputs["manifest"])["indicative"]

    def called(function: str, reads: list[str]) -> Any:
        return resolve(function)(**{name: inputs[name] for name in reads})

    if overview:
        overview["finding"] = called(*overview["finding"])
    frame = claims_frame(job.wildcards.paper, called(*job.params.check), indicative)
    write_frame(job.output.claims, frame, {"overview": overview})


def _inputs(job: Job) -> dict[str, Any]:
    inputs = load_inputs(job)
    if PUBLISHED in inputs:
        inputs[PUBLISHED] = Published(read_published(inputs[PUBLISHED]))
    return inputs
