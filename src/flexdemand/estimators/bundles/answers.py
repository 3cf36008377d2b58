"""What a model of demand for bundles can answer, beyond what every fit can."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints, matvec
from flexdemand.counterfactuals.engine import Ledger
from flexdemand.counterfactuals.results import Counterfactual
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.data.bundles import alike_rows
from flexdemand.data.columns import Column
from flexdemand.data.layout import BLOCK_SIZE, Block
from flexdemand.economics import pricing
from flexdemand.economics.bundle_pricing import Offers
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.errors import InputError, warn
from flexdemand.estimators.bundles.review import confounding
from flexdemand.models.bundles import ListedBundles, too_many
from flexdemand.models.pairs import PairBundles
from flexdemand.models.synergies import Synergies

if TYPE_CHECKING:
    from flexdemand.estimators.choice_fit import ChoiceFit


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


def bundle_shares(fit: "ChoiceFit") -> pd.DataFrame:
    _require_bundles(fit)
    parts = []
    for whole in fit._blocks():
        demand = fit._demand(whole)
        for markets, block, options in _listed(fit, whole, demand):
            population = replace(demand.population.take(markets), choice_set=options)
            choices = population.choose(fit._delta[block.rows])
            inside = matvec(choices.probabilities, population.weights)  # type: ignore[attr-defined]
            outside = np.vecdot(np.exp(-choices.log_sums), population.weights)
            contents = np.vstack([np.zeros(block.rows.shape[1]), options.incidence])
            sizes = contents.sum(axis=1).astype(int)
            parts.append(_by_bundle(fit, block, contents, size=sizes, shares=np.column_stack([outside, inside])))
    return _stacked(fit, parts)


def bundle_pricing(fit: "ChoiceFit", firm_ids: Column, costs: Column | None) -> BundlePricing:
    _require_bundles(fit)
    scenario = Scenario.of(fit.data, firm_ids, ownership_before=fit._weights(None), costs=costs)
    ledger, firms, parts = Ledger.opened(fit._system, scenario), scenario.owners.firms, []
    for whole in fit._blocks():
        game = ledger.game(whole)
        assert isinstance(game.demand, ChoiceDemand)
        for markets, block, options in _listed(fit, whole, game.demand, firms):
            offers, products = Offers.of(game.demand.take(markets), options, firms[block.rows[0]]), block.rows.shape[1]
            prices, shares = ledger.settle(block, game.with_offers(markets, offers), offers.contents)
            discounts = 1 - prices / (prices[:, :products] @ offers.contents.T)
            columns = {"prices": prices, "shares": shares, "discount": discounts}
            bundles = {name: values[:, products:] for name, values in columns.items()}
            parts.append(_by_bundle(fit, block, offers.contents[products:], **bundles))
    after = ledger.closed()
    return BundlePricing(after.products, after.markets, _stacked(fit, parts))


def _listed(
    fit: "ChoiceFit", block: Block, demand: ChoiceDemand, firms: Ints | None = None
) -> Iterator[tuple[Ints, Block, ListedBundles]]:
    """Small parts of a block whose markets have the same options, and the same pattern of owners, with the options."""
    consumers, products = fit._structure.model.tastes.consumers, block.rows.shape[1]
    choice_set = demand.population.choice_set
    assert isinstance(choice_set, PairBundles | ListedBundles)
    patterns = np.isfinite(choice_set.synergies).reshape(len(block.rows), -1)
    if isinstance(choice_set, ListedBundles):
        patterns = np.isfinite(choice_set.synergies[..., 0])
    count = products + patterns.sum(axis=1).max() // (2 if isinstance(choice_set, PairBundles) else 1)
    if isinstance(choice_set, PairBundles) and too_many(count, products, consumers):
        raise InputError(f"A market has about {count:,} options, which are too many to list.")
    if firms is not None:
        patterns = np.hstack([patterns, pricing.ownership(firms[block.rows]).reshape(len(patterns), -1)])
    capacity = max(1, 8 * BLOCK_SIZE // (count * max(consumers, products)))
    for alike in alike_rows(np.packbits(patterns, axis=1).astype(np.intp)):
        for part in np.array_split(alike, -(-len(alike) // capacity)):
            options = choice_set.take(part).listed()
            offered = np.isfinite(options.synergies[0, :, 0])
            options = ListedBundles(options.incidence[offered], options.synergies[:, offered])
            yield part, Block(block.markets[part], block.rows[part]), options


def _by_bundle(fit: "ChoiceFit", block: Block, contents: Floats, **columns: Floats | Ints) -> pd.DataFrame:
    """A long table of (markets, bundles) columns, with market numbers in place of ids."""
    products = fit.data.layout.products[block.rows]
    members = [np.repeat(np.arange(len(units)), units) for units in contents.astype(int)]
    names = np.empty((len(products), len(contents)), object)
    for alike in alike_rows(products):
        ids = fit.data.product_ids[products[alike[0]]].tolist()
        names[alike] = np.fromiter((tuple(ids[j] for j in bundle) for bundle in members), object, len(members))
    values = {name: np.broadcast_to(column, names.shape).ravel() for name, column in columns.items()}
    return pd.DataFrame({"market_ids": block.markets.repeat(len(contents)), "bundle": names.ravel(), **values})


def _stacked(fit: "ChoiceFit", parts: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(parts).sort_values("market_ids", kind="stable", ignore_index=True)
    return table.assign(market_ids=fit.data.market_ids[table["market_ids"].to_numpy()])


def _require_bundles(fit: "ChoiceFit") -> None:
    if not isinstance(fit._structure.model.choice_sets, Synergies):
        raise InputError("In this model a consumer buys one product at most, so there are no bundles. Use fit_bundles.")
    for note in confounding(fit._structure, fit._estimated):
        warn(note)
