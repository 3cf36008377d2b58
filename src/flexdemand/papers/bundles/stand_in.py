"""Simulated sales of cereal and milk, with the size and the schema of the paper's IRI extract."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.columns import DataTable
from flexdemand.papers import Settings
from flexdemand.papers.bundles.cereal_milk import INCOMES, RULED_OUT, describe_products, people_of, structure_of

HOUSEHOLD_SIZES = {1: 0.28, 2: 0.36, 3: 0.15, 4: 0.14, 5: 0.07}


def simulate(rng: np.random.Generator, design: Settings, consumption: Settings, draws: int) -> dict[str, pd.DataFrame]:
    """``sales`` and ``households`` under the full model, and its parameters as ``truth``.

    Prices come from a reduced form. At the paper's estimates milk demand is inelastic, so no positive costs would
    give its prices in a Bertrand game.
    """
    truth = {**design["truth"], **RULED_OUT}
    catalogue = _catalogue(design)
    catalogue["effect"] = _product_effects(catalogue, truth, draws)
    sales = _assortments(rng, catalogue, design)
    households = _households(rng, sales, design)

    def shock(*by: str) -> Floats:
        groups = sales.groupby(list(by)).ngroup().to_numpy()
        return rng.normal(size=int(groups.max()) + 1)[groups]

    spread = design["price_shocks"]
    scale = sales["category"].map(dict(design["price_volatility"])).to_numpy(float)
    costs = sum(spread[level] * shock("category", level, "week") for level in ("category", "brand", "product_ids"))
    xi, here, there = rng.normal(size=(3, len(sales)))
    prices = sales["prices"].to_numpy() * np.exp(scale * (costs + spread["local"] * here + spread["demand"] * xi))
    elsewhere = sales["prices"].to_numpy() * np.exp(scale * (costs + spread["local"] * there))

    agents, population = people_of(households)
    products = describe_products(DataTable.of(sales, "sales")).assign(prices=prices, shares=1e-3)
    structure = structure_of(products, agents, "full", draws)
    delta = sales["effect"].to_numpy() + truth["prices"] * prices + design["demand_shock"] * xi
    shares = structure.model.shares(structure.arrange(truth, "truth")[1], delta)
    pounds = shares * sales["market_ids"].map(population) * sales["category"].map(dict(consumption))
    sales = sales.drop(columns=["prices", "shares", "effect"])
    return {
        "sales": sales.assign(pounds=pounds, dollars=pounds * prices, other_city_prices=elsewhere),
        "households": households,
        "truth": pd.DataFrame({"label": list(truth), "value": list(truth.values())}),
    }


def _catalogue(design: Settings) -> pd.DataFrame:
    """Tables 9 and 10, with each product's price and share in a market that carries them all."""
    parts = []
    for category, kind in (("cereal", "grain"), ("milk", "fat")):
        given = design[category]
        table = pd.DataFrame(given["products"], columns=["product_ids", "brand", "flavoured", "fortified", kind])
        weights = np.ones(len(table))
        for _ in range(100):  # iterative proportional fitting, to the groups' shares
            for column, targets in given["shares_by"].items():
                reached = pd.Series(weights).groupby(table[column]).transform("sum").to_numpy()
                weights *= np.array([targets[str(level)] for level in table[column]]) / reached
        shares = given["share"] * weights / weights.sum()
        parts.append(table.assign(category=category, prices=given["price"], shares=shares))
    return pd.concat(parts, ignore_index=True).fillna({"grain": "", "fat": ""})


def _product_effects(catalogue: pd.DataFrame, truth: Mapping[str, float], draws: int) -> Floats:
    """The intercepts at which that market, with equal income groups, has those shares."""
    products = describe_products(DataTable.of(catalogue.assign(market_ids=0, store=0, week=0), "catalogue"))
    agents = people_of(pd.DataFrame({"market_ids": 0, "income": INCOMES, "size": 1, "households": 1}))[0]
    structure = structure_of(products.join(catalogue[["prices", "shares"]]), agents, "full", draws)
    return structure.mean_utilities(structure.arrange(truth, "truth")[1]) - truth["prices"] * structure.data.prices


def _assortments(rng: np.random.Generator, catalogue: pd.DataFrame, design: Settings) -> pd.DataFrame:
    """As in Table 7, Guidas is never sold beside Garelick Farms or the private-label cereal."""
    markets = np.arange(design["markets"])
    places = pd.DataFrame({"market_ids": markets, "store": markets % design["stores"]})
    rows = places.assign(week=markets // design["stores"]).merge(catalogue, how="cross")
    rival = (rows["brand"] == "Garelick Farms") | ((rows["brand"] == "Private Label") & (rows["category"] == "cereal"))
    carried = np.where(rows["store"] < design["guidas_stores"], ~rival, rows["brand"] != "Guidas")
    stocked = rng.random(len(rows)) < rows["category"].map(dict(design["availability"])).to_numpy(float)
    return rows[carried & stocked].reset_index(drop=True)


def _households(rng: np.random.Generator, sales: pd.DataFrame, design: Settings) -> pd.DataFrame:
    """Each store's panel, drawn again every year. Income groups are equal thirds on average."""
    cells = pd.MultiIndex.from_product([INCOMES, list(HOUSEHOLD_SIZES)], names=["income", "size"]).to_frame(index=False)
    markets = sales.drop_duplicates("market_ids")
    panels = markets.groupby(["store", markets["week"] // 52]).ngroup().to_numpy()
    incomes = rng.dirichlet(np.full(len(INCOMES), design["income_concentration"]), panels.max() + 1)
    counts = rng.multinomial(design["households"], np.kron(incomes, list(HOUSEHOLD_SIZES.values())))
    return markets[["market_ids"]].merge(cells, how="cross").assign(households=counts[panels].ravel())
