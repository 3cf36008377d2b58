"""The rules by which an answer is usable, doubtful or withheld. They stand here and nowhere else."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

USABLE, DOUBTFUL, WITHHELD = "usable", "doubtful", "withheld"

MOST_LOST = 0.10  # of the markets that a question affects
WILD_CHANGE = 100.0  # percent, beyond twice what a tax or a change in cost would add directly
WEAK_F, REJECTED_P = 10.0, 0.05


@dataclass(frozen=True)
class Evidence:
    """What is known of one model's answer to one question. Each default is that of an answer with no fault."""

    failure: str = ""
    converged: bool = True
    exogenous: bool = False  # prices are not instrumented
    first_stage: float = math.nan  # the least F
    j_test: float = math.nan  # its p-value
    at_bound: Sequence[str] = ()
    unidentified: Sequence[str] = ()
    simulation_error: float = 0.0  # in standard errors, if it is notable
    few_clusters: int = 0  # their count, if it is small
    learned: float = 1.0  # the part of its prior variance that the data removed, if it is shrunk
    noise: float = 1.0  # its moments' variance over what the shocks explain, if it is shrunk
    fragile_set: str = ""  # why the bounds' set is not to be trusted
    # Shares of the products in the affected markets.
    rising: float = 0.0  # demand does not slope down
    negative_costs: float = 0.0
    absurd_costs: float = 0.0  # below minus the price, above twice the price, or not a number
    needs_costs: bool = True  # not if the question sets the prices
    # Shares of the affected markets.
    lost: float = 0.0  # no equilibrium was found
    wild: float = 0.0  # the change in prices passes WILD_CHANGE, or a price is negative
    extrapolated: float = 0.0
    excess: float = 0.0  # the mean change in prices, on the scale of WILD_CHANGE
    # The interval.
    infinite_ends: int = 0
    failed_draws: float = 0.0  # their share
    biased: bool = False  # the estimate lies outside it


@dataclass(frozen=True)
class Rule:
    """``reason`` is formatted with the evidence, as ``e``, and the phrases of ``screened``."""

    status: str
    name: str
    statement: str
    applies: Callable[[Evidence], object]
    reason: str
    cure: str


@dataclass(frozen=True)
class Finding:
    rule: Rule
    reason: str


@dataclass(frozen=True)
class Ruling:
    status: str
    findings: list[Finding]  # those that decide the status

    @property
    def reason(self) -> str:
        return " ".join(finding.reason for finding in self.findings)

    @property
    def cure(self) -> str:
        return " ".join(dict.fromkeys(finding.rule.cure for finding in self.findings if finding.rule.cure))

    @property
    def summary(self) -> str:
        return ", ".join(finding.rule.name for finding in self.findings)


KEEP_THE_SIGN = (
    "If the price coefficient is normal, some consumers like high prices: use "
    "`distributions: {prices: negative_lognormal}`, or nests."
)
STEEPER = (
    "Demand may be too flat for Bertrand pricing. Look for a stronger cost shifter or a missing control, or fix the "
    "price coefficient at a value that gives known margins."
)

