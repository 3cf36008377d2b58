"""A model estimated by GMM: its estimates, their errors, and its diagnostics."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, listing, warn
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.gmm import market_size, weaknesses
from flexdemand.estimators.gmm.bootstrap import Draw, bootstrap_solution, require_converged
from flexdemand.estimators.gmm.delta import delta_method
from flexdemand.estimators.gmm.estimates import j_test
from flexdemand.estimators.gmm.notes import notes_on
from flexdemand.estimators.gmm.optimal import optimal_instruments
from flexdemand.estimators.gmm.parametric import as_draw, parameter_draws
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.estimators.gmm.reliability import doubts_about
from flexdemand.estimators.gmm.stress import stressed_intervals
from flexdemand.estimators.gmm.summary import summary
from flexdemand.estimators.gmm.zeros import estimates_of, restart
from flexdemand.estimators.lognormal_summary import lognormal_coefficients
from flexdemand.estimators.micro.block import MicroMoments
from flexdemand.inference.bootstrap import Bootstrap, Statistic, run_bootstrap
from flexdemand.inference.covariance import ChiSquaredTest
from flexdemand.inference.delta_method import DeltaMethod
from flexdemand.inference.weakness import Weakness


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
    at_bound, unidentified
        The labels of those parameters.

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

    def __init__(self, title: str, solution: Solution) -> None:
        self._title, self._solution, self._estimates = title, solution, estimates_of(solution)
        super().__init__(solution.structure, self._estimates.beta, solution.theta, solution.delta)
        self.converged, self.objective = solution.converged, solution.objective
        self.estimates, self.covariance = self._estimates.table(), self._estimates.covariance
        self.at_bound, self.unidentified = self._estimates.at_bound, self._estimates.unidentified
        self._estimated = list(self.covariance.index)
        review = self._structure.choice_sets.review(self._structure, self.estimates, self._estimated)
        if review.without_errors:
            self.estimates.loc[list(review.without_errors), ["std_error", "lower", "upper"]] = np.nan
        self._drawn = self.estimates  # whose errors say what a parametric bootstrap draws
        self._remarks = list(review.warnings)  # end the notes
        for text in [*weaknesses.alarms(solution, self._estimates), *review.warnings]:
            warn(text)

    @cached_property
    def weaknesses(self) -> dict[str, Weakness]:
        """Reasons to distrust the fit, by kind, each with its ``text``, ``labels`` and ``size``.

        The kinds are ``not_converged``, ``at_bound``, ``unidentified``, ``exogenous_prices``, ``weak_instruments``,
        ``rejected``, ``few_clusters``, ``upward_demand``, ``price_lovers`` and ``simulation_error``.
        """
        solution, estimates, regression = self._solution, self._estimates, self._solution.problem.moments.regression
        found = [
            *weaknesses.of_search(solution, estimates),
            *weaknesses.of_instruments(regression),
            *weaknesses.of_tests(self.j_test, self.first_stage),
            *weaknesses.of_clusters(regression),
            *weaknesses.of_demand(solution, estimates),
            *weaknesses.of_integration(solution, estimates),
        ]
        return {weakness.kind: weakness for weakness in found}

    @cached_property
    def notes(self) -> list[str]:
        """Whatever a reader of the estimates should know."""
        return notes_on(self._solution, self._estimates, self.weaknesses) + self._remarks

    @cached_property
    def j_test(self) -> ChiSquaredTest:
        """The test of the overidentifying restrictions: ``statistic``, ``degrees_of_freedom`` and ``p_value``.

        After two steps the statistic is the objective. After one it is Newey's (1985), valid for any weights.
        """
        return j_test(self._solution, self._estimates)

    @cached_property
    def first_stage(self) -> pd.DataFrame:
        """The excluded instruments' ``f_statistic`` and its robust counterpart ``effective_f``, by endogenous term."""
        return self._solution.first_stage

    def lognormal_coefficients(self) -> pd.DataFrame:
        """By lognormal term, the ``median``, ``first_decile``, ``last_decile`` and ``mean`` of its coefficient.

        Examples
        --------
        >>> import flexdemand as fd
        >>> negative = {"prices": "negative_lognormal"}
        >>> spec = fd.Specification(linear="1 + x + prices", random="0 + prices", distributions=negative)
        >>> fixed = {"location[prices]": 0.0, "sigma[prices]": 0.5}
        >>> fit = fd.fit_mixed_logit(fd.Markets(fd.simulate_two_goods(50)), spec, fixed=fixed)
        >>> fit.lognormal_coefficients().round(2)
                median  first_decile  last_decile  mean
        prices    -1.0          -1.9        -0.53 -1.13
        """
        return lognormal_coefficients(self._structure, self._theta)

    def utilities(self) -> pd.DataFrame:
        """Each row's mean utility ``delta`` and demand shock ``xi``, which is net of the absorbed effects."""
        return self.data.ids().assign(delta=self._delta, xi=self._estimates.xi)

    @cached_property
    def micro(self) -> pd.DataFrame | None:
        """Any micro moments' table, with each statistic as ``fitted`` and the ``std_error`` of its observed ``value``.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("nevo_products"), fd.load_dataset("nevo_agents"))
        >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], demographics={"1": ["income"]})
        >>> survey = [{"mean": "income", "among": "buys", "value": 0.2, "observations": 5000}]
        >>> fd.fit_mixed_logit(data, spec, micro=survey).micro.round(3)
             mean among  observations  value  fitted  std_error
        0  income  buys        5000.0    0.2   0.239      0.016
        """
        solution = self._solution
        for block, noise in zip(solution.problem.moments.stack, solution.noise, strict=True):
            if isinstance(block, MicroMoments):
                return block.table(solution.trial, noise)
        return None

    def optimal_instruments(self) -> pd.DataFrame:
        """The approximate optimal instruments at these estimates, as excluded instruments for the product table.

        They are the slopes of the shocks in the parameters, at the prices and shares expected without shocks. With a
        supply side there are ``supply_instruments`` too.

        Examples
        --------
        >>> import flexdemand as fd
        >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
        >>> fit = fd.fit_mixed_logit(fd.Markets(fd.load_dataset("nevo_products")), spec)
        >>> fit.optimal_instruments().columns.tolist()
        ['market_ids', 'product_ids', 'demand_instruments0', 'demand_instruments1']
        """
        sides = zip(("demand", "supply"), optimal_instruments(self._solution), strict=False)
        columns = {f"{side}_instruments{k}": column for side, own in sides for k, column in enumerate(own.T)}
        return self.data.ids().assign(**columns)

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
        """Intervals ``ψ ± z √(∇ψ' V ∇ψ)`` for any function ``ψ`` of the fit, where ``V`` is ``covariance``.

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
        return delta_method(self._structure, self._estimates, self._draw, statistic, lambda: doubts_about(self))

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

    def __repr__(self) -> str:
        return summary(self._title, self._solution, self.estimates, self.j_test, self.first_stage, self.notes)
