"""The Monte Carlo's tables."""

from collections.abc import Iterator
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
COLUMNS = {"α": "alpha", "β": "beta", "δ": "delta", "f": "density_error"}
SQUARED = "squared kernel"
PARAMETERS = {"alpha": "α", "beta": "β", "delta": "δ", "elasticity": "Own elasticity"}
TASTES_NOTE = (
    "The price coefficient's deviation is normal in specification I, uniform in II, and two-humped in III, where the "
    "parametric model is wrong. The sieve's base is uniform in II, and normal otherwise."
)
VARIANTS_NOTE = (
    "Printed has zero intercepts and summed differentiation instruments. Reconstructed has intercepts and pairwise "
    "instruments that were fitted to the paper's numbers. Samples differ in the demand shocks alone."
)


def table_1(precision: pd.DataFrame, squared_kernel: pd.DataFrame, characteristics: pd.DataFrame) -> Table:
    return _precision_table("Table 1", precision, characteristics, squared_kernel)


def table_g1(precision_products: pd.DataFrame, squared_kernel: pd.DataFrame, characteristics: pd.DataFrame) -> Table:
    return _precision_table("Table G.1", precision_products, characteristics, squared_kernel)


def table_g3(precision_samples: pd.DataFrame, characteristics: pd.DataFrame) -> Table:
    return _precision_table("Table G.3", precision_samples, characteristics)


def table_g4(precision_markets: pd.DataFrame, squared_kernel: pd.DataFrame, characteristics: pd.DataFrame) -> Table:
    return _precision_table("Table G.4", precision_markets, characteristics, squared_kernel)


def table_2(coverage_few: pd.DataFrame) -> Table:
    return _interval_table("Table 2", coverage_few, ["coverage"])


def table_g2(coverage_few: pd.DataFrame) -> Table:
    return _interval_table("Table G.2", coverage_few, ["length"])


def table_g5(coverage_many: pd.DataFrame, coverage_fewer: pd.DataFrame | None = None) -> Table:
    return _interval_table("Table G.5", pd.concat([coverage_many, coverage_fewer]), ["coverage", "length"])


def precision_cells(replications: pd.DataFrame, characteristics: pd.DataFrame | None = None) -> Iterator[Cell]:
    """Root mean squared errors. The panels name the number of markets if there are several.

    With the other draws of the ``characteristics``, a cell's error includes that of the one draw.
    """
    good = succeeded(replications)
    for (variant, tastes, products, markets), experiment in good.groupby(["variant", "tastes", "J", "T"], sort=False):
        panel = SPECIFICATIONS[str(tastes)] + (f", T = {markets:.0f}" if good["T"].nunique() > 1 else "")
        for row, runs in by_estimator(experiment):
            spreads = {}
            if characteristics is not None:
                same = {"variant": variant, "tastes": tastes, "J": products, "T": markets}
                spreads = design_errors(
                    runs, rows_with(characteristics, **same, **runs.iloc[0][["scale_from", "degree"]])
                )
            for column in COLUMNS:
                value, error = root_mean_square(runs, column)
                yield Cell(row, column, value, str(variant), panel, np.hypot(error, spreads.get(column, 0)), digits=4)


