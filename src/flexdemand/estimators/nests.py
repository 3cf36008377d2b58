"""Nests in the choice set: their parameters, and the values that those may take."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints, matvec
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets
from flexdemand.data.nests import nest_codes
from flexdemand.errors import InputError, listing
from flexdemand.estimators.choice_sets import ChoiceSets, Review
from flexdemand.models.nests import NestedChoices, NestedProducts, NestTree, log_within_shares
from flexdemand.models.parameters import Parameter, values_of
from flexdemand.models.population import Choices

if TYPE_CHECKING:
    from flexdemand.estimators.structure import Structure

# As in PyBLP. At one, a nest's products are perfect substitutes and shares have no inverse.
LARGEST_RHO = 0.99


@dataclass(frozen=True)
class Nests:
    """Nested choice sets as a function of the ``ρ``, which run from the outermost level inwards."""

    parameters: tuple[Parameter, ...]
    columns: tuple[str, ...]  # outermost first
    by_nest: bool
    codes: Ints  # (levels, rows), innermost first
    owners: Ints  # (levels, rows) the parameter that is each row's ρ; −1 if the row is always alone in its nest
    _trees: dict[bytes, NestTree] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def of(
        cls, data: Markets, columns: tuple[str, ...], by_nest: bool, parameters: tuple[Parameter, ...] | None = None
    ) -> "Nests":
        """With ``parameters``, the nests of other rows under the same ``ρ``."""
        codes = nest_codes(data.table, columns)[::-1]
        # Whether a row's nest holds more than its nest one level in does. Only then does ρ matter to it.
        shared = log_within_shares(NestTree(_in_markets(codes, data)), np.ones((1, len(data))))[:, 0] < 0
        needed: list[tuple[str, ...]]
        if by_nest:
            names = np.array([str(name) for name in data.table.codes(columns[0])[1]])
            needed = [(str(name),) for name in names[np.unique(codes[shared])]]
        else:
            needed = [columns[: level + 1] if len(columns) > 1 else () for level in range(len(columns))]
        if parameters is None:
            _require_company(data, columns, [bool(level.any()) for level in shared[::-1]])
            parameters = tuple(Parameter("rho", t, start=0.5, scale=0.25, lower=0.0, upper=LARGEST_RHO) for t in needed)
        known = [parameter.terms for parameter in parameters]
        if unknown := [terms[0] for terms in needed if terms not in known]:
            raise InputError(f"The nest {listing(unknown)} has no rho of its own in the fit. Use a nest that has one.")
        if by_nest:
            owners = np.array([known.index((name,)) if (name,) in known else -1 for name in names])[codes]
        else:
            owners = np.broadcast_to(np.arange(len(columns))[::-1, None], codes.shape)
        return cls(parameters, columns, by_nest, codes, owners)

    def on(self, data: Markets) -> "Nests":
        return self.of(data, self.columns, self.by_nest, self.parameters)

    def at(self, theta: Floats, block: Block) -> NestedProducts:
        key = sha256(block.rows.tobytes()).digest() + str(block.rows.shape).encode()
        tree = self._trees.setdefault(key, NestTree(self.codes[:, block.rows]))
        return NestedProducts(tree, np.append(theta, 0.0)[self.owners[:, block.rows]])

    def share_derivatives(self, theta: Floats, block: Block, choices: Choices) -> Floats:
        assert isinstance(choices, NestedChoices)
        derivatives = np.empty((*block.rows.shape, len(theta)))
        for level, owners in enumerate(self.owners[:, block.rows]):
            change = choices.log_within(level)
            for parameter in range(len(theta)) if self.by_nest else [len(theta) - 1 - level]:
                own = change * (owners == parameter)[..., None] if self.by_nest else change
                derivatives[..., parameter] = matvec(choices.individual_response(own), choices.weights)
        return derivatives


@dataclass(frozen=True)
class NestSets(ChoiceSets):
    family: Nests

    title = ", with nests"

    @classmethod
    def of(
        cls, data: Markets, columns: tuple[str, ...], by_nest: bool, fixed: Mapping[str, float] | None
    ) -> "NestSets":
        family = Nests.of(data, columns, by_nest)
        values = values_of(family.parameters, fixed)
        for parameter, value in zip(family.parameters, values, strict=True):
            _require_range(parameter, value)
        if len(columns) == 1:
            return cls(family)
        (outer, inner), (low, high) = family.parameters, values
        if low > high:
            raise InputError(
                f"{outer.label} is fixed at {low:g}, above {inner.label} at {high:g}, but the products of an inner "
                "nest are at least as alike as those of the outer one. Swap the values, or the columns in `nests`."
            )
        outer = replace(outer, start=0.25, upper=float(np.fmin(high, LARGEST_RHO)))
        inner = replace(inner, lower=float(np.fmin(np.fmax(low, 0.0), LARGEST_RHO)), at_least=outer.label)
        return cls(replace(family, parameters=(outer, inner)))

    def around(self, structure: "Structure") -> "Structure":
        return replace(structure, model=replace(structure.model, choice_sets=self.family))

    def require_values(self, theta: Floats) -> None:
        for parameter, value in zip(self.family.parameters, theta, strict=True):
            _require_range(parameter, float(value), least=-np.inf)

    def regressors(self, data: Markets) -> dict[Parameter, tuple[str, Floats]]:
        family = self.family
        logs = log_within_shares(NestTree(_in_markets(family.codes, data)), data.shares[None])[:, 0]
        return {
            parameter: (parameter.label, (logs * (family.owners == index)).sum(axis=0))
            for index, parameter in enumerate(family.parameters)
        }

    def review(self, structure: "Structure", estimates: pd.DataFrame, estimated: Collection[str]) -> Review:
        values, notes = estimates["estimate"], []
        for parameter in (parameter for parameter in self.family.parameters if parameter.label in estimated):
            label, value = parameter.label, values[parameter.label]
            if value >= LARGEST_RHO - 1e-5:
                notes.append(
                    f"{label} is at the edge of its range, {LARGEST_RHO}: a nest's products look like perfect "
                    "substitutes, so markups are near zero. Often the instruments do not move the within-nest shares "
                    "apart from the demand shocks. Add some with nest_instruments, or choose other nests."
                )
            elif value <= 1e-9:
                notes.append(
                    f"{label} is at the edge of its range, 0: the data do not show a nest's products to be closer "
                    "substitutes than any others. Drop those nests, or choose others."
                )
            elif len(self.family.columns) > 1 and np.ptp([values[p.label] for p in self.family.parameters]) <= 1e-9:
                notes.append(
                    "The two rho are at the edge of their range, where they are equal: the inner nests add nothing. "
                    "Drop them, or swap the columns in `nests`."
                )
        return Review(tuple(dict.fromkeys(notes)))


def _in_markets(codes: Ints, data: Markets) -> Ints:
    """The whole table as one market, whose nests are those of every market."""
    return (data.layout.markets * (codes.max() + 1) + codes)[:, None]


def _require_company(data: Markets, columns: tuple[str, ...], shared: list[bool]) -> None:
    if not shared[-1]:
        raise data.table.error(
            f"no nest of {' and '.join(map(repr, columns))} holds two products in any market, so rho has no effect. "
            "Name a column that groups the products, such as their segment."
        )
    if not shared[0]:
        raise data.table.error(
            f"{columns[1]!r} splits no nest of {columns[0]!r} in any market, so the two levels are one. List the "
            "wider nests first, or use one column."
        )


def _require_range(parameter: Parameter, value: float, least: float = 0.0) -> None:
    if value < least or value >= 1:
        raise InputError(
            f"{parameter.label} is {value:g}, but must be at least 0, which is the plain logit, and below 1. If that "
            "is the scale λ of Stata's nlogit or of Train (2009), give 1 − λ."
        )
