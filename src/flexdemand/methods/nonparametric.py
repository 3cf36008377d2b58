"""Inverse demand as Bernstein polynomials."""

from collections.abc import Iterator

from flexdemand.errors import InputError
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.state import first_stage_strength, nonparametric_fit, nonparametric_state
from flexdemand.methods.method import Method, Proposal
from flexdemand.methods.trials import Trials


def _propose(trials: Trials) -> Iterator[Proposal]:
    def judge() -> str:
        raise InputError("it is wild on most real data, so it is not proposed. See docs/nonparametric.md.")

    yield Proposal("nonparametric", "", {}, judge)


METHOD = Method(
    "nonparametric",
    estimate=fit_nonparametric,
    made=lambda fit: isinstance(fit, NonparametricFit),
    state=nonparametric_state,
    restore=nonparametric_fit,
    resampling="score",
    strength=first_stage_strength,
    propose=_propose,
)
