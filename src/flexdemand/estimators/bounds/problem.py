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
from flexdemand.estimators.bounds.directions import Directions, instrument_directions
from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bounds.support import Support
from flexdemand.estimators.characteristics import spreads_of
from flexdemand.estimators.structure import Structure
from flexdemand.inference.inequalities import Inequalities, InequalityTest
from flexdemand.inference.profiling import Profile
from flexdemand.models.parameters import Parameter

MOST_NONLINEAR, FEWEST_MARKETS = 3, 10
# The default box, as how far a standard deviation of a characteristic may move utility.
LINEAR_REACH, NONLINEAR_REACH = 50.0, 4.0
EXPONENT_REACH = 2.0  # for what varies a lognormal coefficient: beyond it the tail is all that matters


@dataclass(frozen=True)
class BoundsProblem:
    """The unknowns are the free linear parameters and then the free nonlinear ones; ``box`` has a row for each."""

    curve: Curve
    regression: Regression
    directions: Directions
    support: Support
    test: InequalityTest
    fixed: Floats  # theta where the user fixed it, NaN elsewhere
    labels: tuple[str, ...]
    box: Floats  # (unknowns, 2)
    start: Floats | None = None  # the GMM estimate of the unknowns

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
        instrumented = regression.names(regression.endogenous & regression.free)
        instrumented += [
            p.label for p in free if p.kind == "location" and p.terms[0] not in regression.instrument_names
        ]
        if instrumented and regression.instruments.shape[1] == regression.included_instruments:
            raise data.table.error(
                f"nothing bounds {listing(instrumented)}, because there are no excluded instruments. Add "
                "demand_instruments columns, or name some in `instruments`."
            )
        clusters = market_clusters(data, structure.spec)
        observations = len(data.market_ids) if clusters is None else int(clusters.max()) + 1
        if options.critical_value != "none":
            require_enough_markets(observations)

        labels = (*regression.names(regression.free), *(parameter.label for parameter in free))
        ranges = [(-reach, reach) for reach in _linear_reach(regression)]
        ranges += [_nonlinear_range(parameter, structure) for parameter in free]
        for label, limits in (box or {}).items():
            if np.shape(limits) != (2,) or not -np.inf < limits[0] < limits[1] < np.inf:
                raise InputError(f"box[{label!r}] must be two finite numbers (low, high), not {limits!r}.")
            ranges[find_label(label, labels, "box")] = limits
        for parameter, (low, high) in zip(free, ranges[len(labels) - len(free) :], strict=True):
            if parameter.kind == "rho" and not 0 <= low <= high < 1:
                raise InputError(f"box[{parameter.label!r}] must lie in [0, 1), as (0, 0.9) does, not be {low, high}.")
        directions = instrument_directions(regression, data, options.resolution)
        if not directions.values.size:
            raise data.table.error("no instrument varies within the absorbed effects, so there is nothing to test.")
        support = Support(data.layout, directions.values, regression.regressors, clusters=clusters)
        test = options.test(observations)
        return cls(curve, regression, directions, support, test, theta, labels, np.reshape(ranges, (-1, 2)))

    @property
    def structure(self) -> Structure:
        return self.curve.structure

    @property
    def linear(self) -> Bools:
        """Which unknowns are linear."""
        return np.arange(len(self.labels)) < self.regression.free.sum()

    @property
    def parameters(self) -> list[Parameter]:
        """The free nonlinear ones."""
        return [p for p, free in zip(self.structure.model.parameters, np.isnan(self.fixed), strict=True) if free]

    def in_order(self, free: Floats) -> bool:
        """Whether no nonlinear parameter is below one that it may not fall below, as an inner nest's ``ρ``."""
        parameters = self.structure.model.parameters
        values = dict(zip((parameter.label for parameter in parameters), self.theta(free), strict=True))
        return all(p.at_least is None or values[p.label] >= values[p.at_least] for p in parameters)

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
        if deltas is None:
            return None
        moments, lower, upper = self.inequalities(deltas), *self.box[self.linear].T
        # Contrasts within markets hardly depend on the outside share, so they point to a start that needs none.
        within = moments.mean[np.tile(self.directions.contrasts, 2)]
        starts = [np.linalg.lstsq(within[:, 1:], -within[:, 0])[0]] if within[:, 1:].size else []
        starts += [] if self.start is None else [self.start[self.linear]]
        return Profile(moments, self.test, lower, upper, tuple(starts))


def require_enough_markets(count: int) -> None:
    if count < FEWEST_MARKETS:
        raise InputError(f"A confidence set needs many independent markets, but there are {count}.")


def _nonlinear_range(parameter: Parameter, structure: Structure) -> tuple[float, float]:
    middle, reach = parameter.start * (parameter.kind == "location"), NONLINEAR_REACH * parameter.scale
    lognormal = [structure.characteristics.names[column] for column in structure.characteristics.lognormal]
    if parameter.kind in ("sigma", "pi") and parameter.terms[0] in lognormal:
        reach = EXPONENT_REACH * parameter.scale
    return 0.0 if parameter.is_diagonal else max(parameter.lower, middle - reach), min(parameter.upper, middle + reach)


def _linear_reach(regression: Regression) -> Floats:
    values = regression.design.values[:, regression.free]
    spreads = spreads_of(values)
    # An intercept must be able to offset every other term at its mean.
    offsets = np.where(values.std(axis=0) == 0, (np.abs(values.mean(axis=0)) / spreads).sum(), 1.0)
    return LINEAR_REACH * offsets / spreads
