"""Why a set is empty: which inequalities reject, and whether other outside shares or clusters would change that."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize

from flexdemand.arrays import Floats, Ints, first_by_group, group_sums, varies_within
from flexdemand.errors import FAILURES, listing
from flexdemand.estimators.bounds.curve import CLIP, Curve
from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bounds.problem import FEWEST_MARKETS, BoundsProblem
from flexdemand.inference.inequalities import Inequalities
from flexdemand.inference.profiling import Profile

COLUMNS = ["instrument", "within_markets", "shocks", "statistic", "critical_value"]
MOST_GROUPINGS = 8  # columns tried as clusters
CLOSE = 0.25  # a statistic this far above its critical value nearly passes
MIXED_CLIP = 1e-3  # with random tastes, shares nearer to 0 or 1 than this are slow to invert


@dataclass(frozen=True)
class Rejection:
    """The test at the value that it rejects least, whose free nonlinear parameters are ``theta``."""

    problem: BoundsProblem
    options: BoundsOptions
    theta: Floats

    @cached_property
    def table(self) -> pd.DataFrame:
        """The inequalities that fail, worst first."""
        directions, profile = self.problem.directions, self._profile
        critical = profile.test.critical_value(profile.moments, self._point)
        sides = np.repeat(["low", "high"], len(directions.names))
        columns = directions.names * 2, np.tile(directions.contrasts, 2), sides, self._violations, critical
        table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
        failing = table["statistic"] >= min(critical, self._violations.max())
        return table[failing].sort_values("statistic", ascending=False, ignore_index=True)

    def explanation(self) -> str:
        return " ".join([self._inequalities(), self._outside_share(), *self._clusters()])

    @cached_property
    def _deltas(self) -> Floats:
        return self.problem.curve.inverse(self.problem.theta(self.theta))

    @cached_property
    def _profile(self) -> Profile:
        profile = self.problem.profile(self.theta, self._deltas)
        assert profile is not None
        return profile

    @cached_property
    def _point(self) -> Floats:
        """The linear parameters at which the inequalities fail least in all.

        Where the worst one fails least, sound inequalities fail as badly as it does, and would share the blame.
        """
        profile = self._profile
        if not len(profile.centre):
            return profile.centre

        def failures(beta: Floats) -> Floats:
            return np.maximum(profile.test.violations(profile.moments, beta), 0)

        box = profile.lower, profile.upper
        return optimize.least_squares(failures, profile.centre, bounds=box, x_scale="jac", ftol=1e-4, max_nfev=50).x

    @cached_property
    def _violations(self) -> Floats:
        return self._profile.test.violations(self._profile.moments, self._point)

    def _inequalities(self) -> str:
        table, (test, moments, centre) = self.table, (self._profile.test, self._profile.moments, self._profile.centre)
        least, critical = test.violations(moments, centre).max(), test.critical_value(moments, centre)
        values = zip(self.problem.labels, [*self._point, *self.theta], strict=True)
        at = ", ".join([f"{label} = {value:.3g}" for label, value in values][:6]) or "the assumed values"
        names = (table["instrument"] + np.where(table["within_markets"], " (within markets)", "")).unique()
        return (
            f"The least statistic is {least:.3g}, against {critical:.3g}. At {at}, {len(table):,} of "
            f"{len(self._violations):,} inequalities fail: the demand shocks vary with {listing(names, 3)}. See "
            "`rejections`."
        )

    def _outside_share(self) -> str:
        problem, structure = self.problem, self.problem.structure
        # Without random tastes, the outside share adds one number to a market's mean utilities: the ends are enough.
        shifts = not structure.model.tastes.parameters
        ends = np.zeros(len(structure.data.market_ids)), np.ones(len(structure.data.market_ids))
        widest = Curve.of(structure, *ends, *((2, CLIP) if shifts else (9, MIXED_CLIP)))
        try:
            profile = problem.profile(self.theta, np.vstack([widest.inverse(problem.theta(self.theta)), self._deltas]))
            accepted = profile is not None and profile.excess <= 0
        except FAILURES:
            return "Whether another outside share would pass is unknown: the shares cannot be inverted at all of them."
        if accepted:
            return "The outside share matters: a wider outside_share would pass."
        if len(self.theta):
            return "At these nonlinear parameters no outside share would pass, even with outside_share=(0, 1)."
        return "The outside share plays no part: the set is empty even with outside_share=(0, 1)."

    def _clusters(self) -> Iterator[str]:
        if self.options.critical_value == "none":
            return
        by_market = replace(self.problem, support=replace(self.problem.support, clusters=None))
        moments, groupings = by_market.inequalities(self._deltas), self._groupings()
        excesses = {name: self._excess(moments, codes) for name, codes in groupings.items()}
        if passing := [name for name, excess in excesses.items() if excess <= 0]:
            yield (
                f"Clustering might matter: the set is not empty when errors are clustered by {listing(passing)}. If "
                "shocks are correlated within those, set `clusters`."
            )
        elif close := [name for name, excess in excesses.items() if excess <= CLOSE]:
            yield f"Clustering might matter: with errors clustered by {listing(close)} the test only just rejects."
        elif groupings:
            yield f"Clustering by {listing(groupings, MOST_GROUPINGS)} would not change that."
        elif self.problem.support.clusters is None:
            worst = moments.at(self._point)[:, self._violations.argmax()]
            correlation = np.corrcoef(worst[1:], worst[:-1])[0, 1] if worst[1:].std() and worst[:-1].std() else 0.0
            if correlation * np.sqrt(len(worst)) > 2:
                yield (
                    f"Clustering might matter: the worst inequality is correlated across consecutive markets "
                    f"({correlation:.2f}), which the test takes as independent. Set `clusters` to a month or a region."
                )
            else:
                yield "No column groups the markets and consecutive ones look independent, so clusters may not help."

    def _excess(self, moments: Inequalities, codes: Ints) -> float:
        terms = group_sums(moments.terms.reshape(len(codes), -1), codes).reshape(-1, *moments.terms.shape[1:])
        clustered = Inequalities(terms, np.ones((len(terms), 1)))
        try:
            return replace(self._profile, moments=clustered, test=self.options.test(len(terms))).excess
        except FAILURES:
            return np.inf

    def _groupings(self) -> dict[str, Ints]:
        """The columns of labels that put whole markets into enough groups, each market's group by column."""
        data, found = self.problem.structure.data, dict[str, Ints]()
        markets, clusters = data.layout.markets, self.problem.support.clusters
        seen = [] if clusters is None else [pd.factorize(clusters)[0]]
        for name, column in data.table.frame.items():
            fractional = pd.api.types.is_float_dtype(column) and not (column % 1 == 0).all()
            if len(found) == MOST_GROUPINGS or fractional or name == "market_size":
                continue
            codes = pd.factorize(column.astype(str) if column.dtype == object else column, use_na_sentinel=False)[0]
            if (
                FEWEST_MARKETS <= codes.max() + 1 <= len(data.market_ids) / 2
                and not varies_within(codes, markets).any()
            ):
                codes = pd.factorize(first_by_group(codes, markets))[0]
                if not any(np.array_equal(codes, other) for other in [*seen, *found.values()]):
                    found[str(name)] = codes
        return found
