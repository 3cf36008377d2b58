"""Starting values from the IV logit, for the nonlinear parameters that stand for one of its coefficients."""

from typing import TYPE_CHECKING

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.regression import dependent_columns

if TYPE_CHECKING:
    from flexdemand.estimators.gmm.problem import Problem

LARGEST_RHO = 0.95  # nearer to one, a step that is small in utility is large in shares
LEAST_EFFECT = 0.1  # of a standard deviation of a lognormal term on utility, if the logit's has the wrong sign


def logit_start(problem: "Problem", theta: Floats, wanted: Floats) -> Floats:
    """``theta`` with the ``ρ`` and the locations that are NaN in ``wanted`` taken from 2SLS on ``log(s/s_0)``."""
    structure, moments = problem.structure, problem.moments
    data, parameters, terms = structure.data, structure.model.parameters, structure.regressors()
    places = [parameters.index(parameter) for parameter in terms]
    if not np.isnan(wanted[places]).any():
        return theta
    mass = 1.0 if data.agents is None else data.agents.weights.sum(axis=1)
    inside = data.totals(data.shares)
    outside = np.where(inside < mass, mass - inside, 0.1 * mass)  # units of bundles may sum to more
    regression, project = moments.regression, moments.basis.project
    values = regression.effects.absorb(np.column_stack([term for _, term in terms.values()]))
    regressors = np.column_stack([values, regression.regressors])
    explained = (np.log(data.shares / outside[data.layout.markets]) - regression.offset)[:, None]
    if not dependent_columns(project(regressors)).any():  # else least squares will do
        regressors, explained = project(regressors), project(explained)
    lengths = np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
    coefficients = np.linalg.lstsq(regressors / lengths, explained)[0][:, 0] / lengths

    theta, characteristics = theta.copy(), structure.characteristics
    tastes, weights = structure.model.tastes.at(theta, np.arange(min(len(data.market_ids), 20)))
    for parameter, place, coefficient in zip(terms, places, coefficients, strict=False):
        if not np.isnan(wanted[place]):
            continue
        if parameter.kind == "rho":
            theta[place] = np.clip(coefficient, 0.0, LARGEST_RHO)
            continue
        column = characteristics.names.index(parameter.terms[0])
        size = max(characteristics.signs[column] * coefficient, LEAST_EFFECT / characteristics.spreads[column])
        theta[place] += np.log(size) - np.average(np.log(np.abs(tastes[:, column]) + 1e-300), weights=weights)
    return theta
