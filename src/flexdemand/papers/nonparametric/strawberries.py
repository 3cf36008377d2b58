"""The application of Section 5. Each job returns rows of ``model``, ``quantity``, ``item`` and ``estimate``."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.economics.demand import Demand, elasticities
from flexdemand.economics.discrete_choice import ChoiceDemand, LinearUtility
from flexdemand.economics.pricing import implied_markups, ownership, solve_prices
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.fit import Fit
from flexdemand.estimators.gmm import Search
from flexdemand.estimators.gmm_fit import GmmFit
from flexdemand.estimators.mixed_logit import fit_mixed_logit
from flexdemand.estimators.nonparametric.cross_validation import halves
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric
from flexdemand.estimators.nonparametric.options import Degree, Restrictions
from flexdemand.inference.bootstrap import Bootstrap
from flexdemand.inference.score_bootstrap import uniform_critical_value
from flexdemand.papers.nonparametric.strawberry_data import GOODS, INSTRUMENTS, TrueDemand, by_good

Settings = Mapping[str, Any]
CURVE_POINTS = 15
INDEX_QUANTILES = (0.5, 0.75)

# The organic index is the paper's δ_org plus a multiple of δ_str. With δ_org alone even a logit breaks Lemma 1.
INDEX = Specification(
    linear="shifter + organic:availability", instruments=INSTRUMENTS, endogenous=["prices", "outside_price"]
)
SEARCH = Search(starts=3)
CONSTANTS = {"I": "0 + C(product_ids)", "II": "1", "III": "0"}
UTILITY = "prices + prices:income + outside_price + availability + organic:organic_taste"
MIXED_LOGIT_INSTRUMENTS = (
    f"{' + '.join(INSTRUMENTS)} + (hausman_price + spot_price):income + organic:(hausman_price + spot_price)"
    " + I(hausman_price**2) + I(spot_price**2) + rival_hausman_price + rival_spot_price + organic_taste"
)


def truth(products: pd.DataFrame, centre: Settings, tax_rate: float, priced_markets: int) -> pd.DataFrame:
    """The stand-in's own answers. A real extract has none."""
    size = _rows(
        "Data", {("markets", ""): len(products) / 2, ("markets", "priced"): len(_sampled(products, priced_markets))}
    )
    if "true_delta" not in products:
        return size
    demand, prices = TrueDemand.of(products, centre), by_good(products, "prices")
    typical = TrueDemand(
        centre,
        _at_quantiles(demand.delta),
        *(np.median(v, keepdims=True) for v in (demand.outside_price, demand.income)),
    )
    found = _answers(demand, products, tax_rate, priced_markets)[0] | _curve(typical, prices)
    return pd.concat([size, _rows("Truth", found)])


