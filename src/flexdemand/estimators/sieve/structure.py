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
from flexdemand.models.tastes import LinearTastes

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
