"""The memory of a whole study on 100,000 rows: that of its largest job, with the interpreter and its libraries."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from synthetic import simulate
from timing import Footprint

LIMIT = 2000
COMMAND = [sys.executable, "-c", "import sys; from flexdemand.cli import main; sys.exit(main())"]
STUDY = {
    "products": "sales.parquet",
    "specification": {"linear": "0 + prices + x", "absorb": ["product_ids"]},
    "questions": {"merger": {"merge": [0, 1]}},
    "market_size": {"factors": [2]},
    "draws": 2,
}
RANDOM = {"specification": {"random": "0 + prices"}}


def study(case: str, markets: int, products: int, settings: dict[str, Any]) -> Footprint:
    with tempfile.TemporaryDirectory() as folder:
        table = simulate(markets, products)
        for column in ("market_ids", "product_ids"):  # names take more room than numbers
            table[column] = column + table[column].astype(str)
        table.to_parquet(Path(folder, "sales.parquet"))
        Path(folder, "study.yaml").write_text(yaml.safe_dump(STUDY | settings), encoding="utf-8")
        arguments = [*COMMAND, "study", "study.yaml", "--cores", "1"]
        process = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)  # its peak is the greatest of any process under it
        process.returncode = status
        answers = pd.read_parquet(Path(folder, "results", "studies", "study", "answers.parquet"))
    assert not status and answers["lower"].notna().all()
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Footprint(
        f"A study's largest job: {case}, J = {products}, T = {markets:,}",
        usage.ru_utime + usage.ru_stime,
        megabytes,
        LIMIT,
    )


def rows() -> Iterator[Footprint]:
    yield study("mixed logit", 4000, 25, {"models": {"mixed_logit": RANDOM}})
    # The most pairs of products that a study lists.
    yield study("logit", 500, 200, {"models": {"mixed_logit": {}}, "intervals": "delta", "market_size": None})
