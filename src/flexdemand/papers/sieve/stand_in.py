"""Simulated sales of cereals with a known truth, of the size and the schema of the paper's IRI extract."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.estimators.characteristics import Demographics
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration, gauss_hermite, product_rule
from flexdemand.models.tastes import LinearTastes
from flexdemand.papers import Settings
from flexdemand.papers.sieve.cereals import markets_of
from flexdemand.papers.sieve.tax import GROUPS, tax_effects

PLAIN = ("Regular", "Original", "Toasted", "Missing")  # the flavours of Table G.6 that count as none
HUMP_NODES = 5


def simulate(
    rng: np.random.Generator, cereals: Path, design: Settings, tax: Mapping[str, float]
) -> dict[str, pd.DataFrame]:
    """Markets whose mean prices and shares are Table G.6's, and whose tastes have the moments of Table 3."""
    listed = pd.read_csv(cereals, keep_default_na=False).nlargest(design["products"], "share").sort_index()
    on_sale = rng.random((design["markets"], len(listed))) < design["availability"]
    markets, items = np.nonzero(on_sale)
    rows = listed.take(items).reset_index(drop=True)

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


def cereal_names(cereals: pd.DataFrame) -> pd.Series:
    return (cereals["firm"] + " " + cereals["brand"]).str.strip() + ", " + cereals["flavour"]


def true_tastes(design: Settings) -> tuple[Floats, Floats]:
    """Nodes (price and sugar, n) and weights of a mixture of two normals, with mean zero and the design's moments."""
    share, gap = design["minority"]["share"], design["minority"]["gap"] * np.array([[-1.0], [1.0]])
    correlation = design["tastes"]["correlation"]
    within = np.array([[1, correlation], [correlation, 1]]) - share * (1 - share) * gap @ gap.T
    nodes, weights = product_rule(*gauss_hermite(HUMP_NODES), 2)
    nodes = np.linalg.cholesky(within) @ nodes
    spreads = np.array([[design["tastes"]["price"]], [design["tastes"]["sugar"]]])
    both = np.hstack([nodes - share * gap, nodes + (1 - share) * gap])
    return spreads * both, np.append((1 - share) * weights, share * weights)


def _true_structure(products: pd.DataFrame, groups: pd.DataFrame, design: Settings) -> tuple[Structure, Floats, Floats]:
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


def _shifts(design: Settings) -> dict[str, float]:
    return {f"pi[{term}:{group}]": value for term, row in design["shifts"].items() for group, value in row.items()}
