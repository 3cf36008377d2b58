"""A diagnostic of ours: Tables 1 and 2 when prices come from a solver that can stop where a price has run away.

The first-order conditions ``s + (O ∘ ∂s/∂p)ᵀ(p − c)`` also tend to zero as a price tends to infinity, because that
product's sales do. Levenberg–Marquardt from marginal cost often goes there. The library never solves prices so.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints, matvec
from flexdemand.data.markets import Markets
from flexdemand.estimators.bundles.estimate import fit_bundles
from flexdemand.papers import Settings
from flexdemand.papers.bundles.counterfactuals import INDUSTRIES, PRODUCTS, SPEC, TWO_STORES, draw_shocks

# The units in each option: the four products, and the bundles 13, 14, 23 and 24.
UNITS = np.vstack([np.eye(4), [[1, 0, 1, 0], [1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 0, 1]]])
OWN_BUNDLES, ACROSS_STORES = [4, 7], [5, 6]
# Under nonlinear pricing each store's own bundle pays a price of its own, the fifth or the sixth.
PAID = np.hstack([UNITS, np.zeros((8, 2))])
PAID[OWN_BUNDLES] = np.eye(6)[4:]
PRICED = np.vstack([np.eye(4), UNITS[OWN_BUNDLES]])
STEPS, FLAT, UNSOLVED = 200, 1e-10, 1e-3


@dataclass(frozen=True)
class Game:
    """Appendix J's markets. Arrays are (markets, options) or (markets, prices)."""

    values: Floats  # each option's utility at prices of zero
    slope: float
    costs: Floats
    owners: Ints
    paid: Floats  # (options, prices)

    def odds(self, prices: Floats) -> Floats:
        return np.exp(np.minimum(self.values + self.slope * prices @ self.paid.T, 300))

    def chosen(self, prices: Floats) -> Floats:
        odds = self.odds(prices)
        return odds / (1 + odds.sum(axis=-1, keepdims=True))

    def profits(self, prices: Floats) -> Floats:
        """Of each price's owner."""
        return ((prices - self.costs) * (self.chosen(prices) @ self.paid)) @ np.equal.outer(self.owners, self.owners)

    def conditions(self, prices: Floats, per_unit: bool = False) -> Floats:
        """Marginal profits. Per unit sold, they vanish only where the first-order conditions truly hold."""
        chosen, margins = self.chosen(prices), prices - self.costs
        sales, found = chosen @ self.paid, np.zeros_like(prices)
        for firm in np.unique(self.owners):
            earned = (margins * (own := self.owners == firm)) @ self.paid.T
            gains = chosen * (earned - np.vecdot(chosen, earned)[..., None])
            found += own * (sales + self.slope * gains @ self.paid)
        return found / sales if per_unit else found

    def take(self, markets: Ints | Bools) -> "Game":
        return replace(self, values=self.values[markets], costs=self.costs[markets])

    def least_squares(self, start: Floats, per_unit: bool = False) -> Floats:
        """Levenberg–Marquardt as textbooks give it: damping 0.01, a tenth after a gain and tenfold otherwise."""
        prices, damping, active = start.copy(), np.full(len(start), 0.01), np.arange(len(start))
        units = np.eye(start.shape[1])
        for _ in range(STEPS):
            game, at = self.take(active), prices[active]
            values = game.conditions(at, per_unit)
            slopes = ((game.conditions(at + 1e-7 * units[:, None], per_unit) - values) / 1e-7).swapaxes(0, 1)
            gradient = matvec(slopes, values)
            steps = np.linalg.solve(slopes @ slopes.mT + damping[active, None, None] * units, gradient[..., None])
            trial = at - steps[..., 0]
            moving = (np.abs(gradient).max(axis=1) > FLAT) & (damping[active] < 1e12)
            better = (game.conditions(trial, per_unit) ** 2).sum(axis=1) < (values**2).sum(axis=1)
            prices[active[better & moving]] = trial[better & moving]
            damping[active] = np.maximum(damping[active] * np.where(better, 0.1, 10), 1e-14)
            if not len(active := active[moving]):
                break
        return prices

    def equilibrium(self) -> Floats:
        prices = self.costs - 1 / self.slope
        for _ in range(20):
            prices = prices - 0.5 * self.conditions(prices, per_unit=True) / self.slope
        prices = self.least_squares(prices, per_unit=True)
        if not np.abs(self.conditions(prices, per_unit=True)).max() < 1e-6:
            raise ArithmeticError("An equilibrium was not found.")
        return prices

    def roots(self, start: Floats) -> Floats:
        """Wherever the unscaled conditions vanish, and the equilibrium in the few markets where they do not."""
        prices = self.least_squares(start)
        if (stuck := np.abs(self.conditions(prices)).max(axis=1) > UNSOLVED).any():
            prices[stuck] = self.take(stuck).equilibrium()
        return prices


