"""A discrete-choice model at given parameters: it adds welfare to what every fit can answer."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.counterfactuals.system import DemandSystem
from flexdemand.counterfactuals.welfare import report_price_lovers, surplus_and_price_lovers
from flexdemand.data.columns import Column
from flexdemand.data.layout import Block
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.errors import InputError
from flexdemand.estimators.bundles import answers as bundles
from flexdemand.estimators.changes import changed_model
from flexdemand.estimators.fit import Fit
from flexdemand.estimators.groups import group_elasticities
from flexdemand.estimators.micro.block import predict
from flexdemand.estimators.micro.table import MicroTable
from flexdemand.estimators.structure import Structure


class ChoiceFit(Fit):
    """Demand at parameters ``beta`` and ``theta``, with the mean utilities ``delta`` that give the observed shares."""

    _estimated: Collection[str] = ()  # the labels of the parameters that came from the data

    def __init__(self, structure: Structure, beta: Floats, theta: Floats, delta: Floats) -> None:
        self.data, self._cost_model, self._threads = structure.data, structure.costs, structure.model.threads
        self._structure, self._beta, self._theta, self._delta = structure, beta, theta, delta

    def at(self, values: Mapping[str, float]) -> "ChoiceFit":
        """The model with some parameters replaced, and the demand shocks that give the observed shares there.

        It answers every question that the fit does: use it for draws of the parameters, or for a known truth.
        """
        beta, theta = self._structure.arrange(values, "values")
        beta, theta = np.where(np.isnan(beta), self._beta, beta), np.where(np.isnan(theta), self._theta, theta)
        structure = self._structure.with_costs(values)
        return ChoiceFit(structure, beta, theta, structure.mean_utilities(theta, self._delta))

    def predict_micro(self, table: MicroTable) -> pd.DataFrame:
        """A table of survey statistics, as ``micro`` takes it, with what the model predicts of each as ``fitted``.

        A row is the ``mean`` of a column, or its covariance ``with`` another, ``among`` some consumers. A name is a
        column of the agents or of the chosen product, ``buys`` for any purchase, or ``second(name)`` of the second
        choice. A row may name its ``markets``, its ``survey`` and who was ``sampled``.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("nevo_products"))
        >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
        >>> fit.predict_micro([{"mean": "second(mushy)", "among": "mushy"}]).round(3)
                    mean  among  fitted
        0  second(mushy)  mushy    0.16
        """
        return predict(table, self._structure, self._theta, self._delta)

    def consumer_surplus(self) -> pd.DataFrame:
        """Expected consumer surplus in each market, per potential customer, in the units of prices.

        It is the mean over consumers of ``log(1 + Σ_j exp(V_ij)) / α_i``, or its counterpart with nests or bundles.
        ``V_ij`` is utility without the logit shock, and ``α_i`` is the utility lost when a price rises by one.

        ``price_lovers`` is the share of consumers with ``α_i ≤ 0``. They enter the mean as in PyBLP, with the wrong
        sign: changes in surplus are still the area under demand, but levels lose their meaning.
        """
        surplus, lovers = np.empty((2, len(self.data.market_ids)))

        def record(block: Block) -> None:
            found = surplus_and_price_lovers(self._demand(block), self.data.prices[block.rows])
            surplus[block.markets], lovers[block.markets] = found

        self._system.each_block(record)
        if np.isnan(surplus).any():
            raise InputError(
                "Consumer surplus needs one nonzero marginal utility of money for each consumer, but here it depends "
                "on the price or the product, or is zero. Let `prices` enter linearly, varying by consumer only."
            )
        report_price_lovers(self.data, lovers)
        return pd.DataFrame({"market_ids": self.data.market_ids, "consumer_surplus": surplus, "price_lovers": lovers})

    def bundle_shares(self) -> pd.DataFrame:
        """The share of consumers who choose each bundle, as the model implies it, in every market.

        ``bundle`` is a tuple of ``product_ids``, empty for the outside option, and ``size`` is its length.
        """
        return bundles.bundle_shares(self)

    def group_elasticities(self, *by: str) -> pd.DataFrame:
        """Elasticities between the groups of products that a column defines, for one or more columns.

        ``elasticity`` is the percent change in the units that a ``group`` sells when all prices of the group
        ``with_respect_to`` rise by one percent. It is the mean over the ``markets`` that have both groups, and NaN if
        none has.
        """
        return group_elasticities(self, *by)

    def bundle_pricing(self, *, firm_ids: Column = "firm_ids", costs: Column | None = None) -> bundles.BundlePricing:
        """The Bertrand equilibrium when each firm also sets a price for every bundle of its own products.

        A bundle costs the firm the sum of its products' costs. A consumer who buys those products together pays the
        bundle's price, even if it is a surcharge.

        Parameters
        ----------
        firm_ids
            The owners afterwards, for a merger at the same time.
        costs
            Marginal costs. By default, those that the observed prices and owners imply.
        """
        return bundles.bundle_pricing(self, firm_ids, costs)

    def _demand(self, block: Block) -> ChoiceDemand:
        return self._structure.demand(self._beta, self._theta, self._delta, block)

    def _blocks(self, keep: Bools | None = None) -> list[Block]:
        model = self._structure.model
        return model.blocks if keep is None or keep.all() else model.layout.blocks(model.tastes.consumers, keep)

    def _facing(self, lineup: Lineup) -> DemandSystem:
        structure, delta, costs = changed_model(self._structure, self._beta, self._delta, self._cost_model, lineup)
        return replace(ChoiceFit(structure, self._beta, self._theta, delta)._system, cost_model=costs)


def known_model(structure: Structure, values: Mapping[str, float]) -> ChoiceFit:
    """The model at known parameters, which estimates nothing. Those that ``values`` leaves out are zero."""
    beta, theta = (np.where(np.isnan(part), 0.0, part) for part in structure.arrange(values, "values"))
    return ChoiceFit(structure, beta, theta, structure.mean_utilities(theta))
