"""A model estimated by GMM: its estimates, their errors, and its diagnostics."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.errors import warn
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.gmm.bootstrap import bootstrap_solution
from flexdemand.estimators.gmm.estimates import Estimates, j_test
from flexdemand.estimators.gmm.notes import notes_on
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.estimators.gmm.summary import summary
from flexdemand.inference.bootstrap import Bootstrap, Statistic, run_bootstrap
from flexdemand.inference.covariance import ChiSquaredTest, normal_errors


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
        self._title, self._solution, self._estimates = title, solution, Estimates.of(solution)
        super().__init__(solution.problem.structure, self._estimates.beta, solution.theta, solution.delta)
        self.converged, self.objective = solution.converged, solution.objective
        self.estimates, self.covariance = self._estimates.table(), self._estimates.covariance
        self.notes = notes_on(solution, self._estimates)
        if not self.converged:
            warn(self.notes[0])
        self._estimated = list(self.covariance.index)
        review = self._structure.choice_sets.review(self._structure, self.estimates, self._estimated)
        if review.without_errors:
            self.estimates.loc[list(review.without_errors), ["std_error", "lower", "upper"]] = np.nan
        for note in review.warnings:
            self.notes.append(note)
            warn(note)

    @cached_property
    def j_test(self) -> ChiSquaredTest:
        """The test of the overidentifying restrictions: ``statistic``, ``degrees_of_freedom`` and ``p_value``.

        After two steps the statistic is the objective. After one it is Newey's (1985), valid for any weights.
        """
        return j_test(self._solution, self._estimates)

    @cached_property
    def first_stage(self) -> pd.DataFrame:
        """The excluded instruments' ``f_statistic`` and its robust counterpart ``effective_f``, by endogenous term."""
        return self._solution.problem.moments.first_stage()

    def utilities(self) -> pd.DataFrame:
        """Each row's mean utility ``delta`` and demand shock ``xi``, which is net of the absorbed effects."""
        return self.data.ids().assign(delta=self._delta, xi=self._estimates.xi)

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

    def __repr__(self) -> str:
        return summary(self._title, self._solution, self.estimates, self.j_test, self.first_stage, self.notes)
