"""``fit_bounds`` and its result."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.errors import InputError, counted, listing
from flexdemand.estimators.bounds import weaknesses
from flexdemand.estimators.bounds.curve import CLIP
from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.bounds.projections import Projections
from flexdemand.estimators.bounds.reference import Reference
from flexdemand.estimators.bounds.rejection import COLUMNS, Rejection
from flexdemand.estimators.bounds.search import Slice
from flexdemand.estimators.gmm.weaknesses import of_instruments
from flexdemand.inference.weakness import Weakness


class Bounds(Projections):
    """The parameters that ``fit_bounds`` accepts, and the range of each answer over them. Print it for a summary.

    Attributes
    ----------
    estimates
        Each parameter's ``lower`` and ``upper`` bound (NaN if the set is empty), and whether the search box set them.
        A nonlinear parameter's bounds are rounded outwards by the finest step of the grid.
    empty
        Whether every value tried was rejected.
    converged
        Whether the shares could be inverted at every value tried.

    Examples
    --------
    The outside share is known to within 0.02. The set holds the estimate that knows it exactly:

    >>> import flexdemand as fd
    >>> products = fd.simulate_two_goods(300)
    >>> outside = 1 - products.groupby("market_ids")["shares"].transform("sum")
    >>> spec = fd.Specification(linear="1 + x + prices")
    >>> bounds = fd.fit_bounds(fd.Markets(products), spec, outside_share=(outside - 0.02, outside + 0.02))
    >>> point = fd.fit_mixed_logit(fd.Markets(products), spec).estimates["estimate"].to_dict()
    >>> bounds.contains(point), bounds.contains(point | {"prices": -2.0})
    (True, False)
    >>> bounds.weaknesses, len(bounds.rejections)
    ({}, 0)
    >>> bounds.own_elasticities().head(1).round(1)
       market_ids  product_ids  lower  upper
    0           0            1   -0.3   -0.3
    >>> bounds.elasticities().shape, bounds.diversion().shape
    ((1200, 5), (1200, 5))
    >>> bounds.shares().shape, bounds.demand_shocks().shape, bounds.markups().shape
    ((600, 4), (600, 4), (600, 4))
    >>> bounds.counterfactual(firm_ids=1).head(1).round(1)
       market_ids  product_ids  prices_before  lower  upper
    0           0            1            1.1    1.3    1.4
    >>> lower, upper = bounds.project(lambda model: model.consumer_surplus()["consumer_surplus"])
    >>> round(float(lower), 1), round(float(upper), 1)
    (1.1, 1.4)
    """

    def __init__(
        self,
        problem: BoundsProblem,
        options: BoundsOptions,
        slices: Sequence[Slice],
        step: Floats,
        reference: Reference | None,
    ) -> None:
        super().__init__(problem, [found for found in slices if found.accepted])
        self._options, self._slices, self._step, self._reference = options, slices, step, reference
        self.empty = not self._accepted
        self.converged = not any(np.isnan(found.excess) for found in slices)
        ends = np.full((2, len(problem.labels)), np.nan)
        at_box = np.zeros(ends.shape, bool)
        if not self.empty:
            ends[0] = np.min([np.append(found.lower, found.theta) for found in self._accepted], axis=0)
            ends[1] = np.max([np.append(found.upper, found.theta) for found in self._accepted], axis=0)
            at_box = np.abs(ends - problem.box.T) <= 1e-7 * np.ptp(problem.box, axis=1)
            ends[:, ~problem.linear] += [-step, step]
            ends = np.clip(ends, *problem.box.T)
        columns = {"lower": ends[0], "upper": ends[1], "lower_at_box": at_box[0], "upper_at_box": at_box[1]}
        self.estimates = pd.DataFrame(columns, index=list(problem.labels))

    @cached_property
    def weaknesses(self) -> dict[str, Weakness]:
        """Reasons to distrust the set, by kind, each with its ``text``, ``labels`` and ``size``.

        The kinds are ``empty``, ``nearly_rejected``, ``omits_gmm``, ``at_box``, ``not_converged`` and
        ``exogenous_prices``.
        """
        problem, found = self._problem, []
        excess = float(np.fmin.reduce([each.excess for each in self._slices]))
        if self.empty:
            why = "" if self._rejection is None else f" {self._rejection.explanation()}"
            text = (
                "The set is EMPTY: every value tried was rejected. The model, an instrument, a fixed value, the box or "
                f"the interval for the outside share is at odds with the data.{why}"
            )
            found.append(Weakness("empty", text, size=excess))
        elif self._options.critical_value != "none":
            found += weaknesses.of_margin(-excess, self.estimates, self._reference)
            if self._reference is not None:
                found += weaknesses.of_reference(problem, self.estimates, self._reference)
        found += [*weaknesses.of_box(problem, self.estimates), *of_instruments(problem.regression)]
        if failures := sum(np.isnan(each.excess) for each in self._slices):
            text = (
                f"The shares could not be inverted at {failures} of {counted(len(self._slices), 'value')} of the "
                "nonlinear parameters, which are left out. Narrow the box or the interval for the outside share."
            )
            found.append(Weakness("not_converged", text, size=failures / len(self._slices)))
        return {weakness.kind: weakness for weakness in found}

    @cached_property
    def notes(self) -> list[str]:
        """The assumptions, and whatever else a reader of the bounds should know."""
        return [weakness.text for weakness in self.weaknesses.values()] + self._assumptions()

    @property
    def rejections(self) -> pd.DataFrame:
        """The inequalities that fail at the best-fitting value, worst first. There are none unless the set is empty.

        The demand ``shocks`` are too high or too low along an ``instrument`` function, which may be a contrast
        ``within_markets``. Each has its ``statistic``, and the ``critical_value`` that this exceeds.
        """
        return pd.DataFrame(columns=COLUMNS) if self._rejection is None else self._rejection.table

    @cached_property
    def _rejection(self) -> Rejection | None:
        tested = [each for each in self._slices if not np.isnan(each.excess)]
        if not (self.empty and tested):
            return None
        return Rejection(self._problem, self._options, min(tested, key=lambda each: each.excess).theta)

    def contains(self, values: Mapping[str, float]) -> bool:
        """Whether the test accepts these values, by label, of all the parameters in ``estimates``."""
        problem = self._problem
        beta, theta = problem.structure.arrange(values, "values")
        point = np.append(beta[problem.regression.free], theta[np.isnan(problem.fixed)])
        if np.isnan(point).any():
            raise InputError(f"Give a value for {listing(np.array(problem.labels, object)[np.isnan(point)])} too.")
        free, structure = point[~problem.linear], problem.structure
        structure.choice_sets.require_values(problem.theta(free)[len(structure.model.tastes.parameters) :])
        profile = problem.profile(free) if problem.in_order(free) else None
        return profile is not None and profile.accepts(point[problem.linear])

    def _assumptions(self) -> list[str]:
        problem, notes = self._problem, []
        values = np.append(problem.regression.fixed, problem.fixed)
        fixed = [
            f"{label} = {value:g}"
            for label, value in zip(problem.structure.labels, values, strict=True)
            if not np.isnan(value)
        ]
        if fixed:
            notes.append(f"Assumed, not estimated: {', '.join(fixed)}.")
        if problem.regression.absorbed.any():
            absorbed = problem.regression.names(problem.regression.absorbed)
            notes.append(f"Profiled out with the absorbed effects: {listing(absorbed, 20)}.")
        outside = problem.curve.outside
        if min(outside.min(), 1 - outside.max()) < 1.01 * CLIP:
            notes.append(f"Outside shares within {CLIP:g} of 0 or 1 are ruled out. Bounds on levels depend on that.")
        return notes

    def __repr__(self) -> str:
        options, problem = self._options, self._problem
        kind = f"{100 * options.level:g}% confidence set ({options.critical_value} critical values)"
        if options.critical_value == "none":
            kind = f"identified set (tolerance {options.tolerance:g})"
        table = self.estimates[["lower", "upper"]].map(lambda value: f"{value:.5g}").astype(str)
        for end in table.columns:
            table[end] += np.where(self.estimates[f"{end}_at_box"], " (box)", "")
        outside, inequalities = problem.curve.outside, 2 * problem.support.directions.shape[1]
        lines = [
            f"Bounds without the outside share: {kind}",
            f"{counted(len(self.data.market_ids), 'market')}, {inequalities:,} inequalities; "
            f"outside shares from {outside[0].mean():.3g} to {outside[-1].mean():.3g} on average",
        ]
        return "\n".join([*lines, *([] if self.empty or table.empty else ["", table.to_string(), ""]), *self.notes])
