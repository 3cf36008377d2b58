"""GMM for any model that can be inverted: linear parameters concentrated out, analytic derivatives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.regression import Regression, dependent_columns
from flexdemand.errors import InputError, counted, listing, require_choice, require_count, require_instance
from flexdemand.estimators.gmm.coordinates import Coordinates
from flexdemand.estimators.gmm.least_squares import Minimum, minimise
from flexdemand.estimators.gmm.moments import WEIGHTINGS, Moments, require_enough_clusters
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.structure import Structure
from flexdemand.models.inversion import TOLERANCE
from flexdemand.models.model import MeanUtilities
from flexdemand.models.parameters import Parameter


@dataclass(frozen=True)
class Point:
    """The problem at one value of ``theta``. The slopes and the Jacobian are in the search's coordinates."""

    theta: Floats
    delta: Floats
    slopes: Floats  # (rows, free parameters)
    residuals: Floats  # (moments,)
    jacobian: Floats  # (moments, free parameters)


@dataclass(frozen=True)
class Solution:
    problem: "Problem"  # with the last step's weights
    theta: Floats
    delta: Floats
    slopes: Floats  # (rows, free parameters) ∂δ/∂θ
    objective: float
    converged: bool
    at_bound: Bools  # (free parameters,)
    evaluations: int
    steps: int
    minima: tuple[float, ...]  # the first step's objective from each start; NaN where it failed


