"""What rule files declare: a paper's paths, calls, batches and exhibits. Loads nothing heavy."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flexdemand.files import expanded
from flexdemand.jobs.calls import call
from flexdemand.replication.config import departs_from, load_config, paper_names

REDRAW = "redraw"
PUBLISHED = "published"  # among what an exhibit reads, the paper's own numbers


def extract_paths(folder: str, *names: str) -> dict[str, str]:
    """A licence holder's tables by name: each a Parquet file or, failing that, a CSV file."""
    paths = {name: expanded(folder) / f"{name}.parquet" for name in names}
    return {name: str(path if path.exists() else path.with_suffix(".csv")) for name, path in paths.items()}


@dataclass(frozen=True)
class Drawing:
    """A function of stored estimates: a table, a figure, or the claims."""

    kind: str
    function: str
    reads: Sequence[str]


@dataclass
class Paper:
    name: str
    title: str
    citation: str
    plan: "Plan"
    exhibits: dict[str, Drawing] = field(default_factory=dict)
    checks: Drawing | None = None
    finding: Drawing | None = None
    about: dict[str, Any] = field(default_factory=dict)
    gathered: dict[str, list[str]] = field(default_factory=dict)

    @property
    def config(self) -> dict[str, Any]:
        return self.plan.config[self.name]

    def estimates(self, name: str) -> str:
        """A result that exhibits read. These are what the reference results keep."""
        return f"{self.folder(self.plan.scale)}/estimates/{name}.parquet"

    def work(self, name: str) -> str:
        """An intermediate result, which is not published."""
        return f"{self.folder(self.plan.scale)}/work/{name}.parquet"

    def log(self, name: str) -> str:
        return f"{self.folder(self.plan.scale)}/logs/{name}.log"

    def batch(self, experiment: str) -> str:
        """The output of a Monte Carlo rule: replications ``first`` to ``last``."""
        return self.work(f"{experiment}/{{first}}-{{last}}")

    def batch_log(self, experiment: str) -> str:
        return self.log(f"{experiment}/{{first}}-{{last}}")

    def batches(self, experiments: Iterable[str], replications: int, size: int) -> list[str]:
        """The files that hold these experiments. Raising the count adds files and keeps the full ones."""
        spans = [f"{first}-{min(first + size, replications) - 1}" for first in range(0, replications, size)]
        return [self.work(f"{experiment}/{span}") for experiment in experiments for span in spans]

    def gather(self, name: str, parts: Iterable[str]) -> None:
        """Stack these files, such as an experiment's batches, into the estimates called ``name``."""
        self.gathered[name] = list(parts)

    def stream(self, name: str) -> str:
        """The name of a random stream, which may hold wildcards. Jobs with the same name get the same numbers."""
        return f"{self.plan.config['seed']}/{self.name}/{name}"

    def call(self, function: str) -> str:
        """``"module:function"`` within the paper's package."""
        return call(f"papers.{self.name}.{function}", "replication.steps")  # which seeds and feeds it

    def table(self, name: str, function: str, reads: Sequence[str] = ()) -> None:
        self.exhibits[name] = Drawing("tables", function, reads)

    def figure(self, name: str, function: str, reads: Sequence[str] = ()) -> None:
        self.exhibits[name] = Drawing("figures", function, reads)

    def claims(self, function: str, reads: Sequence[str]) -> None:
        self.checks = Drawing("claims", function, reads)

    def overview(
        self, question: str, finding: str, reads: Sequence[str], picture: str, symbols: Mapping[str, str]
    ) -> None:
        """What opens the report. ``finding`` is a function that returns a sentence, and ``picture`` names a figure."""
        self.finding = Drawing("overview", finding, reads)
        self.about = {"question": question, "picture": picture, "symbols": dict(symbols)}

    def claim_inputs(self, run: str) -> dict[str, str]:
        return self.inputs(run, [name for each in (self.checks, self.finding) if each for name in each.reads])

    def claim_params(self) -> dict[str, Any]:
        """Each function comes with the names that it reads."""
        check, finding = (each and [self.call(each.function), list(each.reads)] for each in (self.checks, self.finding))
        return {"check": check, "overview": {**self.about, "finding": finding} if finding else {}}

    def folder(self, run: str) -> str:
        return f"results/{run}/{self.name}"

    def source(self, run: str) -> str:
        """The folder whose estimates and manifest a run draws from."""
        return f"{self.plan.reference}/{self.name}" if run == REDRAW else self.folder(run)

    def inputs(self, run: str, reads: Sequence[str]) -> dict[str, str]:
        paths = {name: f"{self.source(run)}/estimates/{name}.parquet" for name in reads}
        return paths | ({PUBLISHED: self.plan.published(f"{self.name}.csv")} if PUBLISHED in reads else {})

    def exhibit_files(self, run: str, kind: str | None = None) -> dict[str, str]:
        """Each exhibit's Parquet file. The job that writes it also writes the exhibit's other formats."""
        chosen = {name: drawing for name, drawing in self.exhibits.items() if kind in (None, drawing.kind)}
        return {name: f"{self.folder(run)}/{drawing.kind}/{name}.parquet" for name, drawing in chosen.items()}

    def all_estimates(self) -> list[str]:
        drawings = [*self.exhibits.values(), *filter(None, [self.checks, self.finding])]
        return sorted({self.estimates(name) for drawing in drawings for name in drawing.reads if name != PUBLISHED})

    def results(self, run: str) -> list[str]:
        names = ("scorecard.parquet", "claims.parquet", "manifest.json")
        return [*self.exhibit_files(run).values(), *(f"{self.folder(run)}/{name}" for name in names)]

    def description(self) -> dict[str, Any]:
        """The part of the manifest that is known before the run."""
        return {
            "title": self.title,
            "citation": self.citation,
            "scale": self.plan.scale,
            "indicative": any(self.plan.config[key] != self.plan.defaults[key] for key in ("scale", "seed"))
            or departs_from(self.config, self.plan.defaults[self.name]),
            "seed": self.plan.config["seed"],
            "config": self.config,
        }


class Plan:
    """A run's settings and papers. ``root`` is the Snakefile's folder."""

    def __init__(self, root: str | Path, given: Mapping[str, Any]) -> None:
        self.root = Path(root)
        self.config = load_config(self.root, given)
        self.defaults = load_config(self.root, {"scale": "paper"})
        self.scale: str = self.config["scale"]
        self.names = paper_names(self.root)
        self.reference: str = self.config["reference"] or str(self.root / "results" / "reference")
        self.papers: dict[str, Paper] = {}

    def paper(self, name: str, title: str, citation: str) -> Paper:
        self.papers[name] = Paper(name, title, citation, self)
        return self.papers[name]

    def published(self, name: str) -> str:
        return str(self.root / "config" / "published" / name)

    def exhibit_files(self, run: str, kind: str | None = None) -> list[str]:
        return [path for paper in self.papers.values() for path in paper.exhibit_files(run, kind).values()]

    def results(self, run: str) -> list[str]:
        return [path for paper in self.papers.values() for path in paper.results(run)]
