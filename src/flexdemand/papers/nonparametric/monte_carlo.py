"""One replication of each Monte Carlo experiment. All elasticities are those of the first good."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.economics.demand import elasticities
from flexdemand.errors import FAILURES
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.mixed_logit import fit_mixed_logit
from flexdemand.estimators.nonparametric.answers import NonparametricDemand
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric, without_inequalities
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.nonparametric.options import Degree, Restrictions
from flexdemand.inference.covariance import normal_interval
from flexdemand.models.integration import Integration
from flexdemand.papers import Settings
from flexdemand.papers.nonparametric.designs import SimulatedMarkets, normal_logit, true_demand, true_elasticities

Fitted = TypeVar("Fitted", bound=NonparametricFit | GmmFit)
MEASURES = ("own", "cross")
# Where fit_nonparametric's defaults depart from the paper.
DEFAULTS = {"domain": "data", "logit_terms": True}


def curves(
    rng: np.random.Generator,
    design: Settings,
    figure: Settings,
    estimator: Settings,
    markets: int,
    only: str | None = None,
) -> pd.DataFrame:
    """Figures 1 to 3: both estimators' own and cross elasticities as the first good's price moves."""
    data = _simulate(design, markets, 2, rng)[0]
    grid = np.linspace(figure["prices"][0], figure["prices"][1], figure["points"])
    truth = true_elasticities(design, SimulatedMarkets.at_medians(design, grid))[:, 0]
    rows = pd.DataFrame(
        {"measure": np.repeat(MEASURES, len(grid)), "price": np.tile(grid, 2), "truth": truth.T.ravel()}
    )

    def nonparametric() -> Floats:
        fit = _converged(_nonparametric(data, "x", figure["degree"], estimator, exchangeable=figure["exchangeable"]))
        found = [fit.elasticity_curve(1, price, along=1, prices=grid, level=None)["elasticity"] for price in (1, 2)]
        return np.concatenate(found)

    def mixed_logit() -> Floats:
        constants = "1" if figure["exchangeable"] else "0 + C(product_ids)"
        fit = _converged(_mixed_logit(data, f"{constants} + prices + x", "0 + prices", estimator))
        mean, deviation = fit.estimates["estimate"][["prices", "sigma[prices]"]]
        prices, delta = data.prices.reshape(-1, 2), fit.utilities()["delta"].to_numpy().reshape(-1, 2)
        moved = np.column_stack([grid, np.full_like(grid, np.median(prices[:, 1]))])
        utilities = np.broadcast_to(np.median(delta - mean * prices, axis=0), moved.shape)
        return elasticities(moved, normal_logit(utilities, moved, mean, deviation))[:, 0].T.ravel()

    fits = {"NPD": nonparametric, "BLP": mixed_logit}
    return pd.concat(_attempt(rows, fit, estimator=name) for name, fit in fits.items() if only in (None, name))


def degrees(
    rng: np.random.Generator, design: Settings, tried: Sequence[Sequence[int]], estimator: Settings, markets: int
) -> pd.DataFrame:
    """Table 2: the medians over markets of the elasticities, at each degree."""
    data, rows = _simulate(design, markets, 2, rng)

    def at(degree: Sequence[int]) -> pd.DataFrame:
        def estimate() -> Floats:
            return _medians(_converged(_nonparametric(data, "x", degree, estimator)))

        return _attempt(rows, estimate, degree=2 * sum(degree))

    return pd.concat(map(at, tried))


def many_goods(
    rng: np.random.Generator,
    design: Settings,
    goods: int,
    degree: int,
    estimator: Settings,
    markets: int,
    only: str | None = None,
) -> pd.DataFrame:
    """Table 3. The paper names no inequalities for it, so its NPD has none; two fits with them are kept beside it."""
    data, rows = _simulate(design, markets, goods, rng)
    constrained = cache(lambda: _nonparametric(data, "x + prices", [degree], estimator))
    fits: dict[str, Callable[[], NonparametricFit | GmmFit]] = {
        "NPD": lambda: without_inequalities(constrained()),
        "NPD, constrained": constrained,
        "NPD, logit terms": lambda: _nonparametric(data, "x + prices", [degree], {**estimator, **DEFAULTS}),
        "BLP": lambda: _mixed_logit(data, "1 + prices + x", "0 + prices + x", estimator),
    }

    def by(name: str) -> pd.DataFrame:
        return _attempt(rows, lambda: _medians(_converged(fits[name]())), estimator=name)

    return pd.concat(map(by, [only] if only else fits))


def coverage(
    rng: np.random.Generator, design: Settings, settings: Settings, estimator: Settings, markets: int
) -> pd.DataFrame:
    """The own elasticity at some prices, with its sieve error and band or, at our defaults, its bootstrap error."""
    data = _simulate(design, markets, 2, rng)[0]
    grid = np.array(settings["prices"], float)
    rows = pd.DataFrame(
        {"price": grid, "truth": true_elasticities(design, SimulatedMarkets.at_medians(design, grid))[:, 0, 0]}
    )

    fitted = cache(lambda *degree: _nonparametric(data, "x", degree, estimator))

    def sieve(degree: Sequence[int], constrained: bool) -> pd.DataFrame:
        def curve() -> pd.DataFrame:
            fit = _converged(fitted(*degree)) if constrained else without_inequalities(fitted(*degree))
            found = fit.elasticity_curve(1, prices=grid, seed=rng).rename(columns={"elasticity": "estimate"})
            return found[["estimate", "std_error", "lower", "upper", "band_lower", "band_upper"]]

        return _attempt(rows, curve, degree=2 * sum(degree), constrained=constrained, method="sieve")

    def bootstrapped() -> pd.DataFrame:
        fit = _converged(_nonparametric(data, "x", settings["bootstrap_degree"], {**estimator, **DEFAULTS}))

        def statistic(draw: NonparametricDemand) -> Floats:
            return draw.elasticity_curve(1, prices=grid, level=None)["elasticity"].to_numpy()

        found = fit.bootstrap(statistic, draws=settings["bootstrap_draws"], seed=rng).intervals()
        lower, upper = normal_interval(found["estimate"].to_numpy(), found["std_error"].to_numpy())
        return found.assign(lower=lower, upper=upper)

    frames = [sieve(degree, constrained) for constrained in (False, True) for degree in settings["degrees"]]
    labels = {"degree": 2 * sum(settings["bootstrap_degree"]), "constrained": True, "method": "bootstrap"}
    return pd.concat([*frames, _attempt(rows, bootstrapped, **labels)])


def _simulate(design: Settings, markets: int, goods: int, rng: np.random.Generator) -> tuple[Markets, pd.DataFrame]:
    """A sample, and the medians of its true elasticities."""
    draw = SimulatedMarkets.of(design, markets, goods, rng)
    response = true_demand(design, draw)
    truth = np.median(elasticities(draw.prices, response)[:, 0, :2], axis=0)
    return Markets(draw.frame(response.shares)), pd.DataFrame({"measure": MEASURES, "truth": truth})


def _nonparametric(
    data: Markets, index: str, degree: Sequence[int], settings: Settings, exchangeable: bool = True
) -> NonparametricFit:
    return fit_nonparametric(
        data,
        Specification(linear=index, instruments=["z"]),
        degree=replace(Degree(*degree), extra_instruments=settings.get("extra_instruments", 0)),
        restrictions=Restrictions(exchangeable=exchangeable, domain=settings["domain"]),
        complements=False,
        logit_terms=settings["logit_terms"],
    )


def _mixed_logit(data: Markets, linear: str, random: str, settings: Settings) -> GmmFit:
    spec = Specification(linear=linear, random=random, instruments=settings["blp_instruments"])
    if settings.get("market_level"):
        data, names = _market_level(data)
        spec = replace(spec, instruments=names, endogenous=["prices", "x"])
    return fit_mixed_logit(data, spec, steps=1, integration=Integration("gauss", settings["blp_nodes"]))


def _converged(fit: Fitted) -> Fitted:
    if not fit.converged:
        search = "The GMM search did not converge."
        raise ArithmeticError(search if isinstance(fit, GmmFit) else "The convex program's solver did not converge.")
    return fit


def _market_level(data: Markets) -> tuple[Markets, list[str]]:
    """Every good's ``x`` and ``z`` and their squares, as the same columns in each row of a market."""
    products, goods = data.table.frame, len(data.product_ids)
    columns = {
        f"{name}_{good}_{power}": np.repeat(values**power, goods)
        for name in ("x", "z")
        for good, values in enumerate(products[name].to_numpy().reshape(-1, goods).T)
        for power in (1, 2)
    }
    return Markets(products.assign(**columns)), list(columns)


def _medians(fit: NonparametricFit | GmmFit) -> Floats:
    goods = len(fit.data.product_ids)
    return np.median(fit.elasticities()["elasticity"].to_numpy().reshape(-1, goods, goods)[:, 0, :2], axis=0)


def _attempt(rows: pd.DataFrame, estimate: Callable[[], Floats | pd.DataFrame], **labels: Any) -> pd.DataFrame:
    """The rows with one estimator's results, or with the reason for its failure, which spares the other estimators."""
    try:
        found = estimate()
    except FAILURES as error:
        return rows.assign(**labels, estimate=np.nan, failure=str(error))
    results = rows.assign(**labels).join(
        found if isinstance(found, pd.DataFrame) else pd.DataFrame({"estimate": found})
    )
    unsolved = "No positive shares solve the fitted inverse at some price."
    return results.assign(failure=np.where(results["estimate"].isna(), unsolved, ""))
