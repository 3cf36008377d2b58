"""Sieve BLP: the random-coefficients logit with the distribution of tastes left open."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from flexdemand.data.bundles import Bundles
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.estimators.joint import as_start, improved, started, with_joint
from flexdemand.estimators.micro.table import MicroTable
from flexdemand.estimators.sieve.definition import SieveDefinition, split_shapes
from flexdemand.estimators.sieve.fit import SieveFit
from flexdemand.estimators.sieve.options import Sieve
from flexdemand.estimators.sieve.probes import default_probes, has_one_taste, learn_around, with_probes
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
    """The search from this start, and its solution at each degree. Those in between may still be an emulator's."""
    shapes, others = split_shapes({} if start is None else start, "start")
    exact = replace(exact, problem=started(exact.problem, others))
    probes = definition.sieve.probes or (default_probes(exact) if definition.degree else None)
    quick, origin = exact if probes is None else with_probes(exact, probes), exact.problem.start(others)
    if probes is not None and definition.degree and has_one_taste(exact) and origin[0]:
        learn_around(quick, np.abs(origin))
    first = quick.problem.solve([origin], 1, exact.search)
    ladder = {0: exact.finished(first, 1 if definition.degree else definition.steps)}
    if definition.degree:
        ladder |= quick.climb(definition.degree, ladder[0].theta, ladder[0].delta)
        top = ladder[definition.degree]
        given = top.problem.structure.arrange(shapes, "start")[1]
        extra = [np.where(np.isnan(given) | ~top.problem.free, top.theta, given)] if shapes else []
        ladder[definition.degree] = exact.finished(top, definition.steps, extra)
    return exact, ladder
