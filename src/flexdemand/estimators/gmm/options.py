"""How GMM searches."""

from dataclasses import dataclass

from flexdemand.errors import InputError, require_count
from flexdemand.models.inversion import TOLERANCE


@dataclass(frozen=True, kw_only=True)
class Search:
    """How GMM looks for the minimum of its objective, which may have several local minima.

    A fit that is given no ``start`` looks beyond the first minimum that it finds. The sign of a standard deviation
    ``σ`` should not matter, but it does when the draws of tastes are not symmetric around zero, so each sign is then
    tried. If that finds rival minima, or tastes are correlated or of discrete types, eight widely spread starts are
    tried too, unless rows × consumers is above a million. Any ``start``, even ``{}``, skips all that.

    Parameters
    ----------
    starts
        How many starting values to try. The first is the given or default one, and the rest are random around it.
        Without a ``start``, as many again are spread widely around zero.
    tolerance
        Stop when a further step would move the estimates by less than about this many standard errors.
    max_evaluations
        Give up on a start, and report that it did not converge, after this many evaluations of the objective.
    seed
        Seeds the random starts.
    threads
        How many blocks of markets to invert at once. It pays for large data, and changes no result.

    Examples
    --------
    >>> import flexdemand as fd
    >>> search = fd.Search(starts=10)
    """

    starts: int = 1
    tolerance: float = 1e-7
    max_evaluations: int = 500
    seed: int = 0
    threads: int = 1

    def __post_init__(self) -> None:
        require_count("Search: starts", self.starts)
        require_count("Search: max_evaluations", self.max_evaluations)
        require_count("Search: seed", self.seed, 0)
        require_count("Search: threads", self.threads)
        if not (isinstance(self.tolerance, int | float) and self.tolerance > 0):
            raise InputError(f"Search: tolerance must be a positive number, not {self.tolerance!r}.")

    @property
    def inversion_tolerance(self) -> float:
        """A loose search needs no inversion to the last digit."""
        return min(max(1e-6 * self.tolerance, TOLERANCE), 1e-8)
