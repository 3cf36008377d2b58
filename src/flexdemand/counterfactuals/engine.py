"""From the observed markets, through their costs, to the equilibrium of a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats
from flexdemand.counterfactuals import cautions, welfare
from flexdemand.counterfactuals.costs import CostCurve, CostModel
from flexdemand.counterfactuals.game import Game
from flexdemand.counterfactuals.ownership import Ownership
from flexdemand.counterfactuals.results import Counterfactual, ids_with_entrants
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.counterfactuals.system import DemandSystem
from flexdemand.data.layout import Block
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.economics.price_paths import surplus_along_line
from flexdemand.errors import warn


def observed_game(system: DemandSystem, owners: Ownership, block: Block, costs: Floats | None = None) -> Game:
    """A block's markets as they are, at the given costs or else those that their prices imply."""
    model, rows = system.cost_model, block.rows
    demand, prices, weights = system.demand(block), system.data.prices[rows], owners.matrix(rows)
    game = Game.observed(demand, prices, weights) if costs is None else Game(demand, prices, costs[rows], weights)
    if model is None or not model.moves_with_output:
        return game
    return replace(game, curve=CostCurve(model, rows, model.index[rows], _unit(model, game.costs)))


def observed_games(system: DemandSystem, owners: Ownership, keep: Bools | None = None) -> Iterator[tuple[Block, Game]]:
    return ((block, observed_game(system, owners, block)) for block in system.blocks(keep))


def implied_costs(system: DemandSystem, owners: Ownership) -> Floats:
    return system.by_row(lambda block: observed_game(system, owners, block).costs)


def counterfactual(system: DemandSystem, scenario: Scenario) -> Counterfactual:
    ledger = Ledger.opened(system, scenario)
    ledger.after.each_block(lambda block: ledger.settle(block, ledger.game(block)), scenario.kept)
    return ledger.closed()