RULES = (
    Rule(
        WITHHELD,
        "no result",
        "The model failed, or does not suit the data or the question.",
        lambda e: e.failure,
        "{e.failure}",
        "",
    ),
    Rule(
        WITHHELD,
        "no convergence",
        "The estimator did not converge.",
        lambda e: not e.converged and not e.failure,
        "The estimator did not converge.",
        "Try more starting values, as in `search: {starts: 10}`, or fewer parameters.",
    ),
    Rule(
        WITHHELD,
        "upward-sloping demand",
        "Demand does not slope down for more than 1% of the products.",
        lambda e: e.rising > 0.01,
        "Demand does not slope down for {e.rising:.1%} of the products.",
        f"Check the instruments for prices. {KEEP_THE_SIGN}",
    ),
    Rule(
        WITHHELD,
        "absurd costs",
        "Firms set prices, and more than 90% of costs are negative, or more than half are below minus the price or "
        "above twice the price.",
        lambda e: e.needs_costs and (e.negative_costs > 0.9 or e.absurd_costs > 0.5),
        "Implied costs are negative for {e.negative_costs:.0%} of the products, and below minus the price or above "
        "twice the price for {e.absurd_costs:.0%}.",
        STEEPER,
    ),
    Rule(
        WITHHELD,
        "too many markets without an equilibrium",
        f"No equilibrium is found in more than {MOST_LOST:.0%} of the markets.",
        lambda e: e.lost > MOST_LOST,
        "No equilibrium was found in {e.lost:.1%} of the markets, and the rest may not be typical.",
        KEEP_THE_SIGN,
    ),
    Rule(
        WITHHELD,
        "absurd prices",
        f"Prices move by more than {WILD_CHANGE:g}%, beyond twice any tax or change in cost, on average or in "
        f"more than {MOST_LOST:.0%} of the markets. A negative price counts as such a move.",
        lambda e: e.excess > WILD_CHANGE or e.wild > MOST_LOST,
        "Prices more than double or turn negative in {e.wild:.1%} of the markets, far outside the data.",
        "Consumers who hardly mind the price drive this. Fix a smaller spread of the price coefficient, or use nests.",
    ),
    Rule(
        WITHHELD,
        "an infinite range",
        "The range of the bounds is infinite at both ends.",
        lambda e: e.infinite_ends == 2,
        "The range is infinite: the set holds models with flat or rising demand, or with no equilibrium.",
        "Narrow `outside_share`, fix a random coefficient or restrict the price coefficient with `box`. The curve over "
        "market sizes assumes more, and is finite.",
    ),
    Rule(
        DOUBTFUL,
        "prices not instrumented",
        "Prices are taken as exogenous.",
        lambda e: e.exogenous,
        "Prices are taken as exogenous, which usually makes demand look too flat.",
        "Instrument prices with a cost shifter.",
    ),
    Rule(
        DOUBTFUL,
        "weak instruments",
        f"A first-stage F is below {WEAK_F:g}.",
        lambda e: e.first_stage < WEAK_F,
        "The instruments are weak (F = {e.first_stage:.2f}), so the estimate is biased and its interval too narrow.",
        "Find a stronger cost shifter, or drop instruments that add only noise.",
    ),
    Rule(
        DOUBTFUL,
        "rejected by the J test",
        f"The J test rejects the model at {REJECTED_P:.0%}.",
        lambda e: e.j_test < REJECTED_P,
        "The J test rejects the model ({p}).",
        "An instrument may be invalid, a control missing or the errors clustered. See whether the answer moves "
        "without the instruments that you trust least.",
    ),
    Rule(
        DOUBTFUL,
        "many negative costs",
        "More than 10% of costs are negative.",
        lambda e: e.negative_costs > 0.1,
        "Implied costs are negative for {e.negative_costs:.0%} of the products.",
        STEEPER,
    ),
    Rule(
        DOUBTFUL,
        "a parameter at its bound",
        "A parameter is at its bound.",
        lambda e: e.at_bound,
        "At a bound: {at_bound}.",
        "The data may not support that parameter. Drop it, or add instruments that speak to it.",
    ),
    Rule(
        DOUBTFUL,
        "a parameter not identified",
        "A parameter is not identified at the estimates.",
        lambda e: e.unidentified,
        "Not identified: {unidentified}.",
        "Fix that parameter, or add instruments that speak to it.",
    ),
    Rule(
        DOUBTFUL,
        "coarse integration",
        "A finer integration rule moves an estimate by more than half a standard error.",
        lambda e: e.simulation_error,
        "A finer integration rule moves an estimate by {e.simulation_error:.1f} standard errors.",
        "Raise the `size` of the model's `integration`.",
    ),
    Rule(
        DOUBTFUL,
        "few clusters",
        "The errors are clustered in fewer than 30 clusters.",
        lambda e: e.few_clusters,
        "With only {e.few_clusters} clusters, the interval tends to be too narrow.",
        "Add data, or use smaller clusters if their shocks are independent.",
    ),
    Rule(
        DOUBTFUL,
        "some markets without a sound equilibrium",
        "More than 1% of the markets have no equilibrium or absurd prices.",
        lambda e: e.lost + e.wild > 0.01,
        "{e.lost:.1%} of the markets have no equilibrium and are left out, and {e.wild:.1%} have absurd prices.",
        KEEP_THE_SIGN,
    ),
    Rule(
        DOUBTFUL,
        "extrapolation",
        "Under nonparametric demand, more than 10% of the new equilibria lie outside the data.",
        lambda e: e.extrapolated > 0.1,
        "In {e.extrapolated:.0%} of the markets, the new shares and prices are unlike any in the data.",
        "Ask about a smaller change.",
    ),
    Rule(
        DOUBTFUL,
        "little learned beyond the logit",
        "Under shrunk nonparametric demand, the data remove less than half of the prior's variance.",
        lambda e: e.learned < 0.5,
        "The data say little beyond the logit that it is shrunk toward, so its agreement with that is no evidence.",
        "It needs more markets whose prices move apart, or fewer `goods`.",
    ),
    Rule(
        DOUBTFUL,
        "moments far from zero",
        "Under shrunk nonparametric demand, the moments vary more than twice as much as the shocks explain.",
        lambda e: e.noise > 2,
        "The moments miss zero by {e.noise:.1f} times the variance that the shocks explain, so the model does not fit.",
        "An instrument or the index may be wrong, or `goods` may add up products that are too unlike.",
    ),
    Rule(
        DOUBTFUL,
        "a range open at one end",
        "The range of the bounds is infinite at one end.",
        lambda e: e.infinite_ends == 1,
        "The range is infinite at one end.",
        "Narrow `outside_share`, or restrict the price coefficient with `box`.",
    ),
    Rule(
        DOUBTFUL,
        "a fragile set",
        "The bounds' set is nearly rejected, leaves out the GMM estimate, or reaches the edge of its search.",
        lambda e: e.fragile_set,
        "{e.fragile_set}",
        "Cite the curve over market sizes instead, with its assumption.",
    ),
    Rule(
        DOUBTFUL,
        "many failed draws",
        "More than 10% of the bootstrap's draws fail. A draw fails if its answer would be withheld.",
        lambda e: e.failed_draws > 0.1,
        "{e.failed_draws:.0%} of the draws failed, so the interval leaves out the worst cases.",
        "The estimates lie near models that give no answer. Use fewer parameters or stronger instruments.",
    ),
    Rule(
        DOUBTFUL,
        "biased draws",
        "With 20 draws or more, an estimate lies outside its interval.",
        lambda e: e.biased,
        "An estimate lies outside its interval, so the draws are biased.",
        "Trust the interval little, and compare a simpler model.",
    ),
)


def screened(evidence: Evidence) -> Ruling:
    """The worst status that any rule gives."""
    phrases = {
        "at_bound": ", ".join(evidence.at_bound),
        "unidentified": ", ".join(evidence.unidentified),
        "p": "p < 0.001" if evidence.j_test < 0.001 else f"p = {evidence.j_test:.3f}",
    }
    for status in (WITHHELD, DOUBTFUL):
        if broken := [rule for rule in RULES if rule.status == status and rule.applies(evidence)]:
            return Ruling(status, [Finding(rule, rule.reason.format(e=evidence, **phrases)) for rule in broken])
    return Ruling(USABLE, [])
