"""Logit, with or without nests and random coefficients."""

from collections.abc import Callable, Iterator

from flexdemand.data.shares import require_outside_good
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.state import gmm_fit, gmm_state, has_synergies
from flexdemand.estimators.mixed_logit import fit_mixed_logit
from flexdemand.estimators.sieve.fit import SieveFit
from flexdemand.methods.method import Method, Proposal, effective_f
from flexdemand.methods.trials import Trials

LOGNORMAL = {"random": "0 + prices", "distributions": {"prices": "negative_lognormal"}}


def _propose(trials: Trials) -> Iterator[Proposal]:
    def judged(judge: Callable[[], str]) -> Callable[[], str]:
        def with_outside_good() -> str:
            require_outside_good(trials.data)
            return judge()

        return with_outside_good

    own = {"specification": {"instruments": list(trials.shifters)}} if trials.shifters else {}
    about = "Sales are diverted in proportion to shares." + " It needs none of the further instruments." * bool(own)
    yield Proposal("logit", about, trials.weights | own, judged(trials.judge_logit))

    def nested(name: str, about: str, nests: list[str]) -> Proposal:
        options = {"specification": {"nests": nests if len(nests) > 1 else nests[0]}}
        return Proposal(name, about, trials.weights | options, judged(lambda: trials.judge_nests(nests)))

    if trials.nests:
        yield nested("nested_logit", "Products of one nest are closer substitutes.", list(trials.nests))
    about = "All the products form one nest: they are closer to each other than to buying nothing."
    yield nested("one_nest" if trials.nests else "nested_logit", about, ["market_ids"])

    about = "The price coefficient is lognormal: some mind prices more than others, and nobody likes high ones."
    yield Proposal(
        "mixed_logit",
        about,
        trials.weights | {"specification": LOGNORMAL},
        judged(lambda: trials.judge_price_spread(2)),
    )


METHOD = Method(
    "mixed_logit",
    estimate=fit_mixed_logit,
    made=lambda fit: isinstance(fit, GmmFit) and not isinstance(fit, SieveFit) and not has_synergies(fit),
    state=gmm_state,
    restore=gmm_fit,
    resampling="parametric",
    delta=True,
    strength=effective_f,
    propose=_propose,
)
