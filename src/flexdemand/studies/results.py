"""What a study's jobs left on disk, gathered."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flexdemand.errors import counted
from flexdemand.inference.bootstrap import Bootstrap
from flexdemand.jobs.store import read_facts, read_frame
from flexdemand.studies.answers import Answer
from flexdemand.studies.screen import Evidence

CARRIED = "in proportion"
CARRIED_NOTE = (
    "Where the delta method is poor, the band is the interval at the assumed size, in proportion to the curve."
)


@dataclass(frozen=True)
class Folder:
    """One job's tables, and the facts of the one that it always writes."""

    path: Path
    facts: dict[str, Any]

    def table(self, name: str) -> pd.DataFrame:
        """Empty if the model has none."""
        return read_frame(file) if (file := self.path / f"{name}.parquet").exists() else pd.DataFrame()


class Fitted(Folder):
    """``facts`` has the model's ``name``, ``method``, ``failure``, ``warnings``, ``evidence`` and ``counts``."""

    @classmethod
    def read(cls, folder: str) -> "Fitted":
        return cls(Path(folder), read_facts(Path(folder, "estimates.parquet")))

    @property
    def name(self) -> str:
        return self.facts["name"]

    @property
    def remarks(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [*self.facts.get("notes", []), *self.facts["warnings"]])))


class Points(Folder):
    """One model's point answers. ``facts`` has its name as ``model``, and the facts of its ``questions``."""

    @classmethod
    def read(cls, folder: str) -> "Points":
        return cls(Path(folder), read_facts(Path(folder, "answers.parquet")))

    @property
    def name(self) -> str:
        return self.facts["model"]

    def answer(self, question: str) -> Answer:
        facts, numbers = self.facts["questions"][question], of_question(self.table("answers"), question)
        markets = of_question(self.table("markets"), question)
        return Answer(
            self.name,
            numbers.set_index("measure"),
            Evidence(**facts["evidence"]),
            markets.set_index("market") if len(markets) else markets,
            facts["markets"],
            facts["interval"],
            notes=facts["notes"],
        )


def of_question(table: pd.DataFrame, question: str) -> pd.DataFrame:
    return table[table["question"] == question].drop(columns="question") if len(table) else table


def stacked(folders: Sequence[Fitted | Points], name: str, columns: list[str]) -> pd.DataFrame:
    """A table of every model that has it, with a ``model`` column. Ids of several types become text."""
    frames = [table.assign(model=folder.name) for folder in folders if len(table := folder.table(name))]
    frame = (pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()).reindex(columns=columns)
    mixed = [column for column in columns if len({str(f[column].dtype) for f in frames if column in f}) > 1]
    return frame.astype({column: str for column in mixed if column.endswith("_ids")})


def batches_of(paths: Sequence[str]) -> dict[tuple[str, str], pd.DataFrame]:
    """All draws, by model and question."""
    batches: dict[tuple[str, str], list[pd.DataFrame]] = {}
    for path in paths:
        facts = read_facts(path)
        batches.setdefault((facts["model"], facts["question"]), []).append(read_frame(path))
    return {key: pd.concat(parts).sort_values("draw") for key, parts in batches.items()}


def with_draws(answer: Answer, draws: pd.DataFrame, level: float) -> Answer:
    """With the interval of the draws that did not fail. If most did, there is none."""
    kept, estimate = draws[draws["failure"] == ""], answer.numbers["estimate"]
    numbers, notes = answer.numbers.copy(), list(answer.notes)
    if failures := draws["failure"][draws["failure"] != ""].tolist():
        notes.append(f"{len(failures):,} of {counted(len(draws), 'draw')} failed. The first: {failures[0]}")
    if partial := int((kept["failed_markets"] > 0).sum()):
        most = counted(int(kept["failed_markets"].max()), "market")
        notes.append(f"In {counted(partial, 'draw')}, up to {most} had no equilibrium and were left out.")
    if len(kept) >= max(2, len(draws) / 2):
        found = Bootstrap(estimate, kept[estimate.index], {}, normal=bool(kept["normal"].any()))
        numbers[["lower", "upper"]] = found.intervals(level)[["lower", "upper"]]
    outside = (estimate < numbers["lower"] - 1e-9) | (estimate > numbers["upper"] + 1e-9)
    biased = bool(len(kept) >= 20 and outside.any())
    evidence = replace(answer.evidence, failed_draws=len(failures) / len(draws), biased=biased)
    return replace(
        answer, numbers=numbers, evidence=evidence, draws=len(draws), failed_draws=len(failures), notes=notes
    )


def with_curve(answer: Answer, curve: pd.DataFrame, notes: Sequence[str]) -> Answer:
    """Where the curve has no band of its own, the answer's interval is carried along it, in proportion."""
    if not len(curve):
        return answer
    own = answer.numbers.loc[curve["measure"]].set_axis(curve.index)
    ends = pd.concat([curve[name].fillna(curve["estimate"]) for name in ("least", "most")], axis=1)
    ratios = ends.div(own["estimate"], axis=0).where(lambda ratio: ratio > 0)
    lower, upper = ratios.mul(own["lower"], axis=0).min(axis=1), ratios.mul(own["upper"], axis=0).max(axis=1)
    curve, carried = curve.copy(), curve["lower"].isna() & lower.notna()
    curve.loc[carried, "lower"], curve.loc[carried, "upper"], curve.loc[carried, "band"] = lower, upper, CARRIED
    notes = [*notes, *[CARRIED_NOTE] * bool(carried.any())]
    for note, rows in curve[curve["note"].fillna("") != ""].groupby("note", sort=False):
        notes.append(f"At {', '.join(f'{factor:.2g}' for factor in rows['factor'].unique())} times the size: {note}")
    return replace(answer, curve=curve, size_notes=notes)
