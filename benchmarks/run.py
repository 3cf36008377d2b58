"""Run the benchmarks: ``python benchmarks/run.py [name …]``, where each name is a ``bench_<name>.py`` here."""

import sys
from importlib import import_module
from pathlib import Path


def main(names: list[str]) -> int:
    names = names or sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    print("| Case | Against | Ours, s | Theirs, s | Ratio | Target |\n|:--|:--|--:|--:|--:|--:|")
    missed = 0
    for name in names:
        for row in import_module(f"bench_{name}").rows():
            missed += row.ratio < row.target
            target = f"{row.target:.3g}×{' (missed)' if row.ratio < row.target else ''}"
            print(f"| {row.case} | {row.peer} | {row.ours:.3g} | {row.theirs:.3g} | {row.ratio:.3g}× | {target} |")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
