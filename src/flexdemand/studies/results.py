"""What a study's jobs left on disk, gathered."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from flexdemand.jobs.store import read_facts, read_frame


@dataclass(frozen=True)
class Fitted:
    """One model's folder. ``facts`` has its ``name``, ``method``, ``failure``, ``warnings`` and diagnostics."""

    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    @classmethod
    def read(cls, folder: str) -> "Fitted":
        tables = {path.stem: read_frame(path) for path in Path(folder).glob("*.parquet")}
        return cls(read_facts(Path(folder, "estimates.parquet")), tables)

    @property
    def name(self) -> str:
        return self.facts["name"]

    @property
    def remarks(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [*self.facts.get("notes", []), *self.facts["warnings"]])))


def stacked(models: list[Fitted], table: str, columns: list[str]) -> pd.DataFrame:
    """A table of every model that has it, with a ``model`` column."""
    frames = [m.tables[table].assign(model=m.name) for m in models if len(m.tables.get(table, ()))]
    return (pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()).reindex(columns=["model", *columns])
