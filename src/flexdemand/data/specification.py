"""What enters utility, and what instruments it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from flexdemand.data.nests import nest_columns
from flexdemand.errors import InputError, require_choice, require_count

SIGNS = {"normal": 0.0, "lognormal": 1.0, "negative_lognormal": -1.0}


@dataclass(frozen=True, kw_only=True)
class Specification:
    """What enters utility, how tastes vary, and which instruments identify the model. Every estimator takes one.

    Consumer ``i`` gets utility ``u_ij = x_j'β + effects + ξ_j + r_j'(Σ ν_i + Π d_i) + ε_ij`` from product ``j``. Here
    ``x`` are the terms of ``linear`` and ``r`` those of ``random``, ``ξ`` is the product's unobserved quality, ``ν``
    are standard normal draws, ``d`` are demographics and ``ε`` is a logit shock. Estimators assume that ``ξ`` is
    uncorrelated with the instruments.

    Formulas are written as in PyBLP or R, and read by formulaic. They have an intercept unless they start with ``0 +``.
    They are run as code, so use only those that you trust.

    Parameters
    ----------
    linear
        Formula for ``x``, as in ``"1 + prices + sugar"``. If the absorbed effects swallow a term, its coefficient is
        recovered afterwards, by regressing the effects on it (minimum distance).
    absorb
        Columns of fixed effects; ``"city:quarter"`` interacts two.
    random
        Formula for the characteristics that have a random coefficient. Every level of a categorical gets one.
    types
        A number of discrete consumer types, to replace the normal distribution. Each type has its own coefficients on
        the terms of ``random`` and its own share of consumers; ``β`` stays the mean.
    demographics
        For each characteristic, the agents' columns or expressions ``d`` that shift its coefficient. A characteristic
        that is not in ``random`` varies with demographics alone.
    correlated
        Terms of ``random`` whose coefficients are correlated, or ``True`` for all. ``Σ`` is their Cholesky root.
    shared_sigma
        Terms of ``random``, such as ``"C(brand)"``, whose levels have independent draws and one standard deviation.
    distributions
        For terms of ``random``, ``"negative_lognormal"`` or ``"lognormal"`` in place of ``"normal"``. The whole
        coefficient is then ``∓exp(location + Σ ν_i + Π d_i)``, and keeps its sign. The term may stay in ``linear``;
        the location replaces it.
    nests
        A column that groups products whose ``ε`` are correlated, with ``0 ≤ ρ < 1``; or two, of which the second
        splits the first's nests. If consumers are alike, ``log(s_j/s_0) = δ_j + ρ log(share of j within its nest)``.
    rho_by_nest
        Give each nest its own ``ρ``.
    instruments
        Columns or a formula of excluded instruments. By default ``demand_instruments0``, ``demand_instruments1``, …
    endogenous
        Columns or terms of ``linear`` that are not their own instruments. By default every term with ``prices``.
    clusters
        Column within which shocks may be correlated, for standard errors and the second step's weights.

    Examples
    --------
    >>> import flexdemand as fd
    >>> spec = fd.Specification(
    ...     linear="0 + prices", absorb=["product_ids"], random="1 + prices", demographics={"prices": ["income"]}
    ... )
    >>> nested = fd.Specification(linear="1 + prices", nests="segment")
    >>> negative = {"prices": "negative_lognormal"}
    >>> signed = fd.Specification(linear="1 + prices", random="0 + prices", distributions=negative)
    """

    linear: str
    absorb: Sequence[str] = ()
    random: str | None = None
    types: int | None = None
    demographics: Mapping[str, Sequence[str]] = field(default_factory=dict)
    correlated: bool | Sequence[str] = False
    shared_sigma: Sequence[str] = ()
    instruments: Sequence[str] | None = None
    endogenous: Sequence[str] | None = None
    clusters: str | None = None
    distributions: Mapping[str, str] = field(default_factory=dict)
    nests: str | Sequence[str] | None = None
    rho_by_nest: bool = False

    def __post_init__(self) -> None:
        for name in ("linear", "random", "clusters"):
            value = getattr(self, name)
            if not isinstance(value, str) and (value is not None or name == "linear"):
                raise InputError(f"Specification: {name} must be text, not {value!r}.")
        if not isinstance(self.demographics, Mapping):
            raise InputError('Specification: demographics must be a mapping such as {"prices": ["income"]}.')
        for name in ("absorb", "shared_sigma", "endogenous", "correlated", "instruments"):
            value = getattr(self, name)
            is_formula = name == "instruments" and isinstance(value, str)
            if value is not None and not is_formula and not (name == "correlated" and isinstance(value, bool)):
                object.__setattr__(self, name, _names(name, value))
        demographics = {key: _names(f"demographics[{key!r}]", value) for key, value in self.demographics.items()}
        object.__setattr__(self, "demographics", demographics)
        if self.types is not None:
            require_count("Specification: types", self.types, 2)
            if self.random is None:
                raise InputError('Specification: types differ in the terms of `random`. Add one, as in "0 + prices".')
            if self.correlated or self.shared_sigma:
                raise InputError(
                    "Specification: `correlated` and `shared_sigma` describe normal tastes, and types are correlated "
                    "freely. Drop them, or drop `types`."
                )
        self._check_distributions()
        self._check_nests()

    @property
    def signs(self) -> dict[str, float]:
        """Of the lognormal coefficients, by term."""
        return {term: SIGNS[name] for term, name in self.distributions.items() if SIGNS[name]}

    def _check_distributions(self) -> None:
        if not isinstance(self.distributions, Mapping):
            raise InputError('Specification: distributions must be a mapping, as {"prices": "negative_lognormal"} is.')
        object.__setattr__(self, "distributions", {str(term): name for term, name in self.distributions.items()})
        for term, name in self.distributions.items():
            require_choice(f"Specification: for {term!r}, the distribution", name, list(SIGNS))
        if self.signs and self.types is not None:
            raise InputError("Specification: `types` replace the `distributions` of tastes. Drop one of the two.")

    def _check_nests(self) -> None:
        require_choice("Specification: rho_by_nest", self.rho_by_nest, (True, False))
        levels = 0 if self.nests is None else len(nest_columns(self.nests))
        if self.nests is not None and not isinstance(self.nests, str):
            object.__setattr__(self, "nests", nest_columns(self.nests))
        if self.rho_by_nest and levels != 1:
            raise InputError('Specification: rho_by_nest needs one level of nests, as in nests="segment".')


def _names(role: str, value: object) -> tuple[str, ...]:
    names = tuple(value) if hasattr(value, "__iter__") and not isinstance(value, str) else (value,)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"Specification: {role} must be a name or a list of names, not {value!r}.")
    return tuple(dict.fromkeys(map(str, names)))
