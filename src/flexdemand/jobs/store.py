"""Result tables as Parquet, with a format version and some facts about them in the file's metadata."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from flexdemand.errors import InputError
from flexdemand.files import replacing

FORMAT = 1
KEY = b"flexdemand"


def write_frame(path: str | Path, frame: pd.DataFrame, facts: Mapping[str, Any] | None = None) -> None:
    """The index is not stored."""
    write_frames(path, [frame], facts)


def write_frames(path: str | Path, frames: Iterable[pd.DataFrame], facts: Mapping[str, Any] | None = None) -> None:
    """One table from one or more parts with the same columns, which need never be in memory together."""
    tables = (pa.Table.from_pandas(frame, preserve_index=False) for frame in frames)
    table = next(tables)
    schema = table.schema.with_metadata({**table.schema.metadata, KEY: json.dumps({**(facts or {}), "format": FORMAT})})
    with replacing(path) as scratch, pq.ParquetWriter(scratch, schema, compression="zstd") as writer:
        writer.write_table(table)
        for table in tables:
            writer.write_table(table.cast(schema))


def read_facts(path: str | Path) -> dict[str, Any]:
    return readable(path, json.loads((pq.read_schema(path).metadata or {}).get(KEY, "{}")))


def readable(path: str | Path, facts: dict[str, Any]) -> dict[str, Any]:
    """A file's facts, unless a later release wrote it."""
    if facts.get("format", FORMAT) > FORMAT:
        raise InputError(f"{path} has format {facts['format']}, which is newer than this release. Upgrade flexdemand.")
    return facts


def read_frame(path: str | Path) -> pd.DataFrame:
    read_facts(path)
    return pq.ParquetFile(path).read().to_pandas()
