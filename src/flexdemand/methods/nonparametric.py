"""Inverse demand as Bernstein polynomials."""

from flexdemand.data.specification import Specification
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.options import Options, Restrictions
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.state import first_stage_strength, nonparametric_fit, nonparametric_state
from flexdemand.methods.method import Method

METHOD = Method(
    "nonparametric",
    estimate=fit_nonparametric,
    made=lambda fit: isinstance(fit, NonparametricFit),
    state=nonparametric_state,
    restore=nonparametric_fit,
    resampling="score",
    strength=first_stage_strength,
    require=lambda data, category: Sample.of(data, Specification(linear="prices"), Options(Restrictions())),
    propose=lambda data, instruments, category: {"specification": {"linear": "prices", "absorb": None, "random": None}},
)
