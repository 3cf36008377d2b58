"""The replication's experiments against release 0.1.0's, each weighted by its share of that release's run.

Both versions run the slices of ``replication_slices`` in turn, each in a process of its own. A row's seconds are those
that the release's reference run recorded for the jobs that were timed, and the same divided by each slice's ratio.
``python benchmarks/bench_replication.py [slice …]`` prints the slices' own ratios.
"""

import os
import pickle
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from replication_slices import ROOT, SLICES
from timing import Row

from flexdemand.jobs.store import read_facts

RELEASE = "ac0048c"
TARGET, AIM = 1.5, 3
PAPERS = {"sieve": "sieve", "bundles": "bundles", "nonparametric": "nonparametric", "outside_share": "outside share"}


def recorded_costs(release: Path) -> pd.Series:
    """CPU seconds by paper and job."""
    files = [(path.parts[-3], path) for path in release.glob("results/reference/*/estimates/*.parquet")]
    return pd.Series(
        {(paper, job): cost[0] for paper, path in files for job, cost in read_facts(path)["costs"].items()}
    )


def start(version: Path, release: Path) -> subprocess.Popen:
    command = [sys.executable, str(Path(__file__).with_name("replication_slices.py")), str(release)]
    environment = os.environ | {"PYTHONPATH": str(version / "src"), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def ask(process: subprocess.Popen, name: str) -> tuple[float, pd.DataFrame]:
    process.stdin.write(f"{name}\n".encode())
    process.stdin.flush()
    return pickle.load(process.stdout)


def require_agreement(name: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    """In all of the release's numbers. Today's job may have more."""
    theirs, tolerance = theirs.select_dtypes(["number", "bool"]), SLICES[name].tolerance
    ours = ours.loc[theirs.index] if isinstance(theirs.index, pd.MultiIndex) else ours
    found, expected = (frame[theirs.columns].to_numpy(float) for frame in (ours, theirs))
    assert np.isfinite(expected).any(), name
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance, err_msg=name)


def measured(names: Sequence[str]) -> tuple[pd.DataFrame, pd.Series]:
    """Each slice's ``ratio`` and the ``recorded`` seconds of its jobs; and those of all jobs."""
    with TemporaryDirectory() as folder, ExitStack() as stack:
        release = Path(folder)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        costs, found = recorded_costs(release), {}
        old, new = (stack.enter_context(start(version, release)) for version in (release, ROOT))
        for name in names:
            (theirs, expected), (ours, numbers), part = ask(old, name), ask(new, name), SLICES[name]
            require_agreement(name, numbers, expected)
            own = costs[part.paper]
            recorded = own[own.index.str.contains(rf"(?:^|work/)(?:{part.jobs})(?:/|$)")].sum()
            assert recorded > 0, name
            found[name] = {"paper": part.paper, "recorded": recorded, "theirs": theirs, "ratio": theirs / ours}
    return pd.DataFrame.from_dict(found, orient="index"), costs


def rows() -> Iterator[Row]:
    slices, costs = measured(list(SLICES))
    groups = [
        (f"Replication, {title}", slices[slices["paper"] == paper], costs[paper]) for paper, title in PAPERS.items()
    ]
    for title, timed, whole in [*groups, ("Replication, all four papers", slices, costs)]:
        theirs, ours = timed["recorded"].sum(), (timed["recorded"] / timed["ratio"]).sum()
        yield Row(f"{title} ({theirs / whole.sum():.0%} of the run)", "release 0.1.0", ours, theirs, TARGET, AIM)


if __name__ == "__main__":
    print(measured(sys.argv[1:] or list(SLICES))[0].round(2).to_string())
