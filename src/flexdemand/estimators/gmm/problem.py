"""GMM for any model that can be inverted: linear parameters concentrated out, analytic derivatives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.cautions import warn_of_model
from flexdemand.data.regression import Regression
from flexdemand.errors import InputError, require_choice, require_count, require_instance
from flexdemand.estimators.characteristics import spreads_of
from flexdemand.estimators.gmm.blocks import Trial
from flexdemand.estimators.gmm.coordinates import Coordinates
from flexdemand.estimators.gmm.identification import require_order
from flexdemand.estimators.gmm.least_squares import Minimum, minimise
from flexdemand.estimators.gmm.logit_start import logit_start
from flexdemand.estimators.gmm.moments import WEIGHTINGS, Moments
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.solution import Solution as Solution
from flexdemand.estimators.gmm.starts import explored, search_from, with_positive_diagonal
from flexdemand.estimators.structure import Structure
from flexdemand.models.inversion import TOLERANCE
from flexdemand.models.model import MeanUtilities
from flexdemand.models.parameters import Parameter

# A search lets the slopes of δ err by this share of the step that δ takes, and by this much at most.
ROUGH_SHARE, ROUGHEST = 1e-2, 2e-3
# A search with a larger tolerance allows no such errors, because where it stops depends on its path.
EXACT_SEARCH = 1e-5


@dataclass(frozen=True)
class Point:
    """The problem at one value of its unknowns. All slopes are in the search's coordinates."""

    theta: Floats
    searched: Floats
    measured: Sequence[Floats]  # by block, of which the first is δ
    residuals: Floats  # (moments,)
    jacobian: Floats  # (moments, unknowns)
    error: float = 0.0  # about the slopes' relative error; δ's is its square

    @property
    def delta(self) -> Floats:
        return self.measured[0][:, 0]

    @property
    def slopes(self) -> Floats:
        """Of ``δ``, as (rows, unknowns)."""
        return self.measured[0][:, 1:]


