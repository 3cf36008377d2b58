"""The shrunk estimate: the search for it, its draws, and how far it has moved from the logit."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from flexdemand.arrays import Floats, diagonal
from flexdemand.economics.demand import diversion_ratios, elasticities
from flexdemand.errors import InputError
from flexdemand.estimators.nonparametric.program import Optimum
from flexdemand.estimators.nonparametric.shrinkage.evidence import USUAL, best_penalty
from flexdemand.estimators.nonparametric.shrinkage.model import ShrunkModel
from flexdemand.estimators.nonparametric.shrinkage.posterior import Posterior
from flexdemand.estimators.nonparametric.shrinkage.restrictions import Checks
from flexdemand.estimators.nonparametric.size import describe

MOST_ROUNDS = 10
SETTLED = 0.1  # the change in the residuals, over their deviation, below which the weights need no further round
STUCK = 1.5  # the noise above which a second search is tried
# A fit is wild if more of its own slopes than this are positive, or if they are this many times off the logit's. The
# logit's are roughly a mean of the true ones under any demand. Its variances are then capped at parts of the usual.
MOST_RISING, MOST_TIMES, CAPS = 0.05, 2.5, (1.0, 0.1, 0.01)
DRAW_MARKETS = 500  # at which a draw meets the restrictions; the estimate meets them at all
LITTLE, NOISY = 0.5, 2.0
COMPLEMENTS_LEVEL = 1e-4


@dataclass(frozen=True)
class Shrunk:
    model: ShrunkModel
    optimum: Optimum
    pilot: Floats  # the coefficients whose residuals weight the moments
    penalty: Floats
    capped: bool = False  # whether the penalty was made stronger than the data chose
    cross_validation = None

    @classmethod
    def of(cls, model: ShrunkModel) -> "Shrunk":
        """Search from the logit. Far from the truth, misfit can pass for noise and hold the search there.

        So where much noise is left, a bolder search is tried. On real data that one often bends to faults of the
        instruments, and it is kept only if it makes both the noise and the shocks clearly smaller. A search that runs
        wild starts again, with a stronger penalty.
        """
        found = _search(model)
        capped = not found.sound
        for cap in CAPS:
            found = found if found.sound else _search(model, cap=cap)
        if found.posterior.noise > STUCK:
            with suppress(InputError):
                other = _search(model, bold=True)
                quieter = other.posterior.noise < found.posterior.noise / STUCK and other.shocks < 0.9 * found.shocks
                if other.sound and quieter:
                    found, capped = other, False
        posterior = found.posterior
        coefficients, met = model.checks(len(model.sample)).nearest(posterior.scaled, posterior.moves)
        status = "optimal" if found.settled else "weights still changing"
        gaps = posterior.system.moments.slopes @ np.r_[coefficients, 1.0]
        optimum = Optimum(
            coefficients, float(gaps @ gaps), status if met else "restrictions met by moving to the logit"
        )
        solution = cls(model, optimum, found.pilot, found.penalty, capped)
        vars(solution)["posterior"] = posterior
        return solution

    @cached_property
    def posterior(self) -> Posterior:
        return self.model.posterior(self.model.system(self.pilot), self.penalty)

    @cached_property
    def root(self) -> Floats:
        return self.posterior.root

    def draw(self, rng: np.random.Generator) -> Floats:
        if (drawn := self.posterior.draw(rng))[-1] <= 0:
            first = self.model.sample.labels[0]
            raise ArithmeticError(f"The coefficient on {first!r} changed sign: the data hardly tell it from zero.")
        found, settled = self._checks.nearest(drawn, self.posterior.moves)
        if not settled:
            raise ArithmeticError("No coefficients near the draw meet the restrictions.")
        return found

    @cached_property
    def shrinkage(self) -> pd.Series:
        model, sample = self.model, self.model.sample
        prices, markets = sample.data.prices[sample.rows], np.arange(len(sample))
        fit, logit = (
            model.demand(coefficients, markets, sample.points, prices).respond(prices)
            for coefficients in (self.optimum.coefficients, model.logit_coefficients)
        )
        gaps = {
            "own_elasticities": np.median(np.abs(diagonal(fit.slopes) / diagonal(logit.slopes) - 1)),
            "diversion": np.median(np.abs(diagonal(diversion_ratios(fit) - diversion_ratios(logit)))),
        }
        usual = model.posterior(self.posterior.system, np.r_[USUAL[:-1], self.penalty[-1]])
        learned = usual.learned(self._central(self.optimum.coefficients)[1])
        facts = {"learned": learned, "parameters": self.posterior.parameters, "noise": np.exp(self.penalty[-1])}
        return pd.Series(gaps | facts)

    def complementarity(self) -> float:
        """By how many standard errors the least cross elasticity at the medians is negative, if unrestricted."""
        values, gradients = self._central(self.posterior.centre)
        return float(np.max(-values / np.linalg.norm(gradients @ self.root, axis=1)))

    @property
    def shows_complements(self) -> bool:
        """Whether some cross elasticity is negative beyond doubt, allowing for the number of pairs."""
        sample = self.model.sample
        level = COMPLEMENTS_LEVEL / max(sample.goods * (sample.goods - 1), 1)
        return bool(self.complementarity() > -special.stdtrit(sample.cluster_count - 1, level))

    def description(self) -> list[str]:
        model, moved = self.model, self.shrinkage
        return [
            "shrunk toward the logit",
            f"Degree up to {describe(model.sample, model.degree)}, and {model.terms.total} in all; "
            f"{len(model.moments.equations):,} moments",
            f"Effective coefficients beyond the logit's: {moved['parameters']:.1f} of {len(model.prior.traits):,}",
        ]

    def notes(self) -> list[str]:
        moved, sample = self.shrinkage, self.model.sample
        target = "the logit of independent goods" if sample.options.complements else "the logit"
        notes = [
            f"At the median the fit has moved from {target} by {moved['own_elasticities']:.1%} in own elasticities, "
            f"and by {100 * moved['diversion']:.1f} points in diversion to the outside good. The data remove "
            f"{moved['learned']:.0%} of the prior's uncertainty about substitution."
        ]
        if moved["learned"] < LITTLE:
            notes.append(
                "The data say little about the form of demand. Where they are silent the fit is the logit, and its "
                "intervals assume that demand's slopes differ from the logit's by tenths."
            )
        if sample.goods > 2:
            notes.append(
                "If some goods are much closer rivals than the data can show, the price rise from their merger is "
                "understated, and its interval covers too seldom. See docs/shrinkage.md."
            )
        if self.capped:
            notes.append(
                "The data's own penalty gave a wild fit, so a stronger one is used. An instrument may be faulty, and "
                "the intervals too narrow."
            )
        if moved["noise"] > NOISY:
            cure = "; if markets share shocks, as stores do in a week, set `clusters`" * (sample.clusters is None)
            notes.append(
                f"The moments miss zero by {moved['noise']:.1f} times the variance that the shocks explain, and errors "
                f"are widened to match. An instrument or the index may be wrong{cure}."
            )
        return notes

    def _central(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The cross elasticities at the medians, or a single good's own, and their gradients."""
        count = self.model.sample.goods
        goods, prices = np.nonzero(~np.eye(count, dtype=bool) | (count == 1))
        demand, markets = self.model.central(coefficients)
        values, copies = elasticities(demand.prices, demand.respond(demand.prices))[0, goods, prices], 0 * goods
        return values, self.model.elasticity_gradient(demand.take(copies), markets[copies], goods, prices)

    @cached_property
    def _checks(self) -> Checks:
        return self.model.checks(DRAW_MARKETS)


