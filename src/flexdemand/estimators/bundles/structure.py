"""From any structure for single products to one for bundles."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.bundles import Bundles, Menu, MenuLayout
from flexdemand.data.markets import Markets
from flexdemand.data.pairs import PairTerms
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, listing
from flexdemand.estimators.bundles.feasibility import require_feasible, require_listable
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.bundles.review import review_synergies
from flexdemand.estimators.characteristics import Characteristics, Demographics
from flexdemand.estimators.choice_sets import ChoiceSets, Review
from flexdemand.estimators.structure import Structure
from flexdemand.models.parameters import Parameter, values_of
from flexdemand.models.synergies import SplitTastes, Synergies
from flexdemand.models.tastes import LinearTastes

# No term may move a pair's utility by more. At e^±20, a pair is as good as certain or ruled out.
SYNERGY_BOUND = 20.0


@dataclass(frozen=True)
class BundleSets(ChoiceSets):
    """Bundles in the choice set. If synergies vary with demographics, each agent's consumers must be adjacent."""

    category: str | None = None
    synergy: str | Synergy = "1"
    bundles: Bundles | None = None
    fixed: Mapping[str, float] | None = None  # a synergy of −∞ rules bundles out

    title = ", with bundles"

    def around(self, structure: Structure) -> Structure:
        data, model = structure.data, structure.model
        synergy = self.arguments["synergy"]
        menu = Menu.of(data, self.category, self.bundles)
        if menu.size > 2:
            require_listable(data, menu, model.tastes.consumers)
        terms = PairTerms.of(synergy.formula, data, menu)
        scales = 1 / np.where(terms.values.any(axis=0), np.abs(terms.values).max(axis=0), 1.0)
        means = tuple(
            Parameter("synergy", (name,), scale=scale, lower=-SYNERGY_BOUND * scale, upper=SYNERGY_BOUND * scale)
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
        structure = replace(structure, model=model)
        require_feasible(structure, family, np.array(values_of(family.parameters, self.fixed)))
        return structure

    def require_shares(self, data: Markets) -> None:
        """``around`` has refused those that no mix of the bundles gives."""

    def review(self, structure: Structure, estimates: pd.DataFrame, estimated: Collection[str]) -> Review:
        return review_synergies(structure, estimates, estimated)

    @property
    def arguments(self) -> dict[str, Any]:
        synergy = self.synergy if isinstance(self.synergy, Synergy) else Synergy(self.synergy)
        return {"category": self.category, "synergy": synergy, "bundles": self.bundles}


def with_bundles(
    structure: Structure,
    category: str | None = None,
    synergy: str | Synergy = "1",
    bundles: Bundles | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Structure:
    """The same data and tastes, with bundles in the choice set. Shares that it cannot produce are refused."""
    if structure.spec.nests is not None:
        raise InputError(
            "Bundles cannot have `nests`, since a bundle's products may lie in several. Drop `nests`, and make a "
            'nest\'s products closer substitutes by a taste that they share: random="0 + C(segment)".'
        )
    return structure.with_choice_sets(BundleSets(category, synergy, bundles, fixed))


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
            "synergy_sigma",
            (design.names[term],),
            start=0.5 * scales[term],
            scale=scales[term],
            lower=0.0,
            squared=True,
            deviation=True,
        )
        for term in random
    ]
    parameters += [replace(shift, kind="synergy_pi") for shift in shifts.parameters]
    cells = [(term, node) for node, term in enumerate(random)]
    cells += [(term, len(random) + column) for term, column in shifts.entries]

    traits = shifts.values if shifts.parameters else np.zeros((1, 0, 1))
    traits = np.repeat(traits, consumers // traits.shape[2] * len(parts), axis=2)
    draws = np.broadcast_to(np.tile(nodes, consumers), (len(traits), len(random), traits.shape[2]))
    entries = np.array([(*cell, number) for number, cell in enumerate(cells)], np.intp).reshape(-1, 3)
    variables = np.concatenate([draws, traits], axis=1)
    return LinearTastes(tuple(parameters), len(scales), entries, variables, np.ones((1, traits.shape[2]))), parts
