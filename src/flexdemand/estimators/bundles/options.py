"""Synergies that differ across consumers."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from flexdemand.models.integration import Integration


@dataclass(frozen=True)
class Synergy:
    """Synergies that differ across consumers, for ``fit_bundles``.

    Consumer ``i``'s extra utility from having both ``j`` and ``k`` is ``x_jk'(γ + σ ν_i + Π d_i)``. Here ``x_jk``
    describes the pair, ``γ`` is the mean synergy, ``ν`` is a standard normal draw for each term, and ``d`` are
    demographics.

    The parameters are labelled ``synergy[term]``, ``synergy_sigma[term]`` and ``synergy_pi[term:demographic]``.

    Parameters
    ----------
    formula
        Formula for ``x``, as in ``fit_bundles``.
    random
        Its terms that have a standard normal ``ν``, independent of each other and of tastes.
    demographics
        For each of its terms, the agents' columns or expressions ``d``.
    integration
        The rule for ``ν``. Every consumer is split over all its nodes, so the cost grows in proportion. To avoid
        that, give the agents a column of draws and name it in ``demographics``.

    Examples
    --------
    >>> synergy = Synergy("1 + cereal_granola", random=["Intercept"], demographics={"Intercept": ["children"]})
    """

    formula: str = "1"
    _: KW_ONLY
    random: Sequence[str] = ()
    demographics: Mapping[str, Sequence[str]] = field(default_factory=dict)
    integration: Integration = field(default_factory=lambda: Integration("gauss", 7))

    def __post_init__(self) -> None:
        object.__setattr__(self, "random", (self.random,) if isinstance(self.random, str) else tuple(self.random))
