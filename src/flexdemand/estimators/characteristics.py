"""The characteristics on which tastes differ, and the demographics that shift those tastes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.formulas import DesignMatrix, formula_of
from flexdemand.data.markets import Markets
from flexdemand.data.paired import by_place, design_by_place, differs_by_product, places_of
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, listing
from flexdemand.estimators.lognormal import exponentiated
from flexdemand.models.lognormal import LognormalTastes
from flexdemand.models.parameters import Parameter
from flexdemand.models.tastes import LinearTastes


@dataclass(frozen=True)
class Characteristics:
    """The characteristics on which tastes differ: those of ``random``, then those that only demographics name."""

    designs: tuple[DesignMatrix, ...]
    values: Floats  # (rows, characteristics)
    random: int  # how many have a random term
    lognormal: Mapping[int, float] = field(default_factory=dict)  # the signs of such coefficients, by column
    # For a term whose demographics differ by product, the first of its columns by place in the market.
    by_place: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Markets, spec: Specification) -> "Characteristics":
        designs = [] if spec.random is None else [DesignMatrix.of(spec.random, data.table, all_levels=True)]
        random = sum(len(design.names) for design in designs)
        lognormal = {}
        for term, name in spec.distributions.items():
            if not any(design.has(_term(term)) for design in designs):
                raise InputError(
                    f"distributions names {term!r}, which is not in `random`, so its coefficient does not vary. Add "
                    f"it, as in random={formula_of([term], data.table)!r}."
                )
            if term in spec.signs:
                first, *others = designs[0].columns_of(_term(term), "distributions")
                if others or term in spec.shared_sigma:
                    raise InputError(f"A {name} coefficient has its own column and sigma, but {term!r} is a group.")
                lognormal[first] = spec.signs[term]
        for key in spec.demographics:
            if not any(design.has(_term(key)) for design in designs):
                designs.append(DesignMatrix.of(formula_of([key], data.table), data.table, all_levels=True))
        firsts = {}
        for key, names in spec.demographics.items():
            if paired := [name for name in names if differs_by_product(data, name)]:
                firsts[key] = sum(len(design.names) for design in designs)
                designs.append(design_by_place(data, key))
                if key in spec.signs or len(designs[-1].names) > np.bincount(data.layout.markets).max():
                    raise InputError(
                        f"{paired[0]!r} differs by product, so it can shift only the coefficient on one column that is "
                        f"not lognormal, unlike {key!r}. Give it to '1', or to a numeric term."
                    )
        values = np.hstack([np.empty((len(data), 0)), *(design.values for design in designs)])
        return cls(tuple(designs), values, random, lognormal, firsts)

    @cached_property
    def names(self) -> list[str]:
        return [name for design in self.designs for name in design.names]

    @cached_property
    def spreads(self) -> Floats:
        return spreads_of(self.values)

    @cached_property
    def signs(self) -> Floats:
        """Of the lognormal coefficients, and zero for the others."""
        return np.array([self.lognormal.get(column, 0.0) for column in range(len(self.names))])

    @cached_property
    def units(self) -> Floats:
        """The spread of what a taste multiplies. An exponent has no unit."""
        return np.where(self.signs == 0, self.spreads, 1.0)

    def with_distributions(self, tastes: LinearTastes) -> LinearTastes | LognormalTastes:
        return exponentiated(tastes, self.signs, self.names, self.spreads)

    def columns_of(self, term: str, role: str) -> list[int]:
        first = 0
        for design in self.designs:
            if design.has(_term(term)):
                return [first + column for column in design.columns_of(_term(term), role)]
            first += len(design.names)
        raise InputError(f"{role} names {term!r}, which is not in `random`. That has {listing(self.names, 20)}.")


def spreads_of(values: Floats) -> Floats:
    """Each column's standard deviation, or its size if it is constant: the unit for its parameters."""
    deviations, sizes = values.std(axis=0), np.abs(values).max(axis=0)
    return np.where(deviations > 1e-9 * sizes, deviations, np.where(sizes > 0, sizes, 1.0))


