"""The search for sieve estimates: a parametric fit for the scale, and then one degree after another.

It works on any ``Problem``, whatever its choice sets and moments.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from math import comb
from typing import Protocol

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.formulas import find_label
from flexdemand.errors import InputError, counted, require_choice, require_count
from flexdemand.estimators.gmm import Problem, Search, Solution
from flexdemand.estimators.random_coefficients import normal_tastes
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration, gauss_hermite, product_rule
from flexdemand.models.parameters import Parameter
from flexdemand.models.sieve import BASES, SieveDensity, SieveTastes, base_rule
from flexdemand.models.synergies import SplitTastes
from flexdemand.models.tastes import LinearTastes

DEFAULT_NODES = {1: 21, 2: 9}
# A random coefficient that moves utilities by less than this has no distribution to estimate.
COLLAPSED = 1e-3
SHAPE_SCALE = 0.5
SKEWED_START = 0.8

density_of = cache(SieveDensity)


@dataclass(frozen=True)
class Sieve:
    """The family of taste densities ``f(v) = P(v/σ)² φ(v/σ)/σ`` that ``fit_sieve`` searches, but for its degree.

    Parameters
    ----------
    base
        ``φ``. ``"normal"`` gives the Hermite sieve. ``"uniform"`` gives tastes the bounded support ``±√3 σ``.
    scale
        ``σ`` for terms of ``random``, as in ``{"prices": 0.8}``: the base's standard deviation, not the fitted
        density's. A term left out takes the standard deviation of the parametric fit.
    nodes
        Gauss nodes for each random coefficient: at least the degree plus two. By default 21 for one coefficient, 9
        for two, and the least for more. The agents' own ``nodes`` are not used.
    path
        ``"best"`` looks for the lowest minimum, on both zero-mean branches and from several starts. ``"paper"`` starts
        from the base density and then from each degree's estimate, as Wang does; it is faster, and can stop higher.
    probes
        For large data: search with the shares inverted in only this many markets, say 40, and interpolated in the
        rest. The last steps, and so the estimates, are exact.

    Examples
    --------
    >>> sieve = Sieve(base="uniform", scale={"prices": 0.6})
    """

    base: str = "normal"
    scale: Mapping[str, float] | None = None
    nodes: int | None = None
    path: str = "best"
    probes: int | None = None

    def __post_init__(self) -> None:
        require_choice("The sieve's base", self.base, BASES)
        require_choice("The sieve's path", self.path, ("best", "paper"))
        if self.nodes is not None:
            require_count("Sieve: nodes", self.nodes, 2)
        if self.probes is not None:
            require_count("Sieve: probes", self.probes, 2)
        if self.scale is not None and not hasattr(self.scale, "items"):
            raise InputError(f"Sieve: scale must map terms to numbers, as in {{'prices': 0.8}}, not {self.scale!r}.")
        for name, value in ({} if self.scale is None else self.scale).items():
            if not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
                raise InputError(f"Sieve: scale[{name!r}] must be a positive number, not {value!r}.")

    def size(self, dimensions: int, degree: int) -> int:
        """The nodes per dimension. With the degree plus two, the density's mass, mean and variance are exact."""
        if self.nodes is not None and self.nodes < degree + 2:
            raise InputError(
                f"A sieve of degree {degree} needs at least {degree + 2} nodes for each random coefficient, but has "
                f"{self.nodes}. Raise Sieve(nodes=…), or lower the degree."
            )
        return self.nodes or max(DEFAULT_NODES.get(dimensions, 5), degree + 2)

    def given_scales(self, names: list[str]) -> Floats:
        """NaN for the terms whose scale the parametric fit must supply."""
        scales = np.full(len(names), np.nan)
        for name, value in ({} if self.scale is None else self.scale).items():
            scales[find_label(name, names, "Sieve: scale")] = value
        return scales


class ChoiceSets(Protocol):
    def around(self, structure: Structure) -> Structure:
        """The structure with these choice sets, fitted to its consumers."""


def sieve_of(structure: Structure) -> SieveTastes | None:
    tastes = structure.model.tastes
    tastes = tastes.tastes if isinstance(tastes, SplitTastes) else tastes
    return tastes if isinstance(tastes, SieveTastes) else None


