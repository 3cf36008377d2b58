"""Section 2.4: demand shocks and elasticities in the market whose shares and prices are the medians."""

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.economics.demand import elasticities
from flexdemand.estimators.bounds.curve import Curve
from flexdemand.estimators.structure import Structure
from flexdemand.papers import Settings
from flexdemand.papers.outside_share.designs import population, structure_of, two_goods

ELASTICITIES = ["e11", "e12", "e21", "e22"]
OUTSIDE_POINTS = 11


def project(
    sets: pd.DataFrame, rng: np.random.Generator, truth: Settings, markets: int, nodes: int
) -> dict[str, pd.DataFrame]:
    """The median ``market`` with its true values, and the ``projections`` of every set on it.

    The paper gives this market no outside share; it gets the median one. The projections are the shocks and
    elasticities at each boundary point and outside share, cut down to those that hold an extreme.
    """
    products, outside = population(rng, markets, truth, nodes)
    shares, prices = (np.median(products[name].to_numpy().reshape(-1, 2), axis=0) for name in ("quantities", "prices"))
    centre = float(np.median(outside))
    # One copy of the market for each outside share, so that they are inverted together.
    structure = structure_of(two_goods(np.tile(prices, (OUTSIDE_POINTS, 1)), shares), nodes)
    true = outcomes_at(structure, np.full(OUTSIDE_POINTS, centre), truth["lambda"], [(truth["alpha"], truth["beta"])])
    market = true.iloc[:1].assign(
        share1=shares[0], share2=shares[1], price1=prices[0], price2=prices[1], outside=centre
    )

    frames = []
    for _, points in sets.dropna(subset="lambda").groupby(["replication", "variant"], sort=False):
        grid = centre + points["half_width"].iloc[0] * np.linspace(-1, 1, OUTSIDE_POINTS)
        found = pd.concat(
            outcomes_at(structure, grid, corners["lambda"].iloc[0], corners[["alpha", "beta"]].to_numpy().tolist())
            for _, corners in points.groupby("lambda")
        )
        first = points.iloc[0]
        frames.append(_extremes(found).assign(replication=first["replication"], variant=first["variant"]))
    return {"market": market, "projections": pd.concat(frames, ignore_index=True)}


def outcomes_at(
    structure: Structure, outside: Floats, deviation: float, corners: list[tuple[float, float]]
) -> pd.DataFrame:
    theta, (block,) = np.array([deviation]), structure.model.blocks
    deltas = Curve(structure, outside[None]).inverse(theta)
    prices, rows = structure.data.prices[block.rows], []
    for alpha, beta in corners:
        response = structure.demand(np.array([beta, -alpha]), theta, deltas[0], block).respond(prices)
        shocks = deltas[0][block.rows] - beta + alpha * prices
        rows.append(np.column_stack([shocks, elasticities(prices, response).reshape(-1, 4)]))
    return pd.DataFrame(np.vstack(rows), columns=["xi1", "xi2", *ELASTICITIES])


def _extremes(outcomes: pd.DataFrame) -> pd.DataFrame:
    """The rows that bound an elasticity, or the shocks in one of 360 directions."""
    angles = np.radians(np.arange(360))
    shocks = outcomes[["xi1", "xi2"]].to_numpy() @ np.array([np.cos(angles), np.sin(angles)])
    values = outcomes[ELASTICITIES].to_numpy()
    return outcomes.iloc[np.unique(np.hstack([shocks, values, -values]).argmax(axis=0))]