@dataclass
class Ledger:
    """A counterfactual as it is worked out: the markets before, and those after as each block is settled."""

    system: DemandSystem
    after: DemandSystem  # with the scenario's products
    scenario: Scenario
    costs: Floats  # before the change, by observed row
    products: dict[str, Floats]  # by row after the change
    markets: dict[str, Floats]

    @classmethod
    def opened(cls, system: DemandSystem, scenario: Scenario) -> "Ledger":
        data, shares, entrants = system.data, system.shares(), len(scenario.data) - len(system.data)
        cautions.report_changes(scenario)
        costs, profits = np.empty((2, len(data)))
        surplus, lovers = np.empty((2, len(data.market_ids)))

        def record(block: Block) -> bool:
            game = observed_game(system, scenario.owners_before or scenario.owners, block, scenario.costs)
            costs[block.rows], profits[block.rows] = game.costs, game.profits(game.prices, shares[block.rows])
            surplus[block.markets], lovers[block.markets] = welfare.surplus_and_price_lovers(game.demand, game.prices)
            return isinstance(game.demand, ChoiceDemand)

        has_utility = all(system.each_block(record))
        cautions.report_costs(data, costs)
        if has_utility and np.isnan(surplus).any():
            warn("Consumer surplus is NaN: consumers do not have one nonzero marginal utility of money.")
        else:
            welfare.report_price_lovers(data, lovers)
        products = {
            "prices": np.full(len(scenario.data), np.nan),
            "shares": np.zeros(len(scenario.data)),
            "prices_before": np.append(data.prices, np.full(entrants, np.nan)),
            "shares_before": np.append(shares, np.zeros(entrants)),
            "costs": np.full(len(scenario.data), np.nan),
        }
        # What stands for a market that loses all its products.
        markets = {
            "consumer_surplus_before": surplus,
            "consumer_surplus_after": np.zeros(len(surplus)),
            "consumer_surplus_change": -surplus,
            "profit_before": data.totals(profits),
            "profit_after": np.zeros(len(surplus)),
            "tax_revenue": np.zeros(len(surplus)),
            "converged": np.ones(len(surplus)),
        }
        after = system if scenario.lineup is None else system.facing(scenario.lineup)
        return cls(system, after, scenario, costs, products, markets)

    def game(self, block: Block) -> Game:
        """A block's markets after the change."""
        scenario, rows, (costs, modelled) = self.scenario, block.rows, self._unit_costs
        lineup, old, model = scenario.lineup, self.system.cost_model, self.after.cost_model
        level, curve = costs[rows] * scenario.cost_factor[rows], None
        if model is not None and old is not None:
            unit = _unit(model, costs[rows]) * scenario.cost_factor[rows] * modelled[rows]
            curve = CostCurve(model, rows, old.index[rows if lineup is None else lineup.like[rows]], unit)
            if not model.moves_with_output:
                level, curve = level + curve.rise(level), None
        rates = scenario.tax_rate[rows]
        return Game(
            demand=self.after.demand(block),
            prices=scenario.prices[rows],
            costs=level + scenario.cost_change[rows],
            weights=scenario.owners.matrix(rows),
            free=scenario.free[rows],
            tax=scenario.tax[rows],
            tax_rate=rates if rates.any() else None,
            curve=curve,
        )

    @cached_property
    def _unit_costs(self) -> tuple[Floats, Bools]:
        """The old costs by row after the change, and whether they follow the cost model: an entrant's own do not."""
        if (lineup := self.scenario.lineup) is None:
            return self.costs, np.ones(len(self.costs), bool)
        own = lineup.given("costs")
        return np.where(np.isnan(own), lineup.carried(self.costs), own), np.isnan(own)

    def settle(self, block: Block, game: Game, contents: Floats | None = None) -> tuple[Floats, Floats]:
        """Solve a block's game and record it. Returns its prices and shares, NaN in the markets that do not converge.

        With ``contents``, (offers, products) units, firms price offers, of which the single products come first.
        """
        found, rows, markets = game.solve(), block.rows, self.markets
        prices, unsolved = game.settled(found), np.where(found.converged, 0.0, np.nan)
        shares, surplus = welfare.shares_and_surplus(game.demand, prices)
        surplus = surplus + unsolved
        change: Floats = surplus - markets["consumer_surplus_before"][block.markets]
        if not isinstance(game.demand, ChoiceDemand) and self.scenario.lineup is None:
            change = surplus_along_line(game.demand, self.system.data.prices[rows], prices) + unsolved
        outcomes = {
            "consumer_surplus_after": surplus,
            "consumer_surplus_change": change,
            "profit_after": game.profits(prices, shares).sum(axis=1) + unsolved,
            "tax_revenue": (game.taxes(prices) * shares).sum(axis=1) + unsolved,
            "converged": found.converged * 1.0,
        }
        for name, values in outcomes.items():
            markets[name][block.markets] = values
        shares = shares + unsolved[:, None]
        self.products["prices"][rows] = found.prices[:, : rows.shape[1]]
        self.products["shares"][rows] = shares if contents is None else shares @ contents
        self.products["costs"][rows] = game.costs[:, : rows.shape[1]]
        return found.prices, shares

    def closed(self) -> Counterfactual:
        data, lineup, products = self.system.data, self.scenario.lineup, dict(self.products)
        converged = self.markets["converged"] > 0
        before = self.costs if lineup is None else lineup.carried(self.costs)
        cautions.report_outcome(self.scenario, before, products.pop("costs"), products["prices"])
        if not converged.all():
            warn(f"Prices did not converge in {data.name_markets(~converged)}, whose results are NaN.")
        counts = {"converged": converged, "negative_costs": data.totals((self.costs < 0) * 1.0).astype(int)}
        markets = pd.DataFrame({"market_ids": data.market_ids, **self.markets, **counts})
        return Counterfactual(ids_with_entrants(data, self.scenario.data).assign(**products), markets)


def _unit(model: CostModel, costs: Floats) -> Floats:
    return costs if model.log else np.ones_like(costs)
