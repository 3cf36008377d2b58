"""Whole studies on 100,000 rows: the CPU time of all their processes, and each job's memory with its libraries."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyblp
import yaml
from synthetic import simulate
from timing import Footprint, Row, timed

LIMIT = 2000
MARKETS, PRODUCTS = 4000, 25
# PyBLP works market by market and takes minutes on them all, so it gets one part of them and its time is multiplied.
PARTS, NODES = 10, 21
COMMAND = [sys.executable, "-c", "import sys; from flexdemand.cli import main; sys.exit(main())"]
MERGER = {
    "products": "sales.parquet",
    "specification": {"linear": "0 + prices + x", "absorb": ["product_ids"]},
    "questions": {"merger": {"merge": [0, 1]}},
    "intervals": "delta",
}
COST = re.compile(r"took ([\d.]+) CPU seconds and at most (\d+) MB")


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float  # of the largest process
    jobs: pd.DataFrame  # kind, model, seconds, megabytes
    answers: pd.DataFrame


def study(markets: int, products: int, settings: dict[str, Any] | None = None) -> Run:
    """Without ``settings``, the study that the starter writes."""
    with tempfile.TemporaryDirectory() as folder:
        table = simulate(markets, products)
        for column in ("market_ids", "product_ids"):  # names take more room than numbers
            table[column] = column + table[column].astype(str)
        table.to_parquet(Path(folder, "sales.parquet"))
        if settings is None:
            command(folder, "starter", "sales.parquet", "--controls", "x")
        else:
            Path(folder, "sales.yaml").write_text(yaml.safe_dump(MERGER | settings), encoding="utf-8")
        seconds, megabytes = command(folder, "study", "sales.yaml")
        results = Path(folder, "results", "studies", "sales")
        answers = pd.read_parquet(results / "answers.parquet").query("status != 'withheld'")
        assert answers["lower"].notna().all()
        return Run(seconds, megabytes, jobs_in(results / "logs"), answers)


def command(folder: str, *arguments: str) -> tuple[float, float]:
    """The CPU seconds of all its processes, each on one thread, and the megabytes of the largest."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([*COMMAND, *arguments], cwd=folder, env=environment, stdout=quiet, stderr=quiet)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert not process.returncode
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def jobs_in(logs: Path) -> pd.DataFrame:
    jobs = []
    for log in sorted(logs.rglob("*.log")):
        kind, model, *_ = (*log.relative_to(logs).with_suffix("").parts, "")
        jobs.append((kind, model, *map(float, COST.findall(log.read_text(encoding="utf-8"))[-1])))
    return pd.DataFrame(jobs, columns=["kind", "model", "seconds", "megabytes"])


def peer(table: pd.DataFrame) -> float:
    """The starter's mixed logit and one merger, with no interval. Returns the study's measure of the rise in prices."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
    agents = pd.DataFrame({"nodes0": nodes, "weights": weights / weights.sum()})
    agents = table[["market_ids"]].drop_duplicates().merge(agents, how="cross")
    formulas = pyblp.Formulation("0 + x", absorb="C(product_ids)"), pyblp.Formulation("0 + I(-prices)")
    products = table.assign(clustering_ids=table["market_ids"])
    results = pyblp.Problem(formulas, products, pyblp.Formulation("1"), agents, rc_types=["log"]).solve(
        0.3,
        0.6,
        sigma_bounds=(0, 0.8),
        pi_bounds=(0, 1.2),
        W_type="clustered",
        se_type="clustered",
        optimization=pyblp.Optimization("l-bfgs-b", {"gtol": 1e-4}),
        iteration=pyblp.Iteration("squarem", {"atol": 1e-11}),  # Levenberg–Marquardt takes as long
        delta_behavior="last",
        check_optimality="gradient",
    )
    prices = results.compute_prices(firm_ids=table["firm_ids"].replace(1, 4)).ravel()
    merging = table["firm_ids"].isin([1, 4])
    rises = ((prices / table["prices"] - 1) * table["shares"])[merging].groupby(table["market_ids"]).sum()
    return 100 * (rises / table["shares"][merging].groupby(table["market_ids"]).sum()).mean()


def starters_study(markets: int = MARKETS) -> Iterator[Row | Footprint]:
    run, size = study(markets, PRODUCTS), f"{markets * PRODUCTS:,} rows"
    rises = run.answers.query("question == 'merger' and measure == 'prices_affected'").set_index("model")["estimate"]
    assert {"logit", "nested_logit", "mixed_logit", "sieve"} <= set(rises.index)
    pyblp.options.verbose = False
    theirs, rise = timed(partial(peer, simulate(markets // PARTS, PRODUCTS)))
    np.testing.assert_allclose(rises["mixed_logit"], rise, rtol=0.2)  # from other markets
    case = f"The starter's whole study on {size}: {len(rises)} models, a merger and a tax, intervals and market sizes"
    yield Row(case, f"PyBLP's lognormal fit and merger, {PARTS} × a part", run.seconds, PARTS * theirs, 1 / 2, 1)
    for model, jobs in run.jobs.groupby("model"):
        case = f"The starter's study on {size}: the largest of {len(jobs)} jobs for {model or 'check, plan and page'}"
        yield Footprint(case, jobs["seconds"].sum(), jobs["megabytes"].max(), LIMIT)


def rows() -> Iterator[Row | Footprint]:
    yield from starters_study()
    run = study(500, 200, {"models": {"mixed_logit": {}}, "market_size": None})  # the most pairs that a study lists
    yield Footprint("A study's largest job: logit, J = 200, T = 500", run.seconds, run.megabytes, LIMIT)
