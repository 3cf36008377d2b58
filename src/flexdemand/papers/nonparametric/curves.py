"""The curves of Figures 1 to 3, from all the estimates that bear on them, and how they are drawn."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from flexdemand.display.figures import colour, look
from flexdemand.display.tables import Cell
from flexdemand.replication.published import Published, address

LOOKS = {"NPD": "nonparametric", "BLP": "mixed_logit"}
MARKS: dict[str, Any] = {"linestyle": "", "markersize": 3.5, "markeredgecolor": "black", "markeredgewidth": 0.4}
ENDS = ("lower", "upper")


def with_market_level(curves: pd.DataFrame, market_level: pd.DataFrame, exhibit: str) -> pd.DataFrame:
    """A figure's replications, with the BLP of the variant ``reconstructed`` on market-level instruments."""
    kept = curves[(curves["variant"] != "reconstructed") | (curves["estimator"] != "BLP")]
    added = market_level[market_level["exhibit"] == exhibit].assign(variant="reconstructed")
    return pd.concat([kept, added[curves.columns.intersection(added.columns)]], ignore_index=True)


def band_cells(band: pd.DataFrame, name: str, column: str, panel: str) -> list[Cell]:
    rows = band[["variant", "price", name, f"{name}_error"]].itertuples(index=False)
    return [Cell(f"p = {price:.2f}", column, value, variant, panel, error) for variant, price, value, error in rows]


def published_curve(published: Published, exhibit: str, panel: str, column: str, prices: pd.Series) -> pd.Series:
    """By price, where the paper has a point."""
    values = [published.value(address(exhibit, panel, f"p = {price:.2f}", column)) for price in prices]
    return pd.Series(values, prices.to_numpy()).dropna()


def draw_band(axis: Axes, band: pd.DataFrame, estimator: str, label: str) -> None:
    shade, hatch = colour(LOOKS[estimator]), None if estimator == "NPD" else "////"
    axis.fill_between(
        band["price"], band["lower"], band["upper"], color=shade, alpha=0.3, hatch=hatch, linewidth=0, label=label
    )


def draw_panel(axis: Axes, bands: pd.DataFrame, published: Published, exhibit: str, panel: str) -> None:
    """One elasticity's truth and bands, with the published points over them."""
    for estimator, band in bands.groupby("estimator", sort=False):
        draw_band(axis, band, str(estimator), f"{estimator}, ours")
        for end in ENDS:
            axis.plot(band["price"], band[end], linewidth=0.8, **look(LOOKS[str(estimator)]))
            theirs = published_curve(published, exhibit, panel, f"{estimator} {end}", band["price"])
            label = f"{estimator}, published" * (end == "lower")
            axis.plot(theirs, label=label, zorder=3, **look(LOOKS[str(estimator)], marker=True) | MARKS)
    axis.plot(band["price"], band["truth"], label="Truth, ours", linewidth=1.2, **look("truth"))
    theirs = published_curve(published, exhibit, panel, "True", band["price"])
    axis.plot(theirs, "x", color="black", markersize=4, label="Truth, published", zorder=4)
    axis.set(xlabel="Price of good 1", ylabel=f"{panel}-price elasticity")
