"""A GMM solution as a model that answers questions, with its estimates, their errors and its diagnostics."""

from functools import cached_property

import numpy as np
import pandas as pd

from flexdemand.errors import warn
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.gmm import weaknesses
from flexdemand.estimators.gmm.estimates import j_test
from flexdemand.estimators.gmm.notes import notes_on
from flexdemand.estimators.gmm.optimal import optimal_instruments
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.estimators.gmm.summary import summary
from flexdemand.estimators.gmm.zeros import estimates_of
from flexdemand.estimators.lognormal_summary import lognormal_coefficients
from flexdemand.estimators.micro.block import MicroMoments
from flexdemand.inference.covariance import ChiSquaredTest
from flexdemand.inference.weakness import Weakness


class DiagnosedFit(ChoiceFit):
    """All of a ``GmmFit`` that needs no other values of the parameters."""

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

    def __repr__(self) -> str:
        return summary(self._title, self._solution, self.estimates, self.j_test, self.first_stage, self.notes)
