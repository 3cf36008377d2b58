"""The paper's findings, as checks on the stored estimates."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from flexdemand.papers.bundles.application_tables import merger_means
from flexdemand.papers.bundles.elasticity_exhibits import with_truth
from flexdemand.replication.claims import Claim
from flexdemand.replication.summaries import succeeded

MATLAB_SOLVERS = ["Trust-Region-Dogleg", "Trust-Region-Reflective", "Levenberg-Marquardt"]


def claims(
    counterfactuals: pd.DataFrame,
    inverse: pd.DataFrame,
    parameters: pd.DataFrame,
    truth: pd.DataFrame,
    elasticities: pd.DataFrame,
    true_elasticities: pd.DataFrame,
    mergers: pd.DataFrame,
) -> list[Claim]:
    found = [c for name, rows in succeeded(counterfactuals).groupby("variant") for c in _simulations(str(name), rows)]
    found += _inverse(succeeded(inverse).astype({"products": int, "converged": bool}))
    elasticities = with_truth(elasticities, true_elasticities)
    found += _application(elasticities, merger_means(mergers), stand_in=not truth.empty)
    if not truth.empty:
        found += _recovery(parameters[parameters["model"] == "full"].merge(truth, on="label"), elasticities)
    return found


def _simulations(variant: str, samples: pd.DataFrame) -> Iterator[Claim]:
    means = samples.groupby(["scenario", "model", "synergy"]).mean(numeric_only=True)
    claim = partial(Claim, variant=variant)

    def pair(scenario: str, outcome: str) -> tuple[pd.Series, pd.Series, str]:
        true, estimated = (means[outcome][scenario][model] for model in ("True", "Estimated"))
        values = (f"{true[g]:.2f}% true, {round(estimated[g], 6) + 0:.2f}% estimated at Γ = {g:g}" for g in true.index)
        return true, estimated, "; ".join(values)

    true, estimated, text = pair("merger", "surplus")
    prices = means.loc[("merger", "True"), ["prices_1", "prices_2"]].to_numpy()
    yield claim(
        "A merger of complements lowers prices and raises surplus, and a model without synergies misses it",
        bool((prices < 0).all() and (true > 0).all() and (estimated.abs() < 1e-6).all()),
        f"Prices change by {prices.min():.2f}% to {prices.max():.2f}%. Surplus: {text}",
    )
    yield claim("Stronger complements gain more from the merger", bool(true[5] > true[2]), f"Surplus: {text}")
    true, estimated, text = pair("tax", "surplus")
    missed = 1 - estimated / true
    yield claim(
        "Ignoring synergies understates a tax's harm, and more so when they are large",
        bool((true < 0).all() and 0 < missed[2] < missed[5]),
        f"Understated by {missed[2]:.1%} and {missed[5]:.1%}. Surplus: {text}",
    )
    true, estimated, text = pair("supermarket merger", "surplus")
    yield claim(
        "Ignoring shopping costs understates a supermarket merger's harm, by 40% to 60% when they are large",
        bool((true < estimated).all() and 0.4 < 1 - estimated[-5] / true[-5] < 0.6),
        f"Understated by {1 - estimated[-5] / true[-5]:.1%} at Γ = -5. Surplus: {text}",
    )
    bundling = means.loc[("nonlinear pricing", "True"), ["prices_1", "prices_2", "discount"]].to_numpy()
    yield claim(
        "Bundle pricing raises stand-alone prices and discounts own bundles",
        bool((bundling > 0).all()),
        f"Prices rise by at least {bundling[:, :2].min():.1f}%; discounts are at least {bundling[:, 2].min():.1f}%",
    )
    true, estimated, text = pair("nonlinear pricing", "surplus")
    yield claim("Bundle pricing helps consumers only if synergies are large", bool(true[2] < 0 < true[5]), text)
    yield claim(
        "Ignoring synergies makes bundle pricing look worse for consumers", bool((estimated < true).all()), text
    )
    true, estimated, text = pair("nonlinear pricing", "profit")
    yield claim("Ignoring moderate synergies gets the sign of profit wrong", bool(true[2] * estimated[2] < 0), text)


def _inverse(markets: pd.DataFrame) -> Iterator[Claim]:
    markets = markets[markets["model"] == "bundles"]
    timed = markets.assign(seconds=markets["seconds"].where(markets["converged"], np.inf))
    medians = timed[timed["solver"].isin(MATLAB_SOLVERS)].groupby(["solver", "products", "start"])["seconds"].median()
    faster = medians.unstack()["(13)"] < medians.unstack()["0"]
    failures = markets["start"][markets["solver"].isin(MATLAB_SOLVERS) & ~markets["converged"]]
    yield Claim(
        "Starting from equation (13) speeds up Jacobian-based solvers of the inverse",
        bool(faster.all()),
        f"Faster in {faster.sum()} of {len(faster)} cases, counting a failure as endless. They failed "
        f"{(failures == '(13)').sum()} times from (13) and {(failures == '0').sum()} times from zero",
    )


def _application(elasticities: pd.DataFrame, mergers: pd.DataFrame, stand_in: bool) -> Iterator[Claim]:
    claim = partial(Claim, stand_in=stand_in)
    across = elasticities[elasticities["group"].str[:4] != elasticities["with_respect_to"].str[:4]]
    across = across.dropna(subset="estimate").set_index(["model", "by", "group", "with_respect_to"]).sort_index()
    full, constant = across["estimate"]["full"], across["estimate"]["model_2"]
    negative = full["producer"] < 0
    yield claim(
        "Most cereal and milk producers sell complements",
        bool(negative.mean() > 0.5),
        f"{negative.sum()} of {len(negative)} cross elasticities are negative",
    )
    chocolate = full["flavour"]["Milk, chocolate"]
    plain, flavoured = chocolate["RTE cereals, unflavoured"], chocolate["RTE cereals, flavoured"]
    yield claim(
        "Chocolate milk complements unflavoured cereal and substitutes for flavoured cereal",
        bool(plain < 0 < flavoured),
        f"Its elasticities in their prices are {plain:.3f} and {flavoured:.3f}",
    )
    yield claim(
        "One common synergy makes cereal and milk complements along every dimension",
        bool((constant < 0).all()),
        f"{(constant < 0).sum()} of {len(constant)} of Model II's cross elasticities are negative",
    )
    text = "; ".join(
        f"{name}: cereal {row['cereal']:.2f}%, milk {row['milk']:.2f}%, surplus {row['surplus']:.2f}%"
        for name, row in (("full model", mergers.loc["full"]), ("Model II", mergers.loc["model_2"]))
    )
    cereal, milk, surplus = mergers.loc["full"].to_numpy()
    yield claim(
        "A cereal and milk merger lowers prices and raises surplus", bool(max(cereal, milk) < 0 < surplus), text
    )
    yield claim("One common synergy overstates the merger's gain", bool(mergers["surplus"]["model_2"] > surplus), text)


def _recovery(parameters: pd.DataFrame, elasticities: pd.DataFrame) -> Iterator[Claim]:
    """Not the paper's findings: how well its estimator finds the stand-in's truth."""
    estimated = parameters.dropna(subset="std_error")
    covered = estimated["value"].between(estimated["lower"], estimated["upper"])
    without = np.isfinite(parameters["estimate"]).sum() - len(estimated)
    yield Claim(
        "The full model converges, and at least 80% of its 95% intervals cover the true parameters",
        bool(parameters["converged"].all() and covered.mean() >= 0.8),
        f"{covered.sum()} of {len(covered)} cover; {without} more have no interval",
        stand_in=True,
        source="ours",
    )
    errors = (elasticities["estimate"] - elasticities["truth"]).pow(2).groupby(elasticities["model"]).mean() ** 0.5
    yield Claim(
        "The full model recovers the group elasticities with under half the error of Model II",
        bool(errors["full"] < errors["model_2"] / 2),
        f"Root mean squared errors are {errors['full']:.4f} and {errors['model_2']:.4f}",
        stand_in=True,
        source="ours",
    )