def random_terms(structure: Structure) -> list[str]:
    return structure.characteristics.names[: structure.characteristics.random]


def parametric_structure(
    structure: Structure, base: str, size: int, fixed: Mapping[str, float] | None = None
) -> Structure:
    """The structure with tastes ``Σ u + Π d``, where each ``u`` has the base distribution."""
    integration = Integration("gauss", size)
    tastes = normal_tastes(structure.data, structure.spec, structure.characteristics, integration, fixed)
    if base != "normal":
        agents = 1 if structure.data.agents is None else structure.data.agents.count
        dimensions = round(np.log(tastes.consumers // agents) / np.log(size))
        if dimensions:
            nodes, weights = product_rule(*base_rule(base, size), dimensions)
            variables = tastes.variables.copy()
            variables[:, :dimensions] = np.tile(nodes, agents)
            ratios = np.tile(weights / product_rule(*gauss_hermite(size), dimensions)[1], agents)
            tastes = replace(tastes, variables=variables, weights=tastes.weights * ratios)
    return replace(structure, model=replace(structure.model, tastes=tastes))


def sieve_structure(
    structure: Structure, base: str, size: int, degree: int, scales: Floats, skewed: bool = False
) -> Structure:
    """The structure with sieve tastes. Its first parameters are the scales; a term with none leaves the density."""
    names = random_terms(structure)
    independent = replace(structure, spec=replace(structure.spec, correlated=False))
    absent = {f"sigma[{name}]": 0.0 for name, scale in zip(names, scales, strict=True) if not scale}
    linear = parametric_structure(independent, base, size, absent).model.tastes
    assert isinstance(linear, LinearTastes)
    renamed = [replace(p, label=f"scale[{name}]") for p, name in zip(linear.parameters, names, strict=False)]
    tastes: LinearTastes | SieveTastes = replace(linear, parameters=(*renamed, *linear.parameters[len(names) :]))
    if live := [name for name, scale in zip(names, scales, strict=True) if scale]:
        density = density_of(base, len(live), degree, size, skewed)
        labels = [f"shape[{term_name(live, powers)}]" for powers in density.powers[density.free].tolist()]
        assert isinstance(tastes, LinearTastes)
        tastes = SieveTastes(tastes, density, tuple(Parameter(label, scale=SHAPE_SCALE) for label in labels))
    return replace(structure, model=replace(structure.model, tastes=tastes))


def term_name(names: list[str], powers: list[int]) -> str:
    factors = [name if power == 1 else f"{name}^{power}" for name, power in zip(names, powers, strict=True) if power]
    return ":".join(factors) or "1"


def named(structure: Structure, theta: Floats) -> dict[str, float]:
    """``theta`` by label, without its NaNs."""
    pairs = zip(structure.model.parameters, theta.tolist(), strict=True)
    return {parameter.label: value for parameter, value in pairs if not np.isnan(value)}


def taste_root(structure: Structure, theta: Floats) -> Floats:
    """``Σ`` of a parametric structure, or the diagonal of a sieve's scales, over the terms of ``random``."""
    values, names = named(structure, theta), random_terms(structure)
    diagonal = [values.get(f"sigma[{name}]", values.get(f"scale[{name}]", 0.0)) for name in names]
    return np.diag(diagonal) + [[values.get(f"sigma[{row},{column}]", 0.0) for column in names] for row in names]


@dataclass(frozen=True)
class SieveSearch:
    """``problem`` is the parametric one: its moments and fixed values serve every degree."""

    problem: Problem
    sieve: Sieve
    size: int
    search: Search
    held: Mapping[str, float] = field(default_factory=dict)  # shapes that are fixed
    choice_sets: ChoiceSets | None = None  # by default, single products

    def require_order(self, degree: int) -> None:
        count, regression = self.problem.moments.basis.count, self.problem.moments.regression
        fixed = named(self.problem.structure, self.problem.fixed)
        dimensions = sum(fixed.get(f"sigma[{name}]") != 0 for name in random_terms(self.problem.structure))
        others = int(regression.free.sum()) + sum(not p.label.startswith("sigma[") for p in self.problem.parameters)
        if (shapes := comb(degree + dimensions, dimensions) - 1 - dimensions - len(self.held)) + others > count:
            raise regression.design.table.error(
                f"a sieve of degree {degree} in {counted(dimensions, 'dimension')} has {counted(shapes, 'shape')}, "
                f"which makes {counted(shapes + others, 'parameter')} for {counted(count, 'moment')}. Lower the "
                "degree, give fewer terms a random coefficient, add instruments, or use weighting='product'."
            )

    def scales(self, parametric: Floats) -> Floats:
        """The given scales, and else the standard deviations at the parametric problem's ``theta``."""
        structure = self.problem.structure
        given = self.sieve.given_scales(random_terms(structure))
        fitted = np.linalg.norm(taste_root(structure, parametric), axis=1)
        fitted[fitted * structure.characteristics.spreads[: len(fitted)] < COLLAPSED] = 0
        return np.where(np.isnan(given), fitted, given)

    def at_degree(self, degree: int, scales: Floats, skewed: bool = False) -> Problem:
        structure = sieve_structure(self.problem.structure, self.sieve.base, self.size, degree, scales, skewed)
        if self.choice_sets is not None:
            structure = self.choice_sets.around(structure)
        fixed = _by_label(structure, {**named(self.problem.structure, self.problem.fixed), **self.held}, np.nan)
        fixed[: len(scales)] = scales
        return replace(self.problem, structure=structure, fixed=fixed)

    def climb(self, degree: int, theta: Floats, delta: Floats | None = None) -> dict[int, Solution]:
        """The first-step solution at each degree from two up, from the parametric problem's ``theta``."""
        scales = self.scales(theta)
        best = self.sieve.path == "best" and bool(scales.any())
        previous = [(self.problem.structure, theta)]
        ladder = {}
        for rung in range(2, degree + 1):
            problem = self.at_degree(rung, scales)
            found = [problem.solve([carried(problem, *source) for source in previous], 1, self.search, delta)]
            if best and rung == 2 and not self.held:
                found.append(self._skewed(scales, found[0]))
            ladder[rung] = min(found, key=lambda solution: (not solution.converged, solution.objective))
            previous, delta = [(each.problem.structure, each.theta) for each in found], ladder[rung].delta
        return ladder

    def refit(self, start: Solution, theta: Floats, degree: int) -> Solution:
        """A sieve's solution again, from itself, with the scales at the parametric problem's ``theta``."""
        source = start.problem.structure
        skewed = (tastes := sieve_of(source)) is not None and tastes.density.skewed
        problem = self.at_degree(degree, self.scales(theta), skewed)
        return problem.solve([carried(problem, source, start.theta)], start.steps, self.search, start.delta)

    def _skewed(self, scales: Floats, even: Solution) -> Solution:
        problem = self.at_degree(2, scales, skewed=True)
        linear = {f"shape[{name}]": SKEWED_START for name in random_terms(problem.structure)}
        others = {k: v for k, v in named(even.problem.structure, even.theta).items() if not k.startswith("shape[")}
        starts = [
            _by_label(problem.structure, others | {label: sign * value for label, value in linear.items()}, 0.0)
            for sign in (1, -1)
        ]
        return problem.solve(starts, 1, self.search, even.delta)


def carried(problem: Problem, source: Structure, theta: Floats) -> Floats:
    """A start for a sieve problem: the density and the other parameters of a model that it nests."""
    values = {label: value for label, value in named(source, theta).items() if not label.startswith("shape[")}
    start = _by_label(problem.structure, values, 0.0)
    new, old = sieve_of(problem.structure), sieve_of(source)
    if new is not None and old is not None:
        shapes = slice(len(new.linear.parameters), len(new.parameters))
        if new.shapes == old.shapes:
            start[shapes] = theta[shapes]
        elif new.density.dimensions == old.density.dimensions and not new.density.skewed:
            start[shapes] = new.density.shapes(old.coefficients(theta))
        elif new.density.skewed:
            start[shapes] = SKEWED_START
    return np.where(problem.free, start, problem.fixed)


def _by_label(structure: Structure, values: Mapping[str, float], otherwise: float) -> Floats:
    return np.array([values.get(parameter.label, otherwise) for parameter in structure.model.parameters], float)
