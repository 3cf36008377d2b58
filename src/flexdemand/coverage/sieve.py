"""Do the sieve's intervals cover? One sample from a known truth, scored through the public interface."""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np
import pandas as pd

from flexdemand.coverage.scoring import scored
from flexdemand.coverage.tastes import Tastes, answers, humps, lognormal
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, quietly, require_choice
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.sieve.estimate import fit_sieve
from flexdemand.estimators.sieve.fit import SieveDraw, SieveFit
from flexdemand.estimators.sieve.options import RECOMMENDED_FACTOR, Sieve

# The scale factor was chosen on these …
TUNING = {
    "normal": Tastes("A normal price coefficient.", humps((1, -2, 0.4, 0))),
    "two_humps": Tastes("Two equal humps.", humps((0.5, -1.4, 0.2, 0), (0.5, -2.6, 0.2, 0))),
    "skewed": Tastes("A lognormal price coefficient, fitted on a normal base.", lognormal(humps((1, 0.7, 0.35, 0)))),
}
# … and these played no part in that.
CONFIRMING = {
    "three_types": Tastes(
        "Three unequal humps.", humps((0.2, -1.2, 0.1, 0), (0.5, -2, 0.1, 0), (0.3, -3.2, 0.1, 0))
    ),
    "two_dimensions": Tastes(
        "Two humps in the tastes for price and for x, both fitted as random.",
        humps((0.6, -1.6, 0.2, 0.4), (0.4, -2.6, 0.2, -0.6)),
        random="0 + prices + x",
    ),
    "lognormal_humps": Tastes(
        "Two humps in the exponent of the price coefficient, fitted as lognormal.",
        lognormal(humps((0.4, 0.3, 0.1, 0), (0.6, 0.95, 0.15, 0))),
        signed=True,
    ),
    "chain": Tastes(
        "Two unequal humps; 3 stores share prices and large shocks in 80 weeks.",
        humps((0.3, -1.3, 0.15, 0), (0.7, -2.4, 0.3, 0)),
        shocks=0.5,
        weeks=80,
        stores=3,
    ),
}  # fmt: skip
TRUTHS = {name: f"{tastes.description} Used in tuning." for name, tastes in TUNING.items()}
TRUTHS |= {name: f"{tastes.description} Not used in tuning." for name, tastes in CONFIRMING.items()}
FACTORS = {"released": 1.0, "recommended": RECOMMENDED_FACTOR}
PROBES = 30  # they shorten a fit's search and leave its estimates exact; a bootstrap's would not be, so it has none


def replication(
    rng: np.random.Generator, truth: str, draws: int, factors: Mapping[str, float] = FACTORS
) -> pd.DataFrame:
    """Each factor's 95% intervals at degree 3, by the delta method and, unless ``draws`` is zero, the bootstrap."""
    require_choice("The truth", truth, list(TRUTHS))
    tastes = (TUNING | CONFIRMING)[truth]
    model, spec = tastes.simulate(rng)
    data = Markets(model.data.products)
    answer = answers(data)
    with quietly():
        true = answer(model)
    if not tastes.signed:
        true["price coefficient"] = float(tastes.consumers[0] @ tastes.consumers[2])

    def statistic(draw: ChoiceFit) -> dict[str, float]:
        assert isinstance(draw, SieveDraw)
        return answer(draw) | {"price coefficient": draw.estimates["estimate"].get("prices", np.nan)}

    @cache
    def fitted(factor: float) -> SieveFit:
        fit = fit_sieve(data, spec, sieve=Sieve(scale_factor=factor, probes=None if draws else PROBES))
        if not fit.converged:
            raise InputError(fit.notes[0])
        return fit

    def delta(factor: float) -> pd.DataFrame:
        return fitted(factor).delta_method(statistic).intervals()

    def bootstrap(factor: float) -> pd.DataFrame:
        return fitted(factor).bootstrap(statistic, draws=draws, seed=rng).intervals()

    kinds = {"delta": delta, "bootstrap": bootstrap} if draws else {"delta": delta}
    settings = {f"{name}, {kind}": partial(method, f) for name, f in factors.items() for kind, method in kinds.items()}
    return pd.DataFrame([row for name, intervals in settings.items() for row in scored(name, intervals, true)])
