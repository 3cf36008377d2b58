"""A diagnostic of Tables G.2 and G.5: the intervals' lengths if each draw simulates new consumers."""

from functools import partial

import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.papers.sieve.tables import PARAMETERS, interval_panel
from flexdemand.replication.diagnostics import diagnostic
from flexdemand.replication.published import Published, address
from flexdemand.replication.summaries import failure_note, succeeded


def new_consumers(simulated_consumers: pd.DataFrame, published: Published) -> Table:
    runs, cells = succeeded(simulated_consumers), []
    for run in runs.to_dict("records"):
        table = "table_g2" if run["T"] == simulated_consumers["T"].min() else "table_g5"
        symbol, interval = PARAMETERS[run["parameter"]], run["interval"]
        about = address(table, interval_panel("length", run["degree"]), symbol, interval)
        panel, row = f"T = {run['T']:.0f}, {run['variant']} design", f"d = {run['degree']:.0f}: {symbol}"
        cell = partial(Cell, row, panel=panel, digits=4)
        cells += [
            published.cell(about, row, f"{interval}, published", panel),
            cell(f"{interval}, quadrature", run["usual"]),
            cell(f"{interval}, new consumers", run["length"], mc_error=run["mc_error"], about=about),
        ]
    draws, consumers = runs.iloc[0][["draws", "consumers"]].astype(int)
    bootstraps = runs.drop_duplicates(["variant", "T", "degree"])
    notes = [
        "With four times the markets, the published intervals for β halve, as sampling error does, but those for α and "
        "δ shorten by less than a quarter. So their draws seem to hold noise that more markets do not reduce. The "
        "paper does not say how it integrates over tastes, and simulated consumers are one source of such noise.",
        f"Each design has one sample and {draws} draws. A draw with new consumers is the usual one, plus the shift in "
        f"the sample's estimate when {consumers:,} new normal consumers, the same in every market, replace the "
        "quadrature at the same scale. Fewer consumers give longer intervals, so the sizes are fitted. What is not "
        "fitted is which rows lengthen, and how little they depend on T.",
        f"± comes from resampling the draws. Of {bootstraps['draws'].sum():,.0f} draws, "
        f"{bootstraps['failed_draws'].sum():,.0f} failed. A replication is a sample: "
        f"{failure_note(simulated_consumers, ['variant', 'T'])}",
    ]
    fitted = ["the number of consumers", "keeping the scale when they change"]
    return diagnostic("the intervals' lengths with simulated consumers", cells, fitted, notes)
