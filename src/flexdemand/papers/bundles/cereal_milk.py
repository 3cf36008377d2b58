"""Cereal with milk (Section 6): from sales to shares, and the models' specifications."""

from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.columns import DataTable
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import listing
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration
from flexdemand.papers import Settings
from flexdemand.papers.extracts import Extract, extract_table

INCOMES = ("low", "medium", "high")
GRAINS = ("uni-grain", "multi-grain", "granola")
FATS = ("skimmed", "low fat", "whole fat")

# Equation (14), term by term.
FULL_SYNERGY = (
    "1 + cereal_multigrain + cereal_granola + milk_skimmed + milk_lowfat + cereal_flavoured + milk_flavoured"
    " + cereal_flavoured:milk_flavoured + cereal_fortified:milk_flavoured + cereal_fortified:milk_fortified"
)
RULED_OUT = {"synergy[cereal_flavoured:milk_flavoured]": -np.inf, "synergy[cereal_fortified:milk_flavoured]": -np.inf}
# Each model's synergy formula and fixed parameters.
MODELS: dict[str, tuple[str, dict[str, float]]] = {
    "iv": ("1", {"synergy[Intercept]": 0.0}),
    "model_1": ("1", {"synergy[Intercept]": 0.0}),
    "model_2": ("1", {}),
    "full": (FULL_SYNERGY, RULED_OUT),
}


def specification(model: str) -> Specification:
    if model == "iv":
        return Specification(linear="0 + prices", absorb=["product_ids", "week", "store"], clusters="market_ids")
    shared = ["milk:C(fat)", "cereal:C(brand)", "milk:C(brand)"]
    return Specification(
        linear="0 + prices",
        absorb=["product_ids"],
        random=" + ".join(["0 + prices + unflavoured + flavoured + unfortified + fortified", *shared]),
        shared_sigma=shared,
        demographics={"prices": ["medium", "high"]},
        clusters="market_ids",
    )


def structure_of(products: pd.DataFrame, agents: pd.DataFrame, model: str, draws: int) -> Structure:
    synergy, fixed = MODELS[model]
    single = Structure.mixed_logit(Markets(products, agents), specification(model), Integration("sobol", draws))
    return with_bundles(single, "category", synergy, fixed=fixed)


def read_extract(sales: Extract, households: Extract) -> dict[str, pd.DataFrame]:
    """A licence holder's files, in place of the stand-in. Their truth is unknown."""
    truth = pd.DataFrame({"label": pd.Series(dtype=str), "value": pd.Series(dtype=float)})
    return {"sales": extract_table(sales), "households": extract_table(households), "truth": truth}


def from_sales(sales: pd.DataFrame, households: pd.DataFrame, consumption: Settings) -> dict[str, pd.DataFrame]:
    """Products, agents and a summary by product. A share is pounds over population × consumption (Appendix H)."""
    agents, population = people_of(households)
    table = DataTable.of(sales, "sales")
    products = describe_products(table)
    people = table.series("market_ids").map(population).to_numpy(float)
    if np.isnan(people).any():
        raise table.error(f"the households have no row for the market of {table.where(np.isnan(people))}. Add them.")
    pounds = table.numbers("pounds")
    if (unsold := pounds <= 0).any():
        raise table.error(f"pounds are not positive in {table.where(unsold)}. Drop the rows of unsold products.")
    products["shares"] = pounds / (people * products["category"].map(dict(consumption)).to_numpy(float))
    products["prices"] = table.numbers("dollars") / pounds
    products["other_city_prices"] = table.numbers("other_city_prices")
    catalogue = products.groupby(["category", "product_ids", "brand", "flavoured", "fortified", "grain", "fat"]).agg(
        markets=("shares", "size"), shares=("shares", "mean"), prices=("prices", "mean")
    )
    return {"products": products, "agents": agents, "catalogue": catalogue.reset_index()}


def people_of(households: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The income groups, weighted by their persons and not their households, and each market's population."""
    table = DataTable.of(households, "households")
    persons = pd.Series(table.numbers("households") * table.numbers("size"), table.frame.index)
    persons = persons.groupby([table.series("market_ids"), _among(table, "income", INCOMES)]).sum()
    population = persons.groupby(level="market_ids").sum()
    agents = persons.div(population, level="market_ids").rename("weights").reset_index()
    return agents.assign(**{income: 1.0 * (agents["income"] == income) for income in INCOMES[1:]}), population


def describe_products(table: DataTable) -> pd.DataFrame:
    """The ids and characteristics, with the indicators that the formulas use. A brand is a firm."""
    products = pd.DataFrame({name: table.series(name) for name in ("market_ids", "product_ids", "store", "week")})
    category = _among(table, "category", ("cereal", "milk"))
    cereal = (category == "cereal").to_numpy()
    grain = _among(DataTable(table.frame[cereal], table.source), "grain", GRAINS).reindex(products.index, fill_value="")
    fat = _among(DataTable(table.frame[~cereal], table.source), "fat", FATS).reindex(products.index, fill_value="")
    flavoured, fortified = (_among(table, name, (0, 1)) == 1 for name in ("flavoured", "fortified"))
    flags: dict[str, Any] = {
        **{"cereal": cereal, "milk": ~cereal, "flavoured": flavoured, "unflavoured": ~flavoured},
        **{"fortified": fortified, "unfortified": ~fortified},
        **{"multigrain": grain == "multi-grain", "granola": grain == "granola"},
        **{"skimmed": fat == "skimmed", "lowfat": fat == "low fat"},
    }
    brand = table.series("brand")
    products = products.assign(category=category, brand=brand, firm_ids=brand, grain=grain, fat=fat)
    return products.assign(**{name: 1.0 * flag for name, flag in flags.items()})


def _among(table: DataTable, column: str, allowed: tuple[object, ...]) -> pd.Series:
    values = table.series(column)
    if (other := ~values.isin(allowed).to_numpy()).any():
        raise table.error(
            f"{column} must be one of {listing(allowed)}, but is {listing(values[other].tolist()[:1])} in "
            f"{table.where(other)}."
        )
    return values
