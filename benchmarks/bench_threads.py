"""One large fit on one thread and on two. Unlike the other benchmarks this times the clock, so it needs idle cores."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from timing import Row, timed

import flexdemand as fd
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.structure import Structure

MARKETS, PRODUCTS, TARGET = 1500, 40, 1
INSTRUMENTS = ["cost", "I(cost * cost)", "I(x * x)", "x:cost", "others", "x:others"]
SPEC = fd.Specification(linear="1 + prices + x", random="0 + prices + x", instruments=INSTRUMENTS)


def simulate(bundles: bool) -> fd.Markets:
    ids = pd.MultiIndex.from_product([range(MARKETS), range(PRODUCTS)], names=["market_ids", "product_ids"])
    x, cost, xi = np.random.default_rng(0).normal(size=(3, len(ids)))
    table = ids.to_frame(index=False).assign(x=x, cost=cost, prices=2 + 0.4 * cost + 0.1 * xi, shares=1e-3)
    table["category"] = table["product_ids"] % 2
    table["others"] = table["x"].groupby(table["market_ids"]).transform("sum") - x
    structure = Structure.mixed_logit(fd.Markets(table), SPEC)
    model = (with_bundles(structure, "category") if bundles else structure).model
    delta = -1 - 1.5 * table["prices"].to_numpy() + x + 0.2 * xi
    return fd.Markets(table.assign(shares=model.shares(np.array([0.3, 0.8, 1.0][: 2 + bundles]), delta)))


def on_the_clock(fit: Callable, threads: int) -> tuple[float, pd.DataFrame]:
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        found = timed(partial(fit, search=fd.Search(threads=threads)))[1]
        seconds.append(time.perf_counter() - started)
    assert found.converged
    return min(seconds), found.estimates


def rows() -> Iterator[Row]:
    fits = {
        "Mixed logit": partial(fd.fit_mixed_logit, simulate(False), SPEC),
        "Bundles": partial(fd.fit_bundles, simulate(True), SPEC, category="category"),
    }
    for name, fit in fits.items():
        (one, alone), (two, together) = on_the_clock(fit, 1), on_the_clock(fit, 2)
        pd.testing.assert_frame_equal(alone, together, check_exact=True)
        yield Row(f"{name}, J = {PRODUCTS}, T = {MARKETS:,}, two threads", "one thread", two, one, TARGET)