@dataclass(frozen=True)
class Demographics:
    """The agents' variables, and the parameters ``pi`` by which they shift tastes."""

    values: Floats  # (markets or 1, demographics, agents)
    weights: Floats  # (markets or 1, agents)
    parameters: tuple[Parameter, ...]
    entries: tuple[tuple[int, int], ...]  # a characteristic, and a demographic that shifts the taste for it
    owners: tuple[int, ...] = ()  # each entry's parameter

    @classmethod
    def of(cls, data: Markets, spec: Specification, characteristics: Characteristics) -> "Demographics":
        if data.agents is None:
            if spec.demographics:
                raise InputError("Demographics are columns of the agents. Pass Markets(products, agents=…).")
            return cls(np.zeros((1, 0, 1)), np.ones((1, 1)), (), ())
        table = data.agents.table
        columns: dict[str, Floats] = {}
        parameters, entries = [], []
        designs: dict[tuple[str, ...], DesignMatrix] = {}
        paired = [(k, d) for k in characteristics.by_place for d in spec.demographics[k] if differs_by_product(data, d)]
        for key, given in spec.demographics.items():
            terms = [term for term in given if (key, term) not in paired]
            if tuple(terms) not in designs:
                # Written with an intercept, so that a categorical leaves out a base level, which the mean absorbs.
                designs[tuple(terms)] = DesignMatrix.of(formula_of(["1", *terms], table), table)
            design = designs[tuple(terms)]
            for index in characteristics.columns_of(key, "demographics"):
                for name, values, spread in list(
                    zip(design.names, design.values.T, spreads_of(design.values), strict=True)
                )[1:]:
                    columns.setdefault(name, values)
                    scale = 1 / (characteristics.units[index] * spread)
                    # Not zero: that is a saddle point when demographics are distributed alike in all markets.
                    parameters.append(
                        Parameter("pi", (characteristics.names[index], name), start=-0.1 * scale, scale=scale)
                    )
                    entries.append((index, list(columns).index(name)))
        stacked = np.array(list(columns.values())).reshape(len(columns), len(table)).T
        owners = tuple(range(len(entries)))
        found = cls(data.agents.arrange(stacked), data.agents.weights, tuple(parameters), tuple(entries), owners)
        for key, name in paired:
            found = found.with_paired(data, characteristics, key, name)
        return found

    def with_paired(self, data: Markets, characteristics: Characteristics, key: str, name: str) -> "Demographics":
        """With a demographic that differs by product: one parameter, and an entry for each place in a market."""
        values, index = by_place(data, name), characteristics.columns_of(key, "demographics")[0]
        spread = spreads_of(values[data.layout.markets, places_of(data)].reshape(-1, 1))[0]
        scale, places = 1 / (characteristics.units[index] * spread), range(values.shape[1])
        shared = np.broadcast_to(self.values, (len(values), *self.values.shape[1:]))
        return Demographics(
            np.concatenate([shared, values], axis=1),
            self.weights,
            (*self.parameters, Parameter("pi", (characteristics.names[index], name), start=-0.1 * scale, scale=scale)),
            (*self.entries, *((characteristics.by_place[key] + place, shared.shape[1] + place) for place in places)),
            (*self.owners, *[len(self.parameters)] * len(places)),
        )

    def crossed(self, nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Variables (nodes, then demographics) and weights of the consumers, when each agent gets several nodes.

        ``nodes`` is (dimensions, agents × n) and ``weights`` is (n,).
        """
        values = np.repeat(self.values, len(weights), axis=2)
        variables = np.concatenate([np.broadcast_to(nodes, (len(values), *nodes.shape)), values], axis=1)
        return variables, (self.weights[..., None] * weights).reshape(len(self.weights), -1)


def _term(name: str) -> str:
    return "Intercept" if name == "1" else name
