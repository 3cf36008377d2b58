"""The application of Section 5. Each job returns rows of ``model``, ``quantity``, ``item`` and ``estimate``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Ints
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.mixed_logit import fit_mixed_logit
from flexdemand.estimators.nonparametric.cross_validation import halves
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.options import Degree, Restrictions
from flexdemand.inference.bootstrap import Bootstrap
from flexdemand.inference.score_bootstrap import uniform_critical_value
from flexdemand.papers import Settings
from flexdemand.papers.nonparametric.stand_in import TrueDemand
from flexdemand.papers.nonparametric.strawberry_answers import (
    INDEX_QUANTILES,
    at_quantiles,
    bounded_medians,
    by_market,
    curve_prices,
    demand_of,
    drawn_medians,
    medians,
    organic_curve,
    price_errors,
    sampled_markets,
    summarised,
    typical_demand,
)
from flexdemand.papers.nonparametric.strawberry_data import GOODS, INSTRUMENTS, by_good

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
    size = rows_of(
        "Data",
        {("markets", ""): len(products) / 2, ("markets", "priced"): len(sampled_markets(products, priced_markets))},
    )
    if "true_delta" not in products:
        return size
    demand, prices = TrueDemand.of(products, centre), by_good(products, "prices")
    typical = TrueDemand(
        centre,
        at_quantiles(demand.delta),
        *(np.median(v, keepdims=True) for v in (demand.outside_price, demand.income)),
    )
    found = medians(demand, products, tax_rate, priced_markets) | organic_curve(typical, prices)
    return pd.concat([size, rows_of("Truth", found)])


def fit_index(
    data: Markets,
    index: Specification,
    estimator: Settings,
    degree: Degree | list[Degree],
    seed: int | np.random.Generator = 0,
) -> NonparametricFit:
    return fit_nonparametric(
        data,
        index,
        degree=degree,
        restrictions=Restrictions(domain=estimator["domain"]),
        shifters=["outside_price", "income"],
        complements=False,
        logit_terms=estimator["logit_terms"],
        seed=seed,
    )


def specification(model: str) -> Specification:
    """Equation (7), whose price coefficient takes two values, with the constants of model I, II or III."""
    return Specification(
        linear=f"{CONSTANTS[model]} + {UTILITY}",
        random="0 + prices",
        types=2,
        instruments=MIXED_LOGIT_INSTRUMENTS,
        endogenous=["prices", "outside_price"],
    )


def with_rivals(products: pd.DataFrame) -> pd.DataFrame:
    names = ("hausman_price", "spot_price")
    return products.assign(**{f"rival_{name}": by_good(products, name)[:, ::-1].ravel() for name in names})


def nonparametric(rng: np.random.Generator, products: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    data, prices = Markets(products), by_good(products, "prices")
    degrees = [Degree(*degree) for degree in settings["degrees"]]
    # The generator's first use, as in `mixed_logit`, so that both see the same halves.
    fit = fit_index(data, INDEX, settings["estimator"], degrees, rng)
    tried = fit.cross_validation
    assert tried is not None
    best = int(np.nanargmin(tried["mse"]))  # the paper's criterion, which is not the library's
    if degrees[best] != fit.degree:
        fit = fit_index(data, INDEX, settings["estimator"], degrees[best])
    totals = [2 * (degree.shares + degree.prices + degree.shifters) for degree in degrees]
    facts: dict[Any, Any] = {("mse", ""): tried["mse"][best], ("degree", ""): totals[best]}
    for name in ("mse", "criterion"):
        facts |= {(f"{name} by degree", str(total)): value for total, value in zip(totals, tried[name], strict=True)}
    facts["converged", ""] = fit.converged and tried["converged"].all()
    facts |= {("violations", str(name)): share for name, share in fit.violations["share"].items()}

    answers, equilibria = by_market(demand_of(fit), products, settings["tax_rate"], settings["priced_markets"])
    for name, after in equilibria.items():
        solved = np.isfinite(after[:, 0])
        markets, moved = sampled_markets(products, settings["priced_markets"])[solved], prices.copy()
        moved[markets] = after[solved]
        facts["outside support", name] = by_good(fit.shares_at(moved.ravel()), "outside_support")[markets].mean()
    drawn = fit.bootstrap(drawn_medians(products, settings), draws=settings["bootstrap_draws"], seed=rng)

    found = summarised(answers, equilibria) | price_errors(fit, products, answers, equilibria, settings)
    bounds = pd.DataFrame(bounded_medians(answers), ["lower", "upper"]).T
    rows = _with_errors(rows_of("NPD", found | facts), drawn).join(bounds, on=["quantity", "item"])

    def band(name: str, quantiles: Mapping[str, float]) -> pd.DataFrame:
        curve = fit.elasticity_curve("organic", prices=curve_prices(prices), index_quantiles=quantiles, seed=rng)
        return rows_of("NPD", {(name, str(point)): value for point, value in enumerate(curve["elasticity"])}).assign(
            std_error=curve["std_error"], lower=curve["band_lower"], upper=curve["band_upper"], price=curve["prices"]
        )

    return pd.concat([rows, band("curve", dict(zip(GOODS, INDEX_QUANTILES, strict=True))), band("median curve", {})])


def mixed_logit(rng: np.random.Generator, products: pd.DataFrame, model: str, settings: Settings) -> pd.DataFrame:
    prices = by_good(products, "prices")
    folds = halves(len(prices), None, rng)
    products, spec = with_rivals(products), specification(model)
    fit = fit_mixed_logit(Markets(products), spec, steps=1, search=SEARCH)
    facts = {("parameter", label): value for label, value in _by_label(fit).items()}
    facts[("converged", "")] = fit.converged
    if model == "I":
        facts[("mse", "")], converged = _held_out_error(products, spec, folds)
        facts[("converged", "")] = fit.converged and converged

    found = medians(demand_of(fit), products, settings["tax_rate"], settings["priced_markets"]) | organic_curve(
        typical_demand(fit, prices), prices
    )
    answers = drawn_medians(products, settings)
    drawn = fit.parametric_bootstrap(
        lambda draw: answers(draw) | organic_curve(typical_demand(draw, prices), prices),
        draws=settings["bootstrap_draws"],
        seed=rng,
    )
    rows = _with_errors(rows_of(f"Mixed logit ({model})", found | facts), drawn)
    on_curve, curves = rows["quantity"] == "curve", drawn.draws["curve"].to_numpy()
    reach = uniform_critical_value((curves - curves.mean(axis=0)).T, 0.95, 5000, rng) * rows["std_error"].where(
        on_curve
    )
    rows.loc[on_curve, "price"] = curve_prices(prices)
    return rows.assign(lower=rows["estimate"] - reach, upper=rows["estimate"] + reach)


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


def rows_of(model: str, values: Mapping[Any, Any]) -> pd.DataFrame:
    rows = [(model, quantity, item, float(value)) for (quantity, item), value in values.items()]
    return pd.DataFrame(rows, columns=["model", "quantity", "item", "estimate"])


def _with_errors(rows: pd.DataFrame, drawn: Bootstrap) -> pd.DataFrame:
    errors = drawn.draws.std().reindex(pd.MultiIndex.from_frame(rows[["quantity", "item"]])).to_numpy()
    counts = {("draws", "succeeded"): len(drawn.draws), ("draws", "failed"): len(drawn.failures)}
    return pd.concat([rows.assign(std_error=errors), rows_of(rows["model"].iloc[0], counts)], ignore_index=True)
