"""Sieve BLP: the random-coefficients logit with the distribution of tastes left open."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.bundles import Bundles
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.gmm.emulation import EmulatedProblem, Emulator
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.estimators.joint import as_start, improved, started, with_joint
from flexdemand.estimators.micro.table import MicroTable
from flexdemand.estimators.sieve.definition import SieveDefinition, split_shapes
from flexdemand.estimators.sieve.fit import SieveFit
from flexdemand.estimators.sieve.options import Sieve
from flexdemand.estimators.sieve.search import SieveSearch
from flexdemand.estimators.structure import Structure
from flexdemand.estimators.supply.options import Supply
from flexdemand.models.integration import Integration


def fit_sieve(
    data: Markets,
    spec: Specification,
    *,
    degree: int = 3,
    sieve: Sieve | None = None,
    weighting: str = "pooled",
    category: str | None = None,
    synergy: str | Synergy | None = None,
    bundles: Bundles | None = None,
    steps: int = 1,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    search: Search | None = None,
    supply: Supply | None = None,
    micro: MicroTable | None = None,
    optimal_instruments: bool = False,
    first_weights: str = "2sls",
) -> SieveFit:
    """Estimate the random-coefficients logit without assuming that tastes are normal (Wang's sieve BLP).

    The density of tastes is a normal one times a squared polynomial, which can give it skew, thick tails or several
    humps. With ``v`` for the coefficients of ``spec.random`` less their means, it is ``f(v) = P(v/σ)² φ(v/σ)/σ``, where
    ``φ`` is the standard normal density. GMM estimates the polynomial ``P``, among those for which ``f`` integrates to
    one and has mean zero.

    An ordinary mixed logit, the *parametric fit*, comes first and supplies the scales ``σ``. ``spec.correlated``
    applies to it alone, since ``P`` can correlate tastes anyway. The result is a ``SieveFit``.

    Parameters
    ----------
    degree
        Of ``P``: two or more, or zero for the parametric benchmark alone. ``compare_degrees`` helps to choose it.
    sieve
        The base density ``φ``, given scales, the integration and the search's path.
    weighting
        ``"pooled"`` has one moment per instrument. ``"product"``, the paper's, has one per instrument and product.
    category, synergy, bundles
        Any of these lets consumers buy bundles, as in ``fit_bundles``, and the fit answers all that that one does.
    steps, start, fixed
        As for ``fit_mixed_logit``. The labels ``shape[…]`` set ``P``; ``sigma[…]`` belongs to the parametric fit.
    search
        By default four starts at each degree, or one on the paper's path.
    supply, micro, optimal_instruments, first_weights
        As for ``fit_mixed_logit``. They hold at every degree; optimal instruments are those of the highest.

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
    >>> fit = fd.fit_sieve(data, spec, degree=3, sieve=fd.Sieve(scale={"prices": 5.0}))
    >>> fit.estimates.index.tolist()
    ['prices', 'scale[prices]', 'shape[prices^2]', 'shape[prices^3]']
    >>> fit.tastes.moments().index.tolist()
    ['std[prices]', 'skewness[prices]', 'kurtosis[prices]']
    """
    fixed = {} if fixed is None else fixed
    structure = Structure.mixed_logit(data, spec, Integration("gauss", 1), fixed)
    structure = with_joint(structure, supply, micro, optimal_instruments, first_weights)
    if any(option is not None for option in (category, synergy, bundles)):
        structure = with_bundles(structure, category, "1" if synergy is None else synergy, bundles, fixed)
    structure.choice_sets.require_shares(data)
    definition = SieveDefinition(degree, Sieve() if sieve is None else sieve, weighting, steps, fixed)
    solved, ladder = _ladder(definition.build(structure, search), definition, start)
    if optimal_instruments:
        again = replace(solved, problem=improved(solved.problem, ladder[degree]))
        solved, ladder = _ladder(again, definition, as_start(ladder[0]))
    return SieveFit(solved, ladder, definition)


def _ladder(
    exact: SieveSearch, definition: SieveDefinition, start: Mapping[str, float] | None
) -> tuple[SieveSearch, dict[int, Solution]]:
    """The search from this start, and its solution at each degree."""
    shapes, others = split_shapes({} if start is None else start, "start")
    exact = replace(exact, problem=started(exact.problem, others))
    quick, problem = exact, exact.problem
    if definition.sieve.probes is not None:
        quick = replace(exact, problem=EmulatedProblem.around(problem, Emulator.of(problem, definition.sieve.probes)))

    def finished(solution: Solution, steps: int, others: list[Floats]) -> Solution:
        """Exact, from any other starts as well, and with all of GMM's steps."""
        if quick is exact and steps == 1 and not others:
            return solution
        plain = replace(problem, structure=solution.problem.structure, fixed=solution.problem.fixed)
        found = plain.solve([solution.theta, *others], steps, replace(exact.search, starts=1), solution.delta)
        minima = (*solution.minima, *found.minima[1:]) if quick is exact else found.minima
        return replace(found, evaluations=found.evaluations + solution.evaluations, minima=minima)

    first = quick.problem.solve([problem.start(others)], 1, exact.search)
    ladder = {0: finished(first, 1 if definition.degree else definition.steps, [])}
    if definition.degree:
        ladder |= quick.climb(definition.degree, ladder[0].theta, ladder[0].delta)
        top = ladder[definition.degree]
        given = top.problem.structure.arrange(shapes, "start")[1]
        extra = [np.where(np.isnan(given) | ~top.problem.free, top.theta, given)] if shapes else []
        ladder |= {rung: finished(ladder[rung], 1, []) for rung in range(2, definition.degree)}
        ladder[definition.degree] = finished(top, definition.steps, extra)
    return exact, ladder
