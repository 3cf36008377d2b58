"""The measures by which competition authorities screen a merger and define a market."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints, diagonal, matvec, solve_each
from flexdemand.counterfactuals import cautions
from flexdemand.counterfactuals.engine import observed_game
from flexdemand.counterfactuals.ownership import Ownership
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.counterfactuals.system import DemandSystem
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets
from flexdemand.errors import warn


@dataclass(frozen=True)
class MergerScreen:
    """A merger's incentives at the observed prices.

    Attributes
    ----------
    products
        ``market_ids`` and ``product_ids``; whether the product is ``merging``; the ``diversion`` of its lost sales to
        the partner's products; ``upp``, in the units of prices; ``guppi``, as a share of the price; and ``cmcr``, the
        share of marginal cost whose saving would keep all prices as they are.
    markets
        ``market_ids``, ``hhi_before``, ``hhi_after`` and ``hhi_change``, on a scale to 10,000, from the firms' observed
        shares of the units sold.
    """

    products: pd.DataFrame
    markets: pd.DataFrame


def merger_screen(system: DemandSystem, scenario: Scenario) -> MergerScreen:
    data, before, after = system.data, scenario.owners_before or Ownership.of(system.data), scenario.owners
    costs, diversion, gross, saving = np.empty((4, len(data)))

    def screen(block: Block) -> None:
        game = observed_game(system, before, block, scenario.costs)
        rows, weights = block.rows, after.matrix(block.rows).astype(float)
        slopes, gained = game.demand.respond(game.prices).slopes.mT, weights - game.weights
        pressure = matvec(slopes * gained, game.prices - game.costs)
        costs[rows], gross[rows] = game.costs, pressure / -diagonal(slopes)
        diversion[rows] = (slopes * (gained > 0)).sum(axis=2) / -diagonal(slopes)
        # The margins must grow by what restores every first-order condition at once (Werden, 1996).
        saving[rows] = -solve_each(slopes * weights, pressure[..., None])[..., 0]

    system.each_block(screen)
    cautions.report_costs(data, costs)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "diversion": diversion,
            "upp": gross - (1 - scenario.cost_factor) * costs,
            "guppi": gross / data.prices,
            "cmcr": np.where(np.abs(saving) > 1e-14 * np.abs(data.prices), saving / costs, 0.0),
        }
    products = data.ids().assign(merging=before.changed(after, data), **{k: v + 0.0 for k, v in columns.items()})
    first, second = (_concentration(data, owners.firms) for owners in (before, after))
    markets = {"market_ids": data.market_ids, "hhi_before": first, "hhi_after": second, "hhi_change": second - first}
    return MergerScreen(products, pd.DataFrame(markets))


def hypothetical_monopolist(
    system: DemandSystem, owners: Ownership, members: Bools, rise: float, costs: Floats | None
) -> pd.DataFrame:
    """A row for each market that has some of the ``members``."""
    data, implied = system.data, np.zeros(len(system.data))
    present = data.totals(members * 1.0) > 0
    found = np.full((4, len(present)), np.nan)

    def test(block: Block) -> None:
        game = observed_game(system, owners, block, costs)
        inside, old = members[block.rows], game.prices
        raised = old * (1 + rise * inside)
        sold, left = (game.demand.respond(prices).shares for prices in (old, raised))
        before, after = (np.vecdot(game.profits(*at), inside) for at in ((old, sold), (raised, left)))
        # Units are valued at their new margins, so that the rise pays exactly when the loss is below the critical one.
        unharmed = np.vecdot(game.profits(raised, sold), inside)
        best = replace(game, weights=inside[:, :, None] == inside[:, None, :], free=inside).solve().prices
        optimal = np.vecdot(best / old - 1, sold * inside) / np.vecdot(sold, inside)
        found[:, block.markets] = 1 - before / unharmed, 1 - after / unharmed, after / before - 1, optimal
        implied[block.rows] = game.costs * inside

    system.each_block(test, present[data.layout.markets])
    cautions.report_costs(data, implied)
    if (unsolved := present & np.isnan(found[3])).any():
        warn(f"No best prices were found for the monopolist in {data.name_markets(unsolved)}, so optimal_rise is NaN.")
    table = pd.DataFrame(found.T, columns=["critical_loss", "actual_loss", "profit_change", "optimal_rise"])
    table.insert(0, "market_ids", data.market_ids)
    table.insert(4, "profitable", found[1] < found[0])
    return table[present].reset_index(drop=True)


def _concentration(data: Markets, firms: Ints) -> Floats:
    shares = data.inside_shares
    groups = pd.factorize(data.layout.markets * (firms.max() + 1) + firms)[0]
    return 10_000 * data.totals(shares * np.bincount(groups, shares)[groups])
