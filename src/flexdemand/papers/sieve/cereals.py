"""The application's data (Section 5.1): a stand-in with a known truth, or a licence holder's extract."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.columns import Table
from flexdemand.data.instruments import differentiation_instruments
from flexdemand.data.markets import Markets
from flexdemand.data.reading import read_table
from flexdemand.data.specification import Specification
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.random_coefficients import Demographics
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration, gauss_hermite, product_rule
from flexdemand.models.tastes import LinearTastes
from flexdemand.papers.sieve.tax import GROUPS, tax_effects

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
PLAIN = ("Regular", "Original", "Toasted", "Missing")  # the flavours of Table G.6 that count as none
HUMP_NODES = 5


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


def read_extract(products: Path | pd.DataFrame, groups: Path | pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The checked tables. There is no truth, so its table is empty."""
    sales, people = (
        Table.of(given if isinstance(given, pd.DataFrame) else read_table(given), role)
        for given, role in ((products, "products"), (groups, "groups"))
    )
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


def stand_in(
    rng: np.random.Generator, cereals: Path, design: Mapping[str, Any], tax: Mapping[str, float]
) -> dict[str, pd.DataFrame]:
    """Markets whose mean prices and shares are Table G.6's, and whose tastes have the moments of Table 3."""
    listed = pd.read_csv(cereals, keep_default_na=False).nlargest(design["products"], "share").sort_index()
    on_sale = rng.random((design["markets"], len(listed))) < design["availability"]
    markets, items = np.nonzero(on_sale)
    rows = listed.iloc[items].reset_index(drop=True)

    def mean_of(values: Floats) -> Floats:
        return (np.bincount(items, values) / np.bincount(items))[items]

    shared, local, elsewhere, xi = rng.normal(size=(4, len(items)))
    xi *= design["demand_shock"]
    shocks = design["price_shocks"]
    # Stores raise a price by a fifth of its demand shock, which makes it endogenous.
    here, there = np.exp(shocks["shared"] * shared + shocks["local"] * np.array([local, elsewhere]) + [xi / 5, 0 * xi])
    products = pd.DataFrame(
        {
            "market_ids": markets,
            "product_ids": cereal_names(rows),
            "firm_ids": rows["firm"].replace("Kashi", "Kelloggs"),  # its owner in those years
            "shares": rows["share"] / 100,
            "prices": rows["price"] * here / mean_of(here),
            "other_prices": rows["price"] * there,
            "sugar": rows["sugar"],
            "flavoured": 1.0 * ~rows["flavour"].isin(PLAIN),
        }
    )
    incomes, families = (
        rng.dirichlet(design["likeness"] * np.array(design[name]), design["stores"]) for name in ("incomes", "families")
    )
    weights = (incomes[:, :, None] * families[:, None])[np.arange(len(on_sale)) % design["stores"]]
    groups = pd.DataFrame(GROUPS * len(on_sale), columns=["income", "family"])
    groups = groups.assign(weights=weights.ravel(), market_ids=groups.index // len(GROUPS))

    structure, _, theta = _true_structure(products, groups, design)
    target = products["shares"].to_numpy()
    delta = xi + design["price_coefficient"] * products["prices"].to_numpy() + np.log(target)
    shares = structure.model.shares(theta, delta)
    for _ in range(100):
        # On the scale of log odds against the outside good, the intercepts settle in a few steps.
        gaps = np.log(target / mean_of(shares) * (len(on_sale) - shares.sum()) / (len(on_sale) - target.sum()))
        if np.abs(gaps).max() < 2e-3:
            break
        delta += gaps
        shares = structure.model.shares(theta, delta)
    products["shares"] = shares
    values = {"prices": design["price_coefficient"], **_shifts(design)}
    values |= {f"std[{term}]": design["tastes"][key] for term, key in (("prices", "price"), ("sugar", "sugar"))}
    values["correlation[prices,sugar]"] = design["tastes"]["correlation"]
    structure, beta, theta = _true_structure(products, groups, design)
    truth = pd.concat([pd.Series(values), tax_effects(ChoiceFit(structure, beta, theta, delta), tax)])
    return {"products": products, "groups": groups, "truth": truth.rename_axis("quantity").reset_index(name="truth")}


def describe(products: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Table G.6: each cereal's means over the markets that have it."""
    means = products.groupby("product_ids", sort=False)[["prices", "shares", "sugar"]].mean().reset_index()
    return means.assign(markets=products["market_ids"].nunique(), stand_in=len(truth) > 0)


def cereal_names(cereals: pd.DataFrame) -> pd.Series:
    return (cereals["firm"] + " " + cereals["brand"]).str.strip() + ", " + cereals["flavour"]


def true_tastes(design: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """Nodes (price and sugar, n) and weights of a mixture of two normals, with mean zero and the design's moments."""
    share, gap = design["minority"]["share"], design["minority"]["gap"] * np.array([[-1.0], [1.0]])
    correlation = design["tastes"]["correlation"]
    within = np.array([[1, correlation], [correlation, 1]]) - share * (1 - share) * gap @ gap.T
    nodes, weights = product_rule(*gauss_hermite(HUMP_NODES), 2)
    nodes = np.linalg.cholesky(within) @ nodes
    spreads = np.array([[design["tastes"]["price"]], [design["tastes"]["sugar"]]])
    both = np.hstack([nodes - share * gap, nodes + (1 - share) * gap])
    return spreads * both, np.append((1 - share) * weights, share * weights)


def _true_structure(
    products: pd.DataFrame, groups: pd.DataFrame, design: Mapping[str, Any]
) -> tuple[Structure, Floats, Floats]:
    nodes, weights = true_tastes(design)
    data, spec = markets_of(products, groups)
    structure = Structure.mixed_logit(data, replace(spec, correlated=False), Integration("gauss", 1))
    demographics, normal = Demographics.of(data, spec, structure.characteristics), structure.model.tastes
    assert isinstance(normal, LinearTastes)
    variables, masses = demographics.crossed(np.tile(nodes, len(GROUPS)), weights)
    tastes = replace(normal, variables=variables, weights=masses)
    structure = replace(structure, model=replace(structure.model, tastes=tastes))
    values = {"prices": design["price_coefficient"], "sigma[prices]": 1.0, "sigma[sugar]": 1.0, **_shifts(design)}
    return structure, *structure.arrange(values, "The stand-in's truth")


def _shifts(design: Mapping[str, Any]) -> dict[str, float]:
    return {f"pi[{term}:{group}]": value for term, row in design["shifts"].items() for group, value in row.items()}
