"""A model estimated by GMM: intervals for any function of it, and its estimates at other market sizes."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, listing, warn
from flexdemand.estimators.gmm import market_size
from flexdemand.estimators.gmm.bootstrap import Draw, bootstrap_solution, require_converged
from flexdemand.estimators.gmm.delta import delta_method
from flexdemand.estimators.gmm.diagnosed import DiagnosedFit
from flexdemand.estimators.gmm.parametric import as_draw, parameter_draws
from flexdemand.estimators.gmm.reliability import doubts_about
from flexdemand.estimators.gmm.stress import stressed_intervals
from flexdemand.estimators.gmm.zeros import restart
from flexdemand.inference.bootstrap import Bootstrap, Statistic, run_bootstrap
from flexdemand.inference.delta_method import DeltaMethod


class GmmFit(DiagnosedFit):
    """A demand model estimated by GMM. Print it for a summary.

    Attributes
    ----------
    estimates
        ``estimate``, ``std_error`` and the 95% interval ``lower`` to ``upper``, by label. A parameter that is fixed,
        at a bound or locally unidentified has no error.
    covariance
        Of the estimated parameters, by label: GMM's sandwich formula, robust or clustered.
    converged
        Whether every step's search met its tolerance, with the shares inverted in every market.
    objective
        GMM's objective at the estimates, on the scale on which PyBLP reports it.
    at_bound, unidentified
        The labels of the parameters that are at a bound, and of those that the moments do not pin down.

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
    >>> list(fit.weaknesses), fit.weaknesses["rejected"].size < 0.001
    (['rejected'], True)
    """

    def bootstrap(
        self,
        statistic: Callable[[Any], Statistic] | None = None,
        *,
        draws: int | range = 200,
        seed: int | np.random.Generator = 0,
        probes: int | None = None,
    ) -> Bootstrap:
        """Intervals for any function of the fit, by default its parameters, from estimates on resampled markets.

        With ``probes``, the inverse demand is interpolated between exact inversions, which is faster. A range of
        ``draws`` gives that batch of them, which can be joined to others.
        """
        return bootstrap_solution(self._solution, statistic, draws, seed, probes)

    def parametric_bootstrap(
        self,
        statistic: Callable[[Any], Statistic] | None = None,
        *,
        draws: int | range = 200,
        seed: int | np.random.Generator = 0,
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
        if self.unidentified:
            warn(f"{listing(self.unidentified)} is not identified and is not drawn, so the intervals are too short.")
        values = parameter_draws(self._drawn, self.covariance, self._structure.model.parameters)
        measure = statistic or (lambda draw: draw.parameters())
        centre = measure(self._draw({}) if statistic is None else self)
        return run_bootstrap(centre, lambda rng: measure(self._draw(values(rng))), draws, np.random.default_rng(seed))

    def delta_method(self, statistic: Callable[[Any], Statistic]) -> DeltaMethod:
        """Intervals for any function of the fit, from its slopes in the parameters and their ``covariance``.

        The statistic is called about once for each nonlinear parameter and each term with prices. A ``σ`` at zero is
        moved through its square, and a parameter at a bound inwards, so both still add their uncertainty. The result's
        ``doubts`` say where such intervals have been found to cover too seldom.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("nevo_products"))
        >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
        >>> fit.delta_method(lambda model: model.own_elasticities()["elasticity"].mean()).intervals().round(2)
                   estimate  std_error  lower  upper
        statistic     -3.71       0.12  -3.95  -3.46
        """
        require_converged(self._solution)
        return delta_method(self._structure, self._estimates, self._draw, statistic, partial(doubts_about, self))

    def at_market_size(self, factor: float) -> Self:
        """The same model, estimated again from these estimates, with each market's size times the factor.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("nevo_products"))
        >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
        >>> fit.at_market_size(2).estimates["estimate"].round(1).to_dict()
        {'prices': -29.6}
        """
        if np.ndim(factor):
            raise InputError("at_market_size takes one factor. For several, use over_market_sizes.")
        return self._refit(market_size.resized_data(self._structure, market_size.checked_factors(factor)[0]))

    def over_market_sizes(
        self,
        statistic: Callable[[Any], Statistic],
        factors: Iterable[float] = market_size.DEFAULT_FACTORS,
        *,
        level: float = 0.95,
        stress: float = 0.0,
        groups: str | None = None,
    ) -> pd.DataFrame:
        """Any function of the fit, estimated again with every market's size times each factor.

        The table has ``factor``, ``estimate``, the delta method's ``lower`` and ``upper``, and GMM's ``objective``. If
        the function returns several numbers, ``statistic`` labels them. Factors that the sales rule out give way to the
        least that they allow, and a factor with no answer has NaN. Each is warned of, and kept in ``attrs["notes"]``.

        Parameters
        ----------
        stress, groups
            Let each market's size, or that of each group of markets in a column, also be wrong by up to this share, in
            whichever direction moves the answer most. The function must then give a value for each market, and the
            answer is their mean. ``least`` and ``most`` are its extremes, ``lower`` and ``upper`` hold their intervals,
            and ``lost`` counts the markets that had no value at some size.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("nevo_products"))
        >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
        >>> fit.over_market_sizes(lambda model: model.costs()["lerner"].mean(), factors=[1, 2]).round(2)
           factor  estimate  lower  upper  objective
        0     1.0      0.33   0.31   0.36     187.46
        1     2.0      0.31   0.29   0.33     150.80
        """
        require_converged(self._solution)
        if groups is not None and not stress:
            raise InputError("groups are for the stress test. Add stress=0.1, or drop them.")
        if stress:
            return market_size.over_market_sizes(self, stressed_intervals(statistic, level, stress, groups), factors)
        return market_size.over_market_sizes(self, market_size.intervals_of(statistic, level), factors)

    def _draw(self, values: Mapping[str, float]) -> Draw:
        """The model at other values, with all that a draw of the market bootstrap has."""
        return as_draw(Draw, self.at(values), self._estimates.values, values)

    def _refit(self, data: Markets) -> Self:
        """The same model on the same rows with other shares."""
        solution = self._solution
        return type(self)(
            self._title, market_size.resized(solution.problem, data).solve([restart(solution)], solution.steps)
        )
