"""The exhibit: each setting's coverage, length and error under each truth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from flexdemand.coverage import market_size, nonparametric, sieve
from flexdemand.display.markup import latex, markdown
from flexdemand.display.pages import render
from flexdemand.display.tables import Cell, Table
from flexdemand.files import write_text
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import read_frame

METHODS = {
    "sieve": (
        "The sieve",
        sieve.TRUTHS,
        "Degree 3, on 6 products in 200 markets unless said otherwise. Released: the base as wide as the parametric "
        "fit. Recommended: Sieve(scale_factor=0.5). Each has the intervals of delta_method and, under some truths, "
        "of bootstrap. The elasticity is the mean own elasticity, and the merger the merging firms' mean price rise.",
    ),
    "nonparametric": (
        "Nonparametric demand",
        nonparametric.TRUTHS,
        "Released: the default fit. Recommended: shrinkage=True. Each has its bootstrap's interval. Logit: a plain "
        "logit with the delta method, for comparison. The elasticity and the merger's price rise are medians over "
        "markets.",
    ),
    "market_size": (
        "An unknown market size",
        market_size.TRUTHS,
        "The user allows for sizes from half to twice the assumed one. Released: the projection of fit_bounds, each "
        "market with its own size. Recommended: the union of over_market_sizes' intervals, with one factor for all "
        "markets, as is true here. Size trusted: the usual interval. A range has no estimate, and so no RMSE.",
    ),
}
NOTE = (
    "Simulated data. Covers: the percentage of all samples whose nominal 95% interval holds the truth; a sample with "
    "no interval counts as a miss. Length (the median) and RMSE are in percent of the truth, over the samples that did "
    "not fail. Unsolved: the percentage of the merger's markets with no equilibrium, which its answer leaves out."
)


def coverage_table(rows: pd.DataFrame, method: str) -> Table:
    title, truths, description = METHODS[method]
    rows = rows[rows["method"] == method]
    cells: list[Cell] = []
    for name, own in rows.groupby("design", sort=False):
        for setting, results in own.groupby("setting", sort=False):
            cells += _cells(results, str(setting), f"{name}: {truths[str(name)]}")
    notes, panels = [description, NOTE], [cell.panel for cell in cells]
    for draws in sorted(set(rows["draws"].astype(int)) - {0}):
        notes.append(
            f"Each bootstrap has {draws} draws. With so few, a percentile interval can cover only about "
            f"{0.95 * (draws - 1) / (draws + 1):.0%}; a shrunk fit's interval is not of that kind."
        )
    if lost := int(rows["setting"].isna().sum()):
        notes.append(f"{lost} more samples could not be simulated.")
    cells.sort(key=lambda cell: (panels.index(cell.panel), cell.row))
    return Table(f"{title}: do our intervals cover?", cells, notes)


def write_exhibit(job: Job) -> None:
    rows = pd.concat(map(read_frame, job.input.estimates), ignore_index=True)
    rows["method"] = rows["method"].replace(["shrunk", "unshrunk"], "nonparametric")
    tables = {method: coverage_table(rows, method) for method in METHODS if (rows["method"] == method).any()}
    for path, markup in ((job.output.markdown, markdown), (job.output.latex, latex)):
        write_text(path, "\n".join(map(markup, tables.values())))
    write_text(job.output.page, render("coverage.html", tables=list(tables.values())))


def _cells(results: pd.DataFrame, setting: str, panel: str) -> Iterator[Cell]:
    count = results["replication"].nunique()
    for quantity, own in results.groupby("quantity", sort=False):
        row, done = f"{str(quantity).capitalize()}; {setting}", own[own["failure"] == ""]
        covers = ((done["lower"] <= done["truth"]) & (done["truth"] <= done["upper"])).sum() / count
        errors, lengths = done["estimate"] / done["truth"] - 1, (done["upper"] - done["lower"]) / done["truth"].abs()
        error = 100 * np.sqrt(covers * (1 - covers) / count)
        yield Cell(row, "Covers, %", 100 * covers, panel=panel, mc_error=error, digits=0)
        numbers = {"Length, %": lengths.median(), "RMSE, %": np.sqrt((errors**2).mean())}
        if quantity == "merger":
            numbers["Unsolved, %"] = own["unsolved"].mean()
        yield from (Cell(row, name, 100 * value, panel=panel, digits=1) for name, value in numbers.items())
        yield Cell(row, "Failed", panel=panel, text=f"{count - len(done)} of {count}")
