"""A demand model tied to a data set's formulas, so that it can be inverted and asked about other prices."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flexdemand.arrays import Floats, Ints
from flexdemand.counterfactuals.costs import CostModel
from flexdemand.data.formulas import DesignMatrix, find_label, formula_of
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets
from flexdemand.data.nests import nest_columns
from flexdemand.data.specification import Specification
from flexdemand.economics.discrete_choice import ChoiceDemand, LinearUtility, PricedUtility
from flexdemand.errors import InputError, require_instance
from flexdemand.estimators.characteristics import Characteristics
from flexdemand.estimators.choice_sets import ChoiceSets
from flexdemand.estimators.nests import NestSets
from flexdemand.estimators.random_coefficients import discrete_tastes, normal_tastes
from flexdemand.models.integration import Integration
from flexdemand.models.logit import SingleProducts
from flexdemand.models.model import DemandModel
from flexdemand.models.parameters import Parameter, values_of
from flexdemand.models.tastes import Tastes


@dataclass(frozen=True)
class Structure:
    """``beta`` runs over the columns of ``linear``, and ``theta`` over the model's parameters."""

    data: Markets
    spec: Specification
    linear: DesignMatrix
    characteristics: Characteristics
    model: DemandModel
    arguments: Mapping[str, Any] = field(default_factory=dict)  # that built it, so that a saved fit can again
    choice_sets: ChoiceSets = field(default_factory=ChoiceSets)
    costs: CostModel | None = None  # of a supply side

    @classmethod
    def mixed_logit(
        cls,
        data: Markets,
        spec: Specification,
        integration: Integration | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> "Structure":
        """The specification's own tastes and nests. Other models replace its tastes or its choice sets."""
        require_instance(data, Markets)
        require_instance(spec, Specification)
        require_instance(integration or Integration(), Integration)
        characteristics = Characteristics.of(data, spec)
        linear = DesignMatrix.of(spec.linear, data.table)
        lognormal = [characteristics.names[column] for column in characteristics.lognormal]
        if replaced := [term for term in lognormal if linear.has(term)]:
            written = [formula_of([term], data.table).removeprefix("0 + ") for term in replaced]
            linear = DesignMatrix.of(" - ".join([spec.linear, *written]), data.table)
        tastes: Tastes
        if spec.types is None:
            tastes = characteristics.with_distributions(normal_tastes(data, spec, characteristics, integration, fixed))
        else:
            tastes = discrete_tastes(data, spec, characteristics, spec.types)
        model = DemandModel(data.layout, characteristics.values, tastes, SingleProducts())
        structure = cls(data, spec, linear, characteristics, model, {"integration": integration, "fixed": copy(fixed)})
        if spec.nests is None:
            return structure
        return structure.with_choice_sets(NestSets.of(data, nest_columns(spec.nests), spec.rho_by_nest, fixed))

    def with_tastes(self, tastes: Tastes) -> "Structure":
        """The same choice sets, for other consumers."""
        single = replace(self.model, tastes=tastes, choice_sets=SingleProducts())
        return self.choice_sets.around(replace(self, model=single))

    def with_choice_sets(self, choice_sets: ChoiceSets) -> "Structure":
        """The same consumers, who so far choose among single products, with other options."""
        return choice_sets.around(
            replace(self, choice_sets=choice_sets, arguments={**self.arguments, **choice_sets.arguments})
        )

    @property
    def labels(self) -> list[str]:
        """The labels of ``beta`` and then of ``theta``."""
        return [*self.linear.names, *(parameter.label for parameter in self.model.parameters)]

    @property
    def cost_labels(self) -> list[str]:
        return [] if self.costs is None else [Parameter("cost", (name,)).label for name in self.costs.design.names]

    def with_costs(self, values: Mapping[str, float] | None) -> "Structure":
        """With those of the cost coefficients replaced that are among the values."""
        if self.costs is None:
            return self
        given = np.array(values_of([Parameter("cost", (name,)) for name in self.costs.design.names], values))
        coefficients = np.where(np.isnan(given), self.costs.coefficients, given)
        return replace(self, costs=replace(self.costs, coefficients=coefficients))

    def arrange(self, values: Mapping[str, float] | None, role: str) -> tuple[Floats, Floats]:
        """From values by label to ``beta`` and ``theta``, with NaN for the labels left out. Costs' are only checked."""
        labels = [*self.labels, *self.cost_labels]
        arranged = np.full(len(labels), np.nan)
        if values is not None and not hasattr(values, "items"):
            raise InputError(f"{role} must map labels to numbers, as in {{{self.labels[-1]!r}: 1.0}}.")
        for label, value in ({} if values is None else values).items():
            if not isinstance(value, int | float | np.number) or np.isnan(value):
                raise InputError(f"{role}[{label!r}] must be a number, not {value!r}.")
            if label in self.spec.signs:
                raise InputError(
                    f"{role} names {label!r}, whose coefficient is lognormal. Give 'location[{label}]', the log of the "
                    "size of its median."
                )
            arranged[find_label(label, labels, role)] = value
        arranged = arranged[: len(self.labels)]
        self.choice_sets.require_values(arranged[len(arranged) - len(self.model.choice_sets.parameters) :])
        return arranged[: len(self.linear.names)], arranged[len(self.linear.names) :]

    def regressors(self) -> dict[Parameter, tuple[str, Floats]]:
        """The nonlinear parameters that stand for a coefficient of the plain logit, with its term's name and values."""
        names, values = self.characteristics.names, self.characteristics.values
        locations = [parameter for parameter in self.model.parameters if parameter.kind == "location"]
        terms = {p: (p.terms[0], values[:, names.index(p.terms[0])]) for p in locations}
        return terms | self.choice_sets.regressors(self.data)

    def mean_utilities(self, theta: Floats, start: Floats | None = None) -> Floats:
        """Those that give the observed shares. Values at which there are none are refused."""
        found = self.model.invert(theta, self.data.shares, start)
        if not found.converged.all():
            markets = self.data.name_markets(~found.converged)
            raise InputError(f"At these values the shares cannot be inverted in {markets}.")
        return found.delta

    def demand(self, beta: Floats, theta: Floats, delta: Floats, block: Block) -> ChoiceDemand:
        """Demand in a block of markets, given the mean utility of every row at its observed price."""
        designs = (self.linear, *self.characteristics.designs)
        if not any(design.uses("prices").any() for design in designs):
            raise InputError("Prices are not in the model, so demand does not respond to them. Add `prices` to it.")
        formulas = _FormulaUtility(self, np.nan_to_num(beta), block.rows, delta[block.rows])
        utility: PricedUtility = formulas
        if all(design.price_slopes is not None for design in designs):
            utility = formulas.linearised()
        return ChoiceDemand(self.model.population(theta, block), utility)


@dataclass(frozen=True)
class _FormulaUtility:
    structure: Structure
    beta: Floats
    rows: Ints
    delta: Floats

    def at(self, prices: Floats) -> tuple[Floats, Floats]:
        linear = self.structure.linear
        moved, slopes = linear.at_prices(self.rows, prices)
        mean = (self.delta + (moved - linear.values[self.rows]) @ self.beta)[..., None], (slopes @ self.beta)[..., None]
        parts = [*(design.at_prices(self.rows, prices) for design in self.structure.characteristics.designs), mean]
        return np.concatenate([part[0] for part in parts], axis=2), np.concatenate([part[1] for part in parts], axis=2)

    def linearised(self) -> LinearUtility:
        """Exact where every term is linear in price, and needs no formula evaluated."""
        structure, rows = self.structure, self.rows
        mean, *varying = (design.price_slopes for design in (structure.linear, *structure.characteristics.designs))
        assert mean is not None
        slopes = [*(part[rows] for part in varying if part is not None), (mean[rows] @ self.beta)[..., None]]
        values = [structure.characteristics.values[rows], self.delta[..., None]]
        return LinearUtility(structure.data.prices[rows], np.concatenate(values, 2), np.concatenate(slopes, 2))

    def take(self, markets: Ints) -> "_FormulaUtility":
        return replace(self, rows=self.rows[markets], delta=self.delta[markets])
