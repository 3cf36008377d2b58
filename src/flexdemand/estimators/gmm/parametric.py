"""The bootstrap that draws the parameters from their asymptotic normal distribution."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.gmm.bootstrap import Draw
from flexdemand.inference.covariance import normal_errors
from flexdemand.models.parameters import Parameter

D = TypeVar("D", bound=Draw)


def as_draw(kind: type[D], model: ChoiceFit, values: pd.Series, changes: Mapping[str, float]) -> D:
    """A model whose parameters are ``values`` with some ``changes``, with the ``estimates`` that a draw has."""
    draw, numbers = kind.__new__(kind), values.to_numpy(copy=True)
    vars(draw).update(vars(model))
    numbers[values.index.get_indexer(pd.Index(list(changes)))] = list(changes.values())
    draw.estimates = pd.DataFrame({"estimate": numbers}, values.index)
    return draw


def parameter_draws(
    estimates: pd.DataFrame, covariance: pd.DataFrame, parameters: tuple[Parameter, ...]
) -> Callable[[np.random.Generator], Mapping[str, float]]:
    """Draws those that have a standard error. An uncorrelated ``σ`` is drawn through its square.

    A ``ρ`` stops at the edge of its range, and two that are estimated to be equal move together.
    """
    drawn = estimates.dropna()
    centre, spread = drawn["estimate"].to_numpy(), covariance.loc[drawn.index, drawn.index].to_numpy()
    sigmas = drawn.index.isin([parameter.label for parameter in parameters if parameter.deviation])

    def draw(rng: np.random.Generator) -> Mapping[str, float]:
        noise = normal_errors(spread, 1, rng)[0]
        roots = np.sign(centre) * np.sqrt(np.maximum(centre * (centre + 2 * noise), 0))
        values = dict(zip(drawn.index, np.where(sigmas, roots, centre + noise), strict=True))
        for rho in (parameter for parameter in parameters if parameter.kind == "rho"):
            if rho.label in values:
                least = values.get(rho.at_least, rho.lower)
                values[rho.label] = np.clip(values[rho.label], max(least, rho.lower), rho.upper)
            elif (
                rho.at_least
                and rho.at_least in values
                and np.ptp(estimates["estimate"][[rho.label, rho.at_least]]) < 1e-9
            ):
                values[rho.label] = values[rho.at_least]
        return values

    return draw
