"""A fitted sieve: its distribution of tastes, its bootstrap, and the choice of its degree."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, listing, warn
from flexdemand.estimators.gmm.bootstrap import DRAW_SEARCH, Draw, bootstrap_markets, require_converged
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.market_size import resized
from flexdemand.estimators.gmm.parametric import as_draw
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.sieve.comparisons import DegreeComparison, ScaleComparison
from flexdemand.estimators.sieve.definition import SieveDefinition
from flexdemand.estimators.sieve.distribution import TasteDistribution
from flexdemand.estimators.sieve.draws import refitted
from flexdemand.estimators.sieve.options import RECOMMENDED_FACTOR
from flexdemand.estimators.sieve.search import SieveSearch
from flexdemand.inference.bootstrap import Bootstrap, Statistic, labelled
from flexdemand.inference.weakness import Weakness

# What describes the density only together with the rest of them, and differently at each degree.
TECHNICAL = ("sigma", "scale", "shape")
# With a larger standard error, a shape's interval spans nearly all densities, and no linear approximation holds.
LOOSE = 1.0


class SieveDraw(Draw):
    """A draw, or a lower degree's fit, with its ``tastes``."""

    def __init__(self, solution: Solution, base: str) -> None:
        super().__init__(solution)
        self.tastes = TasteDistribution.of(self._structure, self._theta, base)

    def parameters(self) -> pd.Series:
        """The coefficients' means and the demographics' effects, and then the moments of tastes."""
        return pd.concat([self._means(), self.tastes.moments()])

    def _means(self) -> pd.Series:
        technical = [parameter.label for parameter in self._structure.model.parameters if parameter.kind in TECHNICAL]
        return super().parameters().drop(technical)


