"""Strawberries under the recommended setting."""

from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric
from flexdemand.papers import Settings
from flexdemand.papers.nonparametric.strawberries import INDEX
from flexdemand.papers.nonparametric.strawberry_answers import (
    INDEX_QUANTILES,
    bounded_medians,
    by_market,
    curve_prices,
    demand_of,
    drawn_medians,
    summarised,
)
from flexdemand.papers.nonparametric.strawberry_data import GOODS, by_good

SHRUNK = "NPD, shrunk"
SHIFTERS = ["outside_price", "income"]


def shrunk(rng: np.random.Generator, products: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Rows like the paper's. ``lower`` and ``upper`` are a median's bounds, and the curve's uniform band."""
    fit = fit_nonparametric(Markets(products), INDEX, shrinkage=True, shifters=SHIFTERS, complements=False)
    assert fit.shrinkage is not None
    answers, equilibria = by_market(demand_of(fit), products, settings["tax_rate"], settings["priced_markets"])
    drawn = fit.bootstrap(drawn_medians(products, settings), draws=settings["bootstrap_draws"], seed=rng)
    rows = _medians(answers, equilibria)
    for key, error in drawn.draws.std().items():
        rows[key]["std_error"] = error
    facts = {("shrinkage", str(name)): value for name, value in fit.shrinkage.items()}
    facts |= {("draws", "succeeded"): len(drawn.draws), ("draws", "failed"): len(drawn.failures)}
    rows |= {key: {"estimate": float(value)} for key, value in (facts | {("converged", ""): fit.converged}).items()}

    prices, quantiles = curve_prices(by_good(products, "prices")), dict(zip(GOODS, INDEX_QUANTILES, strict=True))
    curve = fit.elasticity_curve("organic", prices=prices, index_quantiles=quantiles, seed=rng)
    names = {"elasticity": "estimate", "std_error": "std_error", "band_lower": "lower", "band_upper": "upper"}
    for point in range(len(prices)):
        rows["curve", str(point)] = {new: curve[old][point] for old, new in names.items()} | {"price": prices[point]}
    return _frame(SHRUNK, rows)


def _medians(answers: dict[Any, Floats], equilibria: dict[str, Floats]) -> dict[Any, dict[str, float]]:
    rows = {key: {"estimate": value} for key, value in summarised(answers, equilibria).items()}
    for key, (lower, upper) in bounded_medians(answers).items():
        rows[key] |= {"lower": lower, "upper": upper}
    return rows


def _frame(model: str, rows: dict[Any, dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame([{"model": model, "quantity": name, "item": item, **row} for (name, item), row in rows.items()])
