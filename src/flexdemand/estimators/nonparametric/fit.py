"""Estimated nonparametric demand: its summary, standard errors, bands and bootstrap."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.economics.demand import elasticities
from flexdemand.economics.inverted import InvertedDemand
from flexdemand.economics.price_paths import path_dependence
from flexdemand.errors import counted, warn
from flexdemand.estimators.fit import Counterfactual
from flexdemand.estimators.nonparametric.answers import NonparametricDemand
from flexdemand.estimators.nonparametric.goods import Goods
from flexdemand.estimators.nonparametric.paths import midpoint_path_dependence
from flexdemand.estimators.nonparametric.rank import RankTest, joint_rank, logit_rank
from flexdemand.estimators.nonparametric.solution import Solution
from flexdemand.inference.bootstrap import Bootstrap, Statistic, run_bootstrap
from flexdemand.inference.covariance import normal_interval
from flexdemand.inference.score_bootstrap import uniform_critical_value

BAND_DRAWS = 5_000
WEAK = 10


class NonparametricFit(NonparametricDemand):
    """Nonparametric demand, as ``fit_nonparametric`` returns it. Print it for a summary.

    Standard errors are asymptotic, and with ``shrinkage`` they count the penalty's bias too. They ignore the inequality
    restrictions; ``bootstrap`` keeps them.

    A ``counterfactual`` cannot remove or add a product, and has no surplus once a characteristic changes.
    Its ``consumer_surplus_change`` is ``−∫ s(p)'dp`` along the straight line to the new prices: the change in aggregate
    surplus if consumers maximise utility and feel no income effects (Small and Rosen, 1981). Levels are NaN. Its
    ``markets`` has two more columns. ``path_dependence`` is the gap between the integrals that move one price at a
    time, in opposite orders; the assumption makes it zero. ``outside_support`` marks markets whose new shares and
    prices are unlike any in the data: an extrapolation.

    Attributes
    ----------
    converged
        Whether the solver reached its tolerance.
    objective
        That of two-stage least squares, ``Σ_j ξ_j'A_j (A_j'A_j)⁻ A_j'ξ_j``, where ``ξ_j`` are good ``j``'s demand
        shocks and ``A_j`` its polynomial instruments.
    degree, options
        The ``Degree`` that was given or chosen, and the restrictions, shifters and ``complements``.
    goods
        If products were added up, each one's ``good`` and its fixed ``weight`` in the good's price; otherwise None.
    cross_validation
        For each degree that was tried, the held-out ``mse`` of ``ξ``, and the held-out objective over that, the
        ``criterion`` whose least value chooses. None if there was no choice.

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.simulate_two_goods())
    >>> fit = fd.fit_nonparametric(data, fd.Specification(linear="x + prices"), degree=1)
    >>> fit.estimates["estimate"].round(1).to_dict()
    {'x': 1.0, 'prices': -1.0, 'own_elasticity[1]': -1.4, 'own_elasticity[2]': -1.4}
    >>> fit.violations["share"].round(2).to_dict()
    {'monotone in shares': 0.0, 'diagonal dominance': 0.0, 'symmetry': 0.86, 'demand slopes down': 0.0}
    >>> dearer = fit.shares_at(1.1 * data.prices)
    >>> round(float(dearer["shares"].sum() / data.shares.sum()), 2)
    0.94
    >>> round(float(fit.utilities()["xi"].std()), 2)  # the truth is 0.15
    0.15
    """

    def __init__(self, solution: Solution, added: Goods | None = None) -> None:
        model, optimum = solution.model, solution.optimum
        super().__init__(model, optimum.coefficients)
        self._solution, self._added, self.goods = solution, added, None if added is None else added.weights
        self.degree, self.options, self.cross_validation = model.degree, model.sample.options, solution.cross_validation
        self.converged, self.objective, self._status = optimum.converged, optimum.objective, optimum.status
        if not self.converged:
            warn(self.notes[0])

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """The index's coefficients, and each good's ``own_elasticity[…]`` at the median shares, prices and shifters.

        The first coefficient is normalised and has no error. The polynomials' own coefficients are left out.
        """
        model = self._model
        first = model.inverse.size
        demand, markets = model.central(self._coefficients)
        goods = range(model.sample.goods)
        own = elasticities(demand.prices, demand.respond(demand.prices))[0].diagonal()
        gradients = np.vstack([model.elasticity_gradient(demand, markets, good, good) for good in goods])
        loadings = np.vstack([np.full(self._root.shape[1], np.nan), self._root[first:], gradients @ self._root])
        values, errors = np.r_[model.beta(self._coefficients), own], np.linalg.norm(loadings, axis=1)
        lower, upper = normal_interval(values, errors)
        labels = [*model.sample.labels, *(f"own_elasticity[{product}]" for product in self.data.product_ids)]
        return pd.DataFrame({"estimate": values, "std_error": errors, "lower": lower, "upper": upper}, labels)

    def bootstrap(
        self,
        statistic: Callable[[NonparametricDemand], Statistic],
        *,
        draws: int | range = 200,
        seed: int | np.random.Generator = 0,
    ) -> Bootstrap:
        """Intervals for any function of the fit, such as a merger's effect on prices.

        Each draw adds normal noise with the clusters' covariance to the moments, and meets the restrictions again.
        With ``shrinkage`` it also moves the penalty's centre, which carries the bias, and the intervals are two-piece
        ``normal``. Without, they are percentiles that measure sampling error alone, and cover too seldom. A draw's
        counterfactuals leave out ``path_dependence`` and ``outside_support``.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.simulate_two_goods())
        >>> fit = fd.fit_nonparametric(data, fd.Specification(linear="x"), shrinkage=True)
        >>> found = fit.bootstrap(lambda draw: draw.own_elasticities()["elasticity"].median(), draws=10)
        >>> found.intervals().columns.tolist()
        ['estimate', 'std_error', 'lower', 'upper']
        """

        def draw(rng: np.random.Generator) -> Statistic:
            return statistic(NonparametricDemand(self._model, self._solution.draw(rng)))

        found = run_bootstrap(statistic(self), draw, draws, np.random.default_rng(seed))
        return replace(found, normal=self.options.shrinkage)

    @property
    def shrinkage(self) -> pd.Series | None:
        """How far a shrunk fit has moved from the IV logit; None if it is not shrunk.

        ``own_elasticities`` is the median relative gap between the two, and ``diversion`` the median gap in diversion
        to the outside good. ``learned`` is the share of the usual prior's variance of the cross elasticities that the
        data remove, and ``parameters`` the effective number that they determine beyond the logit's.
        ``noise`` is the moments' variance as a multiple of what the shocks explain; near one is as it should be.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.simulate_two_goods(500))
        >>> fit = fd.fit_nonparametric(data, fd.Specification(linear="x + prices"), shrinkage=True)
        >>> round(float(fit.shrinkage["own_elasticities"]), 2), fit.first_stage.index.tolist()
        (0.01, ['logit', 'all goods'])
        """
        return self._solution.shrinkage

    @cached_property
    def first_stage(self) -> pd.Series:
        """F statistics that allow for clusters: of a plain ``logit``, if it has endogenous terms, and of ``all goods``.

        The second is for the direction in which the instruments move all goods' shares and free prices least.
        """
        return pd.Series({name: test.f for name, test in self._ranks.items()})

    @cached_property
    def notes(self) -> list[str]:
        """Whatever a reader of the estimates should know."""
        sample, notes = self._model.sample, []
        if not self.converged:
            notes.append(
                f"The solver did NOT converge (its status is {self._status!r}), so these are not the program's "
                "optimum. Try a lower degree."
            )
        notes += [] if self._added is None else self._added.notes
        notes.append(f"The coefficient on {sample.labels[0]!r} is normalised; it sets the scale of the index.")
        if sample.spec.random or sample.spec.demographics:
            notes.append("`random` and `demographics` are not used: the inverse allows any tastes outside the index.")
        if sample.quantity_unit is not None:
            notes.append(
                f"To allow for complements, the fit is to the artificial shares q / ({sample.quantity_unit:.4g} + Σq). "
                "Results are for q."
            )
        notes += self._solution.notes()
        if self.first_stage.get("logit", WEAK) < WEAK:
            notes.append("The instruments are weak even for a logit, so every estimate is in doubt.")
        if not (joint := self._ranks["all goods"]).passed:
            notes.append(f"The instruments may not identify how these goods substitute for each other ({joint}).")
        if not self.options.shrinkage:
            weak = [name for name, value in self._model.instruments.strength.items() if value < WEAK]
            notes += [f"The instruments are weak for {' and '.join(weak)}."] * bool(weak)
        if rising := self.violations["share"]["demand slopes down"]:
            notes.append(f"Some demand does not slope down in {rising:.2%} of markets; costs there mean nothing.")
        return notes

    def _counterfactual(self, scenario: Scenario) -> Counterfactual:
        found = super()._counterfactual(scenario)
        prices, converged = found.products["prices"].to_numpy(), found.markets["converged"].to_numpy()
        gaps, outside = np.full(len(converged), np.nan), np.zeros(len(converged), bool)
        measure = midpoint_path_dependence if self.options.shrinkage else path_dependence
        system = self._system if scenario.lineup is None else self._facing(scenario.lineup)
        for block in self._blocks(converged[self.data.layout.markets]):
            demand, after = system.demand(block), prices[block.rows]
            assert isinstance(demand, InvertedDemand)
            gaps[block.markets] = measure(demand, demand.prices, after) if scenario.lineup is None else np.nan
            outside[block.markets] = self._outside(demand.locate(after), after)
        if outside.any():
            warn(f"The new shares and prices lie outside the data's support in {self.data.name_markets(outside)}.")
        return replace(found, markets=found.markets.assign(path_dependence=gaps, outside_support=outside))

    def _bands(self, gradients: Floats, values: Floats, level: float, rng: np.random.Generator) -> dict[str, Floats]:
        loadings = gradients @ self._root
        errors = np.linalg.norm(loadings, axis=1)
        reach = errors * uniform_critical_value(loadings, level, BAND_DRAWS, rng)
        lower, upper = normal_interval(values, errors, level)
        return {
            "std_error": errors,
            "lower": lower,
            "upper": upper,
            "band_lower": values - reach,
            "band_upper": values + reach,
        }

    @property
    def _root(self) -> Floats:
        return self._solution.root

    @cached_property
    def _ranks(self) -> dict[str, RankTest]:
        parts = self._model.sample, self._model.instruments
        tests = {"logit": logit_rank(*parts), "all goods": joint_rank(*parts)}
        return {name: test for name, test in tests.items() if test is not None}

    def __repr__(self) -> str:
        model, spec = self._model, self._model.sample.spec
        method, *basis = self._solution.description()
        failing = self.violations.assign(imposed=self.violations["imposed"].map({True: "yes", False: "no"}))
        lines = [
            f"Nonparametric demand, {method}: {'converged' if self.converged else 'NOT CONVERGED'}",
            f"{counted(len(model.sample), 'market')}, {counted(model.sample.goods, 'good')}"
            + (f", absorbing {', '.join(spec.absorb)}" if spec.absorb else "")
            + f"; standard errors clustered by {spec.clusters or 'market'}",
            *basis,
            f"Restrictions: {self.options.restrictions}",
            "",
            self.estimates.to_string(float_format=lambda value: f"{value:.5g}", na_rep=""),
            "",
            failing.rename(columns={"share": "fails in markets"}).to_string(float_format=lambda share: f"{share:.1%}"),
            "",
            f"Objective: {self.objective:.6g}",
            *(f"First-stage F, {name}: {value:.1f}" for name, value in self.first_stage.items()),
        ]
        return "\n".join([*lines, *self.notes])
