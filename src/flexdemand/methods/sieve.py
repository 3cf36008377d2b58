"""Random coefficients whose distribution is left open."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from flexdemand.data.shares import require_outside_good
from flexdemand.errors import FAILURES, InputError
from flexdemand.estimators.sieve.estimate import fit_sieve
from flexdemand.estimators.sieve.fit import SieveFit
from flexdemand.estimators.sieve.state import sieve_fit, sieve_state
from flexdemand.methods.method import Method, Proposal, effective_f
from flexdemand.methods.mixed_logit import LOGNORMAL
from flexdemand.methods.trials import Trials

LEAST_SCALE = 0.2


def _propose(trials: Trials) -> Iterator[Proposal]:
    degree = 3 if trials.instruments >= 2 * 3 else 2  # its parameters are as many; twice the instruments steady them
    options: dict[str, Any] = {"degree": degree, "specification": LOGNORMAL}

    def judge() -> str:
        require_outside_good(trials.data)
        doubt = trials.judge_price_spread(degree + 1)
        if trials.price_spread[0] <= 0:
            raise InputError("the price coefficient does not seem to vary, so it has no shape to estimate.")
        return doubt

    with suppress(*FAILURES):
        # Left to the parametric fit, the scale may be zero, and the sieve would then be the logit under another name.
        spread = max(trials.price_spread[0], 0.0)
        options["sieve"] = {"scale": {"prices": max(round(math.sqrt(math.log1p(spread)), 1), LEAST_SCALE)}}
    about = "The price coefficient keeps its sign, and the data choose the shape of its distribution."
    yield Proposal("sieve", about, options, judge)


METHOD = Method(
    "sieve",
    estimate=fit_sieve,
    made=lambda fit: isinstance(fit, SieveFit),
    state=sieve_state,
    restore=sieve_fit,
    resampling="market",
    delta=True,
    strength=effective_f,
    propose=_propose,
)
