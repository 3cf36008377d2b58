"""GMM that inverts the shares in a few markets only, and interpolates the mean utilities of the rest.

As ``θ`` moves, the inverse ``δ(θ)`` of a whole data set stays close to a space of few dimensions, which a few exact
inversions and their slopes span. Where in that space it lies can be read off any handful of markets, the *probes*, by
least squares (the gappy decomposition of Everson and Sirovich, 1995). What the space fails to fit in the probes
measures the error; where that is too large, another exact inversion extends the space.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.layout import Block, Layout
from flexdemand.errors import InputError, require_count
from flexdemand.estimators.gmm.moments import Moments
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.problem import Point, Problem, Solution
from flexdemand.estimators.gmm.starts import with_random
from flexdemand.models.model import DemandModel, MeanUtilities
from flexdemand.models.one_taste import MOST_PRODUCTS, ROUGH_ERROR, OneTaste

# A direction joins the space if at least this share of its length is new.
NOVELTY = 1e-5
MOST_EXTENSIONS = 8
ACCURACY = 0.03
# The share of a slope's length that the space may miss. With wrong slopes, a search stops in the wrong place.
SLOPE_ACCURACY = 3e-3
SAME_END = 0.05  # two searches that end within this many of each parameter's scales have found one minimum


@dataclass(frozen=True)
class _ProbeLayout(Layout):
    whole: Layout
    probed: Bools
    _known: dict[int, list[Block]] = field(default_factory=dict, repr=False, compare=False)  # by consumers

    def blocks(self, consumers: int = 1, keep: Bools | None = None) -> list[Block]:
        if keep is not None:
            return self.whole.blocks(consumers, self.probed & keep)
        if consumers not in self._known:
            self._known[consumers] = self.whole.blocks(consumers, self.probed)
        return self._known[consumers]


class Emulator:
    """``δ ≈ origin + basis @ coordinates`` for one data set's shares, under any tastes. It grows as it learns.

    ``tolerance`` bounds the length, over all rows, of the error in ``δ``. Divided by the standard deviation of the
    demand shocks, that length is about the most by which the error moves an estimate, in standard errors.
    """

    def __init__(self, layout: Layout, shares: Floats, probes: int, tolerance: float) -> None:
        # From the smallest outside share to the largest: that is what markets' responses to tastes differ by most.
        order = np.argsort(np.bincount(layout.markets, shares), kind="stable")
        self.markets = np.unique(order[np.linspace(0, len(order) - 1, probes).round().astype(np.intp)])
        self.layout = _ProbeLayout(layout.markets, layout.products, layout, np.isin(layout.markets, self.markets))
        self.rows = np.flatnonzero(self.layout.probed)
        self.shares, self.tolerance = shares, tolerance
        self.origin: Floats = np.zeros(len(shares))
        self.basis: Floats = np.zeros((len(shares), 0))
        self.reader: Floats = np.zeros((0, len(self.rows)))  # from changes in the probes to coordinates
        self.inversions = 0
        self._labels: set[str] = set()
        self._probed_basis: Floats = self.basis[self.rows]
        sizes = np.bincount(layout.markets)
        alike = sizes.min() == sizes.max() <= MOST_PRODUCTS
        # Each market's rows, where the fast inversions can take all markets as one array.
        self._table = np.argsort(layout.markets, kind="stable").reshape(len(sizes), -1) if alike else None
        self._weighed: tuple[Moments, Floats] | None = None

    @classmethod
    def of(cls, problem: Problem, probes: int) -> "Emulator":
        """An emulator whose error moves estimates by about ``ACCURACY`` standard errors at most."""
        require_count("probes", probes, 2)
        if problem.moments.blocks:
            raise InputError(
                "Probes interpolate mean utilities alone, and a supply side or micro moments need every market's "
                "choices. Leave out `probes`."
            )
        noise = problem.linear(np.log(problem.shares))[1].std()
        return cls(problem.structure.model.layout, problem.shares, probes, float(ACCURACY * noise))

    def knows(self, model: DemandModel) -> bool:
        """Whether it has learned the slopes in all of a model's parameters. A sieve's scale is a sigma."""
        return bool(self.inversions) and _labels(model) <= self._labels

    def learn(self, model: DemandModel, theta: Floats, guess: Floats | None = None) -> bool:
        """Invert every market at ``theta``, and extend the space by the answer and its slopes. False if that fails."""
        if guess is None and self.inversions:
            guess = self.expand(self.probe(model, theta, self.origin[self.rows], False, 1e-9).delta)
        if (columns := self._inverse(model, theta, guess)) is None:
            return False
        if not self.inversions:
            self.origin = columns[:, 0].copy()
        self.inversions += 1
        self._labels |= _labels(model)
        columns[:, 0] -= self.origin
        lengths = np.maximum(np.sqrt(np.einsum("nk,nk->k", columns, columns)), 1e-300)
        # The change in δ itself must be kept to the tolerance, however far from the origin it is.
        lengths[0] = min(lengths[0], 0.1 * self.tolerance / NOVELTY) if self.inversions > 1 else 1.0
        columns -= self.basis @ (self.basis.T @ columns)
        values, vectors = np.linalg.eigh(columns.T @ columns / lengths / lengths[:, None])
        new = values > NOVELTY**2
        self.basis = np.hstack([self.basis, columns @ (vectors[:, new] / np.sqrt(values[new]) / lengths[:, None])])
        self._probed_basis = self.basis[self.rows]
        self.reader = np.asarray(np.linalg.pinv(self._probed_basis, rtol=1e-4), float)
        return True

    def probe(
        self, model: DemandModel, theta: Floats, start: Floats | None, slopes: bool, tolerance: float
    ) -> MeanUtilities:
        """The exact inverse in the probes alone. ``model`` may already have this emulator's layout."""
        guess = None
        if start is not None and self._table is not None and (taste := OneTaste.of(model, theta)):
            rows = self._table[self.markets]
            places = np.searchsorted(self.rows, rows)
            if near := taste.invert_nearby(model.characteristics[rows, 0], self.shares[rows], start[places], tolerance):
                order = np.argsort(places, axis=None)
                moves = near[1].reshape(len(order), -1)[order, : len(theta) * slopes]
                return MeanUtilities(near[0].ravel()[order], moves, np.ones(len(rows), bool), near[2])
        if start is not None:
            guess = np.empty(len(self.shares))
            guess[self.rows] = start
        if model.layout is not self.layout:
            model = replace(model, layout=self.layout)
        found = model.invert(theta, self.shares, guess, slopes=slopes, tolerance=tolerance)
        rows = self.rows
        return MeanUtilities(found.delta[rows], found.slopes[rows], found.converged[self.markets], found.error)

    def coordinates(self, probed: Floats) -> Floats:
        """From the probes' mean utilities (…, probed rows) to (…, directions)."""
        return (probed - self.origin[self.rows]) @ self.reader.T

    def expand(self, probed: Floats) -> Floats:
        return self.origin + self.basis @ self.coordinates(probed)

    def error(self, probed: Floats) -> Floats:
        """The length of the error over all rows, if it is elsewhere as it is in the probes."""
        missed = probed - self.origin[self.rows] - self.coordinates(probed) @ self._probed_basis.T
        return np.sqrt((missed**2).mean(axis=-1) * len(self.shares))

    def spans(self, slopes: Floats) -> bool:
        """Whether the space holds these slopes, given as (probed rows, parameters)."""
        missed = slopes - self._probed_basis @ (self.reader @ slopes)
        return bool((np.linalg.norm(missed, axis=0) <= SLOPE_ACCURACY * np.linalg.norm(slopes, axis=0)).all())

    def weigh(self, moments: Moments, sample: Ints | None) -> Floats:
        """The concentrated moments of the origin and then of each direction. The latest are kept."""
        if self._weighed is None or self._weighed[0] is not moments:
            origin: Floats = (self.origin if sample is None else self.origin[sample]) - moments.regression.offset
            self._weighed = moments, moments.concentrate(origin[:, None])[1]
        known = self._weighed[1]
        if (rest := self.basis[:, known.shape[1] - 1 :]).size:
            rest = moments.concentrate(rest if sample is None else rest[sample])[1]
            self._weighed = moments, np.hstack([known, rest])
        return self._weighed[1]

    def _inverse(self, model: DemandModel, theta: Floats, guess: Floats | None) -> Floats | None:
        """Every row's ``δ`` and then its slopes, as columns."""
        may_be_rough = 10 * ROUGH_ERROR * len(self.shares) ** 0.5 < self.tolerance
        if may_be_rough and self._table is not None and (taste := OneTaste.of(model, theta)):
            rows = self._table.T
            start = None if guess is None else guess[rows]
            if (rough := taste.invert_roughly(model.characteristics[rows, 0], self.shares[rows], start)) is not None:
                columns = np.empty((len(self.shares), len(rough)))
                columns[self._table] = rough.T
                return columns
        found = model.invert(theta, self.shares, guess, slopes=True, tolerance=1e-9)
        failed = not (found.converged.all() and np.isfinite(found.slopes).all())
        return None if failed else np.column_stack([found.delta, found.slopes])


