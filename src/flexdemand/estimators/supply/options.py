"""Marginal costs and conduct, for joint estimation with demand."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from math import isfinite
from numbers import Real
from typing import Any

from flexdemand.errors import InputError


@dataclass(frozen=True)
class Supply:
    """A supply side: marginal costs that are estimated jointly with demand, assuming that firms set Bertrand prices.

    Demand implies a markup for each product, and so a marginal cost ``c``. The model is ``c = w'γ + effects + ω``,
    where ``w`` are the terms of ``costs`` and the shock ``ω`` is uncorrelated with the instruments. The coefficients
    ``γ`` are labelled ``cost[term]``.

    Parameters
    ----------
    costs
        Formula for ``w``. A term with ``shares`` or ``quantities`` needs an instrument, and moves in counterfactuals.
        Every other term instruments itself.
    log
        Whether the formula gives ``log c``.
    floor
        Implied costs below this are raised to it, before any log is taken.
    absorb
        Columns of fixed effects in costs.
    instruments
        Columns or a formula of excluded instruments. By default ``supply_instruments0``, ``supply_instruments1``, …
    ownership
        The weights that firms put on others' profit, as in ``{"GM": {"Suzuki": 0.2}}``, or one number for all rivals.
    shock_covariance
        Assumes that the demand and cost shocks have this covariance, ``E[ξ ω]``, usually zero. That can take the place
        of an instrument for price (MacKay and Miller, 2025). Any columns ``covariance_instruments0``, … multiply the
        moment.

    Examples
    --------
    >>> import flexdemand as fd
    >>> supply = fd.Supply(costs="1 + log(hpwt) + air", log=True, floor=0.001)
    """

    costs: str = "1"
    _: KW_ONLY
    log: bool = False
    floor: float | None = None
    absorb: Sequence[str] = ()
    instruments: Sequence[str] | None = None
    ownership: Mapping[Any, Mapping[Any, float]] | float | None = None
    shock_covariance: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.costs, str):
            raise InputError(f"Supply: costs must be a formula such as '1 + weight', not {self.costs!r}.")
        if not isinstance(self.log, bool):
            raise InputError(f"Supply: log must be true or false, not {self.log!r}.")
        for name in ("floor", "shock_covariance"):
            value = getattr(self, name)
            if value is not None and (isinstance(value, bool) or not isinstance(value, Real) or not isfinite(value)):
                raise InputError(f"Supply: {name} must be a number or be left out, not {value!r}.")
        if self.log and self.floor is not None and self.floor <= 0:
            raise InputError(f"Supply: under log=True the floor must be a positive cost, not {self.floor!r}.")
        object.__setattr__(self, "absorb", _names("absorb", self.absorb))
        if self.instruments is not None and not isinstance(self.instruments, str):
            object.__setattr__(self, "instruments", _names("instruments", self.instruments))


def _names(role: str, value: Any) -> tuple[str, ...]:
    names = tuple(value) if hasattr(value, "__iter__") and not isinstance(value, str) else (value,)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"Supply: {role} must be a name or a list of names, not {value!r}.")
    return names
