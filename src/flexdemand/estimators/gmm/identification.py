"""The order and rank conditions, checked before a search."""

from typing import TYPE_CHECKING

import numpy as np

from flexdemand.arrays import Bools
from flexdemand.data.regression import dependent_columns
from flexdemand.errors import InputError, counted, listing

if TYPE_CHECKING:
    from flexdemand.estimators.gmm.problem import Point, Problem


def require_order(problem: "Problem", steps: int) -> None:
    """Refuse a model with too few moments, or with a regressor that no instrument moves."""
    moments, table = problem.moments, problem.moments.regression.design.table
    linear, nonlinear = len(moments.labels), len(problem.parameters)
    if moments.count < linear + nonlinear:
        raise table.error(
            f"the model is not identified: it has {counted(linear + nonlinear, 'parameter')} ({linear} linear and "
            f"{nonlinear} nonlinear) but {counted(moments.count, 'moment')}. Add instruments (the demand_instruments "
            "columns, or `instruments`), or drop or fix parameters."
        )
    if steps > 1:
        moments.require_enough_clusters()
    # Other blocks may identify a searched coefficient, which the rank condition checks.
    concentrated = np.delete(np.arange(linear), moments.searched)
    lengths = np.concatenate([np.linalg.norm(e.regression.regressors, axis=0) for e in moments.equations])
    regressors = moments.regressors[:, concentrated]
    unmoved = np.linalg.norm(regressors, axis=0) <= 1e-10 * lengths[concentrated]
    if (unmoved := unmoved | dependent_columns(regressors)).any():
        raise table.error(
            f"the coefficient on {listing(moments.labels[index] for index in concentrated[unmoved])} is not "
            "identified, because no instrument moves it apart from the other terms. Add one that does."
        )


def require_rank(problem: "Problem", point: "Point") -> None:
    """Refuse a parameter that moves no moment on its own, at the start and at a random point near it."""

    def flat(at: "Point") -> Bools:
        lengths = np.maximum(np.linalg.norm(at.slopes, axis=0), 1.0)
        still = np.linalg.norm(at.jacobian, axis=0) <= 1e-9 * lengths
        return still | dependent_columns(np.where(still, 0.0, at.jacobian))

    if flat(point).any():
        other = problem.first(problem.shaken(point.theta, np.random.default_rng(0)))
        if other is not None and flat(other).any():
            labels = [p.label for p, bad in zip(problem.unknowns, flat(other), strict=True) if bad]
            raise InputError(
                f"{listing(labels)} is not identified: whatever it does to the moments, the other parameters or "
                "the absorbed effects can undo. Drop it, or fix it with fixed={label: value}."
            )