def by_estimator(experiment: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for (source, degree), row in ESTIMATORS.items():
        if len(runs := rows_with(experiment, scale_from=source, degree=degree)):
            yield row, runs


def rows_with(frame: pd.DataFrame, **values: Any) -> pd.DataFrame:
    return frame[np.logical_and.reduce([frame[name] == value for name, value in values.items()])]


def root_mean_square(runs: pd.DataFrame, column: str) -> tuple[float, float]:
    """One estimator's entry in a column of Table 1, with its Monte Carlo error."""
    if column == "f":
        return with_error(runs["density_error"], stacked=root_medians)
    return with_error(
        _errors(runs, column) ** 2, stacked=lambda squares: np.median(squares.mean(axis=1) ** 0.5, axis=1)
    )


def root_medians(samples: Floats) -> Floats:
    return np.sqrt(np.median(samples, axis=1))


def design_errors(runs: pd.DataFrame, draws: pd.DataFrame) -> dict[str, float]:
    """How far each root mean squared error moves from one draw of the characteristics to another.

    A draw moves the bias, whose variance across draws is the covariance of the means of two independent pairs.
    """
    if draws.empty:
        return {}
    draws = succeeded(draws).assign(density_error=lambda rows: rows["density_error"] ** 0.5)
    means = draws.groupby(["replication", "pair"])[list(COLUMNS.values())].mean().unstack("pair").dropna()
    found = {}
    for column, name in COLUMNS.items() if len(means) > 1 else ():
        errors = np.ones(1) if column == "f" else _errors(runs, column)
        slope = abs(errors.mean()) / np.sqrt((errors**2).mean())
        found[column] = float(slope * np.sqrt(max(np.cov(means[name].to_numpy().T)[0, 1], 0)))
    return found


def squared_variant(squared_kernel: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    """The samples under the squared kernel that have the sizes of ``like``'s."""
    rows = rows_with(squared_kernel, kernel="squared", **succeeded(like).iloc[0][["J", "T"]])
    return rows.dropna(axis=1, how="all").assign(variant=SQUARED)


def interval_cells(replications: pd.DataFrame, kind: str) -> Iterator[Cell]:
    """Coverage in percent, or mean lengths."""
    for (variant, degree), runs in succeeded(replications).groupby(["variant", "degree"], sort=False):
        panel = interval_panel(kind, degree)
        for name, row in PARAMETERS.items():
            for interval, values in runs.groupby("interval", sort=False)[f"{name}_{kind}"]:
                value, error = with_error(values * (100 if kind == "coverage" else 1))
                if kind == "coverage":  # which is uncertain even where every sample agrees
                    error = max(error, percentage(np.zeros(len(values)))[1])
                yield Cell(row, str(interval), value, str(variant), panel, error, digits=2 if kind == "coverage" else 4)


def interval_panel(kind: str, degree: Any) -> str:
    return f"{kind.capitalize()}, " + (f"sieve, d = {degree:.0f}" if degree else "parametric")


def _precision_table(
    name: str, replications: pd.DataFrame, characteristics: pd.DataFrame, squared_kernel: pd.DataFrame | None = None
) -> Table:
    cells = list(precision_cells(replications, characteristics))
    notes = [
        TASTES_NOTE,
        "α is the mean price coefficient and β that of x. δ is the median of the product intercepts' errors. f is the "
        "root of the median of E[(estimated − true density)²] under the true density. With the estimated scale and "
        "d = 2, the paper's start is a stationary point, so that row mostly repeats the parametric one.",
        VARIANTS_NOTE,
        "In specification III, ± includes the effect of the one draw of characteristics and costs, from "
        f"{characteristics['replication'].nunique()} other draws. In I and II the model is right, so that draw "
        "causes next to no bias.",
        failure_note(replications, ["variant", "tastes", "markets"]),
    ]
    if squared_kernel is not None:
        squared = squared_variant(squared_kernel, replications)
        cells += precision_cells(squared)
        notes.append(
            "The squared kernel is that of equation (9) and Appendix E, on the printed design; the other variants have "
            f"the plain one of Section 4 and Appendix F.2. It has {failure_note(squared, ['tastes'])}"
        )
    return Table(f"{name}. Root mean squared errors, {_sizes(replications)}", cells, notes)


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
        "± leaves out the effect of the one draw of characteristics and costs.",
        " ".join(
            f"{str(variant).capitalize()}: {failure_note(rows)}" for variant, rows in replications.groupby("variant")
        ),
    ]
    cells = [cell for kind in kinds for cell in interval_cells(replications, kind)]
    return Table(f"{name}. Bootstrap intervals: {' and '.join(kinds)}, {_sizes(replications)}", cells, notes)


def _errors(runs: pd.DataFrame, column: str) -> Floats:
    if column == "δ":
        return runs.filter(like="delta_error").dropna(axis=1).to_numpy(float)
    return runs[[COLUMNS[column]]].to_numpy(float) - {"α": ALPHA, "β": BETA}[column]


def _sizes(replications: pd.DataFrame) -> str:
    sizes = {name: sorted(replications[name].dropna().unique()) for name in ("J", "T")}
    return ", ".join(f"{name} = {' and '.join(f'{size:.0f}' for size in sizes[name])}" for name in sizes)
