"""Elasticities between groups of products."""

import numpy as np
import pandas as pd

from flexdemand.arrays import matvec
from flexdemand.errors import InputError
from flexdemand.estimators.fit import Fit


def group_elasticities(fit: Fit, *by: str) -> pd.DataFrame:
    if not by or not all(isinstance(column, str) for column in by):
        raise InputError("Name the columns that define the groups, as in group_elasticities('brand', 'firm_ids').")
    groups = [fit.data.table.codes(column, "the groups") for column in by]
    sums, counts = ([np.zeros((len(ids), len(ids))) for _, ids in groups] for _ in range(2))
    for block in fit._blocks():
        prices = fit.data.prices[block.rows]
        response = fit._demand(block).respond(prices)
        for (codes, ids), total, count in zip(groups, sums, counts, strict=True):
            members = (codes[block.rows][:, None] == np.arange(len(ids))[:, None]).astype(float)
            sales = matvec(members, response.shares)
            changes = members @ response.slopes @ (members * prices[:, None]).mT
            total += (changes / np.where(sales > 0, sales, 1.0)[..., None]).sum(axis=0)
            count += np.sign(sales).T @ np.sign(sales)
    tables = [
        pd.DataFrame(
            {
                "by": column,
                "group": ids.repeat(len(ids)),
                "with_respect_to": np.tile(ids, len(ids)),
                "elasticity": (total / np.where(count > 0, count, np.nan)).ravel(),
                "markets": count.ravel().astype(int),
            }
        )
        for column, (_, ids), total, count in zip(by, groups, sums, counts, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)
