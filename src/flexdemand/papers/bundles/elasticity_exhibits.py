"""Cereal with milk: elasticities by group (Tables 4–7 and 11–14), and a heat map of them."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import SymLogNorm

from flexdemand.display.figures import Chart, new_figure, plain
from flexdemand.display.tables import Cell, Table, number
from flexdemand.replication.summaries import convergence_note

MODELS = {"full": "full model", "model_2": "Model II"}
GROUPINGS = {
    "content": "grain type and fat content",
    "flavour": "flavours",
    "fortification": "fortification and flavours",
    "producer": "producers",
}
ORDER = ["uni-grain", "multi-grain", "granola", "skimmed", "low fat", "whole fat", "unflavoured", "unfortified"]


def with_truth(elasticities: pd.DataFrame, true_elasticities: pd.DataFrame) -> pd.DataFrame:
    return elasticities.merge(true_elasticities, how="left", on=["by", "group", "with_respect_to"])


def _matrices(elasticities: pd.DataFrame, true_elasticities: pd.DataFrame, model: str, by: str) -> Any:
    """Square tables of the ``estimate``, ``std_error`` and ``truth``, in the paper's order: cereals first."""

    def position(group: str) -> tuple[bool, int, str]:
        level = group.partition(", ")[2]
        return group.startswith("Milk"), ORDER.index(level) if level in ORDER else len(ORDER), level

    rows = with_truth(elasticities, true_elasticities)
    rows = rows[(rows["model"] == model) & (rows["by"] == by)]
    groups = sorted(rows["group"].unique(), key=position)
    return {
        name: rows.pivot(index="group", columns="with_respect_to", values=name).loc[groups, groups]
        for name in ("estimate", "std_error", "truth")
    }


def _table(label: int, model: str, by: str, elasticities: pd.DataFrame, true_elasticities: pd.DataFrame) -> Table:
    found, cells = _matrices(elasticities, true_elasticities, model, by), []
    for row in found["estimate"].index:
        for column in found["estimate"].columns:
            value, error, truth = (float(found[name].loc[row, column]) for name in ("estimate", "std_error", "truth"))
            text = "." if np.isnan(value) else ""
            cells.append(Cell(row, column, value, std_error=error, truth=truth, digits=3, text=text))
    run = elasticities[elasticities["model"] == model].iloc[0]
    notes = [
        "The percent change in the row group's sales when all prices of the column group rise by 1%, averaged over "
        "the markets that have both." + (" A dot means that none has." if any(cell.text for cell in cells) else ""),
        f"Errors are from a parametric bootstrap with {run['draws']} draws; {run['failures']} failed. Each σ is "
        "drawn through its square. Parameters without a standard error in Table 3 are held at their estimates.",
        convergence_note([] if run["converged"] else [MODELS[model]]),
    ]
    title = f"Table {label}: Average own- and cross-price elasticities ({MODELS[model]}), {GROUPINGS[by]}"
    return Table(title, cells, notes, stand_in=not true_elasticities.empty)


table_4, table_5, table_6, table_7 = (partial(_table, 4 + n, "full", by) for n, by in enumerate(GROUPINGS))
table_11, table_12, table_13, table_14 = (partial(_table, 11 + n, "model_2", by) for n, by in enumerate(GROUPINGS))


def heat_map(elasticities: pd.DataFrame, true_elasticities: pd.DataFrame) -> Chart:
    """How each group's sales respond to the others' prices, under each model and the truth."""
    panels = [("Full model", "full", "estimate"), ("Model II", "model_2", "estimate")]
    if not true_elasticities.empty:
        panels.insert(0, ("Truth", "full", "truth"))
    groupings = ["content", "flavour", "producer"]
    figure, axes = new_figure(len(groupings), len(panels), height=7.6, sharex="row", sharey="row")
    norm = SymLogNorm(0.01, vmin=-1.5, vmax=1.5)
    for row, by in zip(axes, groupings, strict=True):
        for axis, (title, model, name) in zip(row, panels, strict=True):
            matrix = _matrices(elasticities, true_elasticities, model, by)[name]
            values = np.where(np.eye(len(matrix)), np.nan, matrix.to_numpy())
            image = axis.imshow(values, cmap="RdBu_r", norm=norm, aspect="auto")
            for (j, k), value in np.ndenumerate(values):
                if np.isfinite(value):
                    text = number(value, 2) if len(values) < 7 else "−" if value < 0 else "+"
                    ink = "white" if abs(value) > 0.12 else "black"
                    axis.text(k, j, text, ha="center", va="center", fontsize=5, color=ink)
            labels = [plain(group.replace("RTE cereals", "Cereal")) for group in matrix.index]
            axis.set_xticks(range(len(labels)), labels, rotation=40, ha="right", rotation_mode="anchor", fontsize=6)
            axis.set_yticks(range(len(labels)), labels, fontsize=6)
            edge = sum(not label.startswith("Milk") for label in labels) - 0.5
            axis.axhline(edge, color="black", linewidth=0.6)
            axis.axvline(edge, color="black", linewidth=0.6)
            axis.set_title(title if by == groupings[0] else "")
    figure.supxlabel("Group whose prices rise by 1%", fontsize=9)
    figure.supylabel("Group whose sales respond", fontsize=9)
    ticks = [-1, -0.1, -0.01, 0, 0.01, 0.1, 1]
    bar = figure.colorbar(image, ax=axes, location="top", shrink=0.7, aspect=40)
    bar.set_ticks(ticks, labels=[f"{tick:g}".replace("-", "−") for tick in ticks])
    bar.set_label("Cross elasticity (negative for complements)")
    notes = [
        "Not in the paper. The diagonal, and pairs never sold together, are blank. Colours are logarithmic, and the "
        "producers' cells show only the sign."
    ]
    return Chart("Cross-price elasticities of cereal and milk", figure, notes=notes, stand_in=len(panels) == 3)
