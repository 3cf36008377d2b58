"""The options of ``fit_nonparametric``. All are plain values, so that a fit can be rebuilt from them."""

from dataclasses import dataclass

from flexdemand.errors import InputError, require_choice, require_count

HIGHEST_DEGREE = 20


@dataclass(frozen=True)
class Degree:
    """How flexible nonparametric demand is: the degree of its polynomial in each kind of argument.

    Parameters
    ----------
    shares, prices, shifters
        The degree in each share, in each price that is not in the index, and in each shifter. Compiani's (2022)
        "degree" is the sum over all arguments: his 12 for two goods is ``Degree(3, 3)``.
    extra_instruments
        By how much the instruments' degrees exceed those of the arguments that they stand for.

    Examples
    --------
    >>> import flexdemand as fd
    >>> print(fd.Degree(shares=3, prices=2))
    Degree(shares=3, prices=2, shifters=1, extra_instruments=0)
    """

    shares: int
    prices: int = 1
    shifters: int = 1
    extra_instruments: int = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_count(f"Degree: {name}", value, 0 if name == "extra_instruments" else 1)
            if value > HIGHEST_DEGREE:
                raise InputError(f"Degree: {name} is {value}, but rounding errors swamp any above {HIGHEST_DEGREE}.")
            object.__setattr__(self, name, int(value))

    @classmethod
    def of(cls, given: "int | Degree") -> "Degree":
        """A number is the degree in every argument."""
        if isinstance(given, Degree):
            return given
        require_count("degree", given)
        return cls(given, given, given)


@dataclass(frozen=True, kw_only=True)
class Restrictions:
    """What economic theory says about demand, for ``fit_nonparametric`` to impose.

    Below, ``h_j(s, p)`` is inverse demand: the index that good ``j`` must have if shares are ``s`` at prices ``p``.

    Parameters
    ----------
    monotone
        ``∂h_j/∂s_k ≥ 0`` for all ``k``, and ``∂h_j/∂p_j ≥ 0``: goods are connected substitutes, and demand slopes down.
    dominance
        ``∂h_j/∂s_j ≥ ∂h_j/∂s_k``: a good's index moves its own share by more than all the others together.
    exchangeable
        Demand depends on the goods' attributes but not on their names. ``True`` says so of all goods; a column's
        name says so of the goods that share its value. Add ``absorb=["product_ids"]`` to give each its own intercept.
    symmetric
        ``∂s_j/∂p_k = ∂s_k/∂p_j``. It is linear, ``∂h_j/∂s_k = ∂h_k/∂s_j``, only if ``prices`` is a term of the index.
    domain
        Where the inequalities apply: to the shares' range in the ``"data"``, or, more tightly and as in the paper, to
        the whole ``"unit"`` interval.

    Examples
    --------
    >>> import flexdemand as fd
    >>> within_firms = fd.Restrictions(exchangeable="firm_ids")
    >>> unconstrained = fd.Restrictions(monotone=False, dominance=False)
    """

    monotone: bool = True
    dominance: bool = True
    exchangeable: bool | str = False
    symmetric: bool = False
    domain: str = "data"

    def __post_init__(self) -> None:
        for name in ("monotone", "dominance", "symmetric"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"Restrictions: {name} must be True or False, not {getattr(self, name)!r}.")
        if not isinstance(self.exchangeable, bool | str):
            raise InputError(f"Restrictions: exchangeable must be True, False or a column, not {self.exchangeable!r}.")
        require_choice("Restrictions: the domain", self.domain, ("data", "unit"))

    def __str__(self) -> str:
        within = f" within {self.exchangeable}" if isinstance(self.exchangeable, str) else ""
        names = {
            "monotonicity": self.monotone,
            "diagonal dominance": self.dominance,
            f"exchangeability{within}": self.exchangeable,
            "symmetry": self.symmetric,
        }
        return ", ".join(name for name, imposed in names.items() if imposed) or "none"


@dataclass(frozen=True)
class Options:
    """All that defines the model, besides the data, the specification and the degree."""

    restrictions: Restrictions
    shifters: tuple[str, ...] = ()
    complements: bool = False
    logit_terms: bool = True
    shrinkage: bool = False
