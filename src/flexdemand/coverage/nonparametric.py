"""Do nonparametric demand's intervals cover? One sample from a known truth, with a user's fit and bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.coverage.mergers import own_elasticities, price_rises, whole_demand
from flexdemand.coverage.nested_truth import NestedTruth
from flexdemand.coverage.scoring import scored
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.economics.demand import Demand
from flexdemand.economics.pricing import TOLERANCE
from flexdemand.errors import require_choice
from flexdemand.estimators.fit import Fit
from flexdemand.estimators.mixed_logit import fit_mixed_logit
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric
from flexdemand.inference.medians import median_bounds

DRAW_TOLERANCE = 1e-5  # of a bootstrap's prices, which moves a rise by about a thousandth of a percentage point
SETTINGS = ("released", "recommended", "logit")


@dataclass(frozen=True)
class Design:
    """Markets are ``stores`` × ``weeks``. A week's stores share its costs, prices and ``x``, and most of its shocks."""

    description: str
    index: str
    nests: tuple[int, ...]
    rho: float = 0.0
    alphas: tuple[float, ...] = (1.5,)
    power: float = 1.0
    level: float = 1.0  # of mean utility
    shocks: float = 0.2  # their deviation
    weeks: int = 600
    stores: int = 1


DESIGNS = {
    "nested": Design(
        "Two goods in a nest, with log prices; 600 independent markets. Used in tuning.",
        "x", (0, 0), rho=0.4, alphas=(3.0,), power=0.0, level=0.0,
    ),
    "chain": Design(
        "Three goods in a nest; 6 stores share prices and large shocks in 100 weeks. Used in tuning.",
        "prices", (0, 0, 0), rho=0.3, shocks=0.5, weeks=100, stores=6,
    ),
    "four_types": Design(
        "Two nested goods and four price coefficients; 600 independent markets. Used in tuning.",
        "x", (0, 0), rho=0.2, alphas=(1.2, 1.6, 2.2, 3.0), level=1.5,
    ),
    "two_nests": Design(
        "Four goods in two nests, with log prices; 600 independent markets. Used in tuning.",
        "log(prices) + x", (0, 0, 1, 1), rho=0.35, alphas=(3.0,), power=0.0, level=-0.5, shocks=0.3,
    ),
    "chain_types": Design(
        "Three price coefficients; 4 stores share prices and large shocks in 150 weeks. Not used in tuning.",
        "x", (0, 1), alphas=(1.1, 1.6, 2.4), level=2.0, shocks=0.4, weeks=150, stores=4,
    ),
    "chain_rivals": Design(
        "Two of three goods are close rivals; 5 stores share prices and large shocks in 120 weeks. Used in tuning.",
        "prices + x", (0, 0, 1), rho=0.25, alphas=(2.0,), level=2.0, shocks=0.6, weeks=120, stores=5,
    ),
    "root_prices": Design(
        "Two of three goods are close rivals, with two coefficients on the root of price; 600 independent markets. "
        "Not used in tuning.",
        "x", (0, 0, 1), rho=0.3, alphas=(2.0, 3.0), power=0.5, level=5.0, shocks=0.25,
    ),
    "chain_concave": Design(
        "Two goods in a nest, with price to the power 1.5; 4 stores share prices and large shocks in 150 weeks. "
        "Not used in tuning.",
        "x", (0, 0), rho=0.25, alphas=(1.2,), power=1.5, level=1.5, shocks=0.4, weeks=150, stores=4,
    ),
    "chain_five": Design(
        "Five goods in two nests; 3 stores share prices and large shocks in 200 weeks. Not used in tuning.",
        "prices + x", (0, 0, 0, 1, 1), rho=0.4, alphas=(1.8,), level=1.0, shocks=0.5, weeks=200, stores=3,
    ),
}  # fmt: skip
TRUTHS = {name: design.description for name, design in DESIGNS.items()}


def simulate(rng: np.random.Generator, design: Design) -> tuple[pd.DataFrame, Specification, NestedTruth]:
    """Prices rise with a cost, which is the instrument, and with the week's demand shock. Each good is a firm."""
    goods, weeks, stores = len(design.nests), design.weeks, design.stores
    week, size = np.repeat(np.arange(weeks), stores), (weeks * stores, goods)
    x, cost, other = rng.uniform(0, 1, (3, weeks, goods))[:, week]
    weekly = (0.85 * rng.normal(size=(weeks, goods)) + 0.5 * rng.normal(size=(weeks, 1)))[week]
    xi = design.shocks * (0.9 * weekly + 0.44 * rng.normal(size=size))
    prices = (1.5 + cost + 0.4 * other) * np.exp(0.15 * design.shocks * weekly + 0.01 * rng.normal(size=size))
    delta = design.level + 1.5 * x * ("x" in design.index) + xi
    truth = NestedTruth(delta, design.nests, design.rho, design.alphas, design.power)
    ids = {"market_ids": np.arange(size[0])[:, None], "product_ids": np.arange(goods), "firm_ids": np.arange(goods)}
    columns = ids | {
        "week": week[:, None],
        "shares": truth.respond(prices).shares,
        "prices": prices,
        "x": x,
        "cost": cost,
    }
    frame = pd.DataFrame({name: np.broadcast_to(values, size).ravel() for name, values in columns.items()})
    return (
        frame,
        Specification(linear=design.index, instruments=["cost"], clusters="week" if stores > 1 else None),
        truth,
    )


def replication(rng: np.random.Generator, truth: str, draws: int, settings: Sequence[str] = SETTINGS) -> pd.DataFrame:
    """Each setting's 95% interval for the first good's median own elasticity, and for the median percentage rise in
    the first two goods' prices where their firms merge. ``unsolved`` markets are left out of the latter.

    A setting's numbers do not depend on which others are asked for.
    """
    require_choice("The truth", truth, list(DESIGNS))
    frame, spec, demand = simulate(rng, DESIGNS[truth])
    data, prices = Markets(frame), frame["prices"].to_numpy().reshape(demand.delta.shape)
    true = answers(demand, prices)

    def statistic(fit: Fit, tolerance: float = TOLERANCE) -> dict[str, float]:
        return answers(whole_demand(fit), prices, tolerance)

    def intervals(setting: str) -> pd.DataFrame:
        require_choice("The setting", setting, SETTINGS)
        if setting == "logit":
            linear = spec.linear if "prices" in spec.linear else f"prices + {spec.linear}"
            logit = fit_mixed_logit(data, replace(spec, linear=linear, absorb=["product_ids"]))
            return logit.delta_method(statistic).intervals()
        fit = fit_nonparametric(data, spec, shrinkage=setting == "recommended")
        return fit.bootstrap(
            partial(statistic, tolerance=DRAW_TOLERANCE), draws=draws, seed=streams[setting]
        ).intervals()

    streams = dict(zip(SETTINGS, rng.spawn(len(SETTINGS)), strict=True))
    return pd.DataFrame([row for setting in settings for row in scored(setting, partial(intervals, setting), true)])


shrunk = partial(replication, settings=("recommended", "logit"))
unshrunk = partial(replication, settings=("released",))


def answers(demand: Demand, prices: Floats, tolerance: float = TOLERANCE) -> dict[str, float]:
    own = np.median(own_elasticities(demand, prices)[:, 0])
    rises = median_bounds(price_rises(demand, prices, np.arange(prices.shape[1]), tolerance).mean(axis=1))
    return {"elasticity": float(own), "merger": rises.median, "unsolved": rises.unsolved}
