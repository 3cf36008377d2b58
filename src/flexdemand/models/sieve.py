"""Sieve tastes: a base density times a squared polynomial, which changes the consumers' weights and nothing else."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial import hermite_e, legendre

from flexdemand.arrays import Floats, Ints
from flexdemand.models.integration import gauss_hermite, product_rule
from flexdemand.models.lognormal import LognormalTastes
from flexdemand.models.parameters import Parameter
from flexdemand.models.population import Choices
from flexdemand.models.tastes import LinearTastes, by_market

BASES = ("normal", "uniform")
HALF_WIDTH = 3**0.5  # of the uniform distribution whose variance is one


def base_rule(base: str, size: int) -> tuple[Floats, Floats]:
    """Gauss nodes and weights of a base distribution, which has mean zero and variance one."""
    if base == "normal":
        return gauss_hermite(size)
    nodes, weights = legendre.leggauss(size)
    return HALF_WIDTH * nodes, weights / 2


@dataclass(frozen=True)
class SieveDensity:
    """The densities ``P(u)² φ(u)`` that integrate to one and have mean zero, as functions of free *shapes*.

    ``P = Σ c_k h_k``, with ``h_k`` orthonormal under ``φ``, so the density integrates to ``‖c‖²``. Its mean is
    ``2 o'Me``, where ``e`` and ``o`` are the coefficients of even and odd total degree. The shapes are stereographic
    coordinates, on the sphere ``‖c‖ = 1``, of ``e`` and of ``o`` within the null space of ``Me``. Near zero, which
    is the base, they equal the coefficients of degree two and up; unlike those, they have no pole.

    At degree two that null space is empty, so ``P`` is even. The zero-mean set then has a ``skewed`` branch as well,
    on which the linear terms are free and the squares follow from them.

    Shapes and coefficients may have leading axes.
    """

    base: str
    dimensions: int
    degree: int
    size: int  # nodes per dimension
    skewed: bool = False

    @cached_property
    def powers(self) -> Ints:
        """(terms, dimensions), by total degree, so that a lower degree's terms come first."""
        terms = (combinations_with_replacement(range(self.dimensions), total) for total in range(self.degree + 1))
        return np.array([[term.count(k) for k in range(self.dimensions)] for group in terms for term in group], np.intp)

    @cached_property
    def free(self) -> Ints:
        """The terms that have a shape."""
        totals = self.powers.sum(axis=1)
        return np.flatnonzero((self.powers.max(axis=1) == 1) if self.skewed else totals > 1)

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """The base's nodes (dimensions, n) and weights (n,)."""
        return product_rule(*base_rule(self.base, self.size), self.dimensions)

    def coefficients(self, shapes: Floats) -> Floats:
        """``c``, of unit length. Every operation is analytic, so that a complex step differentiates it."""
        found = np.zeros((*shapes.shape[:-1], len(self.powers)), shapes.dtype)
        found[..., 0], found[..., self.free] = 1 - (shapes**2).sum(axis=-1) / 4, shapes
        if self.skewed:
            squares = np.flatnonzero(self.powers.max(axis=1) == 2)
            slopes = np.einsum("dkl,...l->...dk", self._means, found)
            gap = np.einsum("...dk,...k->...d", slopes, found)
            found[..., squares] = np.linalg.solve(2 * slopes[..., squares], -gap[..., None])[..., 0]
        elif self.degree > 2:
            for mirror in reversed(self._mirrors(found)):
                found[..., self._odd] = _reflect(found[..., self._odd], mirror)
        return found / np.sqrt((found**2).sum(axis=-1, keepdims=True))

    def shapes(self, coefficients: Floats) -> Floats:
        """The shapes of a zero-mean density of this degree or a lower one. Not for the skewed branch."""
        found = np.zeros((*coefficients.shape[:-1], len(self.powers)))
        found[..., : coefficients.shape[-1]] = coefficients * np.where(coefficients[..., :1] < 0, -1, 1)
        for mirror in self._mirrors(found) if self.degree > 2 else []:
            found[..., self._odd] = _reflect(found[..., self._odd], mirror)
        return 2 * found[..., self.free] / (1 + found[..., :1])

    def weights(self, shapes: Floats) -> Floats:
        """The density's weights on the base's nodes, as (…, nodes)."""
        return self.rule[1] * (self.coefficients(shapes) @ self.at_nodes.T) ** 2

    def tilts(self, shapes: Floats) -> tuple[Floats, Floats]:
        """``P²`` at the nodes as (…, nodes), and its slopes as (…, nodes, shapes)."""
        steps = 1e-30j * np.eye(len(self.free))
        squares = (self.coefficients(shapes[..., None, :] + steps) @ self.at_consumers.T) ** 2
        return squares[..., 0, :].real, squares.imag.mT / 1e-30

    def density(self, coefficients: Floats, points: Floats) -> Floats:
        """``P² φ`` at (dimensions, n) points."""
        return (self._terms(points) @ coefficients) ** 2 * self._kernel(points).prod(axis=0)

    def marginal(self, coefficients: Floats, dimension: int, points: Floats) -> Floats:
        """One dimension's density. The others' terms are orthonormal, so they integrate out to a sum of squares."""
        terms = self._polynomials(points)[:, self.powers[:, dimension]] * coefficients
        others = np.unique(self.powers * (np.arange(self.dimensions) != dimension), axis=0, return_inverse=True)[1]
        return ((terms @ np.eye(others.max() + 1)[others]) ** 2).sum(axis=1) * self._kernel(points)

    def _kernel(self, points: Floats) -> Floats:
        if self.base == "normal":
            return np.exp(-(points**2) / 2) / np.sqrt(2 * np.pi)
        return (np.abs(points) <= HALF_WIDTH * (1 + 1e-12)) / (2 * HALF_WIDTH)

    def _polynomials(self, points: Floats) -> Floats:
        orders = np.arange(self.degree + 1.0)
        if self.base == "normal":
            return hermite_e.hermevander(points, self.degree) / np.sqrt(np.cumprod(np.maximum(orders, 1)))
        return legendre.legvander(points / HALF_WIDTH, self.degree) * np.sqrt(2 * orders + 1)

    def _terms(self, points: Floats) -> Floats:
        columns = [self._polynomials(row)[:, powers] for row, powers in zip(points, self.powers.T, strict=True)]
        return np.prod(columns, axis=0)

    @cached_property
    def at_nodes(self) -> Floats:
        """The terms ``h_k`` as (nodes, terms)."""
        return self._terms(self.rule[0])

    @cached_property
    def at_consumers(self) -> Floats:
        """The terms where demand is integrated, which is on the same nodes."""
        return self.at_nodes

    @cached_property
    def _odd(self) -> Ints:
        return np.flatnonzero(self.powers.sum(axis=1) % 2)

    @cached_property
    def _means(self) -> Floats:
        """``E[u_d h_k h_l]`` as (dimensions, terms, terms)."""
        nodes, weights = self.rule
        return (self.at_nodes.T * (nodes * weights)[:, None]) @ self.at_nodes

    def _mirrors(self, coefficients: Floats) -> list[Floats]:
        """The Householder reflections that turn the columns of ``Me`` onto the linear terms' axes."""
        mirrors: list[Floats] = []
        for dimension, means in enumerate(self._means):
            column = coefficients @ means[:, self._odd]
            for mirror in mirrors:
                column = _reflect(column, mirror)
            column[..., :dimension] = 0
            column[..., dimension] += np.sqrt((column**2).sum(axis=-1))
            mirrors.append(column)
        return mirrors


