"""How time and memory grow with the data, and how near one share evaluation is to its bare arithmetic."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from bench_study import study
from synthetic import SPEC, simulate
from timing import Footprint, Growth, Row, peak_megabytes, timed

import flexdemand as fd
from flexdemand.estimators.structure import Structure

BASE = {"markets": 500, "products": 25, "draws": 32}
SIZES = {"markets": [500, 4000, 40_000], "products": [25, 100, 500], "draws": [32, 256, 2048]}
# A cache that no longer holds the data costs this much without any worse growth.
ALLOWANCE = 1.5


def fit(table: pd.DataFrame, draws: int) -> None:
    """One search at every size: the default adds more starts to small data than to large."""
    assert fd.fit_mixed_logit(fd.Markets(table), SPEC, integration=fd.Integration("sobol", draws), start={}).converged


def growth(dimension: str, size: int) -> Growth:
    sizes = BASE | {dimension: size}
    call = partial(fit, simulate(sizes["markets"], sizes["products"]), sizes["draws"])
    return Growth(dimension, size, timed(call, repeats=3 if size == BASE[dimension] else 1)[0], peak_megabytes(call))


def share_evaluation() -> Row:
    model = Structure.mixed_logit(fd.Markets(simulate(500, 25)), SPEC, fd.Integration("sobol", 256)).model
    theta, delta = np.array([0.4]), np.full(500 * 25, -4.0)
    operands = [(np.ones((*block.rows.shape, 2)), np.ones((len(block.rows), 2, 256))) for block in model.blocks]
    weights = np.ones(256)

    def bare() -> None:
        for left, right in operands:
            utilities = left @ right
            np.exp(utilities, out=utilities) @ weights

    seconds, least = timed(partial(model.shares, theta, delta), 20)[0], timed(bare, 20)[0]
    return Row("One share evaluation, J = 25, T = 500, 256 draws", "bare exp and products", seconds, least, 1 / 3)


def with_products(markets: int, estimate: Callable, spec: fd.Specification, **options: Any) -> Callable[[], Any]:
    table = simulate(markets, BASE["products"])
    table["group"] = table["product_ids"] % 2
    return lambda: estimate(fd.Markets(table), spec, **options)


def with_two_goods(markets: int, estimate: Callable, **options: Any) -> Callable[[], Any]:
    table = fd.simulate_two_goods(markets)
    return lambda: estimate(fd.Markets(table), fd.Specification(linear="x + prices"), **options)


def bounds(markets: int) -> Callable[[], Any]:
    table = fd.simulate_two_goods(markets)
    outside = 1 - table.groupby("market_ids")["shares"].transform("sum")
    spec = fd.Specification(linear="1 + x + prices")
    return lambda: fd.fit_bounds(fd.Markets(table), spec, outside_share=(0.9 * outside, 1.1 * outside))


def micro(markets: int) -> Callable[[], Any]:
    table, agents = simulate(markets, BASE["products"]), pd.DataFrame({"income": np.linspace(-1, 1, 20)})
    spec = replace(SPEC, random=None, demographics={"prices": ["income"]})
    truth = fd.fit_mixed_logit(fd.Markets(table, agents), spec, fixed={"pi[prices:income]": 0.6}, steps=1)
    survey = truth.predict_micro([{"mean": "income", "among": "buys"}]).rename(columns={"fitted": "value"})
    return lambda: fd.fit_mixed_logit(fd.Markets(table, agents), spec, micro=survey.assign(observations=1000))


# Each estimator's smaller number of markets, and its fit to a given number of them.
MIXED = partial(with_products, estimate=fd.fit_mixed_logit)
ESTIMATORS: dict[str, tuple[int, Callable[[int], Callable[[], Any]]]] = {
    "Nested logit": (400, partial(MIXED, spec=replace(SPEC, random=None, nests="group"))),
    "Mixed logit with supply": (40, partial(MIXED, spec=SPEC, supply=fd.Supply("1 + demand_instruments0"))),
    "Micro moments": (100, micro),
    "Sieve": (100, partial(with_products, estimate=fd.fit_sieve, spec=SPEC, degree=2)),
    "Bundles": (40, partial(with_products, estimate=fd.fit_bundles, spec=SPEC, category="group")),
    "Nonparametric demand": (1000, partial(with_two_goods, estimate=fd.fit_nonparametric)),
    "Shrunk nonparametric demand": (1000, partial(with_two_goods, estimate=fd.fit_nonparametric, shrinkage=True)),
    "Bounds": (300, bounds),
}


def tenfold(name: str, markets: int, seconds: list[float], megabytes: list[float]) -> Iterator[Row | Footprint]:
    case, tenth = f"{name} on {10 * markets:,} markets", f"10 × {markets:,} markets"
    yield Row(case, tenth, seconds[1], 10 * seconds[0], 1 / ALLOWANCE)
    yield Footprint(f"{case}; the limit is 11 × that on {markets:,}", seconds[1], megabytes[1], 11 * megabytes[0])


def estimator(name: str) -> Iterator[Row | Footprint]:
    markets, prepared = ESTIMATORS[name]
    calls = [timed(partial(prepared, size))[1] for size in (markets, 10 * markets)]
    (small, first), (large, second) = timed(calls[0], repeats=2), timed(calls[1])  # the first run also imports
    assert first.converged and second.converged
    yield from tenfold(name, markets, [small, large], [peak_megabytes(call) for call in calls])


def whole_study(markets: int = 400) -> Iterator[Row | Footprint]:
    settings = {"models": {"mixed_logit": {"specification": {"random": SPEC.random}}}, "market_size": {"factors": [2]}}
    runs = [study(size, BASE["products"], settings) for size in (markets, 10 * markets)]
    seconds, megabytes = [run.seconds for run in runs], [run.megabytes for run in runs]
    yield from tenfold("A study of one mixed logit", markets, seconds, megabytes)


def rows() -> Iterator[Row | Growth | Footprint]:
    points = {(name, size): growth(name, size) for name, sizes in SIZES.items() for size in sizes}
    yield from points.values()
    tenth, whole = points["markets", 4000], points["markets", 40_000]
    assert tenth.megabytes < 1000 and whole.megabytes < 11 * tenth.megabytes
    yield Row("Mixed logit on a million rows", "10 × 100,000 rows", whole.seconds, 10 * tenth.seconds, 1 / ALLOWANCE)
    yield share_evaluation()
    for name in ESTIMATORS:
        yield from estimator(name)
    yield from whole_study()
