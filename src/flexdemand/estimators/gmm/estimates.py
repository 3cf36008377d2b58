"""A GMM solution's estimates, with their sandwich covariance and standard errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.inference.covariance import (
    ChiSquaredTest,
    covariance_of,
    normal_interval,
    overidentification,
    sensitivity,
)
from flexdemand.inference.minimum_distance import recovery_weights


@dataclass(frozen=True)
class Estimates:
    values: pd.Series  # by label, the fixed parameters too
    covariance: pd.DataFrame  # of the estimated ones
    beta: Floats
    xi: Floats
    jacobian: Floats  # (moments, parameters) weighted; the free linear parameters, then the free nonlinear ones
    at_bound: list[str]
    unidentified: list[str]

    @classmethod
    def of(cls, solution: Solution) -> "Estimates":
        problem, moments, regression = solution.problem, solution.problem.moments, solution.problem.moments.regression
        beta, xi = solution.beta, solution.noise[0]

        # Columns: the free linear parameters, the free nonlinear ones, and then any recovered by minimum distance.
        errors, flat = sensitivity(solution.jacobian)
        # With one block, centring would take off only what the first-order conditions have made zero.
        influence = moments.influence(solution.noise, errors.T, centred=bool(moments.blocks))
        labels = [*moments.labels, *(parameter.label for parameter in problem.parameters)]
        unidentified = [label for label, is_flat in zip(labels, flat, strict=True) if is_flat]
        at_bound = [p.label for p, stuck in zip(problem.parameters, solution.at_bound, strict=True) if stuck]
        if regression.absorbed.any():
            rows = slice(None) if problem.sample is None else problem.sample
            others = np.zeros((len(xi), len(moments.labels) - regression.free.sum()))
            slopes = np.column_stack([-regression.design.values[:, regression.free], others, solution.slopes[rows]])

            def influence_of(weights: Floats) -> Floats:
                own = np.pad(weights * xi[:, None], ((0, len(influence) - len(xi)), (0, 0)))
                return own + influence @ (slopes.T @ weights)

            weights = recovery_weights(regression, influence_of)
            unexplained = solution.delta[rows] - regression.design.values @ np.nan_to_num(beta)
            beta[regression.absorbed] = weights.T @ unexplained
            influence = np.column_stack([influence, influence_of(weights)])
            labels += regression.names(regression.absorbed)

        values = solution.values(beta)
        order = [label for label in values.index if label in labels]
        covariance = pd.DataFrame(covariance_of(influence, regression.clusters), labels, labels).loc[order, order]
        return cls(values, covariance, beta, xi, solution.jacobian, at_bound, unidentified)

    @property
    def fixed(self) -> list[str]:
        return [label for label in self.values.index if label not in self.covariance.index]

    def table(self) -> pd.DataFrame:
        """``estimate``, ``std_error``, ``lower`` and ``upper``, by label."""
        deviations = pd.Series(np.sqrt(self.covariance.to_numpy().diagonal()), self.covariance.index)
        std_errors = deviations.drop(self.unidentified + self.at_bound).reindex(self.values.index).to_numpy()
        lower, upper = normal_interval(self.values.to_numpy(), std_errors)
        return pd.DataFrame({"estimate": self.values, "std_error": std_errors, "lower": lower, "upper": upper})


def j_test(solution: Solution, estimates: Estimates) -> ChiSquaredTest:
    moments = solution.problem.moments
    spare = moments.count - estimates.jacobian.shape[1]
    if solution.steps > 1 or not spare:
        return ChiSquaredTest(solution.objective, spare)
    covariance = moments.covariance(*solution.noise)
    return ChiSquaredTest(overidentification(solution.residuals, estimates.jacobian, covariance), spare)
