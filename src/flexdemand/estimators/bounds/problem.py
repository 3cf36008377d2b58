"""A data set, an interval for the outside share and a test: what a value of the nonlinear parameters leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.data.cautions import warn_of_model
from flexdemand.data.clusters import market_clusters
from flexdemand.data.columns import Column
from flexdemand.data.formulas import find_label
from flexdemand.data.regression import Regression
from flexdemand.errors import InputError, listing
from flexdemand.estimators.bounds.curve import Curve, outside_interval
from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bounds.support import Support, instrument_directions
from flexdemand.estimators.random_coefficients import spreads_of
from flexdemand.estimators.structure import Structure
from flexdemand.inference.inequalities import Inequalities, InequalityTest
from flexdemand.inference.profiling import Profile

MOST_NONLINEAR = 3
# The default box, as how far a standard deviation of a characteristic may move utility.
LINEAR_REACH, NONLINEAR_REACH = 50.0, 4.0


@dataclass(frozen=True)
class BoundsProblem:
    """The unknowns are the free linear parameters and then the free nonlinear ones; ``box`` has a row for each."""

    curve: Curve
    regression: Regression
    support: Support
    test: InequalityTest
    fixed: Floats  # theta where the user fixed it, NaN elsewhere
    labels: tuple[str, ...]
    box: Floats  # (unknowns, 2)

    @classmethod
    def of(
        cls,
        structure: Structure,
        outside_share: tuple[Column, Column],
        fixed: Mapping[str, float] | None,
        box: Mapping[str, tuple[float, float]] | None,
        options: BoundsOptions,
    ) -> "BoundsProblem":
        data = structure.data
        curve = Curve.of(structure, *outside_interval(data, outside_share), options.outside_points)
        beta, theta = structure.arrange(fixed, "fixed")
        warn_of_model(structure.linear, structure.spec)
        regression = Regression.of(structure.linear, structure.spec, beta)
        free = [p for p, is_free in zip(structure.model.parameters, np.isnan(theta), strict=True) if is_free]
        if len(free) > MOST_NONLINEAR:
            raise InputError(
                f"fit_bounds searches at most {MOST_NONLINEAR} nonlinear parameters, but this model has {len(free)}: "
                f"{listing((p.label for p in free), 20)}. Drop some, or assume values with fixed={{label: value}}."
            )
        if (regression.endogenous & regression.free).any() and (
            regression.instruments.shape[1] == regression.included_instruments
        ):
            raise data.table.error(
                f"nothing bounds {listing(regression.names(regression.endogenous & regression.free))}, because there "
                "are no excluded instruments. Add demand_instruments columns, or name some in `instruments`."
            )
        clusters = market_clusters(data, structure.spec)
        observations = len(data.market_ids) if clusters is None else int(clusters.max()) + 1
        if options.critical_value != "none":
            require_enough_markets(observations)

        labels = (*regression.names(regression.free), *(parameter.label for parameter in free))
        ranges = [(-reach, reach) for reach in _linear_reach(regression)]
        for parameter in free:
            reach = NONLINEAR_REACH * parameter.scale
            ranges.append((0.0 if parameter.is_diagonal else max(parameter.lower, -reach), min(parameter.upper, reach)))
        for label, limits in (box or {}).items():
            if np.shape(limits) != (2,) or not -np.inf < limits[0] < limits[1] < np.inf:
                raise InputError(f"box[{label!r}] must be two finite numbers (low, high), not {limits!r}.")
            ranges[find_label(label, labels, "box")] = limits
        directions = instrument_directions(regression, data.layout, options.resolution)
        if not directions.size:
            raise data.table.error("no instrument varies within the absorbed effects, so there is nothing to test.")
        support = Support(data.layout, directions, regression.regressors, clusters=clusters)
        return cls(curve, regression, support, options.test(observations), theta, labels, np.reshape(ranges, (-1, 2)))

    @property
    def structure(self) -> Structure:
        return self.curve.structure

    @property
    def linear(self) -> Bools:
        """Which unknowns are linear."""
        return np.arange(len(self.labels)) < self.regression.free.sum()

    def theta(self, free: Floats) -> Floats:
        theta = self.fixed.copy()
        theta[np.isnan(theta)] = free
        return theta

    def inequalities(self, deltas: Floats) -> Inequalities:
        net = deltas - self.regression.offset
        # The directions ignore the effects, so taking out an estimate of them changes no mean. It removes their
        # part of the variances, which is not noise.
        middle = net.mean(axis=0)[:, None]
        return self.support.inequalities(net - (middle - self.regression.effects.absorb(middle))[:, 0])

    def profile(self, free: Floats, deltas: Floats | None = None) -> Profile | None:
        """None if the shares cannot be inverted at these values of the free nonlinear parameters."""
        deltas = self.curve.invert(self.theta(free)) if deltas is None else deltas
        return None if deltas is None else Profile(self.inequalities(deltas), self.test, *self.box[self.linear].T)


def require_enough_markets(count: int) -> None:
    if count < 10:
        raise InputError(f"A confidence set needs many independent markets, but there are {count}.")


def _linear_reach(regression: Regression) -> Floats:
    values = regression.design.values[:, regression.free]
    spreads = spreads_of(values)
    # An intercept must be able to offset every other term at its mean.
    offsets = np.where(values.std(axis=0) == 0, (np.abs(values.mean(axis=0)) / spreads).sum(), 1.0)
    return LINEAR_REACH * offsets / spreads
