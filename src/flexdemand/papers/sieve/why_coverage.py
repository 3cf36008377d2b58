"""A diagnostic of Tables 2, G.2 and G.5: one sample bootstrapped many times, other designs, and the lengths."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from flexdemand.arrays import Floats
from flexdemand.display.tables import Cell, Table
from flexdemand.papers.sieve.coverage import INTERVALS
from flexdemand.papers.sieve.tables import ESTIMATORS, PARAMETERS, interval_cells, interval_panel, rows_with
from flexdemand.replication.diagnostics import diagnostic
from flexdemand.replication.published import Published, address
from flexdemand.replication.summaries import failure_note, succeeded, with_error

EXTREME = 2.5  # points from 0 or 100
USUAL, WIDTH = "[2.5, 97.5]", 2 * 1.96


def one_sample(
    one_sample: pd.DataFrame,
    open_coverage: pd.DataFrame,
    coverage_few: pd.DataFrame,
    coverage_many: pd.DataFrame,
    precision_samples: pd.DataFrame,
    published: Published,
) -> Table:
    good = succeeded(one_sample)
    cells: list[Cell] = []
    draws, pool, repeats = good.iloc[0][["draws", "pool", "repeats"]].astype(int)
    tables = dict(zip(sorted(good["T"].unique()), ("table_2", "table_g5"), strict=False))
    for markets, table in tables.items():
        cells += _typical(rows_with(good, T=markets), table, published)
    fits = [cell for markets, table in tables.items() for cell in _fitted(table, markets, draws, published)]
    cells += fits
    for cell in interval_cells(open_coverage, "coverage"):
        about, row = address("table_2", cell.panel, cell.row, cell.column), _row(cell.panel, cell.row)
        panel = f"New samples of {open_coverage['T'].max():.0f} markets, with {cell.variant}"
        cells.append(replace(cell, variant="printed", panel=panel, row=row, digits=1, about=about))
    for intervals, table in ((coverage_few, "table_g2"), (coverage_many, "table_g5")):
        cells += _lengths(rows_with(succeeded(intervals), variant="printed"), precision_samples, table, published)

    new = pd.concat([succeeded(coverage_few), succeeded(coverage_many)]).query("variant == 'printed'")
    columns, paper = ["alpha_coverage", "beta_coverage"], published.frame
    theirs = paper[paper["panel"].str.startswith("Coverage") & paper["row"].isin(["α", "β"])][["value"]]
    shares = [
        np.mean(np.abs(rates.to_numpy() - 50) >= 50 - EXTREME)
        for rates in (theirs, 100 * good[columns], 100 * new.groupby(["T", "degree", "interval"])[columns].mean())
    ]
    notes = [
        "Coverage in percent. The paper repeats the construction of an interval 500 times, and does not say whether "
        "the sample changes. If it does not, an interval holds the truth almost always or almost never. Of the rates "
        f"for α and β, {shares[0]:.0%} of the published ones are within {EXTREME:g} points of 0 or 100, as are "
        f"{shares[1]:.0%} of those on one sample, and {shares[2]:.0%} of ours over new samples.",
        f"One sample: {repeats} intervals on the printed design, each from {draws} of the sample's {pool:,} draws. The "
        f"cell is the median over samples. A replication is a sample: {failure_note(one_sample, ['T'])}",
        "The fits take each published row of α or β that is not all 0 or all 100, and fit one number to its three. For "
        "one sample it is the chance that a draw falls below the truth, and for new samples the bias of a normal "
        "estimate with a right standard error.",
        f"The other designs have {failure_note(open_coverage, ['variant'])}",
        f"A valid 95% interval is about {WIDTH:g} standard deviations long, and so at most {WIDTH:g} root mean squared "
        "errors. The last panel sets our lengths against the spread of our estimates in Table G.3, which needs no "
        "bootstrap, and the published lengths against the published Table G.3.",
    ]
    fitted = [f"the row {row}" for row in dict.fromkeys(cell.row for cell in fits)]
    return diagnostic("coverage on one sample, and the intervals' lengths", cells, fitted, notes)


def coverage_on_one_sample(below: Floats, draws: int, lower: float, upper: float) -> Floats:
    """The chance that percentiles of the draws enclose the truth, if each falls below it with the chance ``below``."""

    def at_most(percentile: float) -> Floats:
        """That this percentile is at most the truth. Between two order statistics, the chance is interpolated."""
        rank, part = divmod((draws - 1) * percentile / 100, 1)
        return (1 - part) * special.bdtrc(int(rank), draws, below) + part * special.bdtrc(int(rank) + 1, draws, below)

    return at_most(lower) - at_most(upper)


def _typical(samples: pd.DataFrame, table: str, published: Published) -> Iterator[Cell]:
    panel = f"One sample of {samples['T'].max():.0f} markets"
    for (degree, interval), runs in samples.groupby(["degree", "interval"], sort=False):
        for name, symbol in PARAMETERS.items():
            source = interval_panel("coverage", degree)
            about, row = address(table, source, symbol, str(interval)), _row(source, symbol)
            value, error = with_error(100 * runs[f"{name}_coverage"], stacked=partial(np.median, axis=1))
            yield published.cell(about, row, f"{interval}, published", panel)
            yield Cell(row, f"{interval}, one sample", value, panel=panel, mc_error=error, digits=1, about=about)


def _fitted(table: str, markets: float, draws: int, published: Published) -> Iterator[Cell]:
    bias, panel = np.linspace(-5, 5, 4001), "Fits to the published rows"
    ends = special.ndtri(np.array(list(INTERVALS.values())) / 100)
    models = {
        "one sample": np.array(
            [coverage_on_one_sample(special.ndtr(bias), draws, *each) for each in INTERVALS.values()]
        ),
        "new samples": special.ndtr(ends[:, 1:] - bias) - special.ndtr(ends[:, :1] - bias),
    }
    for source, symbol in ((interval_panel("coverage", degree), symbol) for degree in (0, 2, 3) for symbol in "αβ"):
        abouts = {interval: address(table, source, symbol, interval) for interval in INTERVALS}
        theirs = np.array([published.value(about) for about in abouts.values()])
        if not np.ptp(theirs) > 0:
            continue
        row = f"T = {markets:.0f}. {_row(source, symbol)}"
        yield from (published.cell(about, row, f"{name}, published", panel) for name, about in abouts.items())
        for model, rates in models.items():
            best = 100 * rates[:, ((100 * rates.T - theirs) ** 2).sum(axis=1).argmin()]
            for (name, about), rate in zip(abouts.items(), best, strict=True):
                yield Cell(row, f"{name}, {model}", rate, panel=panel, digits=1, about=about * (model == "one sample"))


def _lengths(intervals: pd.DataFrame, estimates: pd.DataFrame, table: str, published: Published) -> Iterator[Cell]:
    markets, panel = intervals["T"].max(), "Lengths of 95% intervals"
    for degree, name in ((degree, name) for degree in (2, 3) for name in ("alpha", "beta")):
        source, symbol = interval_panel("length", degree), PARAMETERS[name]
        runs = rows_with(succeeded(estimates), variant="printed", T=markets, scale_from="estimate", degree=degree)
        errors = address("table_g3", f"Specification III, T = {markets:.0f}", ESTIMATORS["estimate", degree], symbol)
        values = {
            "Ours": rows_with(intervals, degree=degree, interval=USUAL)[f"{name}_length"].mean(),
            f"{WIDTH:g} × our deviation": WIDTH * runs[name].std(),
            "Published": published.value(address(table, source, symbol, USUAL)),
            f"{WIDTH:g} × the published error": WIDTH * published.value(errors),
        }
        row = f"T = {markets:.0f}. {_row(source, symbol)}"
        yield from (Cell(row, column, value, panel=panel, digits=4) for column, value in values.items())


def _row(panel: str, symbol: str) -> str:
    return f"{panel.partition(', ')[2].capitalize()}: {symbol}"
