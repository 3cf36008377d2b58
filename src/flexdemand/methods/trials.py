"""What a few linear regressions say about which models a table can bear. Nothing here searches, so it is quick."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from flexdemand.arrays import Floats, group_sums
from flexdemand.data.effects import levels_of
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, counted, quietly
from flexdemand.estimators.mixed_logit import fit_mixed_logit

WEAK_F = 10.0  # Staiger and Stock's rule of thumb
USELESS_F = 3.84  # one instrument's 5% critical value: below it, no interval for the price coefficient is bounded
MANY, NEARLY_ALL = 0.1, 0.9  # of the costs are negative
CLUSTERS_A_MOMENT = 10
MORE = "Add a cost shifter, or a characteristic that varies, to the instruments."


@dataclass(frozen=True)
class Trial:
    """An IV regression of ``log(s/s₀)`` on the logit's terms and some further endogenous ones."""

    price: float
    price_error: float
    strength: float  # the effective F of prices; infinite if they are exogenous
    estimates: Floats  # of the further terms
    errors: Floats
    strengths: Floats


@dataclass(frozen=True)
class Trials:
    """A table, with the logit's specification that the starter would write for it.

    Each ``judge_…`` raises an ``InputError`` if the model is hopeless, and otherwise returns a doubt, or "".

    Attributes
    ----------
    instruments
        How many are excluded from utility.
    shifters
        Those that the logit needs, if more were built from them.
    """

    data: Markets
    spec: Specification
    instruments: int
    shifters: Sequence[str] = ()
    nests: Sequence[str] = ()
    category: str | None = None

    @property
    def exogenous(self) -> bool:
        return self.spec.endogenous == ()

    @cached_property
    def weights(self) -> dict[str, Any]:
        """One GMM step where the clusters are too few to estimate a second's weights, which would narrow intervals."""
        if self.spec.clusters is None or self.instruments < 2:
            return {}
        moments = self.instruments + len(DesignMatrix.of(self.spec.linear, self.data.table).names) - 1
        return {"steps": 1} if self.observations < CLUSTERS_A_MOMENT * moments else {}

    @cached_property
    def observations(self) -> int:
        """The independent ones: clusters, or else markets."""
        return int(levels_of(self.spec.clusters or "market_ids", self.data.table).max()) + 1

    @cached_property
    def has_outside_good(self) -> bool:
        return "shares" in self.data.table and bool(self.data.totals(self.data.shares).max() < 0.998)

    @cached_property
    def shares(self) -> Floats:
        """Where the table gives no outside good, any will do to see whether the instruments work."""
        return self.data.shares if self.has_outside_good else self.data.inside_shares / 2

    @cached_property
    def logit(self) -> Trial:
        return self.run(instruments=self.shifters or self.spec.instruments)

    def run(self, terms: Mapping[str, Floats] | None = None, **changes: Any) -> Trial:
        """With these further terms, and these changes to the specification."""
        terms = terms or {}
        frame = self.data.table.frame.drop(columns=["quantities", "market_size"], errors="ignore")
        spec = replace(
            self.spec,
            linear=" + ".join([self.spec.linear, *terms]),
            endogenous=[*["prices"] * (not self.exogenous), *terms],
            **changes,
        )
        with quietly():
            fit = fit_mixed_logit(
                Markets(frame.assign(shares=self.shares, **terms)), spec, steps=self.weights.get("steps", 2)
            )
            first_stage = fit.first_stage["effective_f"].to_dict() if spec.endogenous else {}
            strengths = np.array([first_stage.get(name, np.inf) for name in ["prices", *terms]])
        estimates, errors = (fit.estimates[name][["prices", *terms]].to_numpy() for name in ("estimate", "std_error"))
        return Trial(estimates[0], errors[0], strengths[0], estimates[1:], errors[1:], strengths[1:])

    def require_instruments(self, parameters: int) -> None:
        """``parameters`` counts the price coefficient and the nonlinear ones."""
        if self.exogenous:
            raise InputError("it needs an instrument for prices.")
        if self.instruments < parameters:
            raise InputError(f"it needs {counted(parameters, 'instrument')}, and there are {self.instruments}. {MORE}")

    def judge_prices(self) -> str:
        logit = self.logit
        if not logit.strength >= USELESS_F:
            raise InputError(f"the instruments do not move prices (F = {logit.strength:.1f}). Find a cost shifter.")
        if not logit.price < 0:
            raise InputError(
                f"demand slopes up: the logit's price coefficient is {logit.price:.3g}. Control for quality and "
                "promotions, and use instruments that shift costs alone."
            )
        if self.exogenous:
            return "prices are not instrumented, which usually makes demand look too flat."
        if logit.strength < WEAK_F:
            return f"the instruments are weak (F = {logit.strength:.1f})."
        if logit.price + 1.96 * logit.price_error > 0:
            return "the price coefficient cannot be told from zero, so the intervals will be very wide."
        return ""

    def judge_logit(self) -> str:
        """Its Bertrand markup is ``1 / (α (1 − S))``, where ``S`` is the share of the product's firm."""
        doubt = self.judge_prices()
        if "firm_ids" not in self.data.table:
            return doubt
        markups = -1 / (self.logit.price * (1 - self._totals("market_ids:firm_ids")))
        negative = float((markups > self.data.prices).mean())
        flat = f"demand is so flat that {negative:.0%} of the implied costs are negative."
        if negative > NEARLY_ALL:
            raise InputError(f"{flat} Look for a stronger cost shifter or a missing control.")
        return doubt or flat * (negative > MANY)

    def judge_nests(self, nests: Sequence[str]) -> str:
        """Berry's (1994) regression on the log shares within the nests, whose coefficients are the ``ρ``."""
        doubt = self.judge_prices()
        if self.instruments < len(nests) + (not self.exogenous):
            raise InputError(f"nothing instruments a product's share of its nest. {MORE}")
        totals = [self._totals(":".join(["market_ids", *nests[: level + 1]])) for level in range(len(nests))]
        pairs = zip([*totals[1:], self.shares], totals, strict=True)
        terms = {f"trial{level}": np.log(part / whole) for level, (part, whole) in enumerate(pairs)}
        if not all(values.any() for values in terms.values()):
            raise InputError("no product shares its nest with another.")
        trial = self._identified(terms, "the correlation within nests")
        rho, error = trial.estimates.max(), trial.errors.max()
        if not error < 0.5:  # the interval would be twice as wide as the range of rho
            raise InputError(f"the instruments say nothing about ρ, whose standard error is {error:.2g}. {MORE}")
        if rho >= 1 or trial.price >= 0:
            raise InputError(
                f"these nests give ρ = {rho:.2f} and a price coefficient of {trial.price:.3g}, which no consumers "
                "could have. Try other nests."
            )
        if (strength := trial.strengths.min()) < WEAK_F:
            doubt = doubt or f"the instruments for ρ are weak (F = {strength:.1f})."
        return doubt or "ρ looks like zero, so it will answer as the logit does." * bool(rho <= 0)

    @cached_property
    def price_spread(self) -> tuple[float, float]:
        """The variance of the price coefficient over its squared mean, and that ratio's standard error.

        To second order, the variance is the coefficient on ``p_j (p_j / 2 − Σ_k s_k p_k)`` (Salanié and Wolak, 2019).
        """
        prices = self.data.prices
        mean = self.data.totals(self.shares * prices)[self.data.layout.markets]
        trial = self._identified({"trial": prices * (prices / 2 - mean)}, "how the price coefficient varies")
        return trial.estimates[0] / self.logit.price**2, trial.errors[0] / self.logit.price**2

    def judge_price_spread(self, parameters: int) -> str:
        self.require_instruments(parameters)
        doubt = self.judge_prices()
        spread, error = self.price_spread
        if not error < 1:  # a spread as large as the mean would lie within one standard error of none
            raise InputError(f"the instruments say nothing about how the price coefficient varies. {MORE}")
        return doubt or "the price coefficient does not seem to vary, so it may answer as the logit does." * bool(
            spread <= 0
        )

    def _identified(self, terms: Mapping[str, Floats], what: str) -> Trial:
        try:
            return self.run(terms)
        except InputError as error:
            raise InputError(f"the instruments do not identify {what}. {MORE}") from error

    def _totals(self, groups: str) -> Floats:
        codes = levels_of(groups, self.data.table)
        return group_sums(self.shares[:, None], codes)[codes, 0]
