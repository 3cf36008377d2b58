"""Bertrand markups at a trial, with their slopes in the search's unknowns, and no array of products cubed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints, matvec, solver_of
from flexdemand.counterfactuals.ownership import Ownership
from flexdemand.data.layout import Block
from flexdemand.estimators.gmm.blocks import Trial
from flexdemand.estimators.gmm.slopes import by_differences, through_tastes
from flexdemand.estimators.structure import Structure
from flexdemand.models.logit import LogitChoices
from flexdemand.models.population import Population

# More firms in one matrix product waste work on rivals' products, and fewer waste it on calls.
FIRMS_AT_ONCE = 6


@dataclass(frozen=True)
class PriceSlopes:
    """The slopes in the own price of ``linear`` and of the characteristics, with one row if all rows are alike."""

    linear: Floats
    characteristics: Floats

    @classmethod
    def of(cls, structure: Structure, prices: Floats) -> "PriceSlopes":
        rows, designs = np.arange(len(prices)), (structure.linear, *structure.characteristics.designs)
        slopes = np.hstack([design.at_prices(rows, prices)[1] for design in designs])
        return cls(*np.hsplit(slopes[:1] if (slopes == slopes[0]).all() else slopes, [len(structure.linear.names)]))

    def take(self, rows: Ints) -> "PriceSlopes":
        rows = rows if len(self.linear) > 1 else np.zeros((1, 1), np.intp)
        return PriceSlopes(self.linear[rows], self.characteristics[rows])

    def marginal(self, population: Population, beta: Floats) -> Floats:
        """In a block, ``∂u_ij/∂p_j`` as (markets, products or 1, consumers)."""
        return self.characteristics @ population.tastes + (self.linear @ beta)[..., None]


def markups(trial: Trial, prices: PriceSlopes, ownership: Ownership) -> Floats:
    """As (rows, 1 + unknowns). They solve ``F = s + (O ∘ ∂s/∂p') m = 0``, so ``dm = −(O ∘ ∂s/∂p')⁻¹ dF``."""
    found = np.empty((len(trial.delta), 1 + trial.unknowns))
    with np.errstate(all="ignore"):  # the caller refuses what is not finite
        for block in trial.structure.model.blocks:
            found[block.rows] = _in_block(trial, block, prices.take(block.rows), ownership)
    return found


def _in_block(trial: Trial, block: Block, prices: PriceSlopes, ownership: Ownership) -> Floats:
    model, weights = trial.structure.model, ownership.matrix(block.rows)
    population = model.population(trial.theta, block)
    choices, marginal = population.choose(trial.delta[block.rows]), prices.marginal(population, trial.beta)
    system = choices.jacobian(marginal).mT * weights
    solve = solver_of(system)
    margins = solve(-choices.shares[..., None])
    if not trial.unknowns:
        return margins

    def conditions(theta: Floats, delta: Floats) -> Floats:
        """Less the shares, which do not move."""
        moved = model.population(theta, block)
        slopes = moved.choose(delta).jacobian(prices.marginal(moved, trial.beta))
        return matvec(slopes.mT * weights, margins[..., 0])

    if isinstance(choices, LogitChoices):
        firms = _Firms.of(ownership.firms[block.rows], weights)
        changes = _logit_changes(trial, block, prices, population, choices, marginal, firms, system, margins)
    else:
        changes = [by_differences(trial, block, conditions)] if len(trial.free) else []
        for column in trial.searched:
            unit = prices.linear[..., column, None] * np.ones(marginal.shape)
            changes.append((choices.jacobian(unit).mT * weights) @ margins)
    return np.concatenate([margins, -solve(np.concatenate(changes, axis=2))], axis=2)


@dataclass(frozen=True)
class _Firms:
    """A block's firms, numbered within each market."""

    owners: Ints  # (markets, products)
    weights: Floats | Bools  # (markets, firms, products) on each product's profit

    @classmethod
    def of(cls, firms: Ints, weights: Floats | Bools) -> "_Firms":
        markets, first = np.arange(len(firms))[:, None], (firms[..., None] == firms[:, None]).argmax(axis=2)
        leads = first == np.arange(firms.shape[1])
        leaders = np.argsort(~leads, axis=1, kind="stable")[:, : leads.sum(axis=1).max()]
        return cls((leads.cumsum(axis=1) - 1)[markets, first], weights[markets, leaders])

    def groups(self) -> Iterator[tuple[Ints, Ints, Floats | Bools, Bools]]:
        """For a few firms at a time: the products that they own and mind, their weights, and who owns what."""
        count = self.weights.shape[1]
        firsts, owns = np.arange(0, count, FIRMS_AT_ONCE), self.owners[..., None] == np.arange(count)
        owning = np.logical_or.reduceat(owns.any(axis=0).T, firsts)
        minding = np.logical_or.reduceat(self.weights.any(axis=0), firsts)
        for first, owned, minded in zip(firsts, map(np.flatnonzero, owning), map(np.flatnonzero, minding), strict=True):
            firms = slice(first, first + FIRMS_AT_ONCE)
            yield owned, minded, self.weights[:, firms].take(minded, 2), owns[..., firms].take(owned, 1)