def replication(rng: np.random.Generator, design: Settings, intercept: float, runaway: float) -> pd.DataFrame:
    """The rows of ``counterfactuals.replication`` for one sample, under each ``solver``: "roots" or "equilibrium"."""
    products, rows = draw_shocks(rng, design), []
    quality, costs = (
        v.to_numpy().reshape(-1, 4) for v in (intercept + products["x"] + products["xi"], products["costs"])
    )
    for owners, formula, synergies, scenarios in INDUSTRIES:
        for synergy in synergies:
            values = quality @ UNITS.T
            values[:, ACROSS_STORES if formula == TWO_STORES else slice(4, None)] += synergy
            true = Game(values, design["price_coefficient"], costs, PRODUCTS[owners].to_numpy(), UNITS)
            for solver, prices in (("equilibrium", true.equilibrium()), ("roots", true.roots(costs))):
                games = {"True": true, "Estimated": _estimated(true, prices, products)}
                facts = {"solver": solver, "synergy": synergy, **_runaways(true, prices, runaway)}
                for model, game in games.items():
                    exact = solver == "equilibrium" or model == "Estimated"
                    for scenario in scenarios:
                        outcomes = _outcomes(game, prices, scenario, design["tax"], exact)
                        rows.append({"scenario": scenario, "model": model, **facts, **outcomes})
    return pd.DataFrame(rows)


def _estimated(true: Game, prices: Floats, products: pd.DataFrame) -> Game:
    """The model without synergies that 2SLS finds, with the costs that make these prices its equilibrium."""
    shares = true.chosen(prices) @ UNITS
    data = Markets(
        products.assign(prices=prices.ravel(), shares=shares.ravel(), firm_ids=np.resize(true.owners, len(products)))
    )
    fit = fit_bundles(data, SPEC, category="category", fixed={"synergy[Intercept]": 0}, steps=1)
    slope, delta = fit.estimates["estimate"]["prices"], fit.utilities()["delta"].to_numpy().reshape(-1, 4)
    if not slope < 0:
        raise ArithmeticError("The estimated demand does not slope down.")
    # No firm owns two products of one category, and without synergies the categories are independent.
    return Game((delta - slope * prices) @ UNITS.T, slope, prices + 1 / (slope * (1 - shares)), true.owners, UNITS)


def _runaways(game: Game, prices: Floats, runaway: float) -> dict[str, float]:
    """Markets whose largest markup exceeds ``runaway``, and those where cutting it raises its owner's profit."""
    markups, markets = prices - game.costs, np.arange(len(prices))
    largest, cut = markups.argmax(axis=1), prices.copy()
    cut[markets, largest] = game.costs[markets, largest] - 1 / game.slope
    pays = (game.profits(cut) > game.profits(prices))[markets, largest]
    away = markups.max(axis=1) > runaway
    return {
        "markets": len(prices),
        "runaways": away.sum(),
        "cut_pays": (away & pays).sum(),
        "runaway_markup": float(np.median(markups.max(axis=1)[away])) if away.any() else np.nan,
    }


def _outcomes(game: Game, prices: Floats, scenario: str, tax: float, exact: bool) -> dict[str, Any]:
    """In percent. Unlike in Tables 1 and 2, a price change is averaged over the products, not over markets' totals."""
    levies = tax * np.array([1.0, 1, 0, 0])
    changed, start = {
        "merger": (replace(game, owners=np.array([1, 2, 1, 4])), prices),
        "tax": (replace(game, costs=game.costs + levies), prices + levies),
        "supermarket merger": (replace(game, owners=np.ones(4, np.intp)), prices),
        "nonlinear pricing": (
            replace(game, costs=game.costs @ PRICED.T, owners=np.tile([1, 2], 3), paid=PAID),
            prices @ PRICED.T,
        ),
    }[scenario]
    after = changed.equilibrium() if exact else changed.roots(start)

    def change(new: Floats, old: Floats) -> float:
        return float(100 * np.mean(new / old - 1))

    chosen, before = changed.chosen(after), game.chosen(prices)
    outcomes = {
        "pass_through": 100 * (after[:, :2] - prices[:, :2]).mean() / tax,
        "discount": -change(after[:, 4:], after[:, :2] + after[:, 2:4]) if after.shape[1] > 4 else np.nan,
        "surplus": change(np.log1p(changed.odds(after).sum(axis=1)), np.log1p(game.odds(prices).sum(axis=1))),
        "profit": change(
            np.vecdot(after - changed.costs, chosen @ changed.paid), np.vecdot(prices - game.costs, before @ UNITS)
        ),
    }
    for category, members in ((1, slice(2)), (2, slice(2, 4))):
        outcomes[f"prices_{category}"] = change(after[:, members], prices[:, members])
        units = UNITS[:, members].sum(axis=1)
        outcomes[f"shares_{category}"] = change(chosen @ units, before @ units)
    return outcomes
