"""The sieve's errors and coverage by scale factor, on the truths that choose it.

``python benchmarks/choose_scale.py [samples]`` takes about twelve CPU seconds a sample.
"""

import sys

import numpy as np
import pandas as pd

from flexdemand.coverage.sieve import TUNING, replication

FACTORS = {f"{factor:.2f}": factor for factor in (1, 0.5**0.5, 0.5, 0.5**1.5)}


def main(samples: int = 20) -> None:
    parts = [
        replication(np.random.default_rng([sample, number]), truth, 0, FACTORS).assign(design=truth)
        for sample in range(samples)
        for number, truth in enumerate(TUNING)
    ]
    rows = pd.concat(parts).eval("squared = (100 * (estimate / truth - 1)) ** 2").eval("failed = failure != ''")
    rows["covers"] = (rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])
    for groups in (["quantity", "design", "setting"], ["quantity", "setting"]):
        means = rows.groupby(groups)[["squared", "covers", "unsolved", "failed"]].mean()
        print(means.assign(squared=means["squared"] ** 0.5).rename(columns={"squared": "RMSE, %"}).round(2).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