def _labels(model: DemandModel) -> set[str]:
    return {(replace(p, kind="sigma") if p.is_diagonal else p).label for p in model.parameters}


@dataclass(frozen=True, kw_only=True)
class EmulatedProblem(Problem):
    """A problem that searches on an emulator, and extends it until its error at the answer is within tolerance."""

    emulator: Emulator
    ends: tuple[Floats | None, ...] = ()  # in a solution's problem, where each start led; None if it failed

    @classmethod
    def around(cls, problem: Problem, emulator: Emulator) -> "EmulatedProblem":
        return cls(problem.structure, problem.moments, problem.shares, problem.fixed, problem.sample, emulator=emulator)

    def solve(
        self, starts: Sequence[Floats], steps: int = 1, search: Search | None = None, delta: Floats | None = None
    ) -> Solution:
        search = search or Search()
        starts, single = with_random(self, starts, search), replace(search, starts=1)
        if len(starts) == 1:
            return self._refined(starts[0], steps, single, delta)
        # Each minimum may lie where the emulator has not been, so each is refined before they are compared.
        found = [self._refined(starts[0], 1, single, delta)]
        for start in starts[1:]:
            with suppress(InputError):
                found.append(self._refined(start, 1, single, delta))
        best = min(found, key=lambda solution: (not solution.converged, solution.objective))
        minima = (*(solution.minima[0] for solution in found), *[np.nan] * (len(starts) - len(found)))
        best = best if steps == 1 else self._refined(best.theta, steps, single, best.delta)
        ends = (*(each.theta if each.converged else None for each in found), *[None] * (len(starts) - len(found)))
        evaluations = sum(solution.evaluations for solution in found)
        return replace(
            best, problem=replace(self, moments=best.problem.moments, ends=ends), evaluations=evaluations, minima=minima
        )

    def distinct_ends(self, solution: Solution) -> tuple[list[Floats], list[int | None]]:
        """The minima that the starts reached, the solution's first, and each start's place among them."""
        near = SAME_END * np.array([parameter.scale for parameter in self.structure.model.parameters])
        points, places = [solution.theta], list[int | None]()
        for end in self.ends or [solution.theta]:
            if end is None:
                places.append(None)
                continue
            places.append(next((k for k, p in enumerate(points) if (abs(p - end) <= near).all()), len(points)))
            points += [end] * (places[-1] == len(points))
        return points, places

    def _refined(self, start: Floats, steps: int, search: Search, delta: Floats | None) -> Solution:
        emulator, model = self.emulator, replace(self.structure.model, threads=search.threads)
        inner = _Probed(self.structure, self.moments, self.shares, self.fixed, self.sample, emulator=emulator)
        # A model with other parameters moves δ in ways that the emulator may not have seen.
        if emulator.knows(model) or emulator.learn(model, start, delta):
            for extension in range(MOST_EXTENSIONS):
                try:
                    found = inner.solve([start], steps, search, None if delta is None else delta[emulator.rows])
                except InputError:
                    # Slopes that coincide at the start leave the space too small. If that is not the cause, the exact
                    # problem will say what is.
                    if extension or not emulator.learn(model, self.shaken(start, np.random.default_rng(0))):
                        break
                    continue
                delta = emulator.expand(found.delta)
                if emulator.error(found.delta) <= emulator.tolerance and emulator.spans(found.slopes):
                    slopes = emulator.basis @ (emulator.reader @ found.slopes)
                    problem = replace(self, moments=found.problem.moments)
                    return replace(found, problem=problem, delta=delta, slopes=slopes)
                if not emulator.learn(model, found.theta, delta):
                    break
                start = found.theta
        return super().solve([start], steps, search)


@dataclass(frozen=True, kw_only=True)
class _Probed(Problem):
    """The problem whose ``delta`` and ``slopes`` are those of the probes."""

    emulator: Emulator

    def _all_rows(self, delta: Floats) -> Floats:
        return self.emulator.expand(delta)

    def _invert(self, theta: Floats, delta: Floats | None, tolerance: float) -> MeanUtilities:
        return self.emulator.probe(self._model, theta, delta, bool(self.free.any()), tolerance)

    def _weighed(self, theta: Floats, searched: Floats, measured: Sequence[Floats]) -> Point:
        delta, slopes = measured[0][:, 0], measured[0][:, 1:]
        emulator, known = self.emulator, self.emulator.weigh(self.moments, self.sample)
        residuals = known[:, 0] + known[:, 1:] @ emulator.coordinates(delta)
        return Point(theta, searched, measured, residuals, known[:, 1:] @ (emulator.reader @ slopes))

    @cached_property
    def _model(self) -> DemandModel:
        return replace(self.structure.model, layout=self.emulator.layout)