@dataclass(frozen=True)
class Problem:
    """Minimise ``‖moments(δ(θ) − Xβ)‖²``, where ``δ(θ)`` inverts the shares."""

    structure: Structure
    moments: Moments
    shares: Floats
    fixed: Floats  # theta where the user fixed it, NaN elsewhere
    sample: Ints | None = None  # in a bootstrap draw, the rows of the data that the moments run over

    @classmethod
    def of(cls, structure: Structure, fixed: Mapping[str, float] | None = None, weighting: str = "pooled") -> "Problem":
        """The problem with one moment per instrument, or per instrument and product. Replace ``moments`` for others."""
        require_choice("The weighting", weighting, WEIGHTINGS)
        beta, theta = structure.arrange(fixed, "fixed")
        regression = Regression.of(structure.linear, structure.spec, beta)
        products = structure.data.layout.products
        moments = Moments.pooled(regression) if weighting == "pooled" else Moments.by_product(regression, products)
        return cls(structure, moments, structure.data.shares, theta)

    @cached_property
    def free(self) -> Bools:
        return np.isnan(self.fixed)

    @cached_property
    def parameters(self) -> list[Parameter]:
        """The free nonlinear parameters."""
        return [p for p, free in zip(self.structure.model.parameters, self.free, strict=True) if free]

    def start(self, given: Mapping[str, float] | None = None) -> Floats:
        """Starting values for ``theta``. Any given for linear parameters are not needed, and are ignored."""
        theta = self.structure.arrange(given, "start")[1]
        if np.isinf(theta).any():
            raise InputError("Starting values must be finite.")
        theta = np.where(np.isnan(theta), [parameter.start for parameter in self.structure.model.parameters], theta)
        return np.where(self.free, theta, self.fixed)

    def solve(
        self,
        starts: Sequence[Floats],
        steps: int = 1,
        search: Search | None = None,
        delta: Floats | None = None,
    ) -> Solution:
        """Search from each start and from ``search.starts − 1`` random ones; later steps go on from the best.

        ``delta`` is a guess of the mean utilities at the starts.
        """
        search = search or Search()
        require_instance(search, Search)
        if search.threads > self.structure.model.threads:  # a draw's search keeps the fit's threads
            structure = replace(self.structure, model=replace(self.structure.model, threads=search.threads))
            return replace(self, structure=structure).solve(starts, steps, search, delta)
        require_count("steps", steps)
        self.require_order(steps)
        starts = self.with_random(starts, search)
        points = [self._first(start, delta, search.inversion_tolerance) for start in starts]
        usable = [point for point in points if point is not None]
        if not usable:
            failed = ~self.structure.model.invert(starts[0], self.shares).converged
            raise InputError(
                f"At the starting values, the shares cannot be inverted in {self.structure.data.name_markets(failed)}. "
                "Start from smaller values, or use the default start."
            )
        self._require_rank(usable[0])

        found = [None if point is None else self._descend(point, search) for point in points]
        minima = [minimum for minimum in found if minimum is not None]
        least = min(minimum.objective for minimum in minima)
        best = min(minima, key=lambda m: (not (m.converged and m.objective <= least + 1e-8 * (1 + least)), m.objective))
        problem, converged, evaluations = self, best.converged, sum(minimum.evaluations for minimum in minima)
        for _ in range(steps - 1):
            last = best.evaluation
            problem = replace(problem, moments=problem.moments.efficient(problem.linear(last.delta)[1]))
            best = problem._descend(problem._weighed(last.theta, last.delta, last.slopes), search)
            converged, evaluations = converged and best.converged, evaluations + best.evaluations
        last = best.evaluation
        return Solution(
            problem=problem,
            theta=last.theta,
            delta=last.delta,
            slopes=last.slopes / self._coordinates.slope(last.theta[self.free]),
            objective=best.objective,
            converged=converged,
            at_bound=best.at_bound,
            evaluations=evaluations,
            steps=steps,
            minima=tuple(np.nan if m is None or not m.converged else m.objective for m in found),
        )

    def with_random(self, starts: Sequence[Floats], search: Search) -> list[Floats]:
        """The starts, and ``search.starts − 1`` more around the first."""
        rng = np.random.default_rng(search.seed)
        return [*starts, *(self._shaken(starts[0], rng) for _ in range(search.starts - 1))]

    def linear(self, delta: Floats) -> tuple[Floats, Floats]:
        """The free linear coefficients, and the demand shocks, at these mean utilities."""
        regression = self.moments.regression
        explained = (self._sampled(delta) - regression.offset)[:, None]
        coefficients = self.moments.concentrate(explained)[0][:, 0]
        return coefficients, regression.effects.absorb(explained)[:, 0] - regression.regressors @ coefficients

    def evaluate(self, theta: Floats, delta: Floats | None = None, tolerance: float = TOLERANCE) -> Point | None:
        """None if the shares cannot be inverted, to ``tolerance``, in some market."""
        found = self._invert(theta, delta, tolerance)
        if not found.converged.all():
            return None
        slopes = found.slopes if self.free.all() or not self.free.any() else found.slopes[:, self.free]
        slopes = slopes * self._coordinates.slope(theta[self.free])
        return self._weighed(theta, found.delta, slopes) if np.isfinite(slopes).all() else None

    def _invert(self, theta: Floats, delta: Floats | None, tolerance: float) -> MeanUtilities:
        return self.structure.model.invert(theta, self.shares, delta, slopes=bool(self.free.any()), tolerance=tolerance)

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates.of(self.parameters)

    def _theta(self, point: Floats) -> Floats:
        theta = self.fixed.copy()
        theta[self.free] = self._coordinates.theta(point)
        return theta

    def _first(self, start: Floats, delta: Floats | None, tolerance: float = TOLERANCE) -> Point | None:
        return self.evaluate(self._theta(self._coordinates.point(start[self.free])), delta, tolerance)

    def _shaken(self, start: Floats, rng: np.random.Generator) -> Floats:
        shaken = start.copy()
        shaken[self.free] += self._coordinates.scale * rng.uniform(-1, 1, len(self.parameters))
        return shaken

    def _weighed(self, theta: Floats, delta: Floats, slopes: Floats) -> Point:
        values = self._sampled(np.column_stack([delta, slopes]))
        values[:, 0] -= self.moments.regression.offset
        moments = self.moments.concentrate(values)[1]
        return Point(theta, delta, slopes, moments[:, 0], moments[:, 1:])

    def _sampled(self, values: Floats) -> Floats:
        return values if self.sample is None else values.take(self.sample, axis=0)

    def _descend(self, first: Point, search: Search) -> Minimum[Point]:
        coordinates = self._coordinates

        def evaluate(point: Floats, best: Point) -> Point | None:
            step = point - coordinates.point(best.theta[self.free])
            return self.evaluate(self._theta(point), best.delta + best.slopes @ step, search.inversion_tolerance)

        bounds = coordinates.point(coordinates.lower), coordinates.point(coordinates.upper)
        point = coordinates.point(first.theta[self.free])
        return minimise(evaluate, point, first, bounds, search.tolerance, search.max_evaluations)

    def require_order(self, steps: int) -> None:
        """Refuse a model with too few moments, or with a regressor that no instrument moves."""
        regression, count = self.moments.regression, self.moments.basis.count
        linear, nonlinear = int(regression.free.sum()), len(self.parameters)
        if count < linear + nonlinear:
            raise regression.design.table.error(
                f"the model is not identified: it has {counted(linear + nonlinear, 'parameter')} ({linear} linear and "
                f"{nonlinear} nonlinear) but {counted(count, 'moment')}. Add instruments (the demand_instruments "
                "columns, or `instruments`), or drop or fix parameters."
            )
        if steps > 1:
            require_enough_clusters(regression.clusters, count)
        lengths = np.linalg.norm(regression.regressors, axis=0)
        unmoved = np.linalg.norm(self.moments.regressors, axis=0) <= 1e-10 * lengths
        if (unmoved := unmoved | dependent_columns(self.moments.regressors)).any():
            raise regression.design.table.error(
                f"the coefficient on {listing(np.array(regression.names(regression.free), object)[unmoved])} is not "
                "identified, because no instrument moves it apart from the other terms. Add one that does."
            )

    def _require_rank(self, point: Point) -> None:
        """Refuse a parameter that moves no moment on its own, at the start and at a random point near it."""

        def flat(at: Point) -> Bools:
            lengths = np.maximum(np.linalg.norm(at.slopes, axis=0), 1.0)
            still = np.linalg.norm(at.jacobian, axis=0) <= 1e-9 * lengths
            return still | dependent_columns(np.where(still, 0.0, at.jacobian))

        if flat(point).any():
            other = self._first(self._shaken(point.theta, np.random.default_rng(0)), None)
            if other is not None and flat(other).any():
                labels = [p.label for p, bad in zip(self.parameters, flat(other), strict=True) if bad]
                raise InputError(
                    f"{listing(labels)} is not identified: whatever it does to the moments, the other parameters or "
                    "the absorbed effects can undo. Drop it, or fix it with fixed={label: value}."
                )
