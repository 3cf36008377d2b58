"""An answer by firm or by product."""

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.studies.answers import PRICES
from flexdemand.studies.solving import Solved


def by_group(solved: Solved, data: Markets, column: str) -> pd.DataFrame:
    """In percent, as the measures are: each group's mean over the affected markets that it sells in and that have an
    equilibrium. ``share`` is its part of all sales there, before the change. Entrants are left out."""
    if column not in data.table:
        return pd.DataFrame()
    products = solved.outcome.products.iloc[: len(data)]
    before, rise = products["shares_before"].to_numpy(), products["prices"].to_numpy() / data.prices - 1
    codes, ids = data.table.codes(column)
    rows = pd.DataFrame(
        {
            "affected": solved.question.affected,
            "share": data.inside_shares,
            "before": before,
            "after": products["shares"].to_numpy(),
            "staying": np.where(np.isnan(rise), 0.0, before),
            "rise": rise * before,
        }
    )
    counts = np.isin(data.layout.markets, solved.by_market[PRICES].dropna().index)
    sums = rows[counts].groupby([codes[counts], data.layout.markets[counts]]).sum()
    changes = {
        "share": sums["share"],
        "prices": sums["rise"] / sums["staying"],
        "sales": sums["after"] / sums["before"] - 1,
    }
    groups = (100 * pd.DataFrame(changes)).groupby(level=0)
    table = groups.mean().assign(markets=groups.size(), affected=sums["affected"].groupby(level=0).sum() > 0)
    return table.set_axis(pd.Index(ids[table.index], name=column)).reset_index()
