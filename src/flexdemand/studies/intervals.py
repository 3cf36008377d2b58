"""How one model's answers get their intervals: by the delta method where it is wanted and sound, or else by draws."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from flexdemand.estimators.gmm.delta import respond_alike
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.reliability import doubts_about
from flexdemand.inference.bootstrap import Bootstrap
from flexdemand.methods import method_of
from flexdemand.methods.method import AnyFit
from flexdemand.studies.outcomes import attempt
from flexdemand.studies.solving import Solved

LEAST_MARKETS = 30  # to resample them


def bootstrap_of(fit: Any, kind: str) -> Callable[..., Bootstrap]:
    return fit.parametric_bootstrap if kind == "parametric" else fit.bootstrap


@dataclass(frozen=True)
class Intervals:
    fit: AnyFit
    wants_delta: bool
    level: float

    @property
    def by_delta(self) -> bool:
        return self.wants_delta and isinstance(self.fit, GmmFit) and not self._doubts

    def delta(self, solved: Solved) -> pd.DataFrame:
        fit, alters_products = self.fit, {"change", "add"} & set(solved.question.arguments)
        assert isinstance(fit, GmmFit)

        def answer(model: Any) -> pd.Series:
            is_known = not alters_products and respond_alike(model, fit)
            return solved.by_market.mean() if is_known else solved.nearby(model)

        return fit.delta_method(answer).intervals(self.level)[["lower", "upper"]]

    @cached_property
    def bootstrap(self) -> tuple[str, float, list[str]]:
        """Its kind, the seconds of a draw without its answer, and what to say of it.

        The parametric bootstrap draws from the covariance that the delta method uses, and so shares most of its
        faults. In the delta method's place, markets are resampled if they can be.
        """
        usual = method_of(self.fit).resampling
        kinds = ["market"] * bool(self._doubts and len(self.fit.data.market_ids) >= LEAST_MARKETS) + [usual]
        for kind in kinds:
            started = time.perf_counter()
            with attempt() as outcome:
                bootstrap_of(self.fit, kind)(lambda model: 0.0, draws=range(1), seed=0)
            if not outcome.failure and not outcome.warnings:  # as of clusters that cut across markets
                break
        seconds, notes = time.perf_counter() - started, []
        if self._doubts:
            shared = ", though it may share the fault" * (kind == "parametric")
            notes = [f"The bootstrap stands in for the delta method{shared}. {' '.join(self._doubts)}"]
        elif self.wants_delta:
            notes = ["The bootstrap stands in for the delta method, which this model does not have."]
        return kind, seconds, notes

    @cached_property
    def _doubts(self) -> list[str]:
        """Each one's first sentence. The rest is advice to take a bootstrap."""
        doubts = doubts_about(self.fit) if self.wants_delta and isinstance(self.fit, GmmFit) else []
        return [doubt.split(". ")[0].removesuffix(".") + "." for doubt in doubts]