class _Search(NamedTuple):
    posterior: Posterior
    pilot: Floats
    penalty: Floats
    settled: bool
    shocks: float  # their deviation
    sound: bool  # settled, and not wild before any restriction


def _search(model: ShrunkModel, bold: bool = False, cap: float | None = None) -> _Search:
    """A few rounds of: weight the moments, choose the penalty, and move to the optimum. Only the first is ``bold``."""
    found, penalty = model.logit_coefficients, USUAL
    residuals = model.residuals(found)
    floor = 1e-5 * model.sample.terms[..., 0].std()  # an exact fit's residuals are rounding errors
    for _ in range(MOST_ROUNDS):
        pilot, system = found, model.system(found, bold)
        penalty = best_penalty(system.contrasts, system.left, model.prior.traits, penalty, cap)
        if not (posterior := model.posterior(system, penalty)).scaled[-1] > 0:
            raise model.sample.data.table.error(
                f"once demand may differ from a logit, the coefficient on {model.sample.labels[0]!r} changes sign. "
                "The instruments are too weak or wrong: find others, or absorb the effects that move demand."
            )
        found, before, residuals = posterior.centre, residuals, model.residuals(posterior.centre)
        if settled := not bold and bool((residuals - before).std() < max(SETTLED * before.std(), floor)):
            break
        bold = False
    sample, markets = model.sample, np.arange(0, len(model.sample), len(model.sample) // DRAW_MARKETS + 1)
    prices = sample.data.prices[sample.rows[markets]]
    own, logits = (
        diagonal(model.demand(one, markets, sample.points.take(markets), prices).respond(prices).slopes)
        for one in (found, model.logit_coefficients)
    )
    near = 1 / MOST_TIMES < np.median(own / logits) < MOST_TIMES
    sound = bool(settled and near and np.mean(own < 0) > 1 - MOST_RISING)
    return _Search(posterior, pilot, penalty, settled, float(residuals.std()), sound)
