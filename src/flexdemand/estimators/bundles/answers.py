"""What a model of demand for bundles can answer, beyond what every fit can."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints, matvec
from flexdemand.data.bundles import alike_rows
from flexdemand.data.columns import Column
from flexdemand.data.layout import BLOCK_SIZE, Block
from flexdemand.economics import pricing
from flexdemand.economics.bundle_pricing import Offers
from flexdemand.economics.demand import SurplusChange
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.errors import InputError, listing, warn
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.fit import Counterfactual
from flexdemand.estimators.scenario import Scenario
from flexdemand.estimators.structure import Structure
from flexdemand.models.bundles import ListedBundles, too_many
from flexdemand.models.pairs import PairBundles
from flexdemand.models.synergies import Synergies


@dataclass(frozen=True)
class BundlePricing(Counterfactual):
    """A price equilibrium with bundle prices. In ``products``, prices are stand-alone and shares count all units.

    Attributes
    ----------
    bundles
        ``market_ids``, each priced ``bundle`` as a tuple of ``product_ids``, its ``prices`` and ``shares``, and its
        ``discount`` as a share of the sum of its products' new prices.
    """

    bundles: pd.DataFrame


class BundleModel(ChoiceFit):
    """Demand for bundles at given parameters."""

    @staticmethod
    def of(structure: Structure, values: Mapping[str, float]) -> "BundleModel":
        """The model at known parameters, which estimates nothing. Those that ``values`` leaves out are zero."""
        beta, theta = (np.where(np.isnan(part), 0.0, part) for part in structure.arrange(values, "values"))
        return BundleModel(structure, beta, theta, structure.mean_utilities(theta))

    def at(self, values: Mapping[str, float]) -> "BundleModel":
        """The model with some parameters replaced, and the demand shocks that give the observed shares there."""
        found = super().at(values)
        return BundleModel(found._structure, found._beta, found._theta, found._delta)

    def bundle_shares(self) -> pd.DataFrame:
        """The implied share ``Σ_i w_i exp(u_ib) / Σ_c exp(u_ic)`` of every option in every market.

        ``bundle`` is a tuple of ``product_ids``, empty for the outside option, and ``size`` is its length.
        """
        self._warn_if_confounded()
        parts = []
        for block, demand, options in self._listed():
            choices = replace(demand.population, choice_set=options).choose(self._delta[block.rows])
            inside = matvec(choices.probabilities, demand.population.weights)  # type: ignore[attr-defined]
            outside = np.vecdot(np.exp(-choices.log_sums), demand.population.weights)
            contents = np.vstack([np.zeros(block.rows.shape[1]), options.incidence])
            sizes = contents.sum(axis=1).astype(int)
            parts.append(self._by_bundle(block, contents, size=sizes, shares=np.column_stack([outside, inside])))
        return self._stacked(parts)

    def group_elasticities(self, *by: str) -> pd.DataFrame:
        """Elasticities between the groups of products that a column defines, for one or more columns.

        ``elasticity`` is ``Σ_{j ∈ group} s_j Σ_{k ∈ with_respect_to} ε_jk / Σ_{j ∈ group} s_j``: the percent change in
        a group's sales when all prices of another rise by one percent. It is the mean over the ``markets`` that have
        both groups, and NaN if none has.
        """
        if not by or not all(isinstance(column, str) for column in by):
            raise InputError("Name the columns that define the groups, as in group_elasticities('brand', 'firm_ids').")
        groups = [self.data.table.codes(column, "the groups") for column in by]
        sums, counts = ([np.zeros((len(ids), len(ids))) for _, ids in groups] for _ in range(2))
        for block in self._blocks():
            prices = self.data.prices[block.rows]
            response = self._demand(block).respond(prices)
            for (codes, ids), total, count in zip(groups, sums, counts, strict=True):
                members = (codes[block.rows][:, None] == np.arange(len(ids))[:, None]).astype(float)
                sales = matvec(members, response.shares)
                changes = members @ response.slopes @ (members * prices[:, None]).mT
                total += (changes / np.where(sales > 0, sales, 1.0)[..., None]).sum(axis=0)
                count += np.sign(sales).T @ np.sign(sales)
        tables = [
            pd.DataFrame(
                {
                    "by": column,
                    "group": ids.repeat(len(ids)),
                    "with_respect_to": np.tile(ids, len(ids)),
                    "elasticity": (total / np.where(count > 0, count, np.nan)).ravel(),
                    "markets": count.ravel().astype(int),
                }
            )
            for column, (_, ids), total, count in zip(by, groups, sums, counts, strict=True)
        ]
        return pd.concat(tables, ignore_index=True)

    def bundle_pricing(self, *, firm_ids: Column = "firm_ids", costs: Column | None = None) -> BundlePricing:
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
        self._warn_if_confounded()
        scenario = Scenario.of(self.data, firm_ids, costs=costs)
        data, firms, cost = self.data, scenario.firms, self._costs_before(scenario)
        self._price_lovers()
        prices, shares = np.empty(len(data)), np.empty(len(data))
        surplus, profit = np.empty(len(data.market_ids)), np.empty(len(data.market_ids))
        parts = []
        for block, demand, options in self._listed(firms):
            rows, products = block.rows, block.rows.shape[1]
            offers = Offers.of(demand, options, firms[rows[0]])
            unit_costs, start = cost[rows] @ offers.contents.T, data.prices[rows] @ offers.contents.T
            same_firm = pricing.ownership(np.broadcast_to(offers.sellers, start.shape))
            found = pricing.solve_prices(offers.demand, unit_costs, same_firm, start)
            solved = np.where(found.converged[:, None], found.prices, start)
            sold = np.where(found.converged[:, None], offers.demand.respond(solved).shares, np.nan)
            prices[rows], shares[rows] = found.prices[:, :products], sold @ offers.contents
            surplus[block.markets] = np.where(found.converged, offers.demand.surplus(solved), np.nan)
            profit[block.markets] = np.vecdot(found.prices - unit_costs, sold)
            columns = {
                "prices": found.prices,
                "shares": sold,
                "discount": 1 - found.prices / (prices[rows] @ offers.contents.T),
            }
            bundles = {name: values[:, products:] for name, values in columns.items()}
            parts.append(self._by_bundle(block, offers.contents[products:], **bundles))
        before = self._surplus(data.prices)
        change = SurplusChange(before, surplus, surplus - before)
        after = self._tabulated(cost, prices, shares, np.isfinite(profit), change, profit, np.zeros_like(profit))
        return BundlePricing(after.products, after.markets, self._stacked(parts))

    @property
    def _synergies(self) -> Synergies:
        family = self._structure.model.choice_sets
        assert isinstance(family, Synergies)
        return family

    def _listed(self, firms: Ints | None = None) -> Iterator[tuple[Block, ChoiceDemand, ListedBundles]]:
        """Small blocks of markets that have the same options, and the same pattern of owners, with those options."""
        consumers = self._structure.model.tastes.consumers
        for block in self._blocks():
            products = block.rows.shape[1]
            choice_set = self._structure.model.population(self._theta, block).choice_set
            assert isinstance(choice_set, PairBundles | ListedBundles)
            patterns = np.isfinite(choice_set.synergies).reshape(len(block.rows), -1)
            if isinstance(choice_set, ListedBundles):
                patterns = np.isfinite(choice_set.synergies[..., 0])
            count = products + patterns.sum(axis=1).max() // (2 if isinstance(choice_set, PairBundles) else 1)
            if isinstance(choice_set, PairBundles) and too_many(count, products, consumers):
                raise InputError(f"A market has about {count:,} options, which are too many to list.")
            if firms is not None:
                patterns = np.hstack([patterns, pricing.ownership(firms[block.rows]).reshape(len(patterns), -1)])
            demand, capacity = self._demand(block), max(1, 8 * BLOCK_SIZE // (count * max(consumers, products)))
            for alike in alike_rows(np.packbits(patterns, axis=1).astype(np.intp)):
                for part in np.array_split(alike, -(-len(alike) // capacity)):
                    options = choice_set.take(part).listed()
                    offered = np.isfinite(options.synergies[0, :, 0])
                    options = ListedBundles(options.incidence[offered], options.synergies[:, offered])
                    yield Block(block.markets[part], block.rows[part]), demand.take(part), options

    def _by_bundle(self, block: Block, contents: Floats, **columns: Floats | Ints) -> pd.DataFrame:
        """A long table of (markets, bundles) columns, with market numbers in place of ids."""
        products = self.data.layout.products[block.rows]
        members = [np.repeat(np.arange(len(units)), units) for units in contents.astype(int)]
        names = np.empty((len(products), len(contents)), object)
        for alike in alike_rows(products):
            ids = self.data.product_ids[products[alike[0]]].tolist()
            names[alike] = np.fromiter((tuple(ids[j] for j in bundle) for bundle in members), object, len(members))
        values = {name: np.broadcast_to(column, names.shape).ravel() for name, column in columns.items()}
        return pd.DataFrame({"market_ids": block.markets.repeat(len(contents)), "bundle": names.ravel(), **values})

    def _stacked(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(parts).sort_values("market_ids", kind="stable", ignore_index=True)
        return table.assign(market_ids=self.data.market_ids[table["market_ids"].to_numpy()])

    def _confounded(self) -> list[str]:
        """The estimated synergies that shares cannot tell from the distribution of tastes."""
        return []

    def _warn_if_confounded(self) -> None:
        if labels := self._confounded():
            warn(confounding(labels))


def confounding(labels: list[str]) -> str:
    return (
        f"With several units of one product, product-level shares need not tell {listing(labels, 20)} from the "
        "distribution of tastes (Wang, 2021, Corollary 1). That estimate, bundle shares and bundle pricing rest on the "
        "assumed form of tastes; elasticities, costs and mergers at linear prices do not."
    )
