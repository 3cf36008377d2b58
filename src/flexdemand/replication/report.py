"""A run's page, and its scorecard, claims and manifest over all papers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from flexdemand.display.pages import embedded, render
from flexdemand.display.tables import Cell, Table
from flexdemand.files import write_text
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import read_facts, write_frame
from flexdemand.replication import causes, claims, scorecard, tallies
from flexdemand.replication.exhibits import read_cells
from flexdemand.replication.manifests import read_manifest, write_manifest
from flexdemand.replication.published import PARTS, place

RULES = {"numbers": scorecard.RULE, "causes": causes.RULE, "curves": tallies.RULE, "claims": claims.RULE}


@dataclass(frozen=True)
class _Exhibit:
    name: str
    table: Table
    image: str | None
    scores: pd.DataFrame  # of its own numbers
    explains: list[str]  # the other exhibits for which it is evidence

    @classmethod
    def of(cls, path: Path, scores: pd.DataFrame) -> "_Exhibit":
        image = embedded(path.with_suffix(".png")) if path.parent.name == "figures" else None
        own = scores["exhibit"] == path.stem
        explains = scores["exhibit"][(scores["evidence"] == path.stem) & ~own].unique().tolist()
        return cls(path.stem, read_cells(path), image, scores[own], explains)

    @cached_property
    def tallies(self) -> dict[Any, dict[str, Any]]:
        return _tallies(self.scores[self.scores["verdict"] != "not comparable"])

    @property
    def curves(self) -> list[dict[Any, Any]]:
        return tallies.curves_of(self.scores).to_dict("records")

    @property
    def reasons(self) -> list[dict[Any, Any]]:
        """Each reason for a difference, with its count by cause."""
        differing = self.scores[self.scores["verdict"] == "differs"]
        return [
            {"reason": reason, "evidence": evidence, "causes": rows["cause"].value_counts().to_dict()}
            for (reason, evidence), rows in differing.groupby(["reason", "evidence"], sort=False)
        ]

    @property
    def obstacles(self) -> list[str]:
        return self.scores["reason"][self.scores["verdict"] == "not comparable"].unique().tolist()

    def scores_of(self, cell: Cell) -> list[dict[Any, Any]]:
        keys = {label: (cell.variant, *place(cell.panel, cell.row, cell.column, part)) for part, label in PARTS.items()}
        return [{**self._by_place[key], "label": label} for label, key in keys.items() if key in self._by_place]

    @cached_property
    def _by_place(self) -> dict[tuple[str, str, str], dict[Any, Any]]:
        return {(each["variant"], each["row"], each["column"]): each for each in self.scores.to_dict("records")}


def build_report(job: Job) -> None:
    write_report(Path(job.output.page).parent, job.params.papers)


def write_report(folder: Path, papers: Sequence[str]) -> None:
    """Write the run's own four files from its papers' folders."""
    for name, read in (("scorecard.parquet", scorecard.read_scorecard), ("claims.parquet", claims.read_claims)):
        write_frame(folder / name, pd.concat([read(folder / paper / name) for paper in papers], ignore_index=True))
    manifests = {paper: read_manifest(folder / paper / "manifest.json") for paper in papers}
    seconds = sum(manifest["cpu_seconds"] for manifest in manifests.values())
    write_manifest(folder / "manifest.json", {"cpu_seconds": seconds, "papers": manifests})
    sections = [_section(folder / paper, manifest) for paper, manifest in manifests.items()]
    coverage = (folder / "coverage" / "index.html").exists()
    page = render("replication.html", papers=sections, rules=RULES, claim_verdicts=claims.VERDICTS, coverage=coverage)
    write_text(folder / "index.html", page)


def _section(folder: Path, manifest: dict[str, Any]) -> dict[str, Any]:
    scores, checks = scorecard.read_scorecard(folder / "scorecard.parquet"), folder / "claims.parquet"
    paths = [path for kind in ("tables", "figures") for path in (folder / kind).glob("*.parquet")]
    paths.sort(key=lambda path: read_facts(path)["position"])
    exhibits = {path.stem: _Exhibit.of(path, scores) for path in paths}
    overview = {"question": "", "finding": "", "picture": "", "symbols": {}} | read_facts(checks).get("overview", {})
    return {
        **overview,
        "name": folder.name,
        "manifest": manifest,
        "scale_argument": "" if manifest["scale"] == "paper" else f" --config scale={manifest['scale']}",
        "picture": exhibits.pop(overview["picture"], None),
        "tallies": _tallies(scores),
        "claims": claims.read_claims(checks).reset_index(names="position").to_dict("records"),
        "exhibits": exhibits,
    }


def _tallies(scores: pd.DataFrame) -> dict[Any, dict[str, Any]]:
    return {variant: tallies.tally(rows) for variant, rows in scores.groupby("variant")}
