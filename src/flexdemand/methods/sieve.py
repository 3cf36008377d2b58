"""Random coefficients whose distribution is left open."""

from flexdemand.data.shares import require_outside_good
from flexdemand.estimators.sieve.estimate import fit_sieve
from flexdemand.estimators.sieve.fit import SieveFit
from flexdemand.estimators.sieve.state import sieve_fit, sieve_state
from flexdemand.methods.method import Method, effective_f

METHOD = Method(
    "sieve",
    estimate=fit_sieve,
    made=lambda fit: isinstance(fit, SieveFit),
    state=sieve_state,
    restore=sieve_fit,
    resampling="market",
    delta=True,
    strength=effective_f,
    require=lambda data, category: require_outside_good(data),
    propose=lambda data, instruments, category: {"degree": 3 if instruments > 3 else 2},
    least_instruments=3,
)
