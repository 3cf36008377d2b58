"""Each model's implied margins, beside the observed ones."""

from collections.abc import Sequence

import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.display.tables import Cell, Table
from flexdemand.studies.columns import observed_margins
from flexdemand.studies.results import Fitted

SHOWN_FIRMS = 8
ALL, OBSERVED = "All products", "Observed"


def margins_table(data: Markets, column: str, models: Sequence[Fitted]) -> Table:
    """Medians over the products whose margin is observed, for all and for the largest firms."""
    keys = ["market_ids", "product_ids"]
    rows = data.ids().astype(str).assign(observed=observed_margins(data, column), sales=data.inside_shares)
    rows["firm"] = data.table.frame["firm_ids"].astype(str) if "firm_ids" in data.table else ""
    rows = rows.dropna(subset="observed").set_index(keys)
    columns = {f"{OBSERVED} ": rows["observed"]}  # the space keeps it apart from a model of that name
    for model in models:
        if "lerner" in (markups := model.table("markups")):
            columns[model.name] = markups.astype(dict.fromkeys(keys, str)).set_index(keys)["lerner"].reindex(rows.index)
    margins = 100 * pd.DataFrame(columns)
    firms = rows.groupby("firm")["sales"].sum().nlargest(SHOWN_FIRMS).index
    medians = {f"{ALL} ": margins.median()} | {firm: margins[rows["firm"] == firm].median() for firm in firms if firm}
    cells = [Cell(row, str(name), value, digits=1) for row, found in medians.items() for name, value in found.items()]
    note = (
        f"Price less marginal cost, in percent of price: medians over the {len(rows):,} rows that have {column!r}. "
        "A model whose margins are too high makes demand too flat, and overstates a merger's effect. Accounting "
        "margins may differ from economic ones, as a retailer's do from a manufacturer's."
    )
    return Table("Implied and observed margins", cells, [note])
