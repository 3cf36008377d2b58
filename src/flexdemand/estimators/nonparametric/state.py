"""A nonparametric fit's state, and the fit from its state."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.model import Model
from flexdemand.estimators.nonparametric.options import Options
from flexdemand.estimators.nonparametric.program import Optimum
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.state import State


def nonparametric_state(fit: NonparametricFit) -> State:
    tried = None if fit.cross_validation is None else fit.cross_validation.to_dict("list")
    optimum = {"coefficients": fit._coefficients, "objective": fit.objective, "status": fit._status}
    arguments = {"degree": fit.degree, **vars(fit.options)}
    return State(fit._model.sample.spec, arguments, {"optimum": optimum, "cross_validation": tried})


def nonparametric_fit(data: Markets, state: State) -> NonparametricFit:
    spec, arguments, found = state.spec, state.arguments, state.found
    settings = {name: value for name, value in arguments.items() if name != "degree"}
    sample = Sample.of(data, spec, replace(Options(**settings), shifters=tuple(arguments["shifters"])))
    tried = None if found["cross_validation"] is None else pd.DataFrame(found["cross_validation"])
    model = Model.of(sample, Instruments.of(sample), arguments["degree"])
    return NonparametricFit(model, Optimum(**found["optimum"]), tried)


def first_stage_strength(fit: NonparametricFit) -> float:
    """The first-stage F statistic of the good whose price is least well instrumented."""
    return min(fit._model.instruments.strength.values(), default=np.nan)
