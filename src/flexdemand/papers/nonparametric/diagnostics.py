"""The Monte Carlo experiments under other readings of what the paper leaves open."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from flexdemand.papers import Settings
from flexdemand.papers.nonparametric import monte_carlo
from flexdemand.papers.nonparametric.designs import SimulatedMarkets, true_elasticities
from flexdemand.replication.runner import replicate


def run(cases: Sequence[Settings]) -> pd.DataFrame:
    """One of ``plan.diagnostic_jobs``."""
    frames = [
        replicate(
            EXPERIMENTS[case["experiment"]], case["samples"], range(case["replications"]), **case["settings"]
        ).assign(**case["labels"])
        for case in cases
    ]
    found = pd.concat(frames, ignore_index=True)
    return found.astype({name: np.float32 for name in ("truth", "estimate") if name in found})


def true_curves(rng: np.random.Generator, design: Settings, figure: Settings, markets: int) -> pd.DataFrame:
    """A figure's true curves when all else is held at one sample's medians, and not at the population's."""
    grid = np.linspace(figure["prices"][0], figure["prices"][1], figure["points"])
    truth = true_elasticities(design, SimulatedMarkets.of(design, markets, 2, rng).at_own_medians(grid))[:, 0]
    return pd.DataFrame(
        {"measure": np.repeat(monte_carlo.MEASURES, len(grid)), "price": np.tile(grid, 2), "truth": truth.T.ravel()}
    )


EXPERIMENTS: dict[str, Callable[..., pd.DataFrame]] = {
    "curves": monte_carlo.curves,
    "degrees": monte_carlo.degrees,
    "many_goods": monte_carlo.many_goods,
    "true_curves": true_curves,
}
