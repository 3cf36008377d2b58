"""Survey statistics as functions of the population's totals, and their covariance by the delta method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.counterfactuals.ids import positions_of
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError
from flexdemand.estimators.micro.table import Row, row_error
from flexdemand.estimators.micro.terms import Columns, Term
from flexdemand.estimators.micro.totals import Totals, distinct
from flexdemand.models.logit import SingleProducts
from flexdemand.models.model import DemandModel
from flexdemand.models.synergies import Synergies
from flexdemand.models.tastes import LinearTastes


@dataclass(frozen=True)
class Survey:
    """People drawn independently from some markets, each in proportion to their weight times ``sampled``."""

    rows: Ints  # of the table
    sampled: Term
    markets: Bools


@dataclass(frozen=True)
class Statistics:
    """A table's rows. With the totals ``T`` of a row's group ``g``, a mean of ``x`` is ``T[g x]/T[g]``, and its
    covariance with ``y`` is ``T[g x y]/T[g] − T[g x] T[g y]/T[g]²``."""

    rows: list[Row]
    columns: Columns
    parts: list[list[Term]]  # by row: g and g x, and for a covariance g y and g x y
    surveys: list[Survey]

    @classmethod
    def of(cls, rows: list[Row], data: Markets, model: DemandModel) -> "Statistics":
        columns, parts, sampled, markets = Columns(data), [], [], []
        for index, row in enumerate(rows):
            try:
                mean, other, group, who = (columns.term(row.get(key)) for key in ("mean", "with", "among", "sampled"))
                for key, term in (("among", group), ("sampled", who)):
                    if columns.range_of(term)[0] < 0:
                        raise InputError(f"`{key}` weighs people, but {row[key]!r} can be negative. Use an indicator.")
                if isinstance(model.choice_sets, Synergies):
                    _require_units(row, mean * group * who, who)
                markets.append(np.full(len(data.market_ids), "markets" not in row))
                if "markets" in row:
                    markets[-1][positions_of(row["markets"], data.market_ids, "`markets`", "market_ids")] = True
                    group *= columns.in_markets(markets[-1] * 1.0)
            except InputError as error:
                raise row_error(index, str(error)) from error
            parts.append([group, group * mean, *([group * other, group * mean * other] if "with" in row else [])])
            sampled.append(who)
        surveys = []
        for name in dict.fromkeys(row.get("survey") for row in rows):
            own = [index for index, row in enumerate(rows) if row.get("survey") == name]
            if other_rows := [index for index in own if sampled[index] != sampled[own[0]]]:
                raise row_error(
                    other_rows[0],
                    f"`sampled` differs from row {own[0] + 1} of the same survey. Name another `survey`, or narrow "
                    "the group with `among`.",
                )
            surveys.append(Survey(np.array(own), sampled[own[0]], np.any([markets[index] for index in own], axis=0)))
        found = cls(rows, columns, parts, surveys)
        groups = found.totals.at(*found.alike)[[places[0] for places in found._places]]
        for index in np.flatnonzero(groups <= 0).tolist():
            named = ", ".join(
                f"{key}: {rows[index][key]}" for key in ("among", "sampled", "markets") if key in rows[index]
            )
            raise row_error(index, f"nobody is in the group ({named}). Widen it, or drop the row.")
        return found

    @cached_property
    def sampled_parts(self) -> list[list[Term]]:
        who = {row: survey.sampled for survey in self.surveys for row in survey.rows}
        return [[who[row] * part for part in parts] for row, parts in enumerate(self.parts)]

    @cached_property
    def totals(self) -> Totals:
        terms = distinct([part for parts in self.sampled_parts for part in parts])[0]
        return Totals(self.columns, terms, np.any([survey.markets for survey in self.surveys], axis=0))

    @cached_property
    def alike(self) -> tuple[DemandModel, Floats, Floats]:
        """A model, ``theta`` and ``delta`` under which all agents choose one product, in proportion to the shares."""
        data = self.columns.data
        weights = np.ones((1, 1)) if data.agents is None else data.agents.weights
        tastes = LinearTastes((), 0, np.zeros((0, 3), np.intp), np.zeros((1, 0, weights.shape[1])), weights)
        mass = weights.sum(axis=1)
        outside = np.maximum(mass - data.totals(data.shares), 0.01 * mass)  # bundles' shares may exceed the mass
        delta = np.log(data.shares / outside[data.layout.markets])
        return DemandModel(data.layout, np.zeros((len(data), 0)), tastes, SingleProducts()), np.zeros(0), delta

    def values(self, totals: Floats) -> tuple[Floats, Floats]:
        """The statistics, and their slopes in the totals as (rows, totals)."""
        values, slopes = np.empty(len(self.rows)), np.zeros((len(self.rows), len(totals)))
        for row, places in enumerate(self._places):
            values[row], gradient = _statistic(totals[places])
            np.add.at(slopes[row], places, gradient)
        return values, slopes

    def covariance(self, model: DemandModel, theta: Floats, delta: Floats) -> Floats:
        """Of the statistics in surveys of one person each, if the model is true."""
        covariance, totals = np.zeros((len(self.rows),) * 2), self.totals.at(model, theta, delta)
        for survey in self.surveys:
            terms, places = distinct([Term(), *(part for row in survey.rows for part in self.parts[row])])
            owners = np.repeat(np.arange(len(survey.rows)), [len(self.parts[row]) for row in survey.rows])
            gradients = np.concatenate([_statistic(totals[self._places[row]])[1] for row in survey.rows])
            slopes = np.zeros((len(survey.rows), len(terms)))
            np.add.at(slopes, (owners, places[1:]), gradients)
            if isinstance(model.choice_sets, Synergies):
                products = Totals(self.columns, terms, survey.markets).of_units(model, theta, delta, survey.sampled)
            else:
                pairs, index = distinct([survey.sampled * first * second for first in terms for second in terms])
                products = Totals(self.columns, pairs, survey.markets).at(model, theta, delta)[index]
                products = products.reshape(len(terms), -1)
            # A statistic does not change with the size of the population, so its influence has mean zero.
            covariance[np.ix_(survey.rows, survey.rows)] = products[0, 0] * slopes @ products @ slopes.T
        return covariance

    @cached_property
    def _places(self) -> list[Ints]:
        """Where each row's parts are among the totals."""
        places = {term: place for place, term in enumerate(self.totals.terms)}
        return [np.array([places[part] for part in parts]) for parts in self.sampled_parts]


def _statistic(totals: Floats) -> tuple[float, Floats]:
    """A row's value, and its slopes in the totals of its parts."""
    size, means = totals[0], totals / totals[0]
    if len(totals) == 2:
        return means[1], np.array([-means[1], 1.0]) / size
    first, second, both = means[1:]
    return both - first * second, np.array([2 * first * second - both, -second, -first, 1.0]) / size


def _require_units(row: Row, every: Term, sampled: Term) -> None:
    if "with" in row or every.second or every.pairs or sampled.chosen:
        raise InputError(
            "with bundles a consumer has no one choice, so only means over the units bought are defined. Leave out "
            "`with`, second choices, demographics that differ by product, and sampling by what is bought."
        )
