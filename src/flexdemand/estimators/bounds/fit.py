"""``fit_bounds`` and its result."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.errors import InputError, counted, listing
from flexdemand.estimators.bounds.curve import CLIP
from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.bounds.projections import Projections
from flexdemand.estimators.bounds.search import Slice


class Bounds(Projections):
    """A set of parameters, and its projections. Print it for a summary.

    Attributes
    ----------
    estimates
        Each parameter's ``lower`` and ``upper`` bound (NaN if the set is empty), and whether the search box set them.
        A nonlinear parameter's bounds are rounded outwards by the finest step of the grid.
    empty
        Whether every value tried was rejected.
    converged
        Whether the shares could be inverted at every value tried.
    notes
        The assumptions, and whatever else a reader of the bounds should know.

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

    def __init__(self, problem: BoundsProblem, options: BoundsOptions, slices: Sequence[Slice], step: Floats) -> None:
        super().__init__(problem, [found for found in slices if found.accepted])
        self._options, self._slices, self._step = options, slices, step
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
        self.notes = self._cautions() + self._assumptions()

    def contains(self, values: Mapping[str, float]) -> bool:
        """Whether the test accepts these values, by label, of all the parameters in ``estimates``."""
        problem = self._problem
        beta, theta = problem.structure.arrange(values, "values")
        point = np.append(beta[problem.regression.free], theta[np.isnan(problem.fixed)])
        if np.isnan(point).any():
            raise InputError(f"Give a value for {listing(np.array(problem.labels, object)[np.isnan(point)])} too.")
        profile = problem.profile(point[~problem.linear])
        return profile is not None and bool(problem.test.accepts(profile.moments, point[None, problem.linear])[0])

    def _cautions(self) -> list[str]:
        cautions, table = [], self.estimates
        if self.empty:
            cautions.append(
                "The set is EMPTY: every value tried was rejected. The model, an instrument, a fixed value, the box or "
                "the interval for the outside share is at odds with the data. Absorbing more effects may help."
            )
        # A standard deviation that can be zero is a finding, not a limit of the search.
        deviations = [p.label for p in self._problem.structure.model.parameters if p.is_diagonal]
        natural = table.index.isin(deviations) & (table["lower"] == 0)
        if (touching := (table["lower_at_box"] & ~natural) | table["upper_at_box"]).any():
            cautions.append(
                f"The search box, not the data, sets a bound of {listing(table.index[touching], 20)}, and so of "
                "whatever depends on it. Widen it with box={label: (low, high)}."
            )
        if failures := sum(np.isnan(found.excess) for found in self._slices):
            cautions.append(
                f"The shares could not be inverted at {failures} of {counted(len(self._slices), 'value')} of the "
                "nonlinear parameters, which are left out. Narrow the box or the interval for the outside share."
            )
        return cautions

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
