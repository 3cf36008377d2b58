"""A discrete-choice model at given parameters: it adds welfare to what every fit can answer."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats
from flexdemand.data.layout import Block
from flexdemand.economics.demand import SurplusChange
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.errors import InputError, warn
from flexdemand.estimators.fit import Fit
from flexdemand.estimators.scenario import Scenario
from flexdemand.estimators.structure import Structure

# A normal price coefficient is always positive for somebody. Below this share of consumers, that goes unremarked.
NEGLIGIBLE_SHARE = 1e-3


class ChoiceFit(Fit):
    """Demand at parameters ``beta`` and ``theta``, with the mean utilities ``delta`` that give the observed shares."""

    def __init__(self, structure: Structure, beta: Floats, theta: Floats, delta: Floats) -> None:
        self.data = structure.data
        self._structure, self._beta, self._theta, self._delta = structure, beta, theta, delta

    def at(self, values: Mapping[str, float]) -> "ChoiceFit":
        """The model with some parameters replaced, and the demand shocks that give the observed shares there.

        It answers every question that the fit does: use it for draws of the parameters, or for a known truth.
        """
        beta, theta = self._structure.arrange(values, "values")
        beta, theta = np.where(np.isnan(beta), self._beta, beta), np.where(np.isnan(theta), self._theta, theta)
        return ChoiceFit(self._structure, beta, theta, self._structure.mean_utilities(theta, self._delta))

    def consumer_surplus(self) -> pd.DataFrame:
        """``Σ_i w_i logsum_i / α_i`` by market, per potential customer, where ``α_i = −∂u_i/∂p``.

        ``price_lovers`` is the share of consumers with ``α_i ≤ 0``. They enter the sum as in PyBLP, with the wrong
        sign: changes in surplus are still the area under demand, but levels lose their meaning.
        """
        surplus = self._surplus(self.data.prices)
        if np.isnan(surplus).any():
            raise InputError(
                "Consumer surplus needs one nonzero marginal utility of money for each consumer, but here it depends "
                "on the price or the product, or is zero. Let `prices` enter linearly, varying by consumer only."
            )
        return pd.DataFrame(
            {"market_ids": self.data.market_ids, "consumer_surplus": surplus, "price_lovers": self._price_lovers()}
        )

    def _demand(self, block: Block) -> ChoiceDemand:
        return self._structure.demand(self._beta, self._theta, self._delta, block)

    def _blocks(self, keep: Bools | None = None) -> list[Block]:
        model = self._structure.model
        return model.blocks if keep is None or keep.all() else model.layout.blocks(model.tastes.consumers, keep)

    def _surplus(self, prices: Floats, keep: Bools | None = None) -> Floats:
        surplus = np.zeros(len(self.data.market_ids))
        for block in self._blocks(keep):
            surplus[block.markets] = self._demand(block).surplus(prices[block.rows])
        return surplus

    def _surplus_change(self, scenario: Scenario, prices: Floats) -> SurplusChange:
        before, after = self._surplus(self.data.prices), self._surplus(prices, scenario.kept)
        if np.isnan(before).any():
            warn("Consumer surplus is NaN: consumers do not have one nonzero marginal utility of money.")
        else:
            self._price_lovers()
        return SurplusChange(before, after, after - before)

    def _price_lovers(self) -> Floats:
        shares = np.empty(len(self.data.market_ids))
        for block in self._blocks():
            shares[block.markets] = self._demand(block).price_lovers(self.data.prices[block.rows])
        if (many := shares > NEGLIGIBLE_SHARE).any():
            warn(
                f"Up to {shares.max():.1%} of consumers like high prices in {self.data.name_markets(many)}. "
                "There, changes in consumer surplus keep their meaning but levels do not."
            )
        return shares
