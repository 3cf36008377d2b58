"""What Section 5 asks of any model of strawberries: elasticities, pass-through and the portfolio effect."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints
from flexdemand.counterfactuals.game import Game
from flexdemand.data.layout import Block
from flexdemand.economics.demand import Demand, elasticities
from flexdemand.economics.discrete_choice import ChoiceDemand, LinearUtility
from flexdemand.economics.pricing import implied_markups, ownership
from flexdemand.estimators import fit as fits
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.nonparametric.delta import market_error
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.inference.medians import median_bounds
from flexdemand.papers import Settings
from flexdemand.papers.nonparametric.strawberry_data import GOODS, by_good

CURVE_POINTS = 15
INDEX_QUANTILES = (0.5, 0.75)
PRICED = ("pass-through", "portfolio effect")


def medians(demand: Demand, products: pd.DataFrame, tax_rate: float, count: int) -> dict[Any, float]:
    """Table 4's medians over all markets, and those of Tables 6 and 7 over a sample's markets whose prices converge."""
    return summarised(*by_market(demand, products, tax_rate, count))


def summarised(answers: dict[Any, Floats], equilibria: dict[str, Floats]) -> dict[Any, float]:
    found = {
        key: float(np.mean(values)) if key[0] == "negative costs" else pd.Series(values).median()
        for key, values in answers.items()
    }
    return found | {("unsolved", name): np.isnan(after[:, 0]).mean() for name, after in equilibria.items()}


def bounded_medians(answers: dict[Any, Floats]) -> dict[Any, tuple[float, float]]:
    """The medians of Tables 6 and 7, with the markets that have no equilibrium ranked first and then last."""
    return {key: median_bounds(values)[1:3] for key, values in answers.items() if key[0] in PRICED}


def by_market(
    demand: Demand, products: pd.DataFrame, tax_rate: float, count: int
) -> tuple[dict[Any, Floats], dict[str, Floats]]:
    """Each answer by quantity and good, with NaN where there is no equilibrium; and each counterfactual's prices."""
    prices, markets = by_good(products, "prices"), sampled_markets(products, count)
    response = demand.respond(prices)
    monopoly, duopoly = (ownership(np.broadcast_to(firms, prices.shape)) for firms in ([0, 0], [0, 1]))
    markups, slopes = implied_markups(response, monopoly), elasticities(prices, response)
    before, costs = prices[markets], (prices - markups)[markets]
    taxes = [tax_rate * before * unit for unit in np.eye(2)]
    # One search for all three counterfactuals, since the few markets that have no equilibrium take most of its steps.
    thrice, owners = np.tile(markets, 3), np.concatenate([duopoly[markets], monopoly[markets], monopoly[markets]])
    game = Game(demand.take(thrice), prices[thrice], np.tile(costs, (3, 1)), owners, tax=np.vstack([0 * costs, *taxes]))
    equilibria = dict(zip(["duopoly", *GOODS], np.split(game.solve().prices, 3), strict=True))
    found: dict[Any, Floats] = {}
    for j, (good, tax) in enumerate(zip(GOODS, taxes, strict=True)):
        answers = {
            "own elasticity": slopes[:, j, j],
            "cross elasticity": slopes[:, j, 1 - j],
            "pass-through": (equilibria[good] - before)[:, j] / tax[:, j],
            "portfolio effect": ((before - equilibria["duopoly"]) / (before - costs))[:, j],
            "negative costs": 1.0 * (markups[:, j] > prices[:, j]),
        }
        found |= {(name, good): values for name, values in answers.items()}
    return found, equilibria


def price_errors(
    fit: NonparametricFit,
    products: pd.DataFrame,
    answers: dict[Any, Floats],
    equilibria: dict[str, Floats],
    settings: Settings,
) -> dict[Any, float]:
    """Theorem 3's standard error of each answer in Tables 6 and 7, in the market whose answer is the median."""
    markets, tax_rate = sampled_markets(products, settings["priced_markets"]), settings["tax_rate"]

    def error(name: str, good: str) -> float:
        gaps = np.abs(answers[name, good] - pd.Series(answers[name, good]).median())
        if np.isnan(gaps).all():
            return np.nan
        place, j = int(np.nanargmin(gaps)), GOODS.index(good)
        before, taxed = by_good(products, "prices")[markets[[place]]], name == "pass-through"

        def answer(demand: Demand) -> float:
            game = Game.observed(demand, before, ownership(np.array([[0, 0]])))
            if taxed:
                tax = tax_rate * before * np.eye(2)[j]
                return (replace(game, tax=tax).solve().prices - before)[0, j] / tax[0, j]
            after = replace(game, weights=ownership(np.array([[0, 1]]))).solve().prices
            return ((before - after) / (before - game.costs))[0, j]

        return market_error(fit, markets[place], equilibria[good if taxed else "duopoly"][place], answer)

    return {(f"Theorem 3, {name}", good): error(name, good) for name in PRICED for good in GOODS}


def drawn_medians(products: pd.DataFrame, settings: Settings) -> Callable[[fits.Fit], dict[Any, float]]:
    """The answers in the same few markets for every draw, whose medians vary somewhat more than those of all would."""
    count = settings["bootstrap_markets"]
    markets, few = sampled_markets(products, count), products[products["draw_order"] < count]
    return lambda fit: medians(demand_of(fit, markets), few, settings["tax_rate"], count)


def sampled_markets(products: pd.DataFrame, count: int) -> Ints:
    return np.flatnonzero(by_good(products, "draw_order")[:, 0] < count)


def demand_of(fit: fits.Fit, markets: Ints | None = None) -> Demand:
    chosen = np.arange(len(fit.data.market_ids)) if markets is None else markets
    return fits.demand_of(fit).demand(Block(chosen, 2 * chosen[:, None] + np.arange(2)))


def curve_prices(prices: Floats) -> Floats:
    low, high = np.quantile(prices[:, 1], [0.25, 0.75])
    return np.linspace(low, high, CURVE_POINTS)


def at_quantiles(indices: Floats) -> Floats:
    return np.quantile(indices, INDEX_QUANTILES, axis=0).diagonal()[None]


def typical_demand(fit: ChoiceFit, prices: Floats) -> Demand:
    """The mixed logit in one market of medians, but for the organic mean utility, which is at its upper quartile."""
    demand, medians = demand_of(fit), np.median(prices, axis=0)[None]
    assert isinstance(demand, ChoiceDemand)
    values, slopes = demand.utility.at(np.broadcast_to(medians, prices.shape))
    typical = np.stack([medians, at_quantiles(values[..., -1])], axis=2)
    utility = LinearUtility(medians, typical, np.median(slopes, axis=0)[None])
    return replace(demand.take(np.zeros(1, np.intp)), utility=utility)


def organic_curve(typical: Demand, prices: Floats) -> dict[Any, float]:
    moved = np.column_stack([np.full(CURVE_POINTS, np.median(prices[:, 0])), curve_prices(prices)])
    values = elasticities(moved, typical.take(np.zeros(CURVE_POINTS, np.intp)).respond(moved))[:, 1, 1]
    return {("curve", str(point)): value for point, value in enumerate(values)}
