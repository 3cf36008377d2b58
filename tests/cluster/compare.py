"""``compare.py A B``: fails unless two runs' folders hold the same estimates and answers."""

import sys
from pathlib import Path

import pandas as pd


def results(folder):
    patterns = ("*/*/estimates/*.parquet", "studies/*/*.parquet")
    return sorted(path.relative_to(folder) for pattern in patterns for path in folder.glob(pattern))


if __name__ == "__main__":
    first, second = map(Path, sys.argv[1:])
    assert results(first) and results(first) == results(second)
    for name in results(first):
        # Timings are results of one table, and no two runs share them.
        frames = [pd.read_parquet(top / name).drop(columns="seconds", errors="ignore") for top in (first, second)]
        pd.testing.assert_frame_equal(*frames, rtol=1e-9, obj=str(name))
    print(f"{len(results(first))} files agree.")
