"""A model estimated by GMM: its estimates, their errors, and its diagnostics."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.errors import counted, listing, warn
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.gmm.bootstrap import bootstrap_solution
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.inference.bootstrap import Bootstrap, Statistic, run_bootstrap
from flexdemand.inference.covariance import (
    ChiSquaredTest,
    covariance_of,
    normal_errors,
    normal_interval,
    overidentification,
    sensitivity,
)
from flexdemand.inference.minimum_distance import recovery_weights


class GmmFit(ChoiceFit):
    """A demand model estimated by GMM. Print it for a summary.

    Attributes
    ----------
    estimates
        ``estimate``, ``std_error`` and the 95% interval ``lower`` to ``upper``, by label. A parameter that is fixed,
        at a bound or locally unidentified has no error.
    covariance
        The sandwich ``(G'WG)⁻¹ G'WSWG (G'WG)⁻¹`` of the estimated parameters, robust or clustered.
    converged
        Whether every step's search met its tolerance, with the shares inverted in every market.
    objective
        ``ξ'Z W Z'ξ``, as PyBLP reports it.
    notes
        Whatever a reader of the estimates should know.

    Examples
    --------
    Nevo's cereals, as a plain logit:

    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
    >>> fit.j_test.degrees_of_freedom, fit.first_stage.index.tolist(), fit.utilities().columns[2:].tolist()
    (19, ['prices'], ['delta', 'xi'])
    >>> fit.elasticities().head(2).round(2)
      market_ids product_ids with_respect_to  elasticity
    0      C01Q1       F1B04           F1B04       -2.14
    1      C01Q1       F1B04           F1B06        0.03
    >>> fit.own_elasticities().shape, fit.diversion().shape, fit.pass_through().shape
    ((2256, 3), (54144, 4), (54144, 4))
    >>> fit.costs().head(1).round(3)
      market_ids product_ids  costs  markups  lerner
    0      C01Q1       F1B04  0.034    0.038   0.524
    >>> fit.counterfactual(firm_ids=1).products.head(1).round(3)
      market_ids product_ids  prices  shares  prices_before  shares_before
    0      C01Q1       F1B04   0.086   0.009          0.072          0.012
    >>> steeper = fit.at({"prices": -60.0})
    >>> [round(float(model.consumer_surplus()["consumer_surplus"].mean()), 3) for model in (fit, steeper)]
    [0.022, 0.011]
    >>> fit.bootstrap(draws=20).intervals().round(1)
            estimate  std_error  lower  upper
    prices     -30.0        0.8  -31.8  -29.0
    """

    def __init__(self, title: str, solution: Solution) -> None:
        problem, regression = solution.problem, solution.problem.moments.regression
        self._title, self._solution = title, solution
        self.converged, self.objective = solution.converged, solution.objective
        coefficients, self._xi = problem.linear(solution.delta)
        beta = regression.fixed.copy()
        beta[regression.free] = coefficients

        # Columns: the free linear parameters, the free nonlinear ones, and then any recovered by minimum distance.
        slopes = np.column_stack([-regression.design.values[:, regression.free], solution.slopes])
        self._jacobian = np.column_stack([-problem.moments.regressors, problem.moments.weigh(solution.slopes)])
        errors, unidentified = sensitivity(self._jacobian)
        influence = problem.moments.spread(errors.T) * self._xi[:, None]
        labels = [*regression.names(regression.free), *(parameter.label for parameter in problem.parameters)]
        self._unidentified = [label for label, flat in zip(labels, unidentified, strict=True) if flat]
        self._at_bound = [p.label for p, stuck in zip(problem.parameters, solution.at_bound, strict=True) if stuck]
        if regression.absorbed.any():

            def influence_of(weights: Floats) -> Floats:
                return weights * self._xi[:, None] + influence @ (slopes.T @ weights)

            weights = recovery_weights(regression, influence_of)
            beta[regression.absorbed] = weights.T @ (solution.delta - regression.design.values @ np.nan_to_num(beta))
            influence = np.column_stack([influence, influence_of(weights)])
            labels += regression.names(regression.absorbed)
        super().__init__(problem.structure, beta, solution.theta, solution.delta)

        values = pd.Series(np.concatenate([beta, solution.theta]), problem.structure.labels).dropna()
        order = [label for label in values.index if label in labels]
        covariance = covariance_of(influence, regression.clusters)
        self.covariance = pd.DataFrame(covariance, labels, labels).loc[order, order]
        deviations = dict(zip(labels, np.sqrt(covariance.diagonal()), strict=True))
        deviations |= dict.fromkeys(self._unidentified + self._at_bound, np.nan)
        std_errors = np.array([deviations.get(label, np.nan) for label in values.index])
        lower, upper = normal_interval(values.to_numpy(), std_errors)
        self.estimates = pd.DataFrame({"estimate": values, "std_error": std_errors, "lower": lower, "upper": upper})
        self.notes = self._notes()
        if not self.converged:
            warn(self.notes[0])

    @cached_property
    def j_test(self) -> ChiSquaredTest:
        """The test of the overidentifying restrictions: ``statistic``, ``degrees_of_freedom`` and ``p_value``.

        After two steps the statistic is the objective. After one it is Newey's (1985), valid for any weights.
        """
        moments = self._solution.problem.moments
        spare = moments.basis.count - self._jacobian.shape[1]
        if self._solution.steps > 1 or not spare:
            return ChiSquaredTest(self.objective, spare)
        fitted = moments.weigh(self._xi[:, None])[:, 0]
        return ChiSquaredTest(overidentification(fitted, self._jacobian, moments.covariance(self._xi)), spare)

    @cached_property
    def first_stage(self) -> pd.DataFrame:
        """The excluded instruments' ``f_statistic`` and its robust counterpart ``effective_f``, by endogenous term."""
        return self._solution.problem.moments.first_stage()

    def utilities(self) -> pd.DataFrame:
        """Each row's mean utility ``delta`` and demand shock ``xi``, which is net of the absorbed effects."""
        return self.data.ids().assign(delta=self._delta, xi=self._xi)

    def bootstrap(
        self,
        statistic: Callable[[Any], Statistic] | None = None,
        *,
        draws: int = 200,
        seed: int | np.random.Generator = 0,
        probes: int | None = None,
    ) -> Bootstrap:
        """Intervals for any function of the fit, by default its parameters, from estimates on resampled markets.

        With ``probes``, the inverse demand is interpolated between exact inversions, which is faster.
        """
        return bootstrap_solution(self._solution, statistic, draws, seed, probes)

    def parametric_bootstrap(
        self, statistic: Callable[[ChoiceFit], Statistic], *, draws: int = 200, seed: int | np.random.Generator = 0
    ) -> Bootstrap:
        """Intervals for any function of the fit, from parameters drawn from their asymptotic normal distribution.

        Each draw inverts the observed shares again. Parameters without a standard error keep their estimates.
        Shares are flat in a ``σ`` near zero, so its standard error grows without limit there. Each uncorrelated one is
        therefore drawn as ``σ² ~ N(σ̂², (2 σ̂ SE)²)``, which stops at zero.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("nevo_products"))
        >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
        >>> found = fit.parametric_bootstrap(lambda draw: draw.own_elasticities()["elasticity"].mean(), draws=50)
        >>> found.intervals(0.9).columns.tolist()
        ['estimate', 'std_error', 'lower', 'upper']
        """
        drawn = self.estimates.dropna()
        centre, covariance = drawn["estimate"].to_numpy(), self.covariance.loc[drawn.index, drawn.index].to_numpy()
        sigmas = drawn.index.isin([p.label for p in self._structure.model.parameters if p.deviation])

        def draw(rng: np.random.Generator) -> Statistic:
            noise = normal_errors(covariance, 1, rng)[0]
            roots = np.sign(centre) * np.sqrt(np.maximum(centre * (centre + 2 * noise), 0))
            return statistic(self.at(dict(zip(drawn.index, np.where(sigmas, roots, centre + noise), strict=True))))

        return run_bootstrap(statistic(self), draw, draws, np.random.default_rng(seed))

    def _notes(self) -> list[str]:
        solution, regression = self._solution, self._solution.problem.moments.regression
        notes = []
        if not self.converged:
            notes.append(
                f"The search did NOT converge after {counted(solution.evaluations, 'evaluation')}, so these are not "
                "GMM estimates. Try search=Search(starts=10), other starting values or fewer parameters."
            )
        if fixed := [label for label in self.estimates.index if label not in self.covariance.index]:
            notes.append(f"Fixed, not estimated: {listing(fixed, 20)}.")
        if self._at_bound:
            notes.append(f"At a bound, where standard errors do not apply: {listing(self._at_bound, 20)}.")
        if self._unidentified:
            notes.append(f"Not identified at these estimates: {listing(self._unidentified, 20)}.")
        if regression.absorbing_effect is not None:
            notes.append(
                f"Recovered from the {regression.effects.names[regression.absorbing_effect]} effects by minimum "
                f"distance: {listing(regression.names(regression.absorbed), 20)}."
            )
        if len(solution.minima) > 1:
            minima = np.array(solution.minima)
            least = np.fmin.reduce(minima)
            notes.append(
                f"Of {len(minima)} starts, {(minima <= least + 1e-6 * (1 + least)).sum()} reached the best minimum and "
                f"{np.isnan(minima).sum()} failed."
            )
        return notes

    def __repr__(self) -> str:
        spec, test = self._structure.spec, self.j_test
        errors = "robust" if spec.clusters is None else f"clustered by {spec.clusters}"
        lines = [
            f"{self._title}, {self._solution.steps}-step GMM: {'converged' if self.converged else 'NOT CONVERGED'}",
            f"{counted(len(self.data.market_ids), 'market')}, {counted(len(self.data), 'row')}"
            + (f", absorbing {', '.join(spec.absorb)}" if spec.absorb else "")
            + f"; standard errors {errors}",
            "",
            self.estimates.to_string(float_format=lambda value: f"{value:.5g}", na_rep=""),
            "",
            f"Objective: {self.objective:.6g}",
        ]
        if test.degrees_of_freedom and np.isfinite(test.statistic):
            lines.append(f"J test: {test.statistic:.4g} on {test.degrees_of_freedom} d.f., p = {test.p_value:.3f}")
        for label, plain, effective in self.first_stage.itertuples():
            weak = "; the instruments are weak" if effective < 10 else ""
            lines.append(f"First-stage F for {label}: {plain:.1f} (effective F {effective:.1f}){weak}")
        return "\n".join([*lines, *self.notes])
