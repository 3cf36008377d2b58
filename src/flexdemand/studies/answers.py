"""The models' answers to one question, screened and set on the markets that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.studies.screen import USABLE, WITHHELD, Evidence, Ruling, screened

PRICES = "prices_affected"
CURVE = ["question", "model", "measure", "factor", "estimate", "lower", "upper"]
CURVE += ["least", "most", "objective", "failed_markets", "band", "note"]


def sets_prices(changes: Mapping[str, Any]) -> bool:
    return bool({"prices", "price_change_rate"} & set(changes))


@dataclass(frozen=True, eq=False)
class Answer:
    """One model's answer to one question."""

    model: str
    numbers: pd.DataFrame  # estimate, lower and upper, by measure
    evidence: Evidence
    by_market: pd.DataFrame  # the measures, by affected market; NaN where it has no equilibrium; empty for bounds
    markets: int = 0
    interval: str = ""
    draws: int = 0
    failed_draws: int = 0
    notes: list[str] = field(default_factory=list)
    curve: pd.DataFrame = field(default_factory=pd.DataFrame)  # as market_size.parquet
    size_notes: list[str] = field(default_factory=list)

    @cached_property
    def ruling(self) -> Ruling:
        return screened(self.evidence)

    @property
    def passes(self) -> bool:
        return self.ruling.status != WITHHELD

    @property
    def failed_markets(self) -> int:
        return int(self.by_market[PRICES].isna().sum()) if len(self.by_market) else 0

    @property
    def untested(self) -> bool:
        """Whether it is usable with no J test to pass, as when there is no spare instrument."""
        return self.ruling.status == USABLE and bool(len(self.by_market)) and np.isnan(self.evidence.j_test)

    @property
    def solved_markets(self) -> int:
        return self.markets - self.failed_markets

    @property
    def coverage(self) -> str:
        """The share of markets behind it, rounded down, so that 100% means all."""
        return f"{1000 * self.solved_markets // self.markets / 10:g}%"

    def shown(self, measure: str) -> dict[Any, float]:
        """Whichever of ``estimate``, ``lower`` and ``upper`` it has: none, if it is withheld."""
        return self.numbers.T[measure].dropna().to_dict() if self.passes else {}

    def curve_of(self, measure: str) -> pd.DataFrame:
        """The factors at which there is an answer, in order."""
        rows = self.curve.reindex(columns=CURVE)
        return rows[rows["measure"] == measure].dropna(subset="estimate").sort_values("factor")

    def crossing(self, threshold: float) -> float:
        """The factor nearest to one at which the change in prices equals the threshold, or NaN.

        Between two refits it is interpolated in logarithms, which is exact for an answer proportional to a power of
        the factor, as a logit's nearly is.
        """
        curve = self.curve_of(PRICES)
        logs, values = np.log(curve["factor"].to_numpy(float)), curve["estimate"].to_numpy(float)
        gaps = np.log(values / threshold) if threshold and (values / threshold > 0).all() else values - threshold
        steps = np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (gaps[:-1] != gaps[1:]))
        found = logs[steps] + np.diff(logs)[steps] * gaps[steps] / (gaps[steps] - gaps[steps + 1])
        return float(np.exp(found[np.abs(found).argmin()])) if len(found) else np.nan


@dataclass(frozen=True)
class Answers:
    """Every model's answer to one question."""

    question: str
    each: list[Answer]
    threshold: float | None = None
    truth: pd.Series | None = None  # by measure, in a simulation
    sets_prices: bool = False

    @property
    def passing(self) -> list[Answer]:
        return [answer for answer in self.each if answer.passes]

    @property
    def points(self) -> list[Answer]:
        """Those that pass and have a point estimate, as bounds have not."""
        return [answer for answer in self.passing if len(answer.by_market)]

    @cached_property
    def shared_markets(self) -> pd.Index:
        """Those in which every answer that passes has an equilibrium."""
        if not self.points:
            return pd.Index([])
        return pd.concat([answer.by_market[PRICES] for answer in self.points], axis=1).dropna().index

    @cached_property
    def shared(self) -> pd.DataFrame:
        """Each measure's mean over the shared markets, by model."""
        means = {answer.model: answer.by_market.loc[self.shared_markets].mean() for answer in self.points}
        return pd.DataFrame(means, self.each[0].numbers.index, dtype=float).T

    @property
    def markets(self) -> int:
        return max(answer.markets for answer in self.each)

    @property
    def cures(self) -> dict[str, list[str]]:
        """Each cure once, with the faults that call for it."""
        cures: dict[str, list[str]] = {}
        for rule in dict.fromkeys(finding.rule for answer in self.each for finding in answer.ruling.findings):
            cures.setdefault(rule.cure, []).append(rule.name)
        return {cure: faults for cure, faults in cures.items() if cure}

    @property
    def lead(self) -> str:
        """The measure that the verdict is about: prices, unless they are given or held."""
        if self.sets_prices:
            return "sales"
        held = self.points and (self.shared[PRICES].abs() < 1e-9).all()
        return "consumer_surplus" if held and self.shared["consumer_surplus"].notna().all() else PRICES

    def frame(self) -> pd.DataFrame:
        """The rows of ``answers.parquet``. A withheld answer keeps its number only as ``unscreened``."""
        return pd.concat(map(self._rows, self.each)).rename_axis("measure").reset_index()

    def _rows(self, answer: Answer) -> pd.DataFrame:
        ruling, is_point = answer.ruling, answer.model in self.shared.index
        rows = answer.numbers * (1.0 if answer.passes else np.nan)
        return rows.assign(
            question=self.question,
            model=answer.model,
            truth=np.nan if self.truth is None else self.truth,
            markets=answer.markets or np.nan,
            failed_markets=answer.failed_markets if len(answer.by_market) else np.nan,
            draws=answer.draws or np.nan,
            failed_draws=answer.failed_draws if answer.draws else np.nan,
            interval=answer.interval if answer.passes else "",
            failure="" if answer.passes else ruling.reason,
            status=ruling.status,
            reason=ruling.reason,
            cure=ruling.cure,
            shared_estimate=self.shared.T[answer.model] if is_point else np.nan,
            shared_markets=len(self.shared_markets) if is_point else np.nan,
            unscreened=answer.numbers["estimate"],
        )
