"""Consumers who may buy several products."""

from collections.abc import Iterator

from flexdemand.errors import InputError
from flexdemand.estimators.bundles.estimate import fit_bundles
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.state import gmm_fit, gmm_state, has_synergies
from flexdemand.estimators.sieve.fit import SieveFit
from flexdemand.estimators.structure import Structure
from flexdemand.methods.method import Method, Proposal, effective_f
from flexdemand.methods.trials import Trials


def _propose(trials: Trials) -> Iterator[Proposal]:
    def judge() -> str:
        if trials.category is None:
            raise InputError("there are no categories to buy together. --category names their column.")
        if len(trials.data.table.codes(trials.category)[1]) < 2:
            raise InputError(f"{trials.category!r} has one category, and a bundle needs two.")
        with_bundles(Structure.mixed_logit(trials.data, trials.spec), trials.category)
        trials.require_instruments(2)
        return trials.judge_prices()

    about = "A shopper may buy one product from each category, and categories may go together."
    yield Proposal("bundles", about, trials.weights | {"category": trials.category or "category"}, judge)


METHOD = Method(
    "bundles",
    estimate=fit_bundles,
    made=lambda fit: isinstance(fit, GmmFit) and not isinstance(fit, SieveFit) and has_synergies(fit),
    state=gmm_state,
    restore=gmm_fit,
    resampling="parametric",
    delta=True,
    strength=effective_f,
    propose=_propose,
)
