"""All of a Monte Carlo sample's bootstrap draws at once, without an inversion for any of them.

A draw changes the moments but not ``δ(θ)``. With ``δ`` in an emulator's few directions, a draw's objective is a small
quadratic form in the coordinates, and the coordinates are interpolated by Chebyshev polynomials over a box of
parameters. A draw whose minimum leaves the box, or the emulator's reach, is reported so that it can be refitted.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from flexdemand.arrays import Bools, Floats, matvec, solve_each
from flexdemand.estimators.gmm.bases import ProductBasis
from flexdemand.estimators.gmm.emulation import EmulatedProblem
from flexdemand.estimators.sieve.structure import density_of
from flexdemand.models.inversion import invert
from flexdemand.models.logit import SingleProducts
from flexdemand.models.population import Population

# A draw's estimates may carry this many times the error that the emulator allows the sample's own.
LOOSER = 3


def price_tastes(thetas: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Nodes and weights, each (n, nodes), from rows of a scale and the shapes of a Hermite sieve, if any."""
    family = density_of("normal", 1, thetas.shape[1], nodes)
    tilts = (family.coefficients(thetas[:, 1:]) @ family.at_nodes.T) ** 2
    return thetas[:, :1] * family.rule[0], family.rule[1] * tilts


@dataclass(frozen=True)
class Objectives:
    """Each draw's GMM objective is ``‖(1, coordinates) @ roots‖²``. Markets are balanced, and sorted by product."""

    problem: EmulatedProblem
    counts: Floats  # (draws, markets) how often each market is drawn

    def linear(self, coordinates: Floats) -> Floats:
        """α, β and the intercepts of each draw, from (draws, directions)."""
        point = np.column_stack([np.ones(len(coordinates)), coordinates])
        slopes = matvec(self._coefficients, point)
        weights = np.column_stack([-slopes, point])
        values = self._values
        means = (self.counts @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:]) / len(values)
        return np.column_stack([slopes, matvec(means, weights)])

    @cached_property
    def roots(self) -> Floats:
        """(draws, 1 + directions, 1 + directions), with α and β concentrated out."""
        values, vectors = np.linalg.eigh(self._forms[:, 2:, 2:] - self._forms[:, 2:, :2] @ self._steps)
        return vectors * np.sqrt(np.maximum(values, 0))[:, None]

    @cached_property
    def _values(self) -> Floats:
        """The regressors, the origin and the directions, as (markets, products, columns)."""
        emulator = self.problem.emulator
        columns = np.column_stack([self.problem.structure.linear.values, emulator.origin, emulator.basis])
        return columns.reshape(self.counts.shape[1], -1, columns.shape[1])

    @cached_property
    def _centre(self) -> Floats:
        """The whole sample's coefficients. What they leave is small enough for single precision."""
        return self.problem.moments.concentrate(self._values.reshape(-1, self._values.shape[2])[:, 2:])[0]

    @cached_property
    def _steps(self) -> Floats:
        return np.linalg.solve(self._forms[:, :2, :2], self._forms[:, :2, 2:])

    @property
    def _coefficients(self) -> Floats:
        return self._centre + self._steps

    @cached_property
    def _forms(self) -> Floats:
        """``Σ_j Y_j'M Z_j (Z_j'M Z_j)⁻¹ Z_j'M Y_j`` net of the intercepts, where ``M`` holds a draw's counts."""
        basis, counts = self.problem.moments.basis, self.counts.astype(np.float32)
        assert isinstance(basis, ProductBasis)
        values = self._values - self._values.mean(axis=0)
        values[..., 2:] -= values[..., :2] @ self._centre
        draws, markets = counts.shape
        forms = np.zeros((draws, values.shape[2], values.shape[2]))
        for own, live, columns in zip(basis.columns, basis.live, values.transpose(1, 2, 0), strict=True):
            both = np.vstack([np.full(markets, markets**-0.5), own[live], columns]).astype(np.float32)
            size = 1 + live.sum()
            gram = np.zeros((draws, len(both), len(both)))
            sums = counts @ (both[:, None] * both[:size]).reshape(-1, markets).T
            gram[:, :, :size] = sums.reshape(draws, -1, size)
            # The Cholesky factor's lower left block holds the whitened moments, whatever its lower right block is.
            gram[:, size:, size:] = 1e12 * np.eye(len(columns))
            whitened = np.linalg.cholesky(gram)[:, size:, 1:size]
            forms += whitened @ whitened.mT
        return forms


