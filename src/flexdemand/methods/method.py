"""What studies and saved fits need to know about a method."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from flexdemand.data.markets import Markets
from flexdemand.estimators.state import State

if TYPE_CHECKING:
    from flexdemand.estimators.bounds.fit import Bounds
    from flexdemand.estimators.gmm.fit import GmmFit
    from flexdemand.estimators.nonparametric.fit import NonparametricFit
    from flexdemand.methods.trials import Trials

AnyFit: TypeAlias = "GmmFit | NonparametricFit | Bounds"


@dataclass(frozen=True)
class Proposal:
    """A model as a study would write it. ``judge`` raises an ``InputError`` if it does not suit, or returns a doubt."""

    name: str
    about: str
    options: dict[str, Any]
    judge: Callable[[], str]


@dataclass(frozen=True)
class Method:
    """A method, by the name that study files and saved fits give it.

    Attributes
    ----------
    estimate
        ``estimate(data, spec, **options)``. Its keywords are the options that a study may write.
    made
        Whether a fit is this method's.
    state, restore
        From a fit to what is saved of it, and back.
    resampling
        Its bootstrap: ``"parametric"``, ``"market"`` or ``"score"``. Empty if it gives ranges and no point estimate.
    delta
        Whether its fits have ``delta_method`` and ``over_market_sizes``.
    strength
        A fit's weakest first-stage F statistic.
    propose
        The models of this method that `check` judges and the starter writes.
    """

    name: str
    _: KW_ONLY
    estimate: Callable[..., AnyFit]
    made: Callable[[object], bool]
    state: Callable[[Any], State]
    restore: Callable[[Markets, State], AnyFit]
    resampling: str = ""
    delta: bool = False
    strength: Callable[[Any], float] | None = None
    propose: Callable[["Trials"], Iterable[Proposal]]


def effective_f(fit: "GmmFit") -> float:
    return float(fit.first_stage["effective_f"].min())
