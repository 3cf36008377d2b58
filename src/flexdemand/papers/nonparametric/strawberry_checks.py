"""Section 5's other models: three more mixed logits, and NPD with chain effects."""

from dataclasses import replace

import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.estimators.mixed_logit import fit_mixed_logit
from flexdemand.estimators.nonparametric.options import Degree
from flexdemand.papers import Settings
from flexdemand.papers.nonparametric.strawberries import (
    INDEX,
    MIXED_LOGIT_INSTRUMENTS,
    SEARCH,
    fit_index,
    rows_of,
    specification,
    with_rivals,
)
from flexdemand.papers.nonparametric.strawberry_answers import demand_of, medians

CHECKS = {
    "chains": "NPD with chain effects (footnote 44)",
    "normal": "Mixed logit with a normal coefficient (footnote 42)",
    "cubic": "Mixed logit cubic in price (footnote 49)",
    "three_types": "Mixed logit with three types",
}


def check(products: pd.DataFrame, strawberries: pd.DataFrame, name: str, settings: Settings) -> pd.DataFrame:
    """One of ``CHECKS``. The paper gives no standard errors for them, and nor do we."""
    if name == "chains" and "chain_ids" not in products:
        return rows_of(CHECKS[name], {("no chains", ""): True})
    if name == "chains":
        chosen = strawberries.query("model == 'NPD' and quantity == 'degree'")["estimate"].item()
        degree = next(Degree(*degree) for degree in settings["degrees"] if 2 * sum(degree) == chosen)
        fit = fit_index(Markets(products), replace(INDEX, absorb=["chain_ids"]), settings["estimator"], degree)
        demand, converged = demand_of(fit), fit.converged
    else:
        spec = specification("I")
        changed = {
            "normal": replace(spec, types=None),
            "three_types": replace(spec, types=3),
            "cubic": replace(
                spec,
                linear=f"{spec.linear} + I(prices**2) + I(prices**3)",
                instruments=f"{MIXED_LOGIT_INSTRUMENTS} + I(hausman_price**3) + I(spot_price**3)",
            ),
        }
        # Three starts around the default one. The library's wider search takes five times as long.
        logit = fit_mixed_logit(Markets(with_rivals(products)), changed[name], steps=1, start={}, search=SEARCH)
        demand, converged = demand_of(logit), logit.converged
    found = medians(demand, products, settings["tax_rate"], settings["priced_markets"])
    return rows_of(CHECKS[name], found | {("converged", ""): converged})
