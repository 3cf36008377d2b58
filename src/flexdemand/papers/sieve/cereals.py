"""The application's data (Section 5.1): the model that is fitted to them, and a licence holder's extract."""

from dataclasses import replace

import pandas as pd

from flexdemand.data.columns import DataTable
from flexdemand.data.instruments import differentiation_instruments
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.papers.extracts import Extract, extract_table
from flexdemand.papers.sieve.tax import GROUPS

SPEC = Specification(
    linear="0 + prices",
    absorb=["product_ids"],
    random="0 + prices + sugar",
    correlated=True,
    demographics={
        "prices": ["income_2", "income_3"],
        "sugar": ["family_2", "family_3"],
        "flavoured": ["family_2", "family_3"],
    },
)
IDS, NUMBERS = ["market_ids", "product_ids", "firm_ids"], ["shares", "prices", "other_prices", "sugar", "flavoured"]


def markets_of(products: pd.DataFrame, groups: pd.DataFrame) -> tuple[Markets, Specification]:
    """The data and the model. ``sugar_distance`` is a cereal's sugar less the mean of the others on sale.

    Where the groups' weights differ by market, their sums by income and by family size are instruments too. Where they
    do not, as in the paper, nothing tells the income groups' price coefficients from the density's own shape.
    """
    sums = differentiation_instruments(products, ["sugar"], form="linear", by_firm=False).iloc[:, 0]
    others = products.groupby("market_ids")["sugar"].transform("size") - 1
    products = products.assign(sugar_distance=-sums / others.clip(lower=1))
    dummies = pd.DataFrame({f"{name}_{k}": 1.0 * (groups[name] == k) for name in ("income", "family") for k in (2, 3)})
    instruments = ["other_prices", "sugar_distance", "other_prices:sugar_distance"]
    if "market_ids" in groups:
        totals = dummies.mul(groups["weights"], axis=0).groupby(groups["market_ids"]).sum().add_prefix("share_")
        totals = totals.loc[:, totals.std() > 1e-9]
        products, instruments = products.join(totals, on="market_ids"), [*instruments, *totals]
    return Markets(products, groups.join(dummies)), replace(SPEC, instruments=instruments)


def read_extract(products: Extract, groups: Extract) -> dict[str, pd.DataFrame]:
    """The checked tables. There is no truth, so its table is empty."""
    sales, people = DataTable.of(extract_table(products), "products"), DataTable.of(extract_table(groups), "groups")
    table = pd.DataFrame({name: sales.series(name) for name in IDS} | {name: sales.numbers(name) for name in NUMBERS})
    cells = pd.DataFrame({name: people.numbers(name) for name in ("income", "family", "weights")})
    if (empty := cells["weights"].to_numpy() <= 0).any():
        raise people.error(f"weights must be positive, but are not in {people.where(empty)}.")
    by_market = "market_ids" in people
    cells["market_ids"] = people.series("market_ids").array if by_market else 0
    cells = cells.sort_values(["market_ids", "income", "family"], ignore_index=True)
    if cells[["income", "family"]].to_numpy().tolist() != GROUPS * cells["market_ids"].nunique():
        raise people.error("each market needs nine rows, one for each `income` and `family` from 1 to 3.")
    cells["weights"] /= cells.groupby("market_ids")["weights"].transform("sum")
    cells = cells if by_market else cells.drop(columns="market_ids")
    markets_of(table, cells)
    return {"products": table, "groups": cells, "truth": pd.DataFrame({"quantity": [], "truth": []})}


def describe(products: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Table G.6: each cereal's means over the markets that have it."""
    means = products.groupby("product_ids", sort=False)[["prices", "shares", "sugar"]].mean().reset_index()
    return means.assign(markets=products["market_ids"].nunique(), stand_in=len(truth) > 0)
