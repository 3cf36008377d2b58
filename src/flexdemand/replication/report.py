"""A run's page, and its scorecard, claims and manifest over all papers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from flexdemand.display.pages import embedded, render
from flexdemand.display.tables import Cell, Table
from flexdemand.files import write_text
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import read_facts, read_frame, write_frame
from flexdemand.replication.exhibits import read_cells
from flexdemand.replication.manifests import read_manifest, write_manifest
from flexdemand.replication.scorecard import PARTS, RULE, place


@dataclass(frozen=True)
class _Exhibit:
    name: str
    table: Table
    image: str | None
    scores: dict[tuple[str, str, str], dict[Any, Any]]  # by variant, row and column

    @classmethod
    def of(cls, path: Path, scorecard: pd.DataFrame) -> "_Exhibit":
        scores = scorecard[scorecard["exhibit"] == path.stem].to_dict("records")
        image = embedded(path.with_suffix(".png")) if path.parent.name == "figures" else None
        return cls(path.stem, read_cells(path), image, {(s["variant"], s["row"], s["column"]): s for s in scores})

    @property
    def variants(self) -> list[str]:
        return list(dict.fromkeys(cell.variant for cell in self.table.cells))

    @property
    def reasons(self) -> list[str]:
        return list(dict.fromkeys(score["reason"] for score in self.scores.values() if score["verdict"] == "differs"))

    def scores_of(self, cell: Cell) -> list[dict[Any, Any]]:
        keys = {label: (cell.variant, *place(cell.panel, cell.row, cell.column, part)) for part, label in PARTS.items()}
        return [{**self.scores[key], "label": label} for label, key in keys.items() if key in self.scores]


def build_report(job: Job) -> None:
    write_report(Path(job.output.page).parent, job.params.papers)


def write_report(folder: Path, papers: Sequence[str]) -> None:
    """Write the run's own four files from its papers' folders."""
    for name in ("scorecard.parquet", "claims.parquet"):
        write_frame(
            folder / name, pd.concat([read_frame(folder / paper / name) for paper in papers], ignore_index=True)
        )
    manifests = {paper: read_manifest(folder / paper / "manifest.json") for paper in papers}
    seconds = sum(manifest["cpu_seconds"] for manifest in manifests.values())
    write_manifest(folder / "manifest.json", {"cpu_seconds": seconds, "papers": manifests})
    sections = [_section(folder / paper, manifest) for paper, manifest in manifests.items()]
    write_text(folder / "index.html", render("replication.html", papers=sections, rule=RULE))


def _section(folder: Path, manifest: dict[str, Any]) -> dict[str, Any]:
    scorecard = read_frame(folder / "scorecard.parquet")
    paths = [path for kind in ("tables", "figures") for path in (folder / kind).glob("*.parquet")]
    paths.sort(key=lambda path: read_facts(path)["position"])
    unexplained = scorecard["verdict"].isin(["reproduced", "inconclusive"])
    return {
        "name": folder.name,
        "manifest": manifest,
        "scale_argument": "" if manifest["scale"] == "paper" else f" --config scale={manifest['scale']}",
        "counts": {name: rows["verdict"].value_counts().to_dict() for name, rows in scorecard.groupby("variant")},
        "reasons": scorecard["reason"][~unexplained].value_counts().to_dict(),
        "claims": read_frame(folder / "claims.parquet").to_dict("records"),
        "exhibits": [_Exhibit.of(path, scorecard) for path in paths],
    }
