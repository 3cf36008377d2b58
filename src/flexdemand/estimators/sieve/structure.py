"""From any structure to one with parametric or sieve tastes on a base density's nodes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.estimators.random_coefficients import normal_tastes
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration, gauss_hermite, product_rule
from flexdemand.models.parameters import Parameter
from flexdemand.models.sieve import SieveDensity, SieveTastes, base_rule
from flexdemand.models.synergies import SplitTastes
from flexdemand.models.tastes import LinearTastes, Tastes

SHAPE_SCALE = 0.5
density_of = cache(SieveDensity)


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
    return structure.with_tastes(
        structure.characteristics.with_distributions(_base_tastes(structure, base, size, fixed))
    )


def _base_tastes(structure: Structure, base: str, size: int, fixed: Mapping[str, float] | None) -> LinearTastes:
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
    return tastes


def sieve_structure(
    structure: Structure, base: str, size: int, degree: int, scales: Floats, skewed: bool = False
) -> Structure:
    """The structure with sieve tastes. Its first parameters are the scales; a term with none leaves the density."""
    names = random_terms(structure)
    independent = replace(structure, spec=replace(structure.spec, correlated=False))
    absent = {sigma(name): 0.0 for name, scale in zip(names, scales, strict=True) if not scale}
    linear = _base_tastes(independent, base, size, absent)
    linear = replace(
        linear, parameters=tuple(replace(p, kind="scale") if p.is_diagonal else p for p in linear.parameters)
    )
    untilted = structure.characteristics.with_distributions(linear)
    tastes: Tastes = untilted
    if live := [name for name, scale in zip(names, scales, strict=True) if scale]:
        density = density_of(base, len(live), degree, size, skewed)
        terms = [term_name(live, powers) for powers in density.powers[density.free].tolist()]
        tastes = SieveTastes(untilted, density, tuple(Parameter("shape", (term,), scale=SHAPE_SCALE) for term in terms))
    return structure.with_tastes(tastes)


def term_name(names: list[str], powers: list[int]) -> str:
    factors = [name if power == 1 else f"{name}^{power}" for name, power in zip(names, powers, strict=True) if power]
    return ":".join(factors) or "1"


def named(structure: Structure, theta: Floats, but: str = "") -> dict[str, float]:
    """``theta`` by label, without its NaNs and without the parameters of one kind."""
    pairs = zip(structure.model.parameters, theta.tolist(), strict=True)
    return {parameter.label: value for parameter, value in pairs if not np.isnan(value) and parameter.kind != but}


def taste_root(structure: Structure, theta: Floats) -> Floats:
    """``Σ`` of a parametric structure, or the diagonal of a sieve's scales, over the terms of ``random``."""
    names = random_terms(structure)
    root = np.zeros((len(names), len(names)))
    for parameter, value in zip(structure.model.parameters, np.nan_to_num(theta), strict=True):
        if parameter.kind in ("sigma", "scale"):
            root[names.index(parameter.terms[0]), names.index(parameter.terms[-1])] = value
    return root


def sigma(term: str) -> str:
    """The label of a term's standard deviation in the parametric fit."""
    return Parameter("sigma", (term,)).label
