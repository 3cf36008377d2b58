"""The diagnostic of Theorem 3 and of the median market: our numbers by quadrature, and by simulation."""

from collections.abc import Iterator, Mapping

import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.papers.outside_share.median_market import ELASTICITIES
from flexdemand.replication.diagnostics import diagnostic
from flexdemand.replication.published import Published, address
from flexdemand.replication.summaries import failure_note, succeeded

# By the estimates' column: its heading here, and the address of its published number.
THEOREM = {
    name: (label, address("theorem_3", "", "Main rule", label))
    for name, label in (("minimiser", "Minimiser s₀"), ("minimum", "Minimum F"))
}
SLOPES = {
    name: (name, address("section_2_4", "Elasticities in the median market", name, "True")) for name in ELASTICITIES
}
MEDIANS = {
    f"{name}{good}": (f"{row}, good {good}", address("section_2_4", "The median market", row, f"Good {good}"))
    for name, row in (("share", "Inside share"), ("price", "Price"))
    for good in (1, 2)
}
PERCENTILES = {"10th percentile": 0.1, "median": 0.5, "90th percentile": 0.9}


def why_simulated(
    simulation_error: pd.DataFrame, counterexample: pd.DataFrame, median_market: pd.DataFrame, published: Published
) -> Table:
    runs = dict(list(succeeded(simulation_error).groupby("experiment")))
    shift, market = runs["shift"].iloc[0], median_market.iloc[0]

    def spread(experiment: str, label: str, keys: list[str]) -> Iterator[tuple[str, pd.Series]]:
        for key, rows in runs[experiment].groupby(keys, sort=False):
            for name, level in PERCENTILES.items():
                yield f"{label.format(*key)}: {name}", rows.quantile(level, numeric_only=True)

    theorem = {
        "Quadrature": counterexample.iloc[0],
        f"Good 2's mean shock off by {shift['shift']:g}".replace("-", "−"): shift,
    }
    theorem |= dict(spread("theorem_3", "{:,.0f} {} draws", ["size", "draws"]))
    slopes = {"Quadrature": market, **dict(spread("elasticities", "{:,.0f} draws", ["size"]))}
    medians = {"The population": market, **dict(spread("medians", "{:,.0f} markets", ["size"]))}
    cells = [
        *_panel("Theorem 3", THEOREM, theorem, published),
        *_panel("The median market's true elasticities", SLOPES, slopes, published),
        *_panel("The median market", MEDIANS, medians, published),
    ]
    notes = [
        "The paper does not say how it integrates, nor how many markets it simulates. With random taste draws, Theorem "
        "3's F depends on whether making and inverting the shares use shared or separate draws. Separate ones leave an "
        "error in good 2's mean shock, and one such error gives both published numbers. F stays positive in any case.",
        f"Percentiles are over {failure_note(simulation_error.dropna(subset='size'), ['experiment', 'size'])}",
    ]
    return diagnostic(
        "simulation error in Theorem 3 and the median market", cells, ["the error of the mean shock"], notes
    )


def _panel(
    panel: str, columns: Mapping[str, tuple[str, str]], rows: Mapping[str, pd.Series], published: Published
) -> Iterator[Cell]:
    for name, (column, about) in columns.items():
        yield published.cell(about, "Published", column, panel)
        yield from (Cell(row, column, values[name], panel=panel, digits=4, about=about) for row, values in rows.items())
