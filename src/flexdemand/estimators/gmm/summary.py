"""The printed summary of a GMM fit."""

import numpy as np
import pandas as pd

from flexdemand.errors import counted
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.estimators.lognormal_summary import lognormal_coefficients
from flexdemand.inference.covariance import ChiSquaredTest


def summary(
    title: str,
    solution: Solution,
    estimates: pd.DataFrame,
    j_test: ChiSquaredTest,
    first_stage: pd.DataFrame,
    notes: list[str],
) -> str:
    spec, data = solution.problem.structure.spec, solution.problem.structure.data
    errors = "robust" if spec.clusters is None else f"clustered by {spec.clusters}"
    lines = [
        f"{title}, {solution.steps}-step GMM: {'converged' if solution.converged else 'NOT CONVERGED'}",
        f"{counted(len(data.market_ids), 'market')}, {counted(len(data), 'row')}"
        + (f", absorbing {', '.join(spec.absorb)}" if spec.absorb else "")
        + f"; standard errors {errors}",
        "",
        estimates.to_string(float_format=lambda value: f"{value:.5g}", na_rep=""),
        "",
        f"Objective: {solution.objective:.6g}",
    ]
    if spec.signs:
        table = lognormal_coefficients(solution.problem.structure, solution.theta)
        shown = table.to_string(float_format=lambda value: f"{value:.5g}")
        lines[-1:-1] = ["Lognormal coefficients across consumers, in utility per unit of the term:", shown, ""]
    for block, noise in zip(solution.problem.moments.blocks, solution.noise[1:], strict=True):
        lines[-1:-1] = block.shown(solution.trial, noise)
    if j_test.degrees_of_freedom and np.isfinite(j_test.statistic):
        lines.append(f"J test: {j_test.statistic:.4g} on {j_test.degrees_of_freedom} d.f., p = {j_test.p_value:.3f}")
    for label, plain, effective in first_stage.dropna().itertuples():
        weak = "; the instruments are weak" if effective < 10 else ""
        lines.append(f"First-stage F for {label}: {plain:.1f} (effective F {effective:.1f}){weak}")
    return "\n".join([*lines, *notes])