def _reflect(vectors: Floats, mirror: Floats) -> Floats:
    along = (vectors * mirror).sum(axis=-1, keepdims=True)
    return vectors - 2 * mirror * along / (mirror**2).sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class SieveTastes:
    """Tastes whose every agent has all of the density's nodes, in turn, with weights tilted by ``P²``.

    ``theta`` holds the parameters of the linear tastes, and then the shapes.
    """

    linear: LinearTastes | LognormalTastes
    density: SieveDensity
    shapes: tuple[Parameter, ...]
    # Every block of markets asks for the same weights.
    _latest: list[tuple[Floats, Floats, Floats]] = field(default_factory=list, repr=False, compare=False)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.linear.parameters + self.shapes

    @property
    def consumers(self) -> int:
        return self.linear.consumers

    def coefficients(self, theta: Floats) -> Floats:
        return self.density.coefficients(theta[len(self.linear.parameters) : len(self.parameters)])

    def at(self, theta: Floats, markets: Ints) -> tuple[Floats, Floats]:
        tastes, weights = self.linear.at(theta, markets)
        return tastes, weights * self.tilts(theta)[0]

    def share_derivatives(self, theta: Floats, markets: Ints, characteristics: Floats, choices: Choices) -> Floats:
        weights = self.linear.weights
        moved = (weights if len(weights) == 1 else by_market(weights, markets))[..., None] * self.tilts(theta)[1]
        of_linear = self.linear.share_derivatives(theta, markets, characteristics, choices)
        return np.concatenate([of_linear, choices.individual_shares @ moved], axis=2)

    def tilts(self, theta: Floats) -> tuple[Floats, Floats]:
        shapes = theta[len(self.linear.parameters) :]
        for known, tilts, slopes in self._latest:
            if np.array_equal(known, shapes):
                return tilts, slopes
        tilts, slopes = self.density.tilts(shapes)
        agents = self.consumers // len(tilts)
        tilts, slopes = np.tile(tilts, agents), np.tile(slopes, (agents, 1))
        self._latest[:] = [(shapes.copy(), tilts, slopes)]
        return tilts, slopes
