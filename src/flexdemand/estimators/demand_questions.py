"""What every fitted model says about demand, written once against shares and their Jacobian."""

from abc import ABC, abstractmethod

import pandas as pd

from flexdemand.arrays import Bools, Floats, diagonal
from flexdemand.counterfactuals import cautions
from flexdemand.counterfactuals.costs import CostModel
from flexdemand.counterfactuals.elasticities import elasticities_to
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.counterfactuals.results import pair_table
from flexdemand.counterfactuals.system import DemandSystem
from flexdemand.data.columns import Column
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets
from flexdemand.economics.demand import Demand, diversion_ratios


class DemandQuestions(ABC):
    """Results by product keep the order and the index of the data."""

    data: Markets
    _cost_model: CostModel | None = None
    _threads = 1

    @abstractmethod
    def _demand(self, block: Block) -> Demand:
        """Demand in a block, which may lack some of its markets' products."""

    @abstractmethod
    def _facing(self, lineup: Lineup) -> DemandSystem:
        """The same consumers, offered other products. What the model does not define is refused."""

    def _blocks(self, keep: Bools | None = None) -> list[Block]:
        return self.data.layout.blocks(keep=keep)

    def _shares(self) -> Floats:
        """The model's shares at the observed prices."""
        return self.data.shares

    @property
    def _system(self) -> DemandSystem:
        return DemandSystem(
            self.data, self._blocks, self._demand, self._shares, self._facing, self._cost_model, self._threads
        )

    def shares_at(self, prices: Column) -> pd.DataFrame:
        """The ``shares`` at other ``prices``, a column's name or a value for each row, with all else as observed.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.simulate_two_goods(500))
        >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="1 + x + prices"))
        >>> round(float(fit.shares_at(1.01 * data.prices)["shares"].sum() / data.shares.sum()), 3)
        0.995
        """
        given = self.data.table.numbers(prices, "prices")
        cautions.report_prices(self.data, given)
        shares = self._system.by_row(lambda block: self._demand(block).respond(given[block.rows]).shares)
        return self.data.ids().assign(prices=given, shares=shares)

    def elasticities(self, column: str = "prices") -> pd.DataFrame:
        """Own- and cross-price elasticities, with a row for each pair of products in each market.

        ``elasticity`` is the percent change in the sales of ``product_ids`` when the price of ``with_respect_to`` rises
        by one percent. Give the ``column`` of a characteristic for elasticities to that, at fixed prices.
        """
        parts = self._system.each_block(elasticities_to(self._system, column))
        return pair_table(self.data, self._blocks(), {"elasticity": parts})

    def own_elasticities(self, column: str = "prices") -> pd.DataFrame:
        """Each product's ``elasticity`` to its own price, or to its own value of a characteristic's ``column``."""
        elasticities = elasticities_to(self._system, column)
        return self.data.ids().assign(elasticity=self._system.by_row(lambda block: diagonal(elasticities(block))))

    def aggregate_elasticity(self, column: str = "prices") -> pd.DataFrame:
        """By market, the ``elasticity`` of all units sold when all prices, or a characteristic, rise in proportion.

        Examples
        --------
        >>> import flexdemand as fd
        >>> fit = fd.fit_mixed_logit(fd.Markets(fd.simulate_two_goods(500)), fd.Specification(linear="1 + x + prices"))
        >>> round(float(fit.aggregate_elasticity()["elasticity"].mean()), 1)
        -0.6
        """
        shares, elasticities = self._shares(), elasticities_to(self._system, column)
        by_product = self._system.by_row(lambda block: elasticities(block).sum(axis=2))
        aggregate = self.data.totals(shares * by_product) / self.data.totals(shares)
        return pd.DataFrame({"market_ids": self.data.market_ids, "elasticity": aggregate})

    def diversion(self) -> pd.DataFrame:
        """Diversion ratios, with a row for each pair of products in each market.

        When the price of ``with_respect_to`` rises, ``diversion`` is the part of its lost sales that goes to
        ``product_ids``. A product's row with itself holds the outside good's part.
        """
        prices = self.data.prices
        parts = self._system.each_block(lambda block: diversion_ratios(self._demand(block).respond(prices[block.rows])))
        return pair_table(self.data, self._blocks(), {"diversion": parts})