class SieveFit(GmmFit):
    """A demand model with sieve tastes. It answers all that a mixed logit does.

    Attributes
    ----------
    estimates
        Beside the usual labels: ``scale[x]``, the base density's standard deviation, and the shapes, which near zero
        are the coefficients of the polynomial. Standard errors take the scales and the degree as given.
    degree
        Of the polynomial.
    tastes
        The fitted distribution: ``moments()``, ``marginal(term)``, ``density(points)`` and ``coefficients``.

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
    >>> fit = fd.fit_sieve(data, spec, degree=3, sieve=fd.Sieve(scale={"prices": 5.0}))
    >>> fit.at_degree(2).degree, fit.parametric.degree
    (2, 0)
    >>> fit.compare_degrees().table.columns.tolist()
    [0, 2, 3]
    """

    def __init__(self, search: SieveSearch, ladder: dict[int, Solution], definition: SieveDefinition) -> None:
        self._search, self._ladder, self._definition = search, ladder, definition
        self.degree = definition.degree
        solution, base = self._rung(definition.degree), definition.sieve.base
        self.tastes = TasteDistribution.of(solution.problem.structure, solution.theta, base)
        title = (
            f"Sieve of degree {definition.degree} on a {base} base"
            if definition.degree
            else f"Mixed logit, {base} tastes"
        )
        title += solution.problem.structure.choice_sets.title
        super().__init__(title + (", weighted by product" if definition.weighting == "product" else ""), solution)
        errors = self.estimates["std_error"]
        self._loose = [p.label for p in solution.problem.parameters if p.kind == "shape" and errors[p.label] > LOOSE]
        if self._loose:
            self.estimates = self.estimates.assign(std_error=np.nan, lower=np.nan, upper=np.nan)
        if definition.degree:
            self._remarks.append("Standard errors take the scales as known; bootstrap() estimates them again.")
            if definition.sieve.scale_factor == 1 and definition.sieve.scale is None:
                self._remarks.append(
                    f"The base is as wide as the parametric fit, as in the paper. We recommend Sieve(scale_factor="
                    f"{RECOMMENDED_FACTOR:.2g}), and compare_scales()."
                )
            for note in self._doubts():
                self._remarks.append(note)
                warn(note)

    @cached_property
    def weaknesses(self) -> dict[str, Weakness]:
        """As for any GMM fit. Shapes that the data hardly pin down count as ``unidentified``."""
        found = dict(super().weaknesses)
        if self._loose:
            text = (
                f"The data hardly pin down {listing(self._loose)}, so asymptotic standard errors would be many times "
                "too large, and none is shown. Use bootstrap(), or a lower degree."
            )
            found["unidentified"] = Weakness("unidentified", text, (*self.unidentified, *self._loose))
        return found

    @property
    def parametric(self) -> "SieveFit":
        """The first-step fit with ``P = 1``, which supplied the scales."""
        return self.at_degree(0)

    def at_degree(self, degree: int) -> "SieveFit":
        """The first-step fit of a lower degree, through which the search passed. Nothing is estimated again."""
        if degree not in self._ladder:
            raise InputError(f"This fit holds the degrees {listing(list(self._ladder), 20)}, but not {degree!r}.")
        ladder = {rung: solution for rung, solution in self._ladder.items() if rung <= degree}
        return type(self)(self._search, ladder, replace(self._definition, degree=degree))

    def bootstrap(
        self,
        statistic: Callable[[SieveDraw], Statistic] | None = None,
        *,
        draws: int | range = 200,
        seed: int | np.random.Generator = 0,
        probes: int | None = None,
    ) -> Bootstrap:
        """Resample the markets, and estimate the scales and then the sieve again, from the estimates, on each draw.

        Parameters
        ----------
        statistic
            Any function of the fit. It gets the model at a draw's estimates, in the observed markets, with its
            ``estimates`` and ``tastes``. By default, the mean coefficients and the moments of tastes.
        probes
            Invert the shares in only this many markets, say 40, and interpolate them in the rest; a draw that the
            interpolation does not reach is inverted exactly. By default, as in the fit.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("nevo_products"))
        >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
        >>> fit = fd.fit_sieve(data, spec, degree=2, sieve=fd.Sieve(scale={"prices": 5.0}))
        >>> found = fit.bootstrap(lambda draw: draw.own_elasticities()["elasticity"].mean(), draws=10)
        >>> found.intervals().columns.tolist()
        ['estimate', 'std_error', 'lower', 'upper']
        """
        require_converged(self._solution)
        search, base = replace(self._search, search=DRAW_SEARCH), self._definition.sieve.base

        def refit(problem: Problem) -> SieveDraw:
            return SieveDraw(refitted(search, self._ladder, self.degree, problem), base)

        probes = self._definition.sieve.probes if probes is None else probes
        fitted = SieveDraw(self._solution, base)
        return bootstrap_markets(self._search.problem, refit, fitted, statistic, draws, seed, probes)

    def compare_degrees(
        self, statistic: Callable[[SieveDraw], Statistic] | None = None, tolerance: float = 0.05
    ) -> DegreeComparison:
        """Choose the degree as Wang advises: the least beyond which estimates and predictions stay much the same.

        The search passed through every lower degree, so nothing is estimated again. Fit a generous degree first.

        Parameters
        ----------
        statistic
            What matters to you, as for ``bootstrap``. By default the mean coefficients, the standard deviations of
            tastes and the mean own-price elasticity.
        tolerance
            The relative change that counts as none.
        """
        _require_tolerance(tolerance)
        solutions = {degree: solution for degree in self._ladder if (solution := self._rung(degree)).converged}
        if len(solutions) < 2:
            raise InputError("Fewer than two degrees converged, so there is nothing to compare. Fit degree 3 or more.")
        results = {d: (statistic or _headline)(SieveDraw(s, self._definition.sieve.base)) for d, s in solutions.items()}
        table = pd.DataFrame({degree: labelled(result) for degree, result in results.items()})
        # A spread that every sieve has dropped is, in the parametric fit, a rounding error away from zero.
        values = table[table.iloc[:, 1:].any(axis=1)].to_numpy()
        settled = [
            int(degree)
            for k, degree in enumerate(list(solutions)[:-1])
            if np.allclose(values[:, k + 1 :], values[:, k, None], rtol=tolerance, atol=0)
        ]
        objectives = pd.Series({degree: np.fmin.reduce(s.minima) for degree, s in solutions.items()})
        return DegreeComparison(table.rename_axis(columns="degree"), objectives, min(settled, default=None))

    def compare_scales(
        self,
        statistic: Callable[[SieveDraw], Statistic] | None = None,
        tolerance: float = 0.05,
        *,
        factors: Sequence[float] = (0.35, 0.5, 0.7, 1.0),
    ) -> ScaleComparison:
        """The first step again at this degree, with each of ``factors`` as the ``scale_factor``.

        The base's scale is a choice, as the degree is. ``statistic`` and ``tolerance`` are as for ``compare_degrees``.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("blp_products"))
        >>> spec = fd.Specification(linear="1 + prices + hpwt + air + mpd + space", random="0 + prices")
        >>> fit = fd.fit_sieve(data, spec, degree=2, sieve=fd.Sieve(path="paper"))
        >>> fit.compare_scales(factors=[0.5, 1]).table.columns.tolist()
        [0.5, 1.0]
        """
        _require_tolerance(tolerance)
        first, sieve = self._ladder[0], self._definition.sieve
        if not self.degree or not np.isnan(sieve.given_scales(self.tastes.terms)).any():
            raise InputError(
                "The factors multiply the scales that a sieve takes from its parametric fit; this has none."
            )
        if np.ndim(factors) != 1 or len(set(factors)) < 2:
            raise InputError(f"factors must list two or more numbers, as [0.5, 1] does, not be {factors!r}.")
        searches = {f: replace(self._search, sieve=replace(sieve, scale_factor=f)) for f in sorted(set(factors))}
        found = {float(f): s.climb(self.degree, first.theta, first.delta)[self.degree] for f, s in searches.items()}
        results = {f: (statistic or _headline)(SieveDraw(s, sieve.base)) for f, s in found.items() if s.converged}
        table = pd.DataFrame({f: labelled(result) for f, result in results.items()}, columns=list(found), dtype=float)
        moving = table.max(axis=1) - table.min(axis=1) > tolerance * table.abs().max(axis=1)
        objectives = pd.Series({f: s.objective if s.converged else np.nan for f, s in found.items()})
        return ScaleComparison(table.rename_axis(columns="scale_factor"), objectives, table.index[moving].tolist())

    def _rung(self, degree: int) -> Solution:
        """The solution at a degree. A lower one that was found on probes is made exact when it is first needed."""
        self._ladder[degree] = self._search.finished(self._ladder[degree])
        return self._ladder[degree]

    def _draw(self, values: Mapping[str, float]) -> SieveDraw:
        draw = as_draw(SieveDraw, self.at(values), self._estimates.values, values)
        draw.tastes = TasteDistribution.of(self._structure, draw._theta, self._definition.sieve.base)
        return draw

    def _refit(self, data: Markets) -> Self:
        """The scales again, and then the better of the sieve from its estimates and the sieve through each degree."""
        first, search = self._ladder[0], replace(self._search.search, starts=1)
        again = replace(self._search, problem=resized(self._search.problem, data), search=search)
        ladder = {0: again.problem.solve([first.theta], first.steps, search)}
        if self.degree:
            ladder |= again.climb(self.degree, ladder[0].theta, ladder[0].delta)
            starts = [self._solution, replace(ladder[self.degree], steps=self._solution.steps)]
            found = [again.refit(start, ladder[0].theta, self.degree) for start in starts]
            ladder[self.degree] = min(found, key=lambda each: (not each.converged, np.fmin.reduce(each.minima)))
        return type(self)(again, ladder, self._definition)

    def _doubts(self) -> list[str]:
        doubts = []
        if not self._ladder[0].converged:
            doubts.append("The parametric fit that supplies the scales did NOT converge. Give them as Sieve(scale=…).")
        if flat := [term for term, row in zip(self.tastes.terms, self.tastes.root, strict=True) if not row.any()]:
            doubts.append(
                f"The parametric fit leaves no variation in the taste for {listing(flat)}, so the sieve has none "
                "either. To look for some, give Sieve(scale=…)."
            )
        return doubts

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\nTastes about their means:\n{self.tastes!r}"


def marginal_densities(fit: SieveFit) -> pd.DataFrame:
    """Each varying ``term``'s ``sieve`` and ``parametric`` density at each ``value``; NaN where there is none."""
    frames, parametric = [], fit.parametric.tastes
    for term, row, base in zip(fit.tastes.terms, fit.tastes.root, parametric.root, strict=True):
        if row.any():
            own = fit.tastes.marginal(term)
            columns = {
                "sieve": own.to_numpy() if fit.degree else np.nan,
                "parametric": parametric.marginal(term, own.index).to_numpy() if base.any() else np.nan,
                "exponent": term in fit.tastes.exponents,
            }
            frames.append(pd.DataFrame({"term": term, "value": own.index, **columns}))
    if not frames:
        raise InputError("No coefficient varies, so there is no density.")
    return pd.concat(frames, ignore_index=True)


def _require_tolerance(tolerance: float) -> None:
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance is a relative change between 0 and 1, such as 0.05, not {tolerance!r}.")


def _headline(model: SieveDraw) -> pd.Series:
    values = pd.concat([model._means(), model.tastes.moments().iloc[: len(model.tastes.terms)]])
    return pd.concat([values, pd.Series({"mean own elasticity": model.own_elasticities()["elasticity"].mean()})])
