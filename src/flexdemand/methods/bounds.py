"""A confidence set for when the outside share is not known."""

from collections.abc import Iterator

from flexdemand.errors import InputError
from flexdemand.estimators.bounds.estimate import fit_bounds
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.bounds.problem import require_enough_markets
from flexdemand.estimators.bounds.state import bounds_fit, bounds_state
from flexdemand.methods.method import Method, Proposal
from flexdemand.methods.trials import Trials


def _propose(trials: Trials) -> Iterator[Proposal]:
    def judge() -> str:
        if trials.has_outside_good:
            raise InputError(
                "it is for data with no market size. With one, its range is seldom finite, and the study's curve over "
                "market sizes says more."
            )
        require_enough_markets(len(trials.data.market_ids))
        trials.require_instruments(1)
        return trials.judge_prices() or "it gives only a range, which may be infinite. A market size would say more."

    about = "The market's size is not known. Set the least and the greatest share of customers who may buy nothing."
    yield Proposal("bounds", about, {"outside_share": [0.1, 0.9]}, judge)


METHOD = Method(
    "bounds",
    estimate=fit_bounds,
    made=lambda fit: isinstance(fit, Bounds),
    state=bounds_state,
    restore=bounds_fit,
    propose=_propose,
)
