"""The estimator's entry point."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, require_instance
from flexdemand.estimators.nonparametric.cross_validation import cross_validate, default_degrees
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.model import Model
from flexdemand.estimators.nonparametric.options import Degree, Options, Restrictions
from flexdemand.estimators.nonparametric.program import Optimum
from flexdemand.estimators.nonparametric.sample import Sample


def fit_nonparametric(
    data: Markets,
    spec: Specification,
    *,
    degree: int | Degree | Sequence[int | Degree] | None = None,
    restrictions: Restrictions | None = None,
    shifters: Sequence[str] = (),
    complements: bool | None = None,
    logit_terms: bool = True,
    seed: int | np.random.Generator = 0,
) -> NonparametricFit:
    """Estimate demand for up to ten goods with no assumption on its form but an index (Compiani, 2022).

    Inverse demand is ``x_j'β + effects + ξ_j = h_j(s, p, shifters)``. Each ``h_j`` is a Bernstein polynomial, and the
    coefficients minimise ``Σ_j ξ_j'A_j (A_j'A_j)⁻ A_j'ξ_j`` under linear restrictions, where ``A_j`` is a polynomial
    basis in the instruments. The program is convex, so it needs no starting values and has no local minima.

    Parameters
    ----------
    spec
        ``linear`` is the index. It has no intercept, and its first coefficient is ±1. Prices that it leaves out enter
        ``h`` freely. Each good has its own ``absorb`` effects. ``endogenous`` may also name shifters.
    degree
        One number for all arguments, or a ``Degree``. Given a list of them, or none, two-fold cross-validation chooses.
    restrictions
        By default monotonicity and diagonal dominance.
    shifters
        Columns that enter ``h`` freely: characteristics of the goods, or variables of the market such as income.
    complements
        Fit the artificial shares ``q_j / (c + Σ q)``, which are substitutes even if the goods are not. ``q`` is the
        column ``shares``, which may sum to more than one, or else ``quantities``; ``c`` is the median of ``Σ q / J``.
        Elasticities, costs and counterfactuals are those of ``q``. By default they are tried if the data reject the
        fit to the shares themselves under monotonicity, and kept if they fit better and show complements.
    logit_terms
        Add ``a log s_j − b log s_0`` to each polynomial, so that the basis holds the logit at every degree. Polynomials
        alone, as in the paper, follow a logarithm poorly, which biases elasticities most where shares are small.
    seed
        Seeds the split for cross-validation.

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.simulate_two_goods())
    >>> fit = fd.fit_nonparametric(data, fd.Specification(linear="x"), degree=[1, 2])
    >>> fit.degree.shares, float(fit.own_elasticities()["elasticity"].median().round(1))
    (1, -1.3)
    """
    names = (shifters,) if isinstance(shifters, str) else tuple(dict.fromkeys(shifters))
    for name, flag in (("complements", False if complements is None else complements), ("logit_terms", logit_terms)):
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
    options, rng = Options(imposed, names, bool(complements), logit_terms), np.random.default_rng(seed)

    found = _estimate(Sample.of(data, spec, options), degrees, rng)
    undecided = complements is None and imposed.monotone and not imposed.symmetric and len(data.product_ids) > 1
    if undecided and found.misfit > 1:
        other = _estimate(Sample.of(data, spec, replace(options, complements=True)), degrees, rng)
        if other.optimum.converged and other.misfit < found.misfit and other.has_complements:
            found = other
    return NonparametricFit(*found)


class _Estimate(NamedTuple):
    model: Model
    optimum: Optimum
    cross_validation: pd.DataFrame | None

    @property
    def misfit(self) -> float:
        return self.model.misfit(self.optimum.coefficients)

    @property
    def has_complements(self) -> bool:
        """Whether, at the medians, some good's sales fall as another's price rises."""
        demand = self.model.central(self.optimum.coefficients)[0]
        slopes = demand.respond(demand.prices).slopes[0]
        return bool((slopes[~np.eye(len(slopes), dtype=bool)] < 0).any())


def _estimate(sample: Sample, degrees: list[Degree] | None, rng: np.random.Generator) -> _Estimate:
    degrees, instruments = degrees or default_degrees(sample), Instruments.of(sample)
    tried, best = None, 0
    if len(degrees) > 1:
        tried = cross_validate(sample, instruments, degrees, rng)
        best = int(tried.sort_values(["converged", "criterion"], ascending=[False, True]).index[0])
    model = Model.of(sample, instruments, degrees[best])
    optimum = model.program.solve()
    if not np.isfinite(optimum.coefficients).all():
        raise InputError(f"The solver found no solution (its status is {optimum.status!r}). Try a lower degree.")
    return _Estimate(model, optimum, tried)
