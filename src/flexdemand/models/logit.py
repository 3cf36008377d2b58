"""The choice of one product, or none."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdemand.arrays import MANY_PRODUCTS, Floats, Ints, diagonal, matvec, solve_each, solve_positive
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets
from flexdemand.models.parameters import Parameter
from flexdemand.models.population import Choices

TINY = 1e-300
# A cheap step costs about an eighth of a Newton step, so it pays while it cuts the gap to this share or less.
WORTHWHILE_CONTRACTION = 0.6
# A larger change in utility could raise a probability that has underflowed to where it matters.
LARGEST_RESCALING = 30.0


class SingleProducts:
    """The logit choice set. It has no parameters, so it is also its own family of choice sets."""

    parameters: tuple[Parameter, ...] = ()
    columns: tuple[str, ...] = ()

    def choose(self, utilities: Floats, weights: Floats) -> "LogitChoices":
        shift: Floats | float = 0.0
        if not utilities.max() < 600:
            shift = np.maximum(utilities.max(axis=1), 0)
            utilities -= shift[:, None]
        odds = np.exp(utilities, out=utilities)
        # A product with ones is several times faster than a sum over the middle axis.
        outside = np.exp(-shift)
        totals = outside + np.ones(odds.shape[1]) @ odds
        odds *= (1 / totals)[:, None]
        return LogitChoices(odds, outside / totals, shift + np.log(totals), weights)

    def first_guess(self, shares: Floats, weights: Floats) -> Floats:
        return np.log(shares / _outside(shares, weights))

    def take(self, markets: Ints) -> "SingleProducts":
        return self

    def on(self, data: Markets) -> "SingleProducts":
        return self

    def at(self, theta: Floats, block: Block) -> "SingleProducts":
        return self

    def share_derivatives(self, theta: Floats, block: Block, choices: Choices) -> Floats:
        return np.zeros((*block.rows.shape, 0))


@dataclass(frozen=True)
class LogitChoices:
    """Logit probabilities, for which ``H_i = diag(s_i) − s_i s_i'``."""

    individual_shares: Floats
    individual_outside: Floats  # (markets, consumers)
    log_sums: Floats
    weights: Floats

    @cached_property
    def shares(self) -> Floats:
        return matvec(self.individual_shares, self.weights)

    def jacobian(self, marginal: Floats) -> Floats:
        moved = self.individual_shares * (marginal * self.weights[:, None])
        slopes = self.individual_shares @ moved.mT
        np.negative(slopes, out=slopes)
        diagonal(slopes)[:] += moved @ np.ones(moved.shape[2])
        return slopes

    def taste_response(self, characteristics: Floats, loadings: Floats) -> Floats:
        probabilities, entries = self.individual_shares, loadings.shape[1]
        weighted = np.empty((len(probabilities), 2 * entries, probabilities.shape[2]))
        np.multiply(loadings, self.weights[:, None], out=weighted[:, :entries])
        np.multiply(weighted[:, :entries], (probabilities.mT @ characteristics).mT, out=weighted[:, entries:])
        sums = probabilities @ weighted.mT  # one wide product is faster than two narrow ones
        return characteristics * sums[..., :entries] - sums[..., entries:]

    def solve(self, changes: Floats, damping: Floats | None = None) -> Floats:
        probabilities = self.individual_shares
        _, products, consumers = probabilities.shape
        # The floor keeps the system regular where rounding has left a product no elastic buyer.
        pivots = self.shares * (1 + 1e-15) + (TINY if damping is None else damping + TINY)
        if MANY_PRODUCTS <= products <= consumers:
            root = probabilities * np.sqrt(self.weights)[:, None]
            system = root @ root.mT  # BLAS computes only half of a matrix times its own transpose
            np.negative(system, out=system)
            diagonal(system)[:] += pivots
            if (solution := solve_positive(system, changes)) is not None:
                return solution
        scaled = probabilities * (-1 / pivots)[..., None]
        scaled *= self.weights[:, None]
        right = changes / pivots[..., None]
        if products <= consumers:
            system = scaled @ probabilities.mT
            diagonal(system)[:] += 1
            return solve_each(system, right)
        # H is diagonal plus a rank of `consumers`, so Woodbury's identity leaves a smaller system.
        system = probabilities.mT @ scaled
        diagonal(system)[:] += 1
        return right - scaled @ solve_each(system, probabilities.mT @ right)

    def shortfall(self, target: Floats) -> tuple[Floats, Floats]:
        """Measured in ``log(s_j / s_0)``, which is linear in δ when consumers are alike."""
        shares = np.maximum(self.shares, TINY)
        outside = np.maximum(np.vecdot(self.individual_outside, self.weights), TINY)[:, None]
        gap = np.log(target / shares) + np.log(outside / _outside(target, self.weights))
        return gap, shares * (gap - (np.vecdot(shares, gap) / self.weights.sum(axis=1))[:, None])

    def approach(self, target: Floats, tolerance: float) -> Floats | None:
        """Iterate ``δ += gap``, with Anderson's extrapolation from the last two steps.

        A step rescales the probabilities at hand, which takes two matrix-vector products and no ``exp`` of utilities.
        """
        probabilities, outside, weights = (
            self.individual_shares,
            self.individual_outside[:, None],
            self.weights[:, None],
        )
        odds = (target / _outside(target, self.weights))[:, None]  # vectors are rows here: (markets, 1, products)
        gap = np.log(odds * (outside @ weights.mT) / self.shares[:, None])
        errors = [np.inf, np.inf, np.abs(gap).max()]
        best, least, step, plain = None, errors[-1], gap, gap
        while least > tolerance / 2 and errors[-1] < WORTHWHILE_CONTRACTION**2 * errors[-3]:
            factors = np.exp(step)
            reweighted = weights / (outside + factors @ probabilities)
            last_gap, gap = gap, np.log(odds * (outside @ reweighted.mT) / (factors * (reweighted @ probabilities.mT)))
            errors.append(np.abs(gap).max())
            if errors[-1] < least:
                best, least = step[:, 0], errors[-1]
            if least <= tolerance / 2:
                break
            last_plain, plain, change = plain, step + gap, gap - last_gap
            step = plain - (change @ gap.mT) / (change @ change.mT + TINY) * (plain - last_plain)
        return best

    def shifted(self, step: Floats) -> "LogitChoices | None":
        if not np.abs(step).max() < LARGEST_RESCALING:
            return None
        probabilities, factors = self.individual_shares, np.exp(step)
        totals = self.individual_outside + (factors[:, None] @ probabilities)[:, 0]
        probabilities *= factors[..., None]
        probabilities *= (1 / totals)[:, None]
        outside, log_sums = self.individual_outside / totals, self.log_sums + np.log(totals)
        return LogitChoices(probabilities, outside, log_sums, self.weights)


def _outside(shares: Floats, weights: Floats) -> Floats:
    """The mass of consumers who buy nothing. Importance weights need not sum to one."""
    return (weights.sum(axis=1) - shares.sum(axis=1))[:, None]
