"""A sieve's inverse demand in the probes, as Chebyshev polynomials over a box of its parameters.

On it, all of a bootstrap's draws search at once, without an inversion for any of them.
"""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from flexdemand.arrays import Bools, Floats, Ints, matvec, solve_each
from flexdemand.estimators.gmm.emulation import Emulator
from flexdemand.models.reweighting import invert_reweighted
from flexdemand.models.sieve import SieveDensity

# A draw's estimates may carry this many times the error that the emulator allows the sample's own.
LOOSER = 3
LONGEST_STEP = 0.4  # in a box whose sides run from −1 to 1


@dataclass(frozen=True)
class Surface:
    """For one random coefficient among single products, in equally large markets whose rows are together.

    ``theta`` is the scale, and then the density's shapes.
    """

    emulator: Emulator
    characteristic: Floats  # (rows,) that the coefficient multiplies
    density: SieveDensity
    lower: Floats
    upper: Floats
    sizes: tuple[int, ...]  # Chebyshev points on each side

    def probed(self, thetas: Floats) -> Floats:
        """The probes' mean utilities, from (draws, parameters) to (draws, probed rows)."""
        return _terms(self._standard(thetas), self.sizes)[:, 0] @ self._series

    def minimise(self, roots: Floats, starts: Floats, tolerance: float) -> tuple[Floats, Floats, Bools]:
        """Each draw's minimum, the emulator's coordinates there, and whether to trust them.

        ``roots`` are those of ``DrawObjectives``. With shapes, the scale stays at its start.
        """
        emulator, points = self.emulator, self._standard(starts)
        series = np.column_stack([np.eye(len(self._series), 1), self._series @ emulator.reader.T])
        series[0, 1:] -= emulator.reader @ emulator.origin[emulator.rows]
        held = int(len(self.sizes) > 1)
        if held:
            along = chebyshev.chebvander(points[:, 0], self.sizes[0] - 1)
            series = (along @ series.reshape(self.sizes[0], -1)).reshape(len(points), -1, series.shape[1])
        points[:, held:], found = _descend(series @ roots, points[:, held:], self.sizes[held:], tolerance)
        thetas = self.lower + (self.upper - self.lower) * (points + 1) / 2
        probed = self.probed(thetas)
        return thetas, emulator.coordinates(probed), found & (emulator.error(probed) <= LOOSER * emulator.tolerance)

    def _standard(self, thetas: Floats) -> Floats:
        return 2 * (thetas - self.lower) / (self.upper - self.lower) - 1

    @cached_property
    def _series(self) -> Floats:
        """Chebyshev coefficients, as (terms, probed rows)."""
        emulator, axes = self.emulator, [chebyshev.chebpts1(size) for size in self.sizes]
        scales, *shapes = (a + (b - a) * (x + 1) / 2 for a, b, x in zip(self.lower, self.upper, axes, strict=True))
        weights = self.density.weights(np.array(list(product(*shapes))))
        rows = emulator.rows.reshape(len(emulator.markets), -1)
        values, shares = self.characteristic[rows], emulator.shares[rows]
        tastes = np.repeat(scales[:, None] * self.density.rule[0], len(values), axis=0)[:, None]
        delta = invert_reweighted(
            np.tile(values, (len(scales), 1))[..., None], tastes, weights, np.tile(shares, (len(scales), 1)), 1e-6
        )
        delta = delta.reshape(len(scales), len(values), len(weights), -1).swapaxes(1, 2)
        transform = reduce(np.kron, [np.linalg.inv(chebyshev.chebvander(axis, len(axis) - 1)) for axis in axes])
        return transform @ delta.reshape(len(transform), -1)


@cache
def _differentiation(size: int) -> Floats:
    """From Chebyshev polynomials to themselves, their slopes and their second derivatives, as (size, 3 × size)."""
    slope = np.vstack([chebyshev.chebder(np.eye(size)), np.zeros(size)])
    return np.hstack([np.eye(size), slope, slope @ slope])


def _terms(points: Floats, sizes: tuple[int, ...], orders: list[tuple[int, ...]] | None = None) -> Floats:
    """Products of Chebyshev polynomials, or their derivatives of the given orders, as (points, orders, terms)."""
    orders = orders or [(0,) * len(sizes)]
    terms = np.ones((len(points), len(orders), 1))
    for axis, size in enumerate(sizes):
        values = chebyshev.chebvander(points[:, axis], size - 1) @ _differentiation(size)
        factors = values.reshape(-1, 3, size)[:, [order[axis] for order in orders]]
        terms = np.einsum("noa,nob->noab", terms, factors).reshape(len(points), len(orders), -1)
    return terms


def _descend(series: Floats, points: Floats, sizes: tuple[int, ...], tolerance: float) -> tuple[Floats, Bools]:
    """Minimise the squared length of each draw's polynomials, by damped Newton steps within the unit box.

    ``least_squares.minimise`` takes one problem at a time, and its overhead would exceed these problems' arithmetic.
    """
    count, dimensions = points.shape
    units = np.eye(dimensions, dtype=int)
    orders = [(0,) * dimensions, *map(tuple, units), *(tuple(first + second) for first in units for second in units)]
    points, found = points.copy(), np.zeros(count, bool)
    active: Ints = np.arange(count)
    radius: Floats = np.full(count, LONGEST_STEP)
    values = _terms(points, sizes, orders) @ series
    for _ in range(40):
        residuals, jacobian = values[:, 0], values[:, 1 : 1 + dimensions]
        gradient, gauss_newton = jacobian @ residuals[..., None], jacobian @ jacobian.mT
        # The test of GMM's own search: how far a full step could still move the residuals.
        found[active] = (gradient.mT @ solve_each(gauss_newton, gradient))[:, 0, 0] <= tolerance**2
        if not (going := ~found[active] & (radius > 1e-4)).any():
            break
        active, radius = active[going], radius[going]
        series, values, residuals = series[going], values[going], residuals[going]
        bend = matvec(values[:, 1 + dimensions :], residuals).reshape(-1, dimensions, dimensions)
        curvatures, axes = np.linalg.eigh(gauss_newton[going] + bend)
        gradient = (axes.mT @ gradient[going])[..., 0]
        step = -matvec(axes, gradient / np.maximum(curvatures, np.abs(gradient) / radius[:, None]))
        trial = np.clip(points[active] + step, -1, 1)
        moved = _terms(trial, sizes, orders) @ series
        better = np.vecdot(moved[:, 0], moved[:, 0]) < np.vecdot(residuals, residuals)
        points[active[better]], values[better] = trial[better], moved[better]
        radius = np.where(better, np.minimum(2 * radius, LONGEST_STEP), np.abs(step).max(axis=1) / 3)
    return points, found
