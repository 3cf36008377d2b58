"""Inverse demand as Bernstein polynomials."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from flexdemand.data.shares import require_outside_good
from flexdemand.data.specification import Specification
from flexdemand.errors import FAILURES, InputError, counted
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.sample import MOST_GOODS
from flexdemand.estimators.nonparametric.state import first_stage_strength, nonparametric_fit, nonparametric_state
from flexdemand.estimators.nonparametric.suitability import require_suitable
from flexdemand.methods.method import Method, Proposal
from flexdemand.methods.trials import Trials


def _require(trials: Trials, spec: Specification, goods: str | None) -> None:
    """With fewer observations than the least basis that can bend has coefficients, it would only repeat the logit."""
    count = len(trials.data.table.codes(goods or "product_ids")[1])
    if count <= MOST_GOODS and (coefficients := count * 3**count) > trials.observations:
        raise InputError(
            f"a quadratic in the shares of {counted(count, 'good')} has {coefficients:,} coefficients, and there are "
            f"{trials.observations:,} independent observations. Add the products up into a few with `goods`."
        )
    require_suitable(trials.data, spec, goods)


def _propose(trials: Trials) -> Iterator[Proposal]:
    """With the products as they are or, failing that, added up by firm. It builds its own further instruments."""
    own: dict[str, Any] = {"instruments": list(trials.shifters)} if trials.shifters else {}
    spec, goods, obstacle = replace(trials.spec, **own), None, None
    try:
        _require(trials, spec, None)
    except FAILURES as error:
        obstacle = error
        if "firm_ids" in trials.data.table:
            with suppress(*FAILURES):
                _require(trials, spec, "firm_ids")
                goods, obstacle = "firm_ids", None

    def judge() -> str:
        require_outside_good(trials.data)
        trials.require_instruments(1)
        doubt = trials.judge_prices()
        if obstacle is not None:
            raise obstacle
        return doubt

    about = "Demand has no set form, and is pulled toward the logit where the data say little."
    about += " Each firm's products are added up into one good." * bool(goods)
    options: dict[str, Any] = (
        {"shrinkage": True} | ({"goods": goods} if goods else {}) | ({"specification": own} if own else {})
    )
    yield Proposal("nonparametric", about, options, judge)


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
