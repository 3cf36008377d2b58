"""Cereal with milk: the instruments, and the four models of Table 3."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.effects import levels_of, within
from flexdemand.data.markets import Markets
from flexdemand.estimators.bundles.estimate import fit_bundles
from flexdemand.estimators.gmm.blocks import Trial
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.optimal import expected_slopes
from flexdemand.estimators.gmm.options import Search
from flexdemand.models.integration import Integration
from flexdemand.papers import Settings
from flexdemand.papers.bundles.cereal_milk import MODELS, specification, structure_of

LARGEST_GUESS = 8.0


def add_instruments(products: pd.DataFrame, agents: pd.DataFrame, settings: Settings) -> dict[str, pd.DataFrame]:
    """The products with the instruments of all four models, and the ``pilot`` estimates on which those rest.

    The paper's two instruments cannot identify 19 parameters. We add, for each nonlinear parameter of the full model,
    an approximation to its optimal instrument (Chamberlain, 1987), which is a function of the other cities' prices,
    the assortment and the income groups. It is evaluated at the library's default starting values, and then again at
    the estimates that this gives.
    """
    products = products.assign(**_price_instruments(products))
    first = products.assign(**_expected_slopes(products, agents, {}, settings["draws"]))
    rough = {**settings, "tolerance": settings["pilot_tolerance"], "max_evaluations": settings["pilot_evaluations"]}
    pilot = fit_model(first, agents, "full", rough).estimates["estimate"]
    # Draws are never quite symmetric, so each sigma has a local minimum at about its mirror image. Stay off those.
    pilot = pilot.mask(pilot.index.str.startswith("sigma"), pilot.abs())
    return {
        "products": products.assign(**_expected_slopes(products, agents, pilot.to_dict(), settings["draws"])),
        "pilot": pilot.rename_axis("label").reset_index(),
    }


def estimate(
    products: pd.DataFrame, agents: pd.DataFrame, pilot: pd.DataFrame, model: str, settings: Settings
) -> pd.DataFrame:
    """One column of Table 3. Only the full model starts from the pilot's estimates."""
    fit = fit_model(products, agents, model, settings, pilot if model == "full" else None)
    print(fit)
    return (
        fit.estimates.rename_axis("label")
        .reset_index()
        .assign(
            model=model,
            converged=fit.converged,
            objective=fit.objective,
            notes=" ".join(fit.notes),
            markets=len(fit.data.market_ids),
            rows=len(products),
            instruments=len(fit.data.table.numbered("demand_instruments")),
            draws=settings["draws"],
        )
    )


def fit_model(
    products: pd.DataFrame, agents: pd.DataFrame, model: str, settings: Settings, start: pd.DataFrame | None = None
) -> GmmFit:
    """One-step GMM, from the finite estimates in ``start`` if there are any."""
    synergy, fixed = MODELS[model]
    given = {} if start is None else dict(zip(start["label"], start["estimate"], strict=True))
    return fit_bundles(
        Markets(products, agents),
        specification(model),
        category="category",
        synergy=synergy,
        fixed=fixed,
        start={label: value for label, value in given.items() if label not in fixed},
        steps=1,
        integration=Integration("sobol", settings["draws"]),
        search=Search(tolerance=settings["tolerance"], max_evaluations=settings["max_evaluations"]),
    )


def _price_instruments(products: pd.DataFrame) -> dict[str, pd.Series]:
    """The other city's price of the product, and the mean of its prices of like products (or its own, if none)."""
    own = products["other_city_prices"]
    alike = own.groupby([products[name] for name in ("market_ids", "flavoured", "fortified", "grain", "fat")])
    others = alike.transform("size") - 1
    return {
        "demand_instruments0": own,
        "demand_instruments1": ((alike.transform("sum") - own) / others).where(others > 0, own),
    }


def _expected_slopes(
    products: pd.DataFrame, agents: pd.DataFrame, guess: Mapping[Any, float], draws: int
) -> dict[str, Any]:
    """``∂δ/∂θ`` where prices and mean utilities take the values that the instruments predict."""
    observed = structure_of(products, agents, "full", draws)
    parameters = observed.model.parameters
    theta = observed.arrange({**guess, **MODELS["full"][1]}, "guess")[1]
    theta = np.where(np.isnan(theta), [parameter.start for parameter in parameters], theta)
    # At a sigma of zero the slope is simulation noise alone, and at a huge synergy it is rounding error.
    theta = np.where(np.isfinite(theta), np.clip(theta, -LARGEST_GUESS, LARGEST_GUESS), theta)
    sigmas = np.array([parameter.kind == "sigma" for parameter in parameters])
    theta = np.where(sigmas, np.maximum(theta, [0.2 * parameter.scale for parameter in parameters]), theta)
    levels = levels_of("product_ids", observed.data.table)
    outcomes = np.column_stack([observed.data.prices, observed.mean_utilities(theta)])
    shifters = products[["demand_instruments0", "demand_instruments1"]].to_numpy()
    shifters = within(np.hstack([shifters * products[[name]].to_numpy() for name in ("cereal", "milk")]), levels)
    varying = within(outcomes, levels)
    prices, delta = (outcomes - varying + shifters @ np.linalg.lstsq(shifters, varying)[0]).T

    expected, free = (
        structure_of(products.assign(prices=prices), agents, "full", draws),
        np.isfinite(theta).nonzero()[0],
    )
    trial = Trial(expected, np.zeros(0), theta, delta, np.zeros((len(delta), 0)), free, searched=free[:0])
    slopes = expected_slopes(trial, prices)[0]
    return {f"demand_instruments{2 + number}": slope for number, slope in enumerate(slopes.T)}
