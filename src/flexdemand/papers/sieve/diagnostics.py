"""Experiments of our own on why the published numbers differ. Each runs over a list of ``designs``."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.papers import Settings
from flexdemand.papers.sieve import coverage, simulated_consumers
from flexdemand.papers.sieve.design import design_of
from flexdemand.papers.sieve.precision import errors_of, estimator_rows, paper_search
from flexdemand.papers.sieve.truth import TASTES
from flexdemand.replication.runner import replicate

# φ(v/σ)² is proportional to a normal density whose deviation is this much smaller.
KERNELS = {"plain": 1.0, "squared": 0.5**0.5}


def run(job: Settings, estimation: Settings) -> pd.DataFrame:
    """One of ``plan.diagnostic_jobs``."""
    frames, function = [], EXPERIMENTS[job["experiment"]]
    for each in job["designs"]:
        design, numbers = each["design"], range(each["replications"])
        found = replicate(function, each["samples"], numbers, design=design, estimation=estimation, **job["settings"])
        labels = {"variant": each["variant"], "tastes": design["tastes"]}
        frames.append(found.assign(**labels, J=design["products"], T=design["markets"]))
    return pd.concat(frames, ignore_index=True)


def kernels(rng: np.random.Generator, design: Settings, estimation: Settings) -> pd.DataFrame:
    """Table 1's estimators under each ``kernel``. The square of a uniform density is the same density.

    Where the base is the true distribution, ``kernel`` "start" is the true-scale sieve left where its search starts.
    """
    markets, truth = design_of(design), TASTES[design["tastes"]]
    search, parametric = paper_search(markets.problem(markets.simulate(rng)), truth.base, estimation)
    frames = [
        estimator_rows(markets, search, parametric, factor).assign(kernel=name)
        for name, factor in KERNELS.items()
        if truth.base == "normal" or name == "plain"
    ]
    if len(truth.centres) == 1:
        true = np.array([truth.std])
        held = replace(search.problem, fixed=true).solve([true], 1, search.search, parametric.delta)
        row = errors_of(held, truth, markets.intercept)
        frames.append(pd.DataFrame([row]).assign(kernel="start", scale_from="truth", degree=0))
    found = pd.concat(frames, ignore_index=True).drop(columns=["c0", "c1", "c2", "c3"])
    return found.astype(dict.fromkeys(found.select_dtypes("float").columns, np.float32))


def characteristics(rng: np.random.Generator, design: Settings, estimation: Settings) -> pd.DataFrame:
    """The estimators under a new draw of characteristics and costs, on two ``pair``s of samples.

    A pair has the shocks ξ and −ξ, so its mean error is nearly the bias that this draw causes. The two pairs' means
    share that bias and nothing else.
    """
    markets, frames = design_of({**design, "stream": f"{design['stream']}/{rng.integers(2**62)}"}), []
    for pair, xi in enumerate(rng.uniform(-0.5, 0.5, (2, markets.markets * markets.products))):
        for sign in (1, -1):
            found = paper_search(markets.problem(markets.at_shocks(sign * xi)), TASTES[markets.tastes].base, estimation)
            rows = estimator_rows(markets, *found)
            rows = rows.assign(pair=pair, delta=rows.filter(like="delta_error").mean(axis=1))
            frames.append(rows[["pair", "scale_from", "degree", "alpha", "beta", "delta", "density_error", "failure"]])
    return pd.concat(frames, ignore_index=True)


def one_sample(
    rng: np.random.Generator, design: Settings, estimation: Settings, draws: int, pool: int, repeats: int
) -> pd.DataFrame:
    """Coverage over ``repeats`` intervals that are all built on one sample, each from ``draws`` of a ``pool``."""
    markets, rows = design_of(design), []
    truth, found = coverage.bootstrapped(rng, markets, estimation, pool)
    for degree, (values, each) in found.items():
        picks = rng.integers(len(values), size=(repeats, draws))
        limits = np.percentile(values[picks], list(coverage.INTERVALS.values()), axis=1)
        for interval, (lower, upper) in zip(coverage.INTERVALS, limits, strict=True):
            counts = {"draws": draws, "pool": pool, "repeats": repeats, "failed_draws": each.failed.sum()}
            rows.append(
                {"degree": degree, "interval": interval, **coverage.measures(markets, truth, lower, upper), **counts}
            )
    return pd.DataFrame(rows)


EXPERIMENTS: dict[str, Callable[..., pd.DataFrame]] = {
    "kernels": kernels,
    "characteristics": characteristics,
    "one_sample": one_sample,
    "coverage": coverage.replication,
    "simulated_consumers": simulated_consumers.lengths,
}