@dataclass(frozen=True)
class Surface:
    """The probes' mean utilities over a box of ``theta``: the scale, and then any shapes."""

    problem: EmulatedProblem
    nodes: int
    lower: Floats
    upper: Floats
    sizes: tuple[int, ...]  # Chebyshev points on each side

    def probed(self, thetas: Floats) -> Floats:
        return _terms(self._standard(thetas), self.sizes, [(0,) * len(self.sizes)])[:, 0] @ self._series

    def minimise(self, roots: Floats, starts: Floats, tolerance: float) -> tuple[Floats, Bools]:
        """Each draw's minimum from its start, and whether to trust it. With shapes, the scale stays at its start."""
        emulator, points = self.problem.emulator, self._standard(starts)
        series = np.column_stack([np.eye(len(self._series))[0], self._series @ emulator.reader.T])
        series[0, 1:] -= emulator.reader @ emulator.origin[emulator.rows]
        held = int(len(self.sizes) > 1)
        if held:
            along = chebyshev.chebvander(points[:, 0], self.sizes[0] - 1)
            series = (along @ series.reshape(self.sizes[0], -1)).reshape(len(points), -1, series.shape[1])
        points[:, held:], found = _descend(series @ roots, points[:, held:], self.sizes[held:], tolerance)
        thetas = self.lower + (self.upper - self.lower) * (points + 1) / 2
        return thetas, found & (emulator.error(self.probed(thetas)) <= LOOSER * emulator.tolerance)

    def _standard(self, thetas: Floats) -> Floats:
        return 2 * (thetas - self.lower) / (self.upper - self.lower) - 1

    @cached_property
    def _series(self) -> Floats:
        """Chebyshev coefficients, as (terms, probed rows)."""
        emulator, data = self.problem.emulator, self.problem.structure.data
        axes = [chebyshev.chebpts1(size) for size in self.sizes]
        thetas = self.lower + (self.upper - self.lower) * (np.array(list(product(*axes))) + 1) / 2
        shape = (len(emulator.markets), -1)
        prices, shares = data.prices[emulator.rows].reshape(shape), emulator.shares[emulator.rows].reshape(shape)
        inverses: list[Floats] = []
        line = self.sizes[-1] * (self.sizes[-2] if len(axes) > 2 else 1)
        for part in thetas.reshape(-1, line, len(axes)):
            tastes, weights = (np.repeat(each, len(prices), axis=0) for each in price_tastes(part, self.nodes))
            population = Population(np.tile(prices, (line, 1))[..., None], tastes[:, None], weights, SingleProducts())
            start: Floats = np.tile(emulator.origin[emulator.rows].reshape(shape), (line, 1))
            if inverses:
                start = inverses[-1] if len(inverses) < 2 else 2 * inverses[-1] - inverses[-2]
            found = invert(population, np.tile(shares, (line, 1)), start, 1e-7)
            if not found.converged.all():
                raise ArithmeticError("The shares cannot be inverted somewhere in the bootstrap's box.")
            inverses.append(found.delta)
        transforms = [np.linalg.inv(chebyshev.chebvander(axis, len(axis) - 1)) for axis in axes]
        return reduce(np.kron, transforms) @ np.reshape(inverses, (len(thetas), -1))


def _terms(points: Floats, sizes: tuple[int, ...], orders: list[tuple[int, ...]]) -> Floats:
    """Derivatives, of the given orders, of the products of Chebyshev polynomials, as (points, orders, terms)."""
    terms = np.ones((len(points), len(orders), 1))
    for axis, size in enumerate(sizes):
        slope = np.vstack([chebyshev.chebder(np.eye(size)), np.zeros(size)])
        values = chebyshev.chebvander(points[:, axis], size - 1)
        derivatives = np.stack([values, values @ slope, values @ slope @ slope], axis=1)
        factors = derivatives[:, [order[axis] for order in orders]]
        terms = (terms[..., None] * factors[..., None, :]).reshape(len(points), len(orders), -1)
    return terms


def _descend(series: Floats, points: Floats, sizes: tuple[int, ...], tolerance: float) -> tuple[Floats, Bools]:
    """Minimise the squared length of each draw's polynomials, by damped Newton steps within the unit box.

    GMM's own solver takes one problem at a time, and its overhead would exceed these problems' arithmetic.
    """
    count, dimensions = points.shape
    units = np.eye(dimensions, dtype=int)
    orders = [(0,) * dimensions, *map(tuple, units), *(tuple(first + second) for first in units for second in units)]
    points, found = points.copy(), np.zeros(count, bool)
    active, radius = np.arange(count), np.full(count, 0.4)
    for _ in range(40):
        values = _terms(points[active], sizes, orders) @ series[active]
        residuals, jacobian = values[:, 0], values[:, 1 : 1 + dimensions]
        bend = matvec(values[:, 1 + dimensions :], residuals).reshape(-1, dimensions, dimensions)
        gradient, gauss_newton = jacobian @ residuals[..., None], jacobian @ jacobian.mT
        # The test of GMM's own search: how far a full step could still move the residuals.
        found[active] = (gradient.mT @ solve_each(gauss_newton, gradient))[:, 0, 0] <= tolerance**2
        curvatures, axes = np.linalg.eigh(gauss_newton + bend)
        gradient = (axes.mT @ gradient)[..., 0]
        step = -matvec(axes, gradient / np.maximum(curvatures, np.abs(gradient) / radius[active, None]))
        trial = np.clip(points[active] + step, -1, 1)
        moved = (_terms(trial, sizes, orders[:1]) @ series[active])[:, 0]
        better = (np.vecdot(moved, moved) < np.vecdot(residuals, residuals)) & ~found[active]
        points[active[better]] = trial[better]
        radius[active] = np.where(better, np.minimum(2 * radius[active], 0.4), np.abs(step).max(axis=1) / 3)
        if not len(active := active[~found[active] & (radius[active] > 1e-4)]):
            break
    return points, found
