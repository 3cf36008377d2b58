"""The estimator's entry point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, require_instance
from flexdemand.estimators.nonparametric.cross_validation import cross_validate, default_degrees
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.goods import added_up
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.model import Model
from flexdemand.estimators.nonparametric.options import Degree, Options, Restrictions
from flexdemand.estimators.nonparametric.rank import require_rank
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.shrinkage.model import DEFAULT_DEGREE, ShrunkModel, require_clusters
from flexdemand.estimators.nonparametric.shrinkage.solution import Shrunk
from flexdemand.estimators.nonparametric.size import require_bearable
from flexdemand.estimators.nonparametric.solution import Unshrunk

# Complements are tried once a cross elasticity is negative by this many standard errors.
SUSPICION = 2.0


def fit_nonparametric(
    data: Markets,
    spec: Specification,
    *,
    shrinkage: bool = False,
    goods: str | None = None,
    degree: int | Degree | Sequence[int | Degree] | None = None,
    restrictions: Restrictions | None = None,
    shifters: Sequence[str] = (),
    complements: bool | None = None,
    logit_terms: bool = True,
    seed: int | np.random.Generator = 0,
) -> NonparametricFit:
    """Estimate demand for up to ten goods with no assumption on its form but an index (Compiani, 2022).

    The model says that each good's *index* ``x_j'β + effects + ξ_j`` is some function ``h_j`` of all goods' shares
    ``s``, prices ``p`` and any shifters. This *inverse demand* is ``log(s_j/s_0)`` in a logit. Here it is a polynomial,
    estimated by two-stage least squares with polynomials in the instruments, under restrictions from economic theory.
    It needs many markets, with every good in each. Data whose instruments cannot identify it are refused.

    The result is a ``NonparametricFit``.

    Parameters
    ----------
    spec
        ``linear`` is the index. It has no intercept, and its first coefficient is ±1. Prices that it leaves out enter
        ``h`` freely. Each good has its own ``absorb`` effects. ``endogenous`` may also name shifters.
    shrinkage
        Recommended. ``h_j`` is a logit plus a penalised polynomial, and the data choose the penalty. Where they say
        little the fit is the IV logit. Intervals count the bias. Give ``clusters`` if markets share shocks.
    goods
        A column by which to add products up into a few goods, with fixed-weight prices. The fit's ``data`` and all its
        results are then for those goods.
    degree
        One number for all arguments, or a ``Degree``. Given a list of them, or none, two-fold cross-validation chooses.
        With ``shrinkage`` it is one ceiling, by default ``Degree(4, 4, 2)``.
    restrictions
        By default monotonicity and diagonal dominance.
    shifters
        Columns that enter ``h`` freely: characteristics of the goods, or variables of the market such as income.
    complements
        Fit the artificial shares ``q_j / (c + Σ q)``, which are substitutes even if the goods are not. ``q`` is the
        column ``shares``, which may sum to more than one, or else ``quantities``; ``c`` is the median of ``Σ q / J``.
        Elasticities, costs and counterfactuals are those of ``q``. By default they are tried if the data are at odds
        with substitutes, and kept only if some cross elasticity is negative beyond doubt (a test at 0.01%).
    logit_terms
        Add ``a log s_j − b log s_0`` to each polynomial, so that the basis holds the logit at every degree. Polynomials
        alone, as in the paper, follow a logarithm poorly, which biases elasticities most where shares are small.
    seed
        Seeds the split for cross-validation.

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.simulate_two_goods())
    >>> fit = fd.fit_nonparametric(data, fd.Specification(linear="x"), shrinkage=True)
    >>> bool(fit.shrinkage["own_elasticities"] < 0.02)  # the truth is a logit
    True
    >>> fit = fd.fit_nonparametric(data, fd.Specification(linear="x"), degree=[1, 2])
    >>> fit.degree.shares, float(fit.own_elasticities()["elasticity"].median().round(1))
    (1, -1.3)
    """
    names = (shifters,) if isinstance(shifters, str) else tuple(dict.fromkeys(shifters))
    flags = {"complements": False if complements is None else complements, "logit_terms": logit_terms}
    for name, flag in (flags | {"shrinkage": shrinkage}).items():
        if not isinstance(flag, bool):
            raise InputError(f"{name} must be True or False, not {flag!r}.")
    if isinstance(degree, str):
        raise InputError(f"degree must be a whole number, not {degree!r}. Leave it out to have it chosen.")
    degrees = None
    if degree is not None:
        degrees = [Degree.of(one) for one in (degree if isinstance(degree, Sequence) else [degree])]
        if not degrees:
            raise InputError("degree is an empty list. Give at least one, or none at all to have it chosen.")
    imposed = Restrictions() if restrictions is None else restrictions
    require_instance(imposed, Restrictions)
    if shrinkage and (not logit_terms or len(degrees or []) > 1):
        raise InputError(
            "shrinkage=True shrinks toward the logit terms, and its penalty takes the place of a choice of degree. "
            "Leave out logit_terms=False, and give one degree or none."
        )
    require_instance(data, Markets)
    require_instance(spec, Specification)
    data, added = (data, None) if goods is None else added_up(data, goods, spec)
    sample = Sample.of(data, spec, Options(imposed, names, bool(complements), logit_terms, shrinkage))
    instruments = Instruments.of(sample)
    if shrinkage:
        require_clusters(sample)
    else:
        require_bearable(sample, (degrees or default_degrees(sample))[0])
    require_rank(sample, instruments, shrinkage)

    undecided = complements is None and imposed.monotone and not imposed.symmetric and sample.goods > 1
    if shrinkage:
        return NonparametricFit(_shrunk(sample, instruments, (degrees or [DEFAULT_DEGREE])[0], undecided), added)

    rng = np.random.default_rng(seed)
    found = _estimate(sample, instruments, degrees, rng)
    if undecided and found.misfit > 1 and _as_complements(sample, DEFAULT_DEGREE):
        artificial = Sample.of(data, spec, replace(sample.options, complements=True))
        other = _estimate(artificial, Instruments.of(artificial), degrees, rng)
        if other.optimum.converged and other.misfit < found.misfit and _has_complements(other):
            found = other
    return NonparametricFit(found, added)


def without_inequalities(fit: NonparametricFit) -> NonparametricFit:
    """An unshrunk fit at the same degree with neither monotonicity nor dominance, at a fraction of a new fit's cost."""
    assert isinstance(fit._solution, Unshrunk)
    model = fit._solution.model.without_inequalities()
    return NonparametricFit(Unshrunk(model, model.program.solve(), None), fit._added)


