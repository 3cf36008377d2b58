"""Logit, with or without nests and random coefficients."""

from flexdemand.data.shares import require_outside_good
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.state import gmm_fit, gmm_state, has_synergies
from flexdemand.estimators.mixed_logit import fit_mixed_logit
from flexdemand.estimators.sieve.fit import SieveFit
from flexdemand.methods.method import Method, effective_f

METHOD = Method(
    "mixed_logit",
    estimate=fit_mixed_logit,
    made=lambda fit: isinstance(fit, GmmFit) and not isinstance(fit, SieveFit) and not has_synergies(fit),
    state=gmm_state,
    restore=gmm_fit,
    resampling="parametric",
    delta=True,
    strength=effective_f,
    require=lambda data, category: require_outside_good(data),
    propose=lambda data, instruments, category: {},
)
