"""The delta method for a GMM fit: which parameters to move, by how much, and what to do at a bound."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.errors import quietly
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.gmm.estimates import Estimates
from flexdemand.estimators.gmm.zeros import SMALL, off_zero
from flexdemand.estimators.structure import Structure
from flexdemand.inference.bootstrap import Statistic, labelled
from flexdemand.inference.delta_method import Change, DeltaMethod, sparse_slopes
from flexdemand.models.parameters import Parameter

# A finite difference is this share of a standard error, but at most the second share of a parameter's scale.
STEP, LONGEST_STEP = 1e-5, 1e-2


def delta_method(
    structure: Structure,
    estimates: Estimates,
    at: Callable[[Mapping[str, float]], Any],
    statistic: Callable[[Any], Statistic],
    doubts: Callable[[], list[str]],
) -> DeltaMethod:
    """``at`` gives the model at other values, with the demand shocks that give the observed shares there."""
    centre, values, covariance = labelled(statistic(at({}))), estimates.values, estimates.covariance

    def change(moves: Mapping[str, float]) -> Floats:
        with quietly():
            moved = labelled(statistic(at({label: values[label] + move for label, move in moves.items()})))
        aligned = moved if moved.index.equals(centre.index) else moved.reindex(centre.index)
        known = np.isfinite(centre.to_numpy())
        return np.subtract(aligned.to_numpy(), centre.to_numpy(), out=np.zeros(len(centre)), where=known)

    errors = dict(zip(covariance.index, np.sqrt(covariance.to_numpy().diagonal()).tolist(), strict=True))
    steps = {label: max(STEP * error, 1e-9 * abs(values[label])) for label, error in errors.items() if error > 0}
    slopes: dict[str, Floats] = {}
    for parameter in structure.model.parameters:
        if steps.pop(label := parameter.label, None):
            in_variance = parameter.squared or (parameter.deviation and label in estimates.at_bound)
            slopes[label] = _Nonlinear(parameter, values[label], errors[label], change).slope(in_variance)
    for label, priced in zip(structure.linear.names, structure.linear.uses("prices"), strict=True):
        if priced and (step := steps.pop(label, None)):
            slopes[label] = change({label: step}) / step
    # Given the shares, the other coefficients move an answer only if it changes their terms, or reads them.
    slopes.update(sparse_slopes(change, steps))
    table = pd.DataFrame(np.reshape(list(slopes.values()), (len(slopes), len(centre))).T, centre.index, list(slopes))
    return DeltaMethod(centre, table, covariance.loc[table.columns, table.columns].to_numpy(), doubts)


def respond_alike(model: ChoiceFit, other: ChoiceFit) -> bool:
    """Whether two versions of one fit give the observed products the same demand and costs at any prices.

    They do if they differ only in coefficients on terms without prices, for which the demand shocks make up.
    """
    priced = model._structure.linear.uses("prices")
    return (
        model._cost_model is other._cost_model
        and np.array_equal(model._theta, other._theta)
        and np.array_equal(model._beta[priced], other._beta[priced], equal_nan=True)
    )


@dataclass(frozen=True)
class _Nonlinear:
    parameter: Parameter
    value: float
    error: float
    change: Change

    def slope(self, in_variance: bool) -> Floats:
        parameter = self.parameter
        if in_variance and abs(self.value) < min(SMALL * parameter.scale, self.error):
            return self._slope_near_zero()
        step = max(min(STEP * self.error, LONGEST_STEP * parameter.scale), 1e-9 * abs(self.value))
        step = step if self.value + step <= parameter.upper else -step
        return self.change({parameter.label: step}) / step

    def _slope_near_zero(self) -> Floats:
        """Shares are flat in a ``σ`` at zero, and its standard error has no limit. Those in ``σ²`` are regular.

        Two steps give the parabola ``a t + b t²``. Its rise over two standard errors of ``σ²`` gives the slope in that:
        ``b`` where only the variance matters, and finite for ``σ`` itself too.
        """
        label, sigma = self.parameter.label, off_zero(self.parameter, self.value)
        reach = np.sqrt(2 * abs(2 * sigma) * self.error)
        step = np.copysign(np.sqrt(STEP) * min(reach, self.parameter.scale), sigma)
        near, far = (self.change({label: multiple * step}) for multiple in (1, 2))
        linear, square = (4 * near - far) / (2 * step), (far - 2 * near) / (2 * step**2)
        move = np.copysign(np.hypot(sigma, reach), sigma) - sigma
        return (linear * move + square * move**2) / reach**2 * 2 * sigma
