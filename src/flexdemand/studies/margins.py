"""Each model's implied margins, beside the observed ones."""

from collections.abc import Sequence

import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.display.tables import Cell, Table
from flexdemand.studies.columns import observed_margins
from flexdemand.studies.results import Fitted
from flexdemand.studies.verdict import OBSERVED

SHOWN_FIRMS = 8


def median_margins(data: Markets, column: str, models: Sequence[Fitted]) -> pd.DataFrame:
    """In percent, observed and by model, over the rows whose margin is observed: all first, then the largest firms'."""
    keys = ["market_ids", "product_ids"]
    rows = data.ids().astype(str).assign(observed=observed_margins(data, column), sales=data.inside_shares)
    rows["firm"] = data.table.frame["firm_ids"].astype(str) if "firm_ids" in data.table else ""
    rows = rows.dropna(subset="observed").set_index(keys)
    columns = {OBSERVED: rows["observed"]}
    for model in models:
        if "lerner" in (markups := model.table("markups")):
            columns[model.name] = markups.astype(dict.fromkeys(keys, str)).set_index(keys)["lerner"].reindex(rows.index)
    margins = 100 * pd.DataFrame(columns)
    firms = rows.groupby("firm")["sales"].sum().nlargest(SHOWN_FIRMS).index
    by_firm = {firm: margins[rows["firm"] == firm].median() for firm in firms if firm}
    return pd.DataFrame({f"All {len(rows):,} observed rows": margins.median()} | by_firm).T


def margins_table(medians: pd.DataFrame) -> Table:
    cells = [
        Cell(str(row), str(name), value, digits=1) for row, found in medians.iterrows() for name, value in found.items()
    ]
    note = (
        "Medians of price less marginal cost, in percent of price. A model whose margins are too high makes demand too "
        "flat, and overstates a merger's effect. But accounting margins may differ from economic ones, and a "
        "retailer's from a manufacturer's."
    )
    return Table("Implied and observed margins", cells, [note])
