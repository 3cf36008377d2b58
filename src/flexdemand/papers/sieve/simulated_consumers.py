"""A diagnostic's bootstrap, in which each draw also integrates over newly simulated consumers.

The paper does not say how it integrates over tastes. Simulation error, unlike sampling error, does not shrink as
markets are added.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.sieve.draws import linear_estimates
from flexdemand.estimators.sieve.structure import sieve_of
from flexdemand.models.sieve import SieveDensity, SieveTastes
from flexdemand.models.tastes import LinearTastes
from flexdemand.papers import Settings
from flexdemand.papers.sieve import coverage
from flexdemand.papers.sieve.design import design_of
from flexdemand.replication.summaries import with_error

LOOSER = 30  # times the search's usual tolerance. Simulation error is many standard errors large.


def lengths(
    rng: np.random.Generator, design: Settings, estimation: Settings, draws: int, consumers: int
) -> pd.DataFrame:
    """On one sample, the sieves' mean lengths by ``parameter`` and interval, with and without simulation error.

    A draw is the usual one plus the shift that new consumers cause in the sample's own estimate, at its scale. That
    is the first-order effect of changing markets and consumers together.
    """
    markets, rows = design_of(design), []
    search, solutions = coverage.fitted(markets, markets.simulate(rng), estimation)
    usual = coverage.drawn(rng, search, solutions, draws)
    rules = [gauss_rule(rng.normal(size=consumers), search.size) for _ in range(draws)]
    loose = replace(search.search, tolerance=LOOSER * search.search.tolerance)
    for degree in coverage.BOXES:
        own, values = solutions[degree], usual[degree][0]
        found = [with_consumers(own.problem, *rule).solve([own.theta], 1, loose, own.delta) for rule in rules]
        shifts = np.array([_answers(each) for each in found if each.converged]) - _answers(own)
        count = min(len(values), len(shifts))
        for name, part in coverage.groups(markets).items():
            for interval, ends in coverage.INTERVALS.items():

                def length(each: Floats, ends: tuple[float, float] = ends) -> Floats:
                    return np.ptp(np.percentile(each, ends, axis=-2), axis=0).mean(axis=-1)

                value, error = with_error(values[:count, part] + shifts[:count, part], stacked=length)
                rows.append(
                    {"degree": degree, "parameter": name, "interval": interval, "length": value, "mc_error": error}
                    | {"usual": length(values[:, part]), "draws": draws, "failed_draws": draws - count}
                )
    return pd.DataFrame(rows).assign(consumers=consumers)


def gauss_rule(points: Floats, size: int) -> tuple[Floats, Floats]:
    """The few nodes and weights that have the points' first ``2 size − 1`` moments (Golub and Welsch, 1969)."""
    polynomials = np.linalg.qr(np.polynomial.hermite_e.hermevander(points, size - 1))[0]
    nodes, vectors = np.linalg.eigh(polynomials.T * points @ polynomials)
    return nodes, vectors[0] ** 2


def with_consumers(problem: Problem, nodes: Floats, weights: Floats) -> Problem:
    """A sieve's problem in which these consumers stand for the base density. ``P²`` multiplies their weights."""
    tastes = sieve_of(problem.structure)
    assert tastes is not None
    assert isinstance(tastes.linear, LinearTastes)
    linear = replace(tastes.linear, variables=nodes[None, None], weights=weights[None])
    density = _AtOtherNodes(tastes.density.base, 1, tastes.density.degree, len(nodes), nodes=nodes)
    return replace(problem, structure=problem.structure.with_tastes(SieveTastes(linear, density, tastes.shapes)))


@dataclass(frozen=True)
class _AtOtherNodes(SieveDensity):
    """The same densities, whose mass and mean are still restricted exactly, as in Appendix E."""

    nodes: Floats = field(kw_only=True)

    @cached_property
    def at_consumers(self) -> Floats:
        return self._terms(self.nodes[None])


def _answers(solution: Solution) -> Floats:
    """α, β, the intercepts and the elasticities."""
    linear = linear_estimates(solution)
    nodes, weights = solution.problem.structure.model.tastes.at(solution.theta, np.arange(1))
    parts = coverage.elasticity_parts(solution.problem, solution.delta[None], nodes[:, 0], weights)[0]
    return np.concatenate([linear, parts @ [linear[0], 1]])
