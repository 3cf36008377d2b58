"""Consumers who may buy several products."""

from typing import Any

from flexdemand.data.bundles import Bundles
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.bundles.estimate import fit_bundles
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.state import gmm_fit, gmm_state, has_synergies
from flexdemand.estimators.sieve.fit import SieveFit
from flexdemand.estimators.structure import Structure
from flexdemand.methods.method import Method, effective_f


def _require(data: Markets, category: str | None) -> None:
    structure = Structure.mixed_logit(data, Specification(linear="1 + prices"))
    with_bundles(structure, category, bundles=None if category else Bundles(products=2))


def _propose(data: Markets, instruments: int, category: str | None) -> dict[str, Any]:
    options: dict[str, Any] = {"category": category} if category else {}
    return options | ({"specification": {"random": None}} if instruments == 2 else {})


METHOD = Method(
    "bundles",
    estimate=fit_bundles,
    made=lambda fit: isinstance(fit, GmmFit) and not isinstance(fit, SieveFit) and has_synergies(fit),
    state=gmm_state,
    restore=gmm_fit,
    resampling="parametric",
    delta=True,
    strength=effective_f,
    require=_require,
    propose=_propose,
    least_instruments=2,
)
