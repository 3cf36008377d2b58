"""Sieve BLP: the random-coefficients logit with the distribution of tastes left open."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.bundles import Bundles
from flexdemand.data.formulas import squeezed
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, require_count
from flexdemand.estimators.bundle_structure import Synergy, with_bundles
from flexdemand.estimators.emulation import EmulatedProblem, Emulator
from flexdemand.estimators.gmm import Problem, Search, Solution
from flexdemand.estimators.mixed_logit import require_outside_good
from flexdemand.estimators.sieve_fit import BundleSieveFit, SieveFit
from flexdemand.estimators.sieve_search import Sieve, SieveSearch, parametric_structure, random_terms
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration

DEFAULT_STARTS = {"best": 4, "paper": 1}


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
) -> SieveFit:
    """Estimate the random-coefficients logit without assuming that tastes are normal (Wang's sieve BLP).

    The coefficients of ``spec.random``, less their means, have the joint density ``f(v) = P(v/σ)² φ(v/σ)/σ``. GMM
    estimates the polynomial ``P``, among those for which ``f`` integrates to one and has mean zero. A parametric fit
    comes first and supplies the scales ``σ``; ``spec.correlated`` applies to it alone, as ``P`` correlates anyway.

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

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
    >>> fit = fit_sieve(data, spec, degree=3, sieve=Sieve(scale={"prices": 5.0}))
    >>> fit.estimates.index.tolist()
    ['prices', 'scale[prices]', 'shape[prices^2]', 'shape[prices^3]']
    >>> fit.tastes.moments().index.tolist()
    ['std[prices]', 'skewness[prices]', 'kurtosis[prices]']
    """
    structure = Structure.mixed_logit(data, spec, Integration("gauss", 1))
    fixed = {} if fixed is None else fixed
    choice_sets = None
    if category is None and synergy is None and bundles is None:
        require_outside_good(structure)
    else:
        choice_sets = BundleSets.of(category, "1" if synergy is None else synergy, bundles, fixed)
    options = SieveOptions(degree, Sieve() if sieve is None else sieve, weighting, steps, fixed, choice_sets)
    return _estimate(structure, options, start, search)


@dataclass(frozen=True)
class BundleSets:
    category: str | None
    synergy: str | Synergy
    bundles: Bundles | None
    fixed: Mapping[str, float]

    @classmethod
    def of(
        cls, category: str | None, synergy: str | Synergy, bundles: Bundles | None, fixed: Mapping[str, float]
    ) -> "BundleSets":
        """Of the fixed values, only the synergies are kept."""
        synergies = {k: v for k, v in _split(fixed, "fixed")[1].items() if k.strip().startswith("synergy")}
        return cls(category, synergy, bundles, synergies)

    def around(self, structure: Structure) -> Structure:
        return with_bundles(structure, self.category, self.synergy, self.bundles, self.fixed)


@dataclass(frozen=True)
class SieveOptions:
    """With a structure, all that defines a sieve estimator."""

    degree: int
    sieve: Sieve = field(default_factory=Sieve)
    weighting: str = "pooled"
    steps: int = 1
    fixed: Mapping[str, float] = field(default_factory=dict)
    choice_sets: BundleSets | None = None

    def __post_init__(self) -> None:
        require_count("degree", self.degree, 0)
        require_count("steps", self.steps)
        if self.degree == 1:
            raise InputError(
                "No sieve of degree 1 but the base has mean zero. Use 2 or more, or 0 for the base itself."
            )
        if not isinstance(self.sieve, Sieve):
            raise InputError(f"Expected flexdemand.Sieve(…), but got a {type(self.sieve).__name__}.")

    def build(self, structure: Structure, search: Search | None = None) -> SieveSearch:
        """The checked problem, not yet solved. The structure's tastes are replaced."""
        names, spec, sieve = random_terms(structure), structure.spec, self.sieve
        if not names:
            raise InputError("A sieve needs a random coefficient. Name one in `random`, as in random='0 + prices'.")
        if spec.types is not None:
            raise InputError("A sieve has a density, not discrete `types`. Use fit_mixed_logit for those.")
        if spec.shared_sigma:
            raise InputError("A sieve gives each random coefficient its own scale. Leave out `shared_sigma`.")
        if spec.correlated and sieve.base != "normal":
            raise InputError("Uniform tastes cannot be `correlated`. Leave that out: the sieve correlates them anyway.")
        size = sieve.size(len(names), self.degree)
        shapes, fixed = _split(self.fixed, "fixed")
        fixed |= {f"sigma[{name}]": value for name, value in ({} if sieve.scale is None else sieve.scale).items()}
        sieve.given_scales(names)
        structure = parametric_structure(structure, sieve.base, size, fixed)
        if self.choice_sets is not None:
            structure = self.choice_sets.around(structure)
        problem, search = Problem.of(structure, fixed, self.weighting), search or Search(DEFAULT_STARTS[sieve.path])
        found = SieveSearch(problem, sieve, size, search, shapes, self.choice_sets)
        if self.degree:
            found.require_order(self.degree)
        if shapes:
            top = found.at_degree(self.degree, np.ones(len(names))) if self.degree else problem
            top.structure.arrange(shapes, "fixed")
        return found


def _estimate(
    structure: Structure, options: SieveOptions, start: Mapping[str, float] | None, search: Search | None
) -> SieveFit:
    exact = options.build(structure, search)
    quick, problem = exact, exact.problem
    if options.sieve.probes is not None:
        quick = replace(exact, problem=EmulatedProblem.around(problem, Emulator.of(problem, options.sieve.probes)))

    def finished(solution: Solution, steps: int, others: list[Floats]) -> Solution:
        """Exact, from any other starts as well, and with all of GMM's steps."""
        if quick is exact and steps == 1 and not others:
            return solution
        plain = replace(problem, structure=solution.problem.structure, fixed=solution.problem.fixed)
        found = plain.solve([solution.theta, *others], steps, replace(exact.search, starts=1), solution.delta)
        minima = (*solution.minima, *found.minima[1:]) if quick is exact else found.minima
        return replace(found, evaluations=found.evaluations + solution.evaluations, minima=minima)

    shapes, others = _split({} if start is None else start, "start")
    first = quick.problem.solve([problem.start(others)], 1, exact.search)
    ladder = {0: finished(first, 1 if options.degree else options.steps, [])}
    if options.degree:
        ladder |= quick.climb(options.degree, ladder[0].theta, ladder[0].delta)
        top = ladder[options.degree]
        given = top.problem.structure.arrange(shapes, "start")[1]
        extra = [np.where(np.isnan(given) | ~top.problem.free, top.theta, given)] if shapes else []
        ladder |= {rung: finished(ladder[rung], 1, []) for rung in range(2, options.degree)}
        ladder[options.degree] = finished(top, options.steps, extra)
    return (SieveFit if options.choice_sets is None else BundleSieveFit)(exact, ladder, options)


def _split(values: Mapping[str, float], role: str) -> tuple[dict[str, float], dict[str, float]]:
    """The values for shapes, and those for the parametric fit, where a scale is a sigma."""
    if not hasattr(values, "items"):
        raise InputError(f"{role} must map labels to numbers, as in {{'sigma[prices]': 1.0}}.")
    shapes = {label: value for label, value in values.items() if squeezed(label).startswith("shape[")}
    others = {str(k).replace("scale[", "sigma[", 1): value for k, value in values.items() if k not in shapes}
    return shapes, others