def _logit_changes(
    trial: Trial,
    block: Block,
    prices: PriceSlopes,
    population: Population,
    choices: LogitChoices,
    marginal: Floats,
    firms: _Firms,
    system: Floats,
    margins: Floats,
) -> list[Floats]:
    """``dF`` for ``F_j = Σ_i w_i P_ij (1 + a_ij (m_j − M_ij))``, where ``a = ∂u/∂p`` and ``M_ij = Σ_k O_jk m_k P_ik``.

    A change ``du`` in utilities gives ``dP_ij = P_ij (du_ij − ū_i)``, where ``ū_i = Σ_k P_ik du_ik``.
    """
    probabilities, markets = choices.individual_shares, np.arange(len(margins))[:, None]
    recaptured = ((firms.weights * margins.mT) @ probabilities)[markets, firms.owners]  # M
    weighted = probabilities * population.weights[:, None]
    of_marginal = weighted * (margins - recaptured)
    of_own = weighted + marginal * of_marginal
    sensitive = np.multiply(weighted, marginal, out=weighted)
    of_mean = of_own - recaptured * sensitive

    def respond(characteristics: Ints, loadings: Floats) -> Floats:
        values = population.characteristics[..., characteristics]
        response = values * (of_own @ loadings.mT) - of_mean @ ((values.mT @ probabilities) * loadings).mT
        response += prices.characteristics[..., characteristics] * (of_marginal @ loadings.mT)
        valued = (margins * values).mT[:, None]
        for owned, minded, weights, owns in firms.groups() if len(characteristics) else []:
            profits = weights[:, :, None] * valued.take(minded, 3)  # (markets, firms, entries, minded)
            moved = profits.reshape(len(profits), -1, len(minded)) @ probabilities.take(minded, 1)
            by_firm = moved.reshape(*profits.shape[:3], -1)
            by_firm *= loadings[:, None]
            effects = (sensitive.take(owned, 1) @ moved.mT).reshape(*owns.shape, -1)
            response[:, owned] -= (owns[:, :, None] @ effects)[:, :, 0]
        return response

    def individual() -> Floats:
        return probabilities * (1 + marginal * (margins - recaptured))

    ones, slopes = np.ones((probabilities.shape[2], 1)), trial.slopes[block.rows]
    # A product's own δ scales its condition, which is zero.
    of_delta = system @ (margins * slopes) - (sensitive @ ones) * margins * slopes
    of_delta -= of_mean @ (probabilities.mT @ slopes)
    of_tastes = through_tastes(trial, block, individual, respond) if len(trial.free) else 0.0
    return [of_delta + of_tastes, (of_marginal @ ones) * prices.linear[..., trial.searched]]
