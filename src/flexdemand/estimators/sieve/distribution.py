"""The fitted distribution of the random coefficients about their means: its density and its moments."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flexdemand.arrays import Floats
from flexdemand.data.formulas import find_label
from flexdemand.errors import InputError, listing
from flexdemand.estimators.sieve.structure import density_of, random_terms, sieve_of, taste_root, term_name
from flexdemand.estimators.structure import Structure
from flexdemand.models.sieve import SieveDensity


@dataclass(frozen=True)
class TasteDistribution:
    """The fitted distribution of tastes ``v``: a consumer's coefficients, less the mean for their demographics.

    Tastes are ``v = Σ u``, where ``u`` has the density ``P(u)² φ(u)`` for the polynomial ``P`` and the base density
    ``φ``. The matrix of scales ``Σ`` is diagonal, unless ``P`` is constant and ``φ`` is normal. For a lognormal term,
    ``v`` belongs to the exponent: the coefficient is ``∓exp(location + v + Π d)``.

    Examples
    --------
    At degree zero the tastes are the base, here a normal with a standard deviation of five:

    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
    >>> tastes = fd.fit_sieve(data, spec, degree=0, sieve=fd.Sieve(scale={"prices": 5.0})).tastes
    >>> tastes.coefficients.tolist(), tastes.moments().abs().round(6).tolist()
    ([1.0], [5.0, 0.0, 3.0])
    >>> tastes.exponents
    ()
    >>> tastes.marginal("prices", [0.0]).round(4).tolist(), tastes.density([[0.0]]).round(4).tolist()
    ([0.0798], [0.0798])
    """

    terms: list[str]
    root: Floats  # Σ, as (terms, the family's dimensions)
    family: SieveDensity
    polynomial: Floats  # the coefficients of P
    exponents: tuple[str, ...] = ()  # the lognormal terms, whose v is the log of the coefficient's size, less its mean

    @classmethod
    def of(cls, structure: Structure, theta: Floats, base: str = "normal") -> "TasteDistribution":
        """``base`` is that of parametric tastes. A sieve knows its own."""
        root, tastes = taste_root(structure, theta), sieve_of(structure)
        terms = random_terms(structure)
        exponents = tuple(terms[column] for column in structure.characteristics.lognormal)
        if tastes is not None:
            return cls(terms, root[:, root.any(axis=0)], tastes.density, tastes.coefficients(theta), exponents)
        return cls(terms, root, density_of(base, len(root), 0, 3), np.ones(1), exponents)

    @property
    def coefficients(self) -> pd.Series:
        """Those of ``P``, by term, in polynomials that are orthonormal under ``φ``. Their squares sum to one."""
        names = [self.terms[row] for row in np.abs(self.root).argmax(axis=0)]
        return pd.Series(self.polynomial, [term_name(names, powers) for powers in self.family.powers.tolist()])

    def moments(self) -> pd.Series:
        """``std[x]``, ``skewness[x]`` and ``kurtosis[x]`` (3 for a normal) of each term, and ``correlation[x,y]``.

        They are exact. A coefficient that does not vary has zeros.
        """
        family = density_of(self.family.base, self.family.dimensions, self.family.degree, self.family.degree + 3)
        nodes, weights = self.root @ family.rule[0], family.rule[1] * (family.at_nodes @ self.polynomial) ** 2
        spreads = np.sqrt(nodes**2 @ weights)
        scores = nodes / np.where(spreads > 0, spreads, np.inf)[:, None]
        kinds = {"std": spreads, "skewness": scores**3 @ weights, "kurtosis": scores**4 @ weights}
        found = {f"{kind}[{term}]": values[k] for kind, values in kinds.items() for k, term in enumerate(self.terms)}
        for first, second in combinations(range(len(self.terms)), 2):
            found[f"correlation[{self.terms[first]},{self.terms[second]}]"] = scores[first] * scores[second] @ weights
        return pd.Series(found, dtype=float)

    def marginal(self, term: str, points: ArrayLike | None = None) -> pd.Series:
        """One coefficient's density, indexed by its distance from the mean: by default, on a grid that covers it."""
        row = self.root[find_label(term, self.terms, "The density's term")]
        if not (scale := float(np.linalg.norm(row))):
            raise InputError(f"The coefficient on {term!r} does not vary, so it has no density.")
        values = self._grid(term) if points is None else np.atleast_1d(np.asarray(points, float))
        density = self.family.marginal(self.polynomial, int(np.abs(row).argmax()), values / scale) / scale
        return pd.Series(density, pd.Index(values, name=term), name="density")

    def density(self, points: ArrayLike) -> Floats:
        """The joint density at each row of (points, terms)."""
        values = np.asarray(points, float)
        values = values[:, None] if values.ndim == 1 and len(self.terms) == 1 else np.atleast_2d(values)
        if values.ndim != 2 or values.shape[1] != len(self.terms):
            raise InputError(f"Give the points as rows with one value for each of {self.terms}, not {values.shape}.")
        if not self._is_regular:
            raise InputError("A coefficient is constant or a function of the others, so there is no joint density.")
        standard = np.linalg.solve(self.root, values.T)
        return self.family.density(self.polynomial, standard) / abs(np.linalg.det(self.root))

    def __repr__(self) -> str:
        table = self.moments().round(10).to_string(float_format=lambda value: f"{value + 0.0:.5g}")
        return table + f"\nFor {listing(self.exponents)}, these describe the exponent." * bool(self.exponents)

    @property
    def _is_regular(self) -> bool:
        return bool(np.linalg.matrix_rank(self.root) == len(self.terms))

    def _grid(self, term: str) -> Floats:
        scale = np.linalg.norm(self.root[find_label(term, self.terms, "The density's term")])
        return scale * np.linspace(-1, 1, 201) * (2 if self.family.base == "uniform" else 4 + self.family.degree / 3)
