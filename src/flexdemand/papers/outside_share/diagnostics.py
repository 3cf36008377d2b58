"""Experiments of our own: how far simulation error would move the numbers that we compute by quadrature."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import even_normal
from flexdemand.papers import Settings
from flexdemand.papers.outside_share import designs
from flexdemand.papers.outside_share.counterexample import Counterexample, least
from flexdemand.papers.outside_share.median_market import ELASTICITIES, outcomes_at
from flexdemand.replication.runner import replicate

SHOCK_NODES, GRID = 5, 9


def simulation_error(market: pd.DataFrame, samples: str, truth: Settings, settings: Settings) -> pd.DataFrame:
    """Each ``experiment`` at each ``size``: of the taste draws, or of a sample of markets."""
    frames = [pd.DataFrame([shifted(settings["shift"])]).assign(experiment="shift", replication=0, failure="")]
    experiments: dict[str, tuple[Callable[..., pd.DataFrame], list[int]]] = {
        "theorem_3": (theorem_3, settings["taste_draws"]),
        "elasticities": (partial(elasticities, market=market.iloc[0], truth=truth), settings["taste_draws"]),
        "medians": (partial(medians, truth=truth), settings["markets"]),
    }
    for name, (function, sizes) in experiments.items():
        for size in sizes:
            found = replicate(function, f"{samples}/{name}/{size}", range(settings["replications"]), size=size)
            frames.append(found.assign(experiment=name, size=size))
    return pd.concat(frames, ignore_index=True)


def shifted(shift: float) -> dict[str, float]:
    """``F``'s minimum by quadrature, but with this error in good 2's mean shock."""
    example = Counterexample(even_normal(241), SHOCK_NODES)
    found = least(lambda outside: float(((example.mean_shocks(outside) + np.array([0, shift])) ** 2).sum()), GRID)
    return {"shift": shift, "minimiser": found[0], "minimum": found[1]}


def theorem_3(rng: np.random.Generator, size: int) -> pd.DataFrame:
    """``F``'s minimum with random tastes, which making and inverting the shares either share or do not."""
    first, second = ((nodes, np.full(size, 1 / size)) for nodes in rng.standard_normal((2, size)))
    rules = {"shared": first, "separate": second}
    rows = [(name, *least(Counterexample(first, SHOCK_NODES, rule).distance, GRID)) for name, rule in rules.items()]
    return pd.DataFrame(rows, columns=["draws", "minimiser", "minimum"])


def elasticities(rng: np.random.Generator, size: int, market: pd.Series, truth: Settings) -> pd.DataFrame:
    """The median market's true elasticities, with random tastes."""
    prices, shares = (market[[f"{name}1", f"{name}2"]].to_numpy(float) for name in ("price", "share"))
    agents = pd.DataFrame({"nodes0": rng.standard_normal(size), "weights": 1 / size})
    structure = Structure.mixed_logit(Markets(designs.two_goods(prices[None], shares), agents), designs.ILLUSTRATION)
    found = outcomes_at(structure, np.array([market["outside"]]), truth["lambda"], [(truth["alpha"], truth["beta"])])
    return found[ELASTICITIES]


def medians(rng: np.random.Generator, size: int, truth: Settings) -> pd.DataFrame:
    """A sample's median inside shares and prices."""
    found = designs.sample(rng, size, truth, 25)[0].groupby("product_ids")[["quantities", "prices"]].median()
    return pd.DataFrame([found.to_numpy().ravel()], columns=["share1", "price1", "share2", "price2"])
