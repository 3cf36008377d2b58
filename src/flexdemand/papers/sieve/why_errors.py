"""Diagnostics of Tables 1, G.1, G.3 and G.4: what the open choices do to the errors, and the density's column."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from flexdemand.arrays import Floats
from flexdemand.display.tables import Cell, Table
from flexdemand.papers.sieve.tables import (
    ESTIMATORS,
    SPECIFICATIONS,
    by_estimator,
    root_mean_square,
    root_medians,
    rows_with,
)
from flexdemand.papers.sieve.truth import TASTES, fitted_density
from flexdemand.replication.diagnostics import diagnostic
from flexdemand.replication.published import Published, address
from flexdemand.replication.summaries import failure_note, succeeded, with_error

SHORT = dict(zip(ESTIMATORS.values(), ["Parametric", "σ̂, d = 2", "σ̂, d = 3", "σ₀, d = 2", "σ₀, d = 3"], strict=True))
KEY = "σ̂ is the estimated scale and σ₀ the true one."
REACH, DENSITY_SAMPLES = 1.5, 100


def open_choices(open_choices: pd.DataFrame, squared_kernel: pd.DataFrame, published: Published) -> Table:
    right = squared_kernel[squared_kernel["tastes"] != "mixture"]
    cells = []
    for frame in (open_choices, right.assign(variant="printed design")):
        for panel, about, experiment in _experiments(succeeded(frame)):
            columns = {f"{name}: {short}": (row, name) for name in "αδ" for row, short in SHORT.items()}
            cells += [published.cell(about(*key), "Published", column, panel) for column, key in columns.items()]
            for (variant, kernel), runs in experiment.groupby(["variant", "kernel"], sort=False):
                label = "The search left at its start" if kernel == "start" else f"{variant}, {kernel} kernel"
                if kernel == "start":  # which stands for the true scale at either degree
                    runs = pd.concat([runs.assign(degree=degree) for degree in (2, 3)])
                for row, each in by_estimator(runs):
                    for name in "αδ" if (kernel, row) != ("squared", "Parametric") else "":
                        value, error = root_mean_square(each, name)
                        column, place = f"{name}: {SHORT[row]}", {"panel": panel, "about": about(row, name)}
                        cells.append(
                            Cell(label[0].upper() + label[1:], column, value, mc_error=error, digits=3, **place)
                        )
    notes = [
        "Root mean squared errors of α and δ. The paper gives neither its intercepts nor the list of its instruments, "
        f"and writes the sieve's kernel in two ways. {KEY} Every row's instruments also have x and the cost shifter z.",
        "With the true scale in specifications I and II, the paper's search starts at the true density. The last row "
        "shows the errors of a search that does not move from there.",
        f"Specification III has {failure_note(open_choices, ['variant', 'J', 'T'])} I and II have "
        f"{failure_note(right, ['tastes', 'J'])}",
    ]
    return diagnostic("the errors under other readings of the paper", cells, [], notes)


def density(precision_samples: pd.DataFrame, precision_products: pd.DataFrame, published: Published) -> Table:
    runs = succeeded(pd.concat([precision_samples, precision_products]))
    runs = rows_with(runs[runs["replication"] < DENSITY_SAMPLES], variant="printed", tastes="mixture")
    points, truth = np.linspace(-3.5, 3.5, 701), TASTES["mixture"]
    true = truth.density(points)

    def distances(each: pd.DataFrame, weights: Floats) -> Floats:
        values = each[["scale", "c0", "c1", "c2", "c3"]].to_numpy(float)
        fitted = np.array([fitted_density("normal", max(row[0], 0.01), row[1:], points) for row in values])
        return np.average((fitted - true) ** 2, axis=1, weights=weights)

    def of_normal(scale: float) -> float:
        return float(
            np.sqrt(np.average((fitted_density("normal", scale, np.ones(1), points) - true) ** 2, weights=true))
        )

    least, cells = optimize.minimize_scalar(of_normal, bounds=(0.1, 10)).fun, []
    measures = {"The stated measure": true, f"Unweighted over ±{REACH:g}": 1.0 * (np.abs(points) <= REACH)}
    for panel, about, experiment in _experiments(runs):
        for row, each in by_estimator(experiment):
            cells.append(published.cell(about(row, "f"), "Published", SHORT[row], panel))
            for label, weights in measures.items():
                value, error = with_error(distances(each, weights), stacked=root_medians)
                cells.append(
                    Cell(label, SHORT[row], value, panel=panel, mc_error=error, digits=4, about=about(row, "f"))
                )
        cells.append(Cell("The least of any centred normal density", "Parametric", least, panel=panel, digits=4))
    notes = [
        "The stated measure weights the density's squared error by the true density. The parametric estimate is a "
        "normal density, and the published errors are below the least that any can have, so the column holds another "
        f"measure. {KEY} These are the printed variant's first {DENSITY_SAMPLES} samples.",
        "The unweighted mean is the nearest of some two thousand measures that we tried. It does not give the "
        "published errors of specification I, so it shows only that another measure can account for such a gap.",
    ]
    return diagnostic("the measure of the density's error", cells, ["no weights", "the range"], notes)


def _experiments(runs: pd.DataFrame) -> Iterator[tuple[str, Any, pd.DataFrame]]:
    """Each experiment's heading, the addresses of its published numbers by row and column, and its rows."""
    fewest = runs[["J", "T"]].min()
    for (tastes, products, markets), experiment in runs.groupby(["tastes", "J", "T"], sort=False):
        panel = SPECIFICATIONS[str(tastes)]
        table = "table_g1" if products != fewest["J"] else "table_g4" if markets != fewest["T"] else "table_1"
        places = [(table, panel), *[("table_g3", f"{panel}, T = {markets:.0f}")] * (table != "table_g1")]
        yield f"{panel}, J = {products:.0f}, T = {markets:.0f}", partial(_about, places), experiment


def _about(places: list[tuple[str, str]], row: str, column: str) -> str:
    return "\n".join(address(*place, row, column) for place in places)
