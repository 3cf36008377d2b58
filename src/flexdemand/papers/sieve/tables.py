"""The Monte Carlo's tables."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.display.tables import Cell, Table
from flexdemand.papers.sieve.truth import ALPHA, BETA
from flexdemand.replication.summaries import failure_note, percentage, succeeded, with_error

SPECIFICATIONS = {"normal": "Specification I", "uniform": "Specification II", "mixture": "Specification III"}
ESTIMATORS = {
    ("estimate", 0): "Parametric",
    ("estimate", 2): "Sieve, estimated scale, d = 2",
    ("estimate", 3): "Sieve, estimated scale, d = 3",
    ("truth", 2): "Sieve, true scale, d = 2",
    ("truth", 3): "Sieve, true scale, d = 3",
}
PARAMETERS = {"alpha": "α", "beta": "β", "delta": "δ", "elasticity": "Own elasticity"}
TASTES_NOTE = (
    "The price coefficient's deviation is normal in specification I, uniform in II, and two-humped in III, where the "
    "parametric model is wrong. The sieve's base is uniform in II, and normal otherwise."
)
VARIANTS_NOTE = (
    "Printed has zero intercepts and summed differentiation instruments. Reconstructed has intercepts and pairwise "
    "instruments that were fitted to the paper's numbers. Samples differ in the demand shocks alone."
)


def table_1(precision: pd.DataFrame) -> Table:
    return _precision_table("Table 1", precision)


def table_g1(precision_products: pd.DataFrame) -> Table:
    return _precision_table("Table G.1", precision_products)


def table_g3(precision_samples: pd.DataFrame) -> Table:
    return _precision_table("Table G.3", precision_samples)


def table_g4(precision_markets: pd.DataFrame) -> Table:
    return _precision_table("Table G.4", precision_markets)


def table_2(coverage_few: pd.DataFrame) -> Table:
    return _interval_table("Table 2", coverage_few, ["coverage"])


def table_g2(coverage_few: pd.DataFrame) -> Table:
    return _interval_table("Table G.2", coverage_few, ["length"])


def table_g5(coverage_many: pd.DataFrame) -> Table:
    return _interval_table("Table G.5", coverage_many, ["coverage", "length"])


def precision_cells(replications: pd.DataFrame) -> Iterator[Cell]:
    """Root mean squared errors. The panels name the number of markets if there are several."""
    good = succeeded(replications)
    for (variant, tastes, markets), experiment in good.groupby(["variant", "tastes", "T"], sort=False):
        panel = SPECIFICATIONS[str(tastes)] + (f", T = {markets:.0f}" if good["T"].nunique() > 1 else "")
        for (source, degree), row in ESTIMATORS.items():
            runs = experiment[(experiment["scale_from"] == source) & (experiment["degree"] == degree)]
            columns: dict[str, tuple[Any, Callable[[Floats], float]]] = {
                "α": (runs[["alpha"]] - ALPHA, _median_rmse),
                "β": (runs[["beta"]] - BETA, _median_rmse),
                "δ": (runs.filter(like="delta_error"), _median_rmse),
                "f": (runs["density_error"], lambda errors: float(np.sqrt(np.median(errors)))),
            }
            for column, (errors, statistic) in columns.items():
                value, error = with_error(errors, statistic)
                yield Cell(row, column, value, str(variant), panel, error, digits=4)


def interval_cells(replications: pd.DataFrame, kind: str) -> Iterator[Cell]:
    """Coverage in percent, or mean lengths."""
    for (variant, degree), runs in succeeded(replications).groupby(["variant", "degree"], sort=False):
        panel = f"{kind.capitalize()}, " + (f"sieve, d = {degree:.0f}" if degree else "parametric")
        for name, row in PARAMETERS.items():
            for interval, values in runs.groupby("interval", sort=False)[f"{name}_{kind}"]:
                value, error = with_error(values * (100 if kind == "coverage" else 1))
                if kind == "coverage":  # which is uncertain even where every sample agrees
                    error = max(error, percentage(np.zeros(len(values)))[1])
                yield Cell(row, str(interval), value, str(variant), panel, error, digits=2 if kind == "coverage" else 4)


def _precision_table(name: str, replications: pd.DataFrame) -> Table:
    notes = [
        TASTES_NOTE,
        "δ is the median of the product intercepts' errors. f is the root of the median of E[(estimated − true "
        "density)²] under the true density. With the estimated scale and d = 2, the paper's start is a stationary "
        "point, so that row mostly repeats the parametric one.",
        VARIANTS_NOTE,
        failure_note(replications, ["variant", "tastes", "markets"]),
    ]
    title = f"{name}. Root mean squared errors, {_sizes(replications)}"
    return Table(title, list(precision_cells(replications)), notes)


def _interval_table(name: str, replications: pd.DataFrame, kinds: list[str]) -> Table:
    good = succeeded(replications)
    sieves = good[good["degree"] > 0].drop_duplicates(["variant", "degree", "replication"])
    total, refitted, failed = sieves[["draws", "refitted_draws", "failed_draws"]].sum()
    notes = [
        "Specification III. Columns are percentiles of the draws, and coverage is in percent. δ and the own-price "
        "elasticities, each a mean over markets, are averaged over the products.",
        f"Each interval has {good['draws'].max():.0f} draws. Parametric ones come from the asymptotic normal "
        "distribution. A sieve's resample the markets and estimate the scale again, on an interpolated inverse demand: "
        f"of {total:,.0f} draws, {refitted:,.0f} left its region and were refitted exactly, and {failed:,.0f} failed "
        "and are left out.",
        VARIANTS_NOTE,
        failure_note(replications, ["variant"]),
    ]
    cells = [cell for kind in kinds for cell in interval_cells(replications, kind)]
    return Table(f"{name}. Bootstrap intervals: {' and '.join(kinds)}, {_sizes(replications)}", cells, notes)


def _median_rmse(errors: Floats) -> float:
    return float(np.median(np.sqrt((errors**2).mean(axis=0))))


def _sizes(replications: pd.DataFrame) -> str:
    sizes = {name: sorted(replications[name].dropna().unique()) for name in ("J", "T")}
    return ", ".join(f"{name} = {' and '.join(f'{size:.0f}' for size in sizes[name])}" for name in sizes)