@dataclass(frozen=True)
class Problem:
    """Minimise ``‖moments(δ(θ) − Xβ)‖²``, where ``δ(θ)`` inverts the shares.

    The search's *unknowns* are the free nonlinear parameters, and then any of ``β`` that a block of moments names.
    """

    structure: Structure
    moments: Moments
    shares: Floats
    fixed: Floats  # theta where the user fixed it, NaN elsewhere
    sample: Ints | None = None  # in a bootstrap draw, the rows of the data that the moments run over
    searched_start: Floats | None = None  # where those of β start; NaN leaves it to the blocks
    default_start: Mapping[str, float] = field(default_factory=dict)  # by label, in place of the parameters' own

    @classmethod
    def of(cls, structure: Structure, fixed: Mapping[str, float] | None = None, weighting: str = "pooled") -> "Problem":
        """The problem with one moment per instrument, or per instrument and product. Replace ``moments`` for others."""
        require_choice("The weighting", weighting, WEIGHTINGS)
        beta, theta = structure.arrange(fixed, "fixed")
        warn_of_model(structure.linear, structure.spec)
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

    @cached_property
    def unknowns(self) -> list[Parameter]:
        linear = self.structure.linear
        scales = 1 / spreads_of(linear.values[:, self._searched])
        named = zip(self._searched, scales, strict=True)
        return [*self.parameters, *(Parameter("linear", (linear.names[k],), scale=scale) for k, scale in named)]

    def start(self, given: Mapping[str, float] | None = None) -> Floats:
        """Starting values for ``theta``. Any given for linear parameters are not needed, and are ignored."""
        theta = self.structure.arrange(given, "start")[1]
        if np.isinf(theta).any():
            raise InputError("Starting values must be finite.")
        theta = np.where(self.free, theta, self.fixed)
        defaults = [self.default_start.get(p.label, p.start) for p in self.structure.model.parameters]
        return logit_start(self, np.where(np.isnan(theta), defaults, theta), theta)

    def estimate(self, start: Mapping[str, float] | None, steps: int, search: Search | None) -> Solution:
        """Solve from a user's start or, if there is none, from the default one and then wherever else seems wise."""
        return self._solve([self.start(start)], steps, search, None, explore=start is None)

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
        return self._solve(starts, steps, search, delta, explore=False)

    def _solve(
        self, starts: Sequence[Floats], steps: int, search: Search | None, delta: Floats | None, explore: bool
    ) -> Solution:
        search = search or Search()
        require_instance(search, Search)
        if search.threads > self.structure.model.threads:  # a draw's search keeps the fit's threads
            structure = replace(self.structure, model=replace(self.structure.model, threads=search.threads))
            return replace(self, structure=structure)._solve(starts, steps, search, delta, explore)
        require_count("steps", steps)
        require_order(self, steps)
        minima = search_from(self, starts, search, delta)
        minima = explored(self, minima, search) if explore else minima
        problem, best, converged, evaluations = self, minima.best, minima.best.converged, minima.evaluations
        for _ in range(steps - 1 if self.moments.count else 0):  # a calibration may have no moments to weight
            last = best.evaluation
            problem = problem.weighted_at(last)
            best = problem.descend(problem._weighed(last.theta, last.searched, last.measured), search)
            converged, evaluations = converged and best.converged, evaluations + best.evaluations
        last, free = with_positive_diagonal(problem, best, search).evaluation, len(self.parameters)
        return Solution(
            problem=replace(problem, searched_start=last.searched),
            theta=last.theta,
            delta=last.delta.copy(),
            slopes=self._coordinates.from_search(last.slopes, self._values(last.theta, last.searched))[:, :free],
            objective=best.objective,
            converged=converged,
            at_bound=best.at_bound[:free],
            evaluations=evaluations,
            steps=steps,
            minima=minima.objectives,
            searched=last.searched,
            mirrors=minima.mirrors,
        )

    def first(self, start: Floats, delta: Floats | None = None, tolerance: float = TOLERANCE) -> Point | None:
        """The problem at a start for ``theta``, moved within its bounds."""
        return self.evaluate(self._within_bounds(start), delta, tolerance)

    def failure(self, start: Floats) -> InputError:
        """Why there is no point at this start."""
        theta, data = self._within_bounds(start), self.structure.data
        found = self.structure.model.invert(theta, self.shares, slopes=True)
        if found.converged.all():
            try:
                self._measured(theta, None, found.delta, found.slopes[:, self.free])
            except InputError as error:
                return error
        return InputError(
            f"At the starting values, the shares cannot be inverted in {data.name_markets(~found.converged)}. "
            "Start from smaller values, or use the default start."
        )

    def shaken(self, start: Floats, rng: np.random.Generator) -> Floats:
        shaken, count = start.copy(), len(self.parameters)
        shaken[self.free] += self._coordinates.scale[:count] * rng.uniform(-1, 1, count)
        return shaken

    def descend(self, first: Point, search: Search) -> Minimum[Point]:
        """The local minimum below a point."""

        def evaluate(point: Floats, best: Point) -> Point | None:
            move = best.slopes @ (point - self._point(best.theta, best.searched))
            theta, searched = self._unknowns(point)
            return self.evaluate(theta, best.delta + move, self.tolerance_after(np.abs(move).max(), search), searched)

        point = self._point(first.theta, first.searched)
        return minimise(evaluate, point, first, self._coordinates.bounds, search.tolerance, search.max_evaluations)

    def tolerance_after(self, move: float, search: Search) -> float:
        """Of the inversion after ``δ`` has moved this far. A long step is judged well enough by a rough one."""
        if search.tolerance > EXACT_SEARCH or not self.free.any():
            return search.inversion_tolerance
        return max(min(ROUGHEST, ROUGH_SHARE * move) ** 2, search.inversion_tolerance)

    def evaluate(
        self, theta: Floats, delta: Floats | None = None, tolerance: float = TOLERANCE, searched: Floats | None = None
    ) -> Point | None:
        """None if the shares cannot be inverted, to ``tolerance``, in some market, or a block is undefined."""
        found = self._invert(theta, delta, tolerance)
        if not found.converged.all():
            return None
        slopes = found.slopes if self.free.all() or not self.free.any() else found.slopes[:, self.free]
        if not np.isfinite(slopes).all():
            return None
        try:
            searched, measured = self._measured(theta, searched, found.delta, slopes)
        except InputError:
            return None
        for values in measured:
            self._coordinates.to_search(values[:, 1:], self._values(theta, searched))
        return replace(self._weighed(theta, searched, measured), error=found.error)

    def weighted_at(self, point: Point) -> "Problem":
        """The problem with the weights that are efficient if the point is the truth."""
        delta = self._all_rows(point.delta)
        trial = self.trial(point.theta, point.searched, delta, np.zeros((len(delta), 0)))
        return replace(self, moments=self.moments.efficient(*self.noise(trial, [delta[:, None], *point.measured[1:]])))

    def linear(self, delta: Floats) -> tuple[Floats, Floats]:
        """With demand's block alone: the free linear coefficients, and the demand shocks, at these mean utilities."""
        assert not self.moments.blocks
        measured = self.sampled([delta[:, None]])
        coefficients = self.moments.fit(measured, np.zeros((0, 1)))[0]
        return coefficients[:, 0], self.moments.shocks(measured, coefficients)[0][:, 0]

    def trial(self, theta: Floats, searched: Floats, delta: Floats, slopes: Floats) -> Trial:
        beta = np.nan_to_num(self.moments.regression.fixed)
        beta[self._searched] = searched
        return Trial(self.structure, beta, theta, delta, slopes, np.flatnonzero(self.free), self._searched)

    def noise(self, trial: Trial, measured: Sequence[Floats]) -> list[Floats]:
        moments, values = self.moments, self.sampled([own[:, :1] for own in measured])
        shocks = moments.shocks(values, moments.fit(values, trial.beta[trial.searched, None])[0])
        return [block.noise(trial, shocks) for block in moments.stack]

    def sampled(self, measured: Sequence[Floats]) -> list[Floats]:
        """The measures in the rows that the moments run over."""
        pairs = zip(self.moments.stack, measured, strict=True)
        return [own if self.sample is None or not b.by_row else own.take(self.sample, axis=0) for b, own in pairs]

    def _invert(self, theta: Floats, delta: Floats | None, tolerance: float) -> MeanUtilities:
        return self.structure.model.invert(theta, self.shares, delta, slopes=bool(self.free.any()), tolerance=tolerance)

    def _measured(
        self, theta: Floats, searched: Floats | None, delta: Floats, slopes: Floats
    ) -> tuple[Floats, list[Floats]]:
        """The searched coefficients, which by default take their start, and each block's measure."""
        if searched is None:
            searched = np.full(len(self._searched), np.nan) if self.searched_start is None else self.searched_start
            if np.isnan(searched).any():
                alone = self.moments.demand.alone(delta if self.sample is None else delta[self.sample])
                trial = self.trial(theta, alone[self.moments.searched], delta, slopes)
                for block in self.moments.blocks:
                    trial = replace(trial, beta=block.start(trial))
                searched = np.where(np.isnan(searched), trial.beta[self._searched], searched)
        trial = self.trial(theta, searched, delta, slopes)
        return searched, [block.measure(trial) for block in self.moments.stack]

    def _weighed(self, theta: Floats, searched: Floats, measured: Sequence[Floats]) -> Point:
        slopes = np.diag(self._coordinates.scale)[len(self.parameters) :]
        moments = self.moments.fit(self.sampled(measured), np.column_stack([searched, slopes]))[1]
        return Point(theta, searched, measured, moments[:, 0], moments[:, 1:])

    def _all_rows(self, delta: Floats) -> Floats:
        return delta

    @cached_property
    def _searched(self) -> Ints:
        """The columns of ``linear`` whose coefficients are unknowns."""
        return np.flatnonzero(self.moments.regression.free)[self.moments.searched]

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates.of(self.unknowns)

    def _point(self, theta: Floats, searched: Floats) -> Floats:
        return self._coordinates.point(self._values(theta, searched))

    def _values(self, theta: Floats, searched: Floats) -> Floats:
        return np.concatenate([theta[self.free], searched])

    def _unknowns(self, point: Floats) -> tuple[Floats, Floats]:
        theta, values = self.fixed.copy(), self._coordinates.theta(point)
        theta[self.free] = values[: len(self.parameters)]
        return theta, values[len(self.parameters) :]

    def _within_bounds(self, theta: Floats) -> Floats:
        return self._unknowns(self._point(theta, np.zeros(len(self._searched))))[0]
