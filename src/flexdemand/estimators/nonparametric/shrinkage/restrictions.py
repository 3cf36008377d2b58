"""The restrictions on the whole of ``h``, imposed market by market with cutting planes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from flexdemand.arrays import Floats, Ints, diagonal
from flexdemand.economics.inverted import InvertedDemand
from flexdemand.estimators.nonparametric.equations import Equations
from flexdemand.estimators.nonparametric.shrinkage.posterior import normalised
from flexdemand.models.inverse_demand import Points

# A restricted slope is held at this part of the logit's, and counts as broken below half of that.
MARGIN = 0.02
CUTS_A_ROUND, MOST_ROUNDS = 40, 30


@dataclass(frozen=True)
class Checks:
    """Slopes that must be positive at some points, each measured against the logit's, which meets them all.

    They are ``∂h_j/∂s_k``, ``∂h_j/∂p_j``, ``∂h_j/∂s_j − ∂h_j/∂s_k``, and the elasticities with their usual signs.
    """

    model: Equations
    logit: Floats  # its coefficients
    markets: Ints  # that lend each point its prices and index
    points: Points

    def nearest(self, scaled: Floats, moves: Floats) -> tuple[Floats, bool]:
        """The coefficients of ``scaled + moves @ x`` with the least ``‖x‖`` that pass, and whether the search settled.

        If it does not, its last point is moved toward the logit until it passes.
        """
        found, rows, floors = normalised(scaled), np.zeros((0, moves.shape[1])), np.zeros(0)
        for _ in range(MOST_ROUNDS):
            gradients, shortfalls = self._cuts(found)
            if not len(shortfalls):
                return found, True
            cuts = np.c_[gradients, -shortfalls - gradients @ found]
            lengths = np.linalg.norm(normals := cuts @ moves, axis=1)
            rows, floors = np.vstack([rows, normals / lengths[:, None]]), np.r_[floors, -cuts @ scaled / lengths]
            if (step := _least_distance(rows, floors)) is None or scaled[-1] + moves[-1] @ step <= 0:
                break
            found = normalised(scaled + moves @ step)
        for part in (*(1 - 0.5 ** np.arange(6, 0, -1)), 0.25):
            if not len(self._cuts(moved := self.logit + part * (found - self.logit))[1]):
                return moved, False
        return self.logit, False

    def _cuts(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The gradients of the worst failures, and by how much each falls short. The elasticities are not linear in
        the coefficients, and come in only once the rest pass."""
        slopes, elasticities = (
            found / logit for found, logit in zip(self._measured(coefficients), self._usual, strict=True)
        )
        if len((worst := _worst(slopes))[0]):
            kind, point, good, other = worst
            gradients, ratios, usual = (
                self._slope_gradients(kind, point, good, other),
                slopes[worst],
                self._usual[0][worst],
            )
        elif len((worst := _worst(elasticities))[0]):
            _, point, good, other = worst
            demand = self._demand(coefficients).take(point)
            gradients = self.model.elasticity_gradient(demand, self.markets[point], good, other)
            ratios, usual = elasticities[worst], self._usual[1][worst]
        else:
            return np.zeros((0, len(coefficients))), np.zeros(0)
        return gradients / usual[:, None], MARGIN - ratios

    def _measured(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Both kinds of slope as (kinds, points, j, k), with NaN for what is not restricted."""
        sample, demand = self.model.sample, self._demand(coefficients)
        restrictions, own = sample.options.restrictions, np.eye(sample.goods, dtype=bool)
        slopes = self.model.inverse.evaluate(coefficients, self.points, 1 + sample.free_prices)[1]
        gaps = np.where(~own & restrictions.dominance, diagonal(slopes[0])[..., None] - slopes[0], np.nan)
        in_price = np.where(own & sample.free_prices & restrictions.monotone, slopes[-1], np.nan)
        response = demand.respond(demand.prices)
        signed = (own | (not sample.options.complements)) & restrictions.monotone
        elasticities = np.where(signed, response.slopes * demand.prices[:, None] / response.shares[..., None], np.nan)
        return np.array([np.where(restrictions.monotone, slopes[0], np.nan), gaps, in_price]), elasticities[None]

    @cached_property
    def _usual(self) -> tuple[Floats, Floats]:
        slopes, elasticities = self._measured(self.logit)
        # An index such as prices:income may make even the logit slope upward somewhere, which no h can mend.
        rising = np.count_nonzero(diagonal(elasticities[0]) >= 0, axis=1) > 0
        return slopes, np.where(rising[:, None, None] | (elasticities == 0), np.nan, elasticities)

    def _slope_gradients(self, kind: Ints, point: Ints, good: Ints, other: Ints) -> Floats:
        inverse, each = self.model.inverse, np.arange(len(point))
        direction = np.zeros((len(point), self.model.sample.goods, 1 + self.model.sample.free_prices))
        direction[each, other, np.where(kind == 2, 1, 0)] = np.where(kind == 1, -1.0, 1.0)
        direction[each, good, 0] += kind == 1
        gradients = np.zeros((len(point), len(self.logit)))
        for equation in np.unique(good):
            own = np.flatnonzero(good == equation)
            changes = inverse.changes(equation, self.points.take(point[own]), direction[own])
            gradients[np.ix_(own, inverse.span(equation))] = changes.T
        return gradients

    def _demand(self, coefficients: Floats) -> InvertedDemand:
        sample = self.model.sample
        return self.model.demand(coefficients, self.markets, self.points, sample.data.prices[sample.rows[self.markets]])


def _worst(ratios: Floats) -> tuple[Ints, ...]:
    """The places of a few failures, spread from the worst to the least."""
    failing = np.flatnonzero(ratios < MARGIN / 2)
    order = failing[np.argsort(ratios.ravel()[failing], kind="stable")]
    if len(order) > CUTS_A_ROUND:
        order = order[np.unique(np.geomspace(1, len(order), CUTS_A_ROUND).astype(int) - 1)]
    return np.unravel_index(order, ratios.shape)


def _least_distance(rows: Floats, floors: Floats) -> Floats | None:
    """The shortest ``x`` with ``rows @ x ≥ floors``, by its dual (Lawson and Hanson, 1974); None if there is none."""
    unit = np.abs(floors).max()
    system, last = np.vstack([rows.T, floors / unit]), np.eye(1, rows.shape[1] + 1, rows.shape[1])[0]
    try:
        residual = system @ optimize.nnls(system, last, maxiter=30 * len(rows))[0] - last
    except (RuntimeError, ValueError):
        return None
    return -unit * residual[:-1] / residual[-1] if residual[-1] < -1e-9 else None
