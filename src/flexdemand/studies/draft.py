"""The first study for a table, before it is put into words. ``check`` reports on it, and ``starter`` writes it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from flexdemand.data.effects import levels_of
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.markets import Markets
from flexdemand.data.regression import Regression
from flexdemand.data.specification import Specification
from flexdemand.errors import FAILURES, listing, quietly
from flexdemand.methods import METHODS, method_named
from flexdemand.methods.method import Proposal
from flexdemand.methods.trials import WEAK_F, Trials
from flexdemand.studies.data import with_instruments
from flexdemand.studies.guesses import Columns
from flexdemand.studies.outcomes import attempt

ROWS_FOR_PRODUCT_EFFECT, ROWS_FOR_PLACE_EFFECT = 3, 10
LEAST_CLUSTERS = 40  # with fewer, clustered errors are too small
ENOUGH_INSTRUMENTS = 4  # for a sieve of degree 3, with one to spare


@dataclass(frozen=True)
class Wishes:
    """What the user said of the columns. What is ``None`` is guessed."""

    category: str | None = None
    nests: Sequence[str] | None = None
    controls: Sequence[str] | None = None


@dataclass(frozen=True)
class Verdict:
    """Whether a model suits the data: not if there is an ``obstacle``."""

    method: str
    proposal: Proposal
    obstacle: str
    doubt: str

    def __str__(self) -> str:
        return f"no, {self.obstacle}" if self.obstacle else f"yes, but {self.doubt}" if self.doubt else "yes"


@dataclass
class Draft:
    """``reasons`` says why, by the key of the study or of its specification."""

    data: Markets
    specification: dict[str, Any] = field(default_factory=dict)
    builders: dict[str, dict[str, Any]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    evidence: list[str] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)

    @classmethod
    def of(cls, data: Markets, wishes: Wishes) -> "Draft":
        draft, columns = cls(data), Columns(data.table)
        nests = list(wishes.nests or columns.nests() or filter(None, [wishes.category]))
        with quietly():
            controls = draft._choose_terms(columns, wishes.controls)
            draft._choose_clusters(columns)
            shifters = draft._choose_instruments(columns, controls, nests)
            trials = replace(draft._trials(), shifters=shifters, nests=nests, category=wishes.category)
        with attempt():  # a verdict says why it fails
            logit = trials.logit
            strength = "" if trials.exogenous else f"; first-stage F {logit.strength:,.0f}"
            draft.evidence = [f"The logit's price coefficient: {logit.price:.3g} ({logit.price_error:.2g}){strength}"]
            draft._try_periods(columns, trials)
        with quietly():
            draft.verdicts = list(_verdicts(trials))
        return draft

    def summary(self) -> list[str]:
        """The choices that the verdicts rest on, and what the logit then gives."""
        lines = [
            f"{key}: {value if isinstance(value, str) else listing(value) or 'none'}"
            for key, value in self.specification.items()
        ]
        return [*lines, *[f"Instruments built: {', '.join(self.builders)}"] * bool(self.builders), *self.evidence]

    def _choose_terms(self, columns: Columns, given: Sequence[str] | None) -> list[str]:
        """Effects where there are rows enough for them. Only promotions are controlled for unasked."""
        data, place, absorb = self.data, columns.place, []
        if place and len(data) >= ROWS_FOR_PLACE_EFFECT * columns.count(f"product_ids:{place}"):
            absorb = [f"product_ids:{place}"]
        elif len(data) >= ROWS_FOR_PRODUCT_EFFECT * len(data.product_ids):
            absorb = ["product_ids"]
        if place and absorb != [f"product_ids:{place}"]:
            absorb += [place] * (len(data.market_ids) >= ROWS_FOR_PLACE_EFFECT * columns.count(place))
        groups = levels_of(absorb[0], data.table) if absorb else 0 * data.layout.markets
        promotions, others = ([name for name in names if columns.varies(name, groups)] for names in columns.controls())
        controls = list(promotions if given is None else given)
        terms = " + ".join(f"`{n}`" if n in data.table and not n.isidentifier() else n for n in ["prices", *controls])
        self.specification = {"linear": f"{0 if absorb else 1} + {terms}"} | ({"absorb": absorb} if absorb else {})
        reasons = [f"{listing(controls)}: taken for exogenous promotions, by name."] * bool(controls and given is None)
        if others := [name for name in [*promotions, *others] if name not in controls]:
            reasons.append(f"Add what else shifts demand, and does not follow from it: perhaps {listing(others, 12)}.")
        self.reasons["linear"] = " ".join(reasons)
        return controls

    def _choose_clusters(self, columns: Columns) -> None:
        """The period first: the stores of a chain share a week's prices and shocks, and count as one observation."""
        least = max(LEAST_CLUSTERS, 4 * len(self.data.table.numbered("demand_instruments")))
        shared = columns.period and columns.count(columns.period) < len(self.data.market_ids)
        options = {
            columns.period if shared else None: "The markets of one period may share their prices and their shocks.",
            columns.place: "A place's shocks may persist.",
            "market_ids": "A market's products may share shocks. If markets share a week or a chain, cluster on that.",
        }
        for name, reason in options.items():
            if name and columns.count(name) >= least:
                self.specification["clusters"], self.reasons["clusters"] = name, reason
                return
        self.reasons["clusters"] = "Markets are too few to cluster on. If products recur, try clusters: product_ids."

    def _choose_instruments(self, columns: Columns, controls: list[str], nests: list[str]) -> list[str]:
        """Returns those that the logit needs, if more are built from them."""
        if not self.data.table.numbered("demand_instruments"):
            self._build_for_prices(columns, controls)
        trials = self._trials()
        shifters = trials.data.table.numbered("demand_instruments")
        further: dict[str, list[dict[str, Any]]] = {}
        if 0 < trials.instruments < ENOUGH_INSTRUMENTS:
            further["characteristic_sums"] = [{"characteristics": shifters, "by_firm": False}]
            further["differentiation"] = [{"characteristics": shifters, "by_firm": False}]
            further["powers"] = [{"characteristics": shifters}]
        if nests:
            summed = shifters if 0 < trials.instruments < ENOUGH_INSTRUMENTS else controls
            choices = [["1", *summed], summed, ["1"]]
            further["within_nest"] = [{"nests": nests, "characteristics": names} for names in choices if names]
        added = [
            name
            for name, choices in further.items()
            if name not in self.builders and any(self._add(name, options) for options in choices)
        ]
        if added:
            self.reasons[added[0]] = (
                "The richer models need more instruments than the logit: rivals' values of the shifters, the distance "
                "from them, and squares. This assumes that a product's demand shock is unrelated to every product's "
                "shifters, in any form, which is more than the logit assumes. A J test that rejects speaks against it."
                if added != ["within_nest"]
                else "For ρ. This assumes that which products a nest holds does not follow from demand shocks."
            )
        return shifters if added and trials.instruments < ENOUGH_INSTRUMENTS else []

    def _build_for_prices(self, columns: Columns, controls: list[str]) -> None:
        """The first of the usual stand-ins for a cost shifter that is strong; else prices are taken as exogenous."""
        candidates: dict[str, tuple[dict[str, Any], str]] = {}
        if columns.period and columns.place:
            candidates["hausman"] = (
                {"within": columns.period.split(":")},
                "There is no cost shifter, so prices elsewhere stand in for one. This assumes that places share cost "
                "shocks but not demand shocks, which a national campaign or a holiday breaks.",
            )
        if controls:
            candidates["characteristic_sums"] = (
                {"characteristics": controls, "by_firm": "firm_ids" in self.data.table},
                "There is no cost shifter, so other products' characteristics stand in for one. This assumes that "
                "they were not chosen in view of demand shocks.",
            )
        for name, (options, reason) in candidates.items():
            with attempt():
                if self._trials({name: options}).logit.strength >= WEAK_F and self._add(name, options):
                    self.reasons[name] = reason
                    return
        self.specification["endogenous"] = []
        self.reasons["endogenous"] = (
            "Nothing instruments prices, so they are taken as exogenous. That usually makes demand look too flat. If "
            "a column shifts costs, start again with --column demand_instruments0=NAME."
        )

    def _add(self, name: str, options: dict[str, Any]) -> bool:
        """Keep a builder if every column that it makes is a new instrument."""
        try:
            before, after = self._trials(), self._trials(self.builders | {name: options})
        except FAILURES:
            return False
        made = len(after.data.table.frame.columns) - len(before.data.table.frame.columns)
        if is_new := after.instruments == before.instruments + made:
            self.builders[name] = options
        return is_new

    def _trials(self, builders: Mapping[str, Any] | None = None) -> Trials:
        builders = self.builders if builders is None else builders
        data = Markets(with_instruments(self.data.table, builders)) if builders else self.data
        spec = Specification(**self.specification)
        regression = Regression.of(DesignMatrix.of(spec.linear, data.table), spec)
        return Trials(data, spec, regression.instruments.shape[1] - regression.included_instruments)

    def _try_periods(self, columns: Columns, trials: Trials) -> None:
        """Effects of time can swallow the instruments, so they are left to the user, who is told what they would do."""
        if not columns.periods or columns.count(columns.periods[-1]) == len(self.data.market_ids):
            return
        periods = columns.periods[1:] or columns.periods
        trial = trials.run(absorb=[*trials.spec.absorb, *periods], instruments=trials.shifters or None)
        if abs(trial.price - trials.logit.price) < trials.logit.price_error / 2:
            return
        reason = (
            f"Trends and seasons are not controlled for. Absorbing {listing(periods)} too would move the logit's "
            f"price coefficient from {trials.logit.price:.3g} to {trial.price:.3g}."
        )
        self.evidence.append(reason)
        key = "absorb" if trials.spec.absorb else "linear"
        self.reasons[key] = f"{self.reasons.get(key, '')} {reason}"


def _verdicts(trials: Trials) -> Iterator[Verdict]:
    for method in METHODS:
        for proposal in method_named(method).propose(trials):
            doubt = ""
            with attempt() as outcome:
                doubt = proposal.judge()
            obstacle = outcome.failure.removeprefix(f"{trials.data.table.source}: ")
            yield Verdict(method, proposal, " ".join(obstacle.split()), doubt)
