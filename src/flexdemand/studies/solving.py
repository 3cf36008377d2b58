"""One question put to one model, with the evidence that the screen needs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.counterfactuals.results import Counterfactual
from flexdemand.errors import InputError, quietly
from flexdemand.estimators.fit import Fit
from flexdemand.studies.answers import PRICES
from flexdemand.studies.questions import MEASURES, Question
from flexdemand.studies.screen import WILD_CHANGE, WITHHELD, Evidence, screened


@dataclass(frozen=True)
class Solved:
    question: Question
    outcome: Counterfactual
    by_market: pd.DataFrame  # the measures, by the affected market's number
    evidence: Evidence

    @classmethod
    def of(cls, question: Question, model: Fit, known: Evidence) -> "Solved":
        """Whatever the model. ``known`` is the evidence about its fit."""
        return cls._after(question, model, _of_demand(question, model, known))

    @classmethod
    def passing(cls, question: Question, model: Fit) -> "Solved":
        """Raises where the answer would be withheld, and seeks no equilibrium if demand is already at fault."""
        solved = cls._after(question, model, _required(_of_demand(question, model, Evidence())))
        _required(solved.evidence)
        return solved

    @classmethod
    def _after(cls, question: Question, model: Fit, evidence: Evidence) -> "Solved":
        with quietly():
            outcome = question.outcome(model)
        numbers = np.flatnonzero(question.markets)
        by_market = pd.DataFrame(question.measured(model.data, outcome), numbers, list(MEASURES))
        changes = by_market[PRICES].to_numpy()
        excess = np.abs(changes) - 2 * _direct_change(question, model)
        negative = model.data.totals((outcome.products["prices"].to_numpy()[: len(model.data)] < 0) * 1.0) > 0
        outside = outcome.markets.get("outside_support", pd.Series(False, outcome.markets.index))
        found = {
            "lost": np.isnan(changes).mean(),
            "wild": ((excess > WILD_CHANGE) | negative[numbers]).mean(),
            "excess": pd.Series(excess).mean(),
            "extrapolated": outside.to_numpy()[numbers].mean(),
        }
        plain: dict[str, Any] = {key: float(value) for key, value in found.items()}
        return cls(question, outcome, by_market, replace(evidence, **plain))

    def nearby(self, model: Fit) -> pd.Series:
        """The answer of a model that hardly differs, over the same markets: one that dropped out would be a jump."""
        values = pd.DataFrame(self.question.by_market(model), self.by_market.index, self.by_market.columns)
        return values.fillna(self.by_market).where(self.by_market.notna()).mean()


def _of_demand(question: Question, model: Fit, known: Evidence) -> Evidence:
    """What can be said before an equilibrium is sought."""
    data = model.data
    rows = question.markets[data.layout.markets]
    with quietly():
        rising = ~(model.own_elasticities()["elasticity"].to_numpy() * np.sign(data.prices) < 0) & (data.prices != 0)
        weights = question.arguments.get("ownership_before")
        costs = model.costs(ownership=weights)["costs"].to_numpy() if "firm_ids" in data.table else data.prices
    absurd = ~(np.abs(costs - data.prices / 2) <= 1.5 * np.abs(data.prices))
    return replace(
        known,
        needs_costs="prices" not in question.arguments,
        rising=float(rising[rows].mean()),
        negative_costs=float((costs < 0)[rows].mean()),
        absurd_costs=float(absurd[rows].mean()),
    )


def _required(evidence: Evidence) -> Evidence:
    if (ruling := screened(evidence)).status == WITHHELD:
        raise InputError(ruling.reason)
    return evidence


def _direct_change(question: Question, model: Fit) -> Floats:
    """By affected market, the percent by which the question itself would move prices, passed on in full."""
    data, arguments = model.data, question.arguments

    def size(key: str) -> Floats:
        return np.abs(data.table.numbers(arguments.get(key, 0.0), key))

    with np.errstate(divide="ignore", invalid="ignore"):
        rates = (size("tax") + size("cost_change")) / np.abs(data.prices) + size("tax_rate") + size("cost_change_rate")
        rates += size("efficiency") + np.abs(data.table.numbers(arguments.get("prices", "prices")) / data.prices - 1)
        weights = np.where(question.affected, data.inside_shares, 0.0)
        return 100 * (data.totals(np.nan_to_num(rates) * weights) / data.totals(weights))[question.markets]
