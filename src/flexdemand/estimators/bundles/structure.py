"""From any structure for single products to one for bundles."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.bundles import Bundles, Menu, MenuLayout
from flexdemand.data.markets import Markets
from flexdemand.data.pairs import PairTerms
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, listing
from flexdemand.estimators.bundles.feasibility import require_feasible, require_listable
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.random_coefficients import Characteristics, Demographics
from flexdemand.estimators.structure import Structure
from flexdemand.models.parameters import Parameter
from flexdemand.models.synergies import SplitTastes, Synergies
from flexdemand.models.tastes import LinearTastes

# No term may move a pair's utility by more. At e^±20, a pair is as good as certain or ruled out.
SYNERGY_BOUND = 20.0


def with_bundles(
    structure: Structure,
    category: str | None = None,
    synergy: str | Synergy = "1",
    bundles: Bundles | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Structure:
    """The same data and tastes, with bundles in the choice set. Shares that it cannot produce are refused.

    The tastes may be of any family. If synergies vary with demographics, each agent's consumers must be adjacent.
    """
    data, model = structure.data, structure.model
    synergy = synergy if isinstance(synergy, Synergy) else Synergy(synergy)
    menu = Menu.of(data, category, bundles)
    if menu.size > 2:
        require_listable(data, menu, model.tastes.consumers)
    terms = PairTerms.of(synergy.formula, data, menu)
    scales = 1 / np.where(terms.values.any(axis=0), np.abs(terms.values).max(axis=0), 1.0)
    means = tuple(
        Parameter(f"synergy[{name}]", 0.0, scale, -SYNERGY_BOUND * scale, SYNERGY_BOUND * scale)
        for name, scale in zip(terms.design.names, scales, strict=True)
    )
    deviations, parts = _deviations(data, synergy, terms, scales, model.tastes.consumers)
    family = Synergies(means, menu, terms, deviations)
    model = replace(model, choice_sets=family)
    if len(parts) > 1:
        model = replace(model, tastes=SplitTastes(model.tastes, parts))
    if family.lists_options:
        require_listable(data, menu, model.tastes.consumers)
        model = replace(model, layout=MenuLayout(data.layout.markets, data.layout.products, menu))
    arguments = {**structure.arguments, "category": category, "synergy": synergy, "bundles": bundles}
    structure = replace(structure, model=model, arguments=arguments)
    require_feasible(structure, family, structure.arrange(fixed, "fixed")[1][len(model.tastes.parameters) :])
    return structure


def _deviations(
    data: Markets, synergy: Synergy, terms: PairTerms, scales: Floats, consumers: int
) -> tuple[LinearTastes, Floats]:
    """The consumers' deviations from the mean synergies, and the weights of the parts into which each is split."""
    design = terms.design
    for name in [*synergy.random, *synergy.demographics]:
        if not design.has("Intercept" if name == "1" else name):
            raise InputError(f"Synergy: {name!r} is not a term of the formula, which has {listing(design.names, 20)}.")
    columns = Characteristics((design,), design.values, 0)
    random = sorted({column for name in synergy.random for column in columns.columns_of(name, "random")})
    shifts = Demographics.of(data, Specification(linear="1", demographics=synergy.demographics), columns)
    nodes, parts = synergy.integration.nodes(len(random))
    parameters = [
        Parameter(
            f"synergy_sigma[{design.names[term]}]", 0.5 * scales[term], scales[term], 0.0, squared=True, deviation=True
        )
        for term in random
    ]
    parameters += [replace(shift, label=f"synergy_{shift.label}") for shift in shifts.parameters]
    cells = [(term, node) for node, term in enumerate(random)]
    cells += [(term, len(random) + column) for term, column in shifts.entries]

    traits = shifts.values if shifts.parameters else np.zeros((1, 0, 1))
    traits = np.repeat(traits, consumers // traits.shape[2] * len(parts), axis=2)
    draws = np.broadcast_to(np.tile(nodes, consumers), (len(traits), len(random), traits.shape[2]))
    entries = np.array([(*cell, number) for number, cell in enumerate(cells)], np.intp).reshape(-1, 3)
    variables = np.concatenate([draws, traits], axis=1)
    return LinearTastes(tuple(parameters), len(scales), entries, variables, np.ones((1, traits.shape[2]))), parts
