"""A study's result tables, as files beside its page."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from flexdemand.display.markup import csv, latex, markdown
from flexdemand.display.tables import Table
from flexdemand.files import write_text
from flexdemand.jobs.store import write_frame, write_frames
from flexdemand.studies.answers import CURVE, Answers
from flexdemand.studies.results import Fitted

ANSWERS = ["question", "model", "measure", "estimate", "lower", "upper", "truth", "markets", "failed_markets", "draws"]
ANSWERS += ["failed_draws", "interval", "failure", "status", "reason", "cure"]
ANSWERS += ["shared_estimate", "shared_markets", "unscreened"]
ESTIMATES = ["model", "label", "estimate", "std_error", "lower", "upper"]
PAIRS = ["model", "market_ids", "product_ids", "with_respect_to", "elasticity", "lower", "upper"]
SCREENS = ["question", "model", "label", "value"]
ROWS_AT_ONCE = 1_000_000


def group_columns(noun: str) -> list[str]:
    return ["question", "model", f"{noun}_ids", "affected", "markets", "share", "prices", "sales"]


def write_tables(
    folder: Path,
    models: Sequence[Fitted],
    asked: Sequence[Answers],
    estimates: pd.DataFrame,
    side_by_side: Table,
    groups: Mapping[str, pd.DataFrame],
    screens: pd.DataFrame,
) -> None:
    answers = _joined([found.frame() for found in asked], ANSWERS)
    curves = [one.curve.assign(question=found.question) for found in asked for one in found.each if len(one.curve)]
    frames = {"answers": answers, "estimates": estimates, "market_size": _joined(curves, CURVE), "screens": screens}
    for name, frame in (frames | {f"by_{noun}": frame for noun, frame in groups.items()}).items():
        write_frame(folder / f"{name}.parquet", frame)
    write_frames(folder / "elasticities.parquet", _elasticities(models))
    texts = {"answers.csv": csv(answers), "estimates.tex": latex(side_by_side), "estimates.md": markdown(side_by_side)}
    for name, text in texts.items():
        write_text(folder / name, text)


def _joined(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return (pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()).reindex(columns=columns)


def _elasticities(models: Sequence[Fitted]) -> Iterator[pd.DataFrame]:
    """Every model's, in parts that bound memory. If some model adds products up into goods, ids may become text."""
    files = {model.name: path for model in models if (path := model.path / "elasticities.parquet").exists()}
    types = {str(pq.read_schema(path).field("product_ids").type) for path in files.values()}
    as_text = dict.fromkeys(["product_ids", "with_respect_to"] * (len(types) > 1), str)
    for name, path in files.items():
        for batch in pq.ParquetFile(path).iter_batches(ROWS_AT_ONCE):
            yield batch.to_pandas().assign(model=name).reindex(columns=PAIRS).astype(as_text)
    if not files:
        yield pd.DataFrame().reindex(columns=PAIRS)
