"""Do the intervals for an unknown market size cover? One sample whose size is assumed wrongly."""

import numpy as np
import pandas as pd

from flexdemand.coverage.mergers import own_elasticities, price_rises, whole_demand
from flexdemand.coverage.scoring import scored
from flexdemand.coverage.tastes import Tastes, humps
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, quietly, require_choice
from flexdemand.estimators.bounds.estimate import fit_bounds
from flexdemand.estimators.fit import Fit
from flexdemand.estimators.mixed_logit import fit_mixed_logit

LOGIT = humps((1, -2, 0, 0))
# Each truth, and how many times too large its markets are assumed to be. The user allows for half to twice that.
DESIGNS = {
    "logit": (Tastes("A logit; the size is assumed 1.6 times too large.", LOGIT, None), 1.6),
    "logit_chain": (
        Tastes(
            "A logit; the size is assumed 1.3 times too large, and 3 stores share prices and large shocks in 80 weeks.",
            LOGIT, None, shocks=0.5, weeks=80, stores=3,
        ),
        1.3,
    ),
}  # fmt: skip
TRUTHS = {name: f"{tastes.description} Not used in tuning." for name, (tastes, _) in DESIGNS.items()}


def statistic(model: Fit) -> dict[str, float]:
    """The mean own elasticity, and the merging firms' mean price rise. Demand that does not fall has no equilibrium."""
    demand, prices = whole_demand(model), model.data.prices.reshape(len(model.data.market_ids), -1)
    own, firms = own_elasticities(demand, prices), model.data.table.codes("firm_ids")[0][: prices.shape[1]]
    rises = pd.Series(price_rises(demand, prices, firms).ravel() if (own < 0).all() else np.nan)
    return {"elasticity": float(own.mean()), "merger": rises.mean(), "unsolved": rises.isna().mean()}


def replication(rng: np.random.Generator, truth: str, draws: int) -> pd.DataFrame:
    """The bounds' projection, the union of the intervals over sizes, and the interval that trusts the size."""
    require_choice("The truth", truth, list(TRUTHS))
    tastes, error = DESIGNS[truth]
    model, spec = tastes.simulate(rng)
    data = Markets(model.data.products.assign(shares=model.data.shares / error))
    inside = data.totals(data.shares)[data.layout.markets]
    with quietly():
        true, fit = statistic(model), fit_mixed_logit(data, spec)

    def bounds() -> pd.DataFrame:
        found = fit_bounds(data, spec, outside_share=(np.maximum(1 - 2 * inside, 0), 1 - inside / 2))
        if found.empty:
            raise InputError("The set is empty.")
        lower, upper = found.project(lambda model: np.array([list(statistic(model).values())]))
        return pd.DataFrame({"lower": lower, "upper": upper}, list(true))

    def curve() -> pd.DataFrame:
        by_label = fit.over_market_sizes(statistic).groupby("statistic")
        return pd.DataFrame({"lower": by_label["lower"].min(), "upper": by_label["upper"].max()})

    settings = {"released": bounds, "recommended": curve, "size trusted": fit.delta_method(statistic).intervals}
    return pd.DataFrame([row for name, intervals in settings.items() for row in scored(name, intervals, true)])