def nonparametric(rng: np.random.Generator, products: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    data, prices = Markets(products), by_good(products, "prices")
    degrees = [Degree(*degree) for degree in settings["degrees"]]
    estimate = partial(
        fit_nonparametric,
        data,
        INDEX,
        restrictions=Restrictions(domain=settings["estimator"]["domain"]),
        shifters=["outside_price", "income"],
        complements=False,
        logit_terms=settings["estimator"]["logit_terms"],
    )
    fit = estimate(degree=degrees, seed=rng)  # its first use, as in `mixed_logit`, so that both see the same halves
    tried = fit.cross_validation
    assert tried is not None
    best = int(np.nanargmin(tried["mse"]))  # the paper's criterion, which is not the library's
    if degrees[best] != fit.degree:
        fit = estimate(degree=degrees[best])
    totals = [2 * (degree.shares + degree.prices + degree.shifters) for degree in degrees]
    facts: dict[Any, Any] = {("mse", ""): tried["mse"][best], ("degree", ""): totals[best]}
    for name in ("mse", "criterion"):
        facts |= {(f"{name} by degree", str(total)): value for total, value in zip(totals, tried[name], strict=True)}
    facts["converged", ""] = fit.converged and tried["converged"].all()
    facts |= {("violations", str(name)): share for name, share in fit.violations["share"].items()}

    found, equilibria = _answers(_demand(fit), products, settings["tax_rate"], settings["priced_markets"])
    for name, after in equilibria.items():
        solved = np.isfinite(after[:, 0])
        markets, moved = _sampled(products, settings["priced_markets"])[solved], prices.copy()
        moved[markets] = after[solved]
        facts["outside support", name] = by_good(fit.shares_at(moved.ravel()), "outside_support")[markets].mean()
    drawn = fit.bootstrap(_statistic(products, settings), settings["bootstrap_draws"], rng)

    quantiles = dict(zip(GOODS, INDEX_QUANTILES, strict=True))
    curve = fit.elasticity_curve("organic", prices=_grid(prices), index_quantiles=quantiles, seed=rng)
    band = _rows("NPD", {("curve", str(point)): value for point, value in enumerate(curve["elasticity"])}).assign(
        std_error=curve["std_error"], lower=curve["band_lower"], upper=curve["band_upper"], price=curve["prices"]
    )
    return pd.concat([_with_errors(_rows("NPD", found | facts), drawn), band])


def mixed_logit(rng: np.random.Generator, products: pd.DataFrame, model: str, settings: Settings) -> pd.DataFrame:
    """Equation (7), whose price coefficient takes two values, with the constants of model I, II or III."""
    prices = by_good(products, "prices")
    folds = halves(len(prices), None, rng)
    rivals = {f"rival_{name}": by_good(products, name)[:, ::-1].ravel() for name in ("hausman_price", "spot_price")}
    products = products.assign(**rivals)
    spec = Specification(
        linear=f"{CONSTANTS[model]} + {UTILITY}",
        random="0 + prices",
        types=2,
        instruments=MIXED_LOGIT_INSTRUMENTS,
        endogenous=["prices", "outside_price"],
    )
    fit = fit_mixed_logit(Markets(products), spec, steps=1, search=SEARCH)
    facts = {("parameter", label): value for label, value in _by_label(fit).items()}
    facts[("converged", "")] = fit.converged
    if model == "I":
        facts[("mse", "")], converged = _held_out_error(products, spec, folds)
        facts[("converged", "")] = fit.converged and converged

    found = _answers(_demand(fit), products, settings["tax_rate"], settings["priced_markets"])[0] | _curve(
        _typical(fit, prices), prices
    )
    answers = _statistic(products, settings)
    drawn = fit.parametric_bootstrap(
        lambda draw: answers(draw) | _curve(_typical(draw, prices), prices), settings["bootstrap_draws"], rng
    )
    rows = _with_errors(_rows(f"Mixed logit ({model})", found | facts), drawn)
    on_curve, curves = rows["quantity"] == "curve", drawn.draws["curve"].to_numpy()
    reach = uniform_critical_value((curves - curves.mean(axis=0)).T, 0.95, 5000, rng) * rows["std_error"].where(
        on_curve
    )
    rows.loc[on_curve, "price"] = _grid(prices)
    return rows.assign(lower=rows["estimate"] - reach, upper=rows["estimate"] + reach)


def _answers(
    demand: Demand, products: pd.DataFrame, tax_rate: float, count: int
) -> tuple[dict[Any, float], dict[str, Floats]]:
    """Table 4's medians over all markets, and those of Tables 6 and 7 over a sample's markets whose prices converge.

    Also each counterfactual's prices in that sample.
    """
    prices, markets = by_good(products, "prices"), _sampled(products, count)
    response = demand.respond(prices)
    monopoly, duopoly = (ownership(np.broadcast_to(firms, prices.shape)) for firms in ([0, 0], [0, 1]))
    markups, slopes = implied_markups(response, monopoly), elasticities(prices, response)
    sampled, before, costs = demand.take(markets), prices[markets], (prices - markups)[markets]
    equilibria = {"duopoly": solve_prices(sampled, costs, duopoly[markets], before).prices}
    found: dict[Any, float] = {}
    for j, good in enumerate(GOODS):
        tax = tax_rate * before * np.eye(2)[j]
        equilibria[good] = solve_prices(sampled, costs + tax, monopoly[markets], before).prices
        by_market = {
            "own elasticity": slopes[:, j, j],
            "cross elasticity": slopes[:, j, 1 - j],
            "pass-through": (equilibria[good] - before)[:, j] / tax[:, j],
            "portfolio effect": ((before - equilibria["duopoly"]) / (before - costs))[:, j],
        }
        found |= {(name, good): pd.Series(values).median() for name, values in by_market.items()}
        found["negative costs", good] = float(np.mean(markups[:, j] > prices[:, j]))
    return found | {("unsolved", name): np.isnan(after[:, 0]).mean() for name, after in equilibria.items()}, equilibria


def _statistic(products: pd.DataFrame, settings: Settings) -> Callable[[Fit], dict[Any, float]]:
    """The answers in the same few markets for every draw, whose medians vary somewhat more than those of all would."""
    count = settings["bootstrap_markets"]
    markets, few = _sampled(products, count), products[products["draw_order"] < count]
    return lambda fit: _answers(_demand(fit, markets), few, settings["tax_rate"], count)[0]


def _sampled(products: pd.DataFrame, count: int) -> Ints:
    return np.flatnonzero(by_good(products, "draw_order")[:, 0] < count)


def _demand(fit: Fit, markets: Ints | None = None) -> Demand:
    chosen = np.arange(len(fit.data.market_ids)) if markets is None else markets
    return fit._demand(Block(chosen, 2 * chosen[:, None] + np.arange(2)))


def _grid(prices: Floats) -> Floats:
    low, high = np.quantile(prices[:, 1], [0.25, 0.75])
    return np.linspace(low, high, CURVE_POINTS)


def _at_quantiles(indices: Floats) -> Floats:
    return np.quantile(indices, INDEX_QUANTILES, axis=0).diagonal()[None]


def _typical(fit: ChoiceFit, prices: Floats) -> Demand:
    """The mixed logit in one market of medians, but for the organic mean utility, which is at its upper quartile."""
    demand, medians = _demand(fit), np.median(prices, axis=0)[None]
    assert isinstance(demand, ChoiceDemand)
    values, slopes = demand.utility.at(np.broadcast_to(medians, prices.shape))
    typical = np.stack([medians, _at_quantiles(values[..., -1])], axis=2)
    utility = LinearUtility(medians, typical, np.median(slopes, axis=0)[None])
    return replace(demand.take(np.zeros(1, np.intp)), utility=utility)


def _curve(typical: Demand, prices: Floats) -> dict[Any, float]:
    moved = np.column_stack([np.full(CURVE_POINTS, np.median(prices[:, 0])), _grid(prices)])
    values = elasticities(moved, typical.take(np.zeros(CURVE_POINTS, np.intp)).respond(moved))[:, 1, 1]
    return {("curve", str(point)): value for point, value in enumerate(values)}


def _held_out_error(products: pd.DataFrame, spec: Specification, folds: tuple[Ints, Ints]) -> tuple[float, bool]:
    """The mean of ``ξ²`` in the half that was not fitted, in the units of the shifters that NPD normalises."""
    errors, converged = [], True
    parts = [Markets(products[np.isin(np.arange(len(products)) // 2, fold)]) for fold in folds]
    for fitted, held_out in (parts, parts[::-1]):
        half = fit_mixed_logit(fitted, spec, steps=1, search=SEARCH)
        values = half.estimates["estimate"]
        xi = fit_mixed_logit(held_out, spec, steps=1, fixed=_by_label(half)).utilities()["xi"].to_numpy()
        errors.append(
            np.mean((xi.reshape(-1, 2) / values[["availability", "organic:organic_taste"]].to_numpy()).var(0))
        )
        converged &= half.converged
    return float(np.mean(errors)), converged


def _by_label(fit: GmmFit) -> dict[str, float]:
    return {str(label): value for label, value in fit.estimates["estimate"].items()}


def _rows(model: str, values: Mapping[Any, Any]) -> pd.DataFrame:
    rows = [(model, quantity, item, float(value)) for (quantity, item), value in values.items()]
    return pd.DataFrame(rows, columns=["model", "quantity", "item", "estimate"])


def _with_errors(rows: pd.DataFrame, drawn: Bootstrap) -> pd.DataFrame:
    errors = drawn.draws.std().reindex(pd.MultiIndex.from_frame(rows[["quantity", "item"]])).to_numpy()
    counts = {("draws", "succeeded"): len(drawn.draws), ("draws", "failed"): len(drawn.failures)}
    return pd.concat([rows.assign(std_error=errors), _rows(rows["model"].iloc[0], counts)], ignore_index=True)
