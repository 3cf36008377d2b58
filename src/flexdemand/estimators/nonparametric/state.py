"""A nonparametric fit's state, and the fit from its state."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.goods import Goods
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.model import Model
from flexdemand.estimators.nonparametric.options import Options
from flexdemand.estimators.nonparametric.program import Optimum
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.shrinkage.model import ShrunkModel
from flexdemand.estimators.nonparametric.shrinkage.saving import restored, saved
from flexdemand.estimators.nonparametric.shrinkage.solution import Shrunk
from flexdemand.estimators.nonparametric.solution import Unshrunk
from flexdemand.estimators.state import State


def nonparametric_state(fit: NonparametricFit) -> State:
    solution, added = fit._solution, fit._added
    tried = None if fit.cross_validation is None else fit.cross_validation.to_dict("list")
    found: dict[str, Any] = {"optimum": vars(solution.optimum), "cross_validation": tried}
    arguments = {"degree": fit.degree, **vars(fit.options), "goods": None if added is None else added.column}
    if isinstance(solution, Shrunk):
        found |= saved(solution)
    if added is not None:
        weights = {name: [_plain(value) for value in values.tolist()] for name, values in added.weights.items()}
        found["goods"] = {"weights": weights, "notes": added.notes}
    return State(solution.model.sample.spec, arguments, found)


def nonparametric_fit(data: Markets, state: State) -> NonparametricFit:
    """The saved data are the fit's own, so any goods are added up already."""
    spec, arguments, found = state.spec, state.arguments, state.found
    settings = {name: value for name, value in arguments.items() if name not in ("degree", "goods")}
    sample = Sample.of(data, spec, replace(Options(**settings), shifters=tuple(arguments["shifters"])))
    parts, optimum, added = (sample, Instruments.of(sample), arguments["degree"]), Optimum(**found["optimum"]), None
    if arguments.get("goods") is not None:
        added = Goods(arguments["goods"], pd.DataFrame(found["goods"]["weights"]), found["goods"]["notes"])
    if sample.options.shrinkage:
        return NonparametricFit(restored(ShrunkModel.of(*parts), optimum, found), added)
    tried = None if found["cross_validation"] is None else pd.DataFrame(found["cross_validation"])
    return NonparametricFit(Unshrunk(Model.of(*parts), optimum, tried), added)


def first_stage_strength(fit: NonparametricFit) -> float:
    """The F statistic that the fit stands on: the logit's if it is shrunk, and otherwise the weakest."""
    strengths = fit.first_stage
    return float(strengths.get("logit", np.nan) if fit.options.shrinkage else strengths.min())


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int | float) else str(value)
