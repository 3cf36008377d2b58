"""A model's elasticities, diversion and markups: whole on disk, and in brief for the page."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools
from flexdemand.counterfactuals.results import pair_table
from flexdemand.data.markets import Markets
from flexdemand.economics.demand import diversion_ratios, elasticities
from flexdemand.errors import quietly, warn
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.fit import Fit, demand_of
from flexdemand.jobs.store import write_frame, write_frames
from flexdemand.methods.method import AnyFit

MOST_PAIRS = 20_000_000  # beyond this, only own elasticities are listed
PAIRS_AT_ONCE = 1_000_000
SHOWN_PRODUCTS = 6
VALUES = {"elasticities": "elasticity", "diversion": "diversion", "markups": "lerner"}
QUARTILES = {"First quartile": 0.25, "Median": 0.5, "Third quartile": 0.75}


def write_substitution(fit: AnyFit, folder: Path) -> dict[str, int]:
    """Each table of ``VALUES``, its ``quartiles``, and its ``best_sellers``. Returns counts of faulty products."""
    data, own, best = fit.data, {}, []
    market, sellers = _best_sellers(data)

    def noted(name: str, parts: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        diagonal = []
        for part in parts:
            diagonal.append(part[part["product_ids"] == part["with_respect_to"]])
            shown = part[part["market_ids"] == market]
            shown = shown[shown["product_ids"].isin(sellers) & shown["with_respect_to"].isin(sellers)]
            best.append(shown.rename(columns={VALUES[name]: "value"}).assign(table=name))
            yield part
        own[name] = pd.concat(diagonal)

    if (np.bincount(data.layout.markets) ** 2).sum() <= MOST_PAIRS:
        for name in ("elasticities", "diversion"):
            write_frames(folder / f"{name}.parquet", noted(name, _pairs(fit, name)))
    else:
        warn("The pairs of products are too many to list, so only own elasticities are kept. The saved fit has all.")
        whole = fit.own_elasticities().assign(with_respect_to=data.ids()["product_ids"])
        write_frames(folder / "elasticities.parquet", noted("elasticities", iter([whole])))
    if "firm_ids" in data.table:
        own["markups"] = _markups(fit)
        write_frame(folder / "markups.parquet", own["markups"])
    write_frame(folder / "best_sellers.parquet", pd.concat(best))
    write_frame(folder / "quartiles.parquet", pd.concat(_quartiles(name, table) for name, table in own.items()))
    if isinstance(fit, Bounds):
        return {}
    counts = {"products": len(data), "rising": int((~(own["elasticities"]["elasticity"] < 0)).sum())}
    return counts | ({"negative_costs": int((own["markups"]["costs"] < 0).sum())} if "markups" in own else {})


def _pairs(fit: AnyFit, name: str) -> Iterator[pd.DataFrame]:
    """The fit's table of that name, some markets at a time."""
    if isinstance(fit, Bounds):
        yield getattr(fit, name)()
        return
    markets = fit.data.layout.markets
    parts = (np.cumsum(np.bincount(markets) ** 2) - 1) // PAIRS_AT_ONCE
    for part in np.unique(parts):
        yield _some_pairs(fit, name, parts[markets] == part)


def _some_pairs(fit: Fit, name: str, rows: Bools) -> pd.DataFrame:
    model, values = demand_of(fit), []
    blocks = model.blocks(rows)
    for block in blocks:
        response = model.demand(block).respond(prices := fit.data.prices[block.rows])
        values.append(elasticities(prices, response) if name == "elasticities" else diversion_ratios(response))
    return pair_table(fit.data, blocks, {VALUES[name]: values})


def _markups(fit: AnyFit) -> pd.DataFrame:
    with quietly():  # the page counts negative costs
        if not isinstance(fit, Bounds):
            return fit.costs()
        markups = fit.markups()
    return markups.assign(lower=markups["lower"] / fit.data.prices, upper=markups["upper"] / fit.data.prices)


def _quartiles(name: str, own: pd.DataFrame) -> pd.DataFrame:
    numbers = own.rename(columns={VALUES[name]: "value"}).reindex(columns=["value", "lower", "upper"])
    return numbers.quantile(list(QUARTILES.values()), interpolation="nearest").assign(row=list(QUARTILES), table=name)


def _best_sellers(data: Markets) -> tuple[object, pd.Series]:
    """The middle market by its count of products, and its best sellers."""
    market = np.argsort(np.bincount(data.layout.markets), kind="stable")[len(data.market_ids) // 2]
    rows = data.ids().assign(sales=data.inside_shares)[data.layout.markets == market]
    return data.market_ids[market], rows.nlargest(SHOWN_PRODUCTS, "sales")["product_ids"]