def _shrunk(sample: Sample, instruments: Instruments, degree: Degree, undecided: bool) -> Shrunk:
    try:
        found = Shrunk.of(ShrunkModel.of(sample, instruments, degree))
    except InputError:
        if undecided and (other := _as_complements(sample, degree)):
            return other
        raise
    if undecided and (not found.optimum.converged or found.complementarity() > SUSPICION):
        return _as_complements(sample, degree) or found
    return found


def _as_complements(sample: Sample, degree: Degree) -> Shrunk | None:
    """The shrunk fit to the artificial shares, if it shows complements beyond doubt."""
    options = replace(sample.options, complements=True, logit_terms=True, shrinkage=True)
    try:
        require_clusters(artificial := Sample.of(sample.data, sample.spec, options))
        found = Shrunk.of(ShrunkModel.of(artificial, Instruments.of(artificial), degree))
    except InputError:
        return None
    return found if found.optimum.converged and found.shows_complements else None


def _has_complements(found: Unshrunk) -> bool:
    """Whether, at the medians, some good's sales fall as another's price rises."""
    demand = found.model.central(found.optimum.coefficients)[0]
    slopes = demand.respond(demand.prices).slopes[0]
    return bool((slopes[~np.eye(len(slopes), dtype=bool)] < 0).any())


def _estimate(
    sample: Sample, instruments: Instruments, degrees: list[Degree] | None, rng: np.random.Generator
) -> Unshrunk:
    degrees = degrees or default_degrees(sample)
    tried, best = None, 0
    if len(degrees) > 1:
        tried = cross_validate(sample, instruments, degrees, rng)
        best = int(tried.sort_values(["converged", "criterion"], ascending=[False, True]).index[0])
    model = Model.of(sample, instruments, degrees[best])
    optimum = model.program.solve()
    if not np.isfinite(optimum.coefficients).all():
        raise InputError(f"The solver found no solution (its status is {optimum.status!r}). Try a lower degree.")
    return Unshrunk(model, optimum, tried)
