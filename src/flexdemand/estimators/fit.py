"""What every fitted demand model can answer, written once against shares and their Jacobian."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.columns import Column
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets
from flexdemand.economics import demand as measures
from flexdemand.economics import pricing
from flexdemand.economics.demand import Demand, SurplusChange
from flexdemand.errors import counted, warn
from flexdemand.estimators.scenario import Scenario, firms_of


@dataclass(frozen=True)
class Counterfactual:
    """A new price equilibrium. Surplus, profit and revenue are per potential customer, in the units of prices.

    Attributes
    ----------
    products
        ``market_ids``, ``product_ids``, the new ``prices`` (tax included) and ``shares``, and ``prices_before`` and
        ``shares_before``, in the order of the data. A removed product has no price and a share of zero.
    markets
        ``market_ids``, ``consumer_surplus_before``, ``_after`` and ``_change``, ``profit_before`` and ``_after``,
        ``tax_revenue``, ``converged``, and the count of ``negative_costs``. A market that did not converge has NaN.
    """

    products: pd.DataFrame
    markets: pd.DataFrame

    @property
    def converged(self) -> bool:
        """Whether prices converged in every market."""
        return bool(self.markets["converged"].all())


def pair_table(data: Markets, blocks: Sequence[Block], columns: dict[str, list[Floats]]) -> pd.DataFrame:
    """A long table, sorted by its ids, from one (markets, products, products) array per block and column."""
    first = np.concatenate([np.repeat(block.rows, block.rows.shape[1]) for block in blocks])
    second = np.concatenate([np.tile(block.rows, block.rows.shape[1]).ravel() for block in blocks])
    order = np.argsort(data.layout.markets[first], kind="stable")
    table = data.ids().iloc[first[order]].reset_index(drop=True)
    table["with_respect_to"] = data.products["product_ids"].array[second[order]]
    for name, parts in columns.items():
        table[name] = np.concatenate([part.ravel() for part in parts])[order]
    return table


class Fit(ABC):
    """A fitted demand model. Results by product keep the order and the index of the data."""

    data: Markets

    @abstractmethod
    def _demand(self, block: Block) -> Demand:
        """Demand in a block, which may lack some of its markets' products."""

    def _blocks(self, keep: Bools | None = None) -> list[Block]:
        return self.data.layout.blocks(keep=keep)

    @abstractmethod
    def _surplus_change(self, scenario: Scenario, prices: Floats) -> SurplusChange:
        """Consumer surplus in every market, at the observed prices and at these, which have no NaN."""

    def elasticities(self) -> pd.DataFrame:
        """``elasticity`` is ``∂log s_j/∂log p_k``, for ``j`` in ``product_ids`` and ``k`` in ``with_respect_to``."""
        return self._pairs("elasticity", lambda d, rows, prices: measures.elasticities(prices, d.respond(prices)))

    def own_elasticities(self) -> pd.DataFrame:
        """``∂log s_j/∂log p_j``, one row per product, for data whose pairs are too many to list."""
        own = np.empty(len(self.data))
        for block in self._blocks():
            prices = self.data.prices[block.rows]
            own[block.rows] = measures.elasticities(prices, self._demand(block).respond(prices)).diagonal(0, 1, 2)
        return self.data.ids().assign(elasticity=own)

    def diversion(self) -> pd.DataFrame:
        """``diversion`` is the part of the sales lost by ``with_respect_to``, when its price rises, that goes to
        ``product_ids``: ``−(∂s_j/∂p_k)/(∂s_k/∂p_k)``. A product's row with itself holds the outside good's part."""
        return self._pairs("diversion", lambda d, rows, prices: measures.diversion_ratios(d.respond(prices)))

    def costs(self, firm_ids: Column = "firm_ids") -> pd.DataFrame:
        """The marginal ``costs`` at which observed prices are a Bertrand equilibrium: ``s + (O ∘ ∂s/∂p)'(p − c) = 0``.

        ``O`` tells which products share a firm. ``markups`` is price less cost. ``lerner`` is that over price, which
        PyBLP calls the markup.
        """
        costs = self._costs(firms_of(self.data, firm_ids))
        self._report_negative(costs)
        markups = self.data.prices - costs
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.data.ids().assign(costs=costs, markups=markups, lerner=markups / self.data.prices)

    def pass_through(self) -> pd.DataFrame:
        """``pass_through`` is ``∂p_j/∂c_k``, for ``j`` in ``product_ids`` and ``k`` in ``with_respect_to``."""
        firms = firms_of(self.data)
        costs = self._costs(firms)
        return self._pairs(
            "pass_through",
            lambda demand, rows, prices: pricing.pass_through(
                demand, prices, costs[rows], pricing.ownership(firms[rows])
            ),
        )

    def counterfactual(
        self,
        *,
        firm_ids: Column | None = None,
        tax: Column = 0.0,
        cost_change: Column = 0.0,
        remove: Column = (),
        hold_prices: Column = (),
        costs: Column | None = None,
    ) -> Counterfactual:
        """The Bertrand equilibrium after a merger, a tax, a cost change or the removal of products, or all at once.

        The new prices solve ``s + (O ∘ ∂s/∂p)'(p − c − tax) = 0``, where ``O`` tells which products share a firm.
        Each argument is a column's name, one value for all rows, or a value for each row.

        Parameters
        ----------
        firm_ids
            The new owners.
        tax, cost_change
            Per unit, in the units of prices. Both add to marginal cost; a tax also raises revenue.
        remove, hold_prices
            Products to take off the market, or whose prices may not move: true or false by row, or a list of
            ``product_ids``.
        costs
            Marginal costs before the change. By default, those that observed prices imply.
        """
        return self._counterfactual(Scenario.of(self.data, firm_ids, tax, cost_change, remove, hold_prices, costs))

    def _counterfactual(self, scenario: Scenario) -> Counterfactual:
        data, before = self.data, self._costs_before(scenario)
        after = before + scenario.cost_change + scenario.tax

        prices, shares = np.full(len(data), np.nan), np.zeros(len(data))
        converged = np.ones(len(data.market_ids), bool)
        for block in self._blocks(scenario.kept):
            demand, rows = self._demand(block), block.rows
            same_firm = pricing.ownership(scenario.firms[rows])
            found = pricing.solve_prices(demand, after[rows], same_firm, data.prices[rows], free=scenario.free[rows])
            prices[rows], converged[block.markets] = found.prices, found.converged
            solved = np.where(found.converged[:, None], found.prices, data.prices[rows])
            shares[rows] = np.where(found.converged[:, None], demand.respond(solved).shares, np.nan)
        surplus = self._surplus_change(scenario, np.where(np.isnan(prices), data.prices, prices))
        profit = data.totals(np.where(scenario.kept, (prices - after) * shares, 0.0))
        revenue = data.totals(scenario.tax * shares)
        return self._tabulated(before, prices, shares, converged, surplus, profit, revenue)

    def _tabulated(
        self,
        costs: Floats,
        prices: Floats,
        shares: Floats,
        converged: Bools,
        surplus: SurplusChange,
        profit: Floats,
        revenue: Floats,
    ) -> Counterfactual:
        """From the costs before and the new prices and shares, by row, and the outcomes by market."""
        data, shares_before = self.data, self._shares()
        if not converged.all():
            warn(f"Prices did not converge in {data.name_markets(~converged)}, whose results are NaN.")
        markets = {
            "market_ids": data.market_ids,
            "consumer_surplus_before": surplus.before,
            "consumer_surplus_after": np.where(converged, surplus.after, np.nan),
            "consumer_surplus_change": np.where(converged, surplus.change, np.nan),
            "profit_before": data.totals((data.prices - costs) * shares_before),
            "profit_after": profit,
            "tax_revenue": revenue,
            "converged": converged,
            "negative_costs": data.totals((costs < 0) * 1.0).astype(int),
        }
        products = {"prices": prices, "shares": shares, "prices_before": data.prices, "shares_before": shares_before}
        return Counterfactual(data.ids().assign(**products), pd.DataFrame(markets))

    def _costs_before(self, scenario: Scenario) -> Floats:
        costs = self._costs(firms_of(self.data)) if scenario.costs is None else scenario.costs
        self._report_negative(costs)
        return costs

    def _shares(self) -> Floats:
        """The model's shares at the observed prices."""
        return self.data.shares

    def _pairs(self, name: str, compute: Callable[[Demand, Ints, Floats], Floats]) -> pd.DataFrame:
        blocks = self._blocks()
        parts = [compute(self._demand(block), block.rows, self.data.prices[block.rows]) for block in blocks]
        return pair_table(self.data, blocks, {name: parts})

    def _costs(self, firms: Ints) -> Floats:
        costs = self.data.prices.copy()
        for block in self._blocks():
            response = self._demand(block).respond(self.data.prices[block.rows])
            costs[block.rows] -= pricing.implied_markups(response, pricing.ownership(firms[block.rows]))
        return costs

    def _report_negative(self, costs: Floats) -> None:
        for rows, what in ((costs < 0, "negative"), (costs > self.data.prices, "above prices")):
            if rows.any():
                markets = self.data.name_markets(self.data.totals(rows * 1.0) > 0)
                warn(f"Marginal costs are {what} for {counted(int(rows.sum()), 'product')} in {markets}.")


def estimates_of(fit: Any) -> pd.DataFrame:
    columns = ["estimate", "std_error", "lower", "upper"]
    return fit.estimates.reindex(columns=columns).reset_index(names="label")
