"""The findings of Sections 4 and 5, as checks."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from flexdemand.display.tables import Cell
from flexdemand.papers.sieve.cereal_tables import EFFECTS, ESTIMATES, with_draws
from flexdemand.papers.sieve.tables import ESTIMATORS, interval_cells, interval_panel, root_mean_square, rows_with
from flexdemand.replication.claims import Claim, listed
from flexdemand.replication.summaries import succeeded

SIMILAR = 1.5  # a ratio of root mean squared errors
CLOSE = 0.1  # a relative difference between predictions
NEAR_NOMINAL = 90  # percent, for a 95% interval
USUAL, SKEWED = "[2.5, 97.5]", "[4, 99]"
CLEAR = 2  # standard errors by which a small experiment must decide a comparison, to count as a reading
PARAMETRIC, SIEVE, INFORMED = (key for key in ESTIMATORS if key[1] != 2)


def claims(
    precision: pd.DataFrame,
    precision_markets: pd.DataFrame,
    coverage_few: pd.DataFrame,
    application: pd.DataFrame,
    draws_sieve_4: pd.DataFrame,
    squared_kernel: pd.DataFrame,
    open_choices: pd.DataFrame,
    open_coverage: pd.DataFrame,
) -> list[Claim]:
    runs = succeeded(pd.concat([precision, precision_markets]))
    products, few = runs[["J", "T"]].min()
    coverage = _values(interval_cells(pd.concat([coverage_few, open_coverage]), "coverage"))
    main = {
        str(variant): [*_precision(rows, few, 0, str(variant)), *_coverage(coverage, str(variant))]
        for variant, rows in runs.groupby("variant")
    }
    readings = {f"the {variant} choices": found for variant, found in main.items()}
    readings |= {name: list(_coverage(coverage, name)) for name in succeeded(open_coverage)["variant"].unique()}
    right = squared_kernel.query("kernel == 'squared' and tastes != 'mixture'").assign(variant="the printed choices")
    others = rows_with(succeeded(pd.concat([open_choices, right])), J=products)
    for (variant, kernel), rows in others.groupby(["variant", "kernel"], sort=False):
        readings[f"{variant} and the {kernel} kernel"] = list(_precision(rows, few, CLEAR, str(variant)))
    found = [
        claim.beside({name: each for name, each in readings.items() if each is not own})
        for own in main.values()
        for claim in own
    ]
    stand_in = bool(application["stand_in"].any())
    results = with_draws(application, {"sieve_4": draws_sieve_4})
    found += [
        Claim(claim, bool(holds), text, stand_in=stand_in) for claim, holds, text in _application(results, stand_in)
    ]
    return [*found, _recovery(results)] if stand_in else found


def _values(cells: Iterable[Cell]) -> pd.Series:
    return pd.Series({(cell.variant, cell.panel, cell.row, cell.column): cell.value for cell in cells})


def _precision(runs: pd.DataFrame, few: float, margin: float, variant: str) -> Iterator[Claim]:
    """The claims that these runs decide by at least ``margin`` standard errors."""
    small, wrong = runs["T"] == few, runs["tastes"] == "mixture"
    right_model, wrong_model = "Where the parametric model is right", "Where the parametric model is wrong"
    true_scale = "the sieve (d = 3) estimates α better with the true scale than with the estimated one."
    comparisons: Mapping[str, tuple[pd.Series, tuple[str, int], tuple[str, int], float]] = {
        f"{right_model}, the sieve (d = 3) has at most {SIMILAR} times its error in α.": (
            ~wrong,
            SIEVE,
            PARAMETRIC,
            SIMILAR,
        ),
        f"{wrong_model}, the sieve (d = 3) estimates α better (Table 1).": (wrong & small, SIEVE, PARAMETRIC, 1),
        f"{wrong_model}, the sieve (d = 3) estimates α better (Table G.4).": (wrong & ~small, SIEVE, PARAMETRIC, 1),
        f"{right_model}, {true_scale}": (~wrong, INFORMED, SIEVE, 1),
        f"{wrong_model}, {true_scale}": (wrong & small, INFORMED, SIEVE, 1),
    }
    for claim, (chosen, better, worse, factor) in comparisons.items():
        if not chosen.any():
            continue
        (ours, our_errors), (theirs, their_errors) = (
            np.transpose(
                [
                    root_mean_square(rows_with(rows, scale_from=source, degree=degree), "α")
                    for _, rows in runs[chosen].groupby("tastes")
                ]
            )
            for source, degree in (better, worse)
        )
        gaps = factor * theirs - ours
        if not margin or (np.abs(gaps) > margin * np.hypot(our_errors, factor * their_errors)).all():
            yield Claim(claim, bool((gaps > 0).all()), f"RMSE: {listed(ours)} against {listed(theirs)}.", variant)


def _coverage(table: pd.Series, variant: str) -> Iterator[Claim]:
    plain, second, third = (
        table[variant][f"Coverage, {name}"] for name in ("parametric", "sieve, d = 2", "sieve, d = 3")
    )

    def claim(text: str, holds: bool, evidence: str) -> Claim:
        return Claim(text, bool(holds), evidence, variant)

    yield claim(
        "The wrong parametric model's 95% intervals cover α far too seldom, which we take as under half the time.",
        plain["α", USUAL] < 50,
        f"Coverage: {plain['α', USUAL]:.1f}%.",
    )
    yield claim(
        "The wrong parametric model's intervals never cover any parameter.",
        bool(plain.xs(USUAL, level=1).max() < 0.5),
        f"Coverage of α, β, δ and elasticities, %: {listed(plain.xs(USUAL, level=1), 1)}.",
    )
    for degree, sieve in ((2, second), (3, third)):
        rates = [sieve[row, USUAL] for row in "αβδ"]
        others = table.xs((interval_panel("coverage", degree), USUAL), level=(1, 3)).unstack()[list("αβδ")]
        best = str(others.min(axis=1).idxmax())
        yield claim(
            f"The sieve's 95% intervals (d = {degree}) cover α, β and δ near their level, which we take as at least "
            f"{NEAR_NOMINAL}% of the time.",
            min(rates) >= NEAR_NOMINAL,
            f"Coverage over new samples, %: {listed(rates, 1)}. The best reading, {best}, has "
            f"{listed(others.loc[best].to_numpy(), 1)}.",
        )
    low, high, skewed = second["Own elasticity", USUAL], third["Own elasticity", USUAL], third["Own elasticity", SKEWED]
    yield claim(
        "Elasticities are covered more often at d = 3 than at d = 2.", high > low, f"{high:.1f}% against {low:.1f}%."
    )
    yield claim(
        "Asymmetric quantiles cover the elasticities more often (d = 3).",
        skewed > high,
        f"{skewed:.1f}% against {high:.1f}%.",
    )


def _application(results: pd.DataFrame, stand_in: bool) -> Iterator[tuple[str, bool, str]]:
    plain, sieve, higher = (results["estimate"][model] for model in ("constrained", "sieve_4", "sieve_5"))
    truth, averages = results["truth"]["sieve_4"], ["surplus[all]", "change[all]"]

    def shown(*quantities: str) -> str:
        true = f" (truth: {listed(truth[list(quantities)], 2)})" if stand_in else ""
        return listed(sieve[list(quantities)], 2) + true

    yield (
        f"The Gaussian model and the sieve agree, to {CLOSE:.0%}, on the tax's average effects.",
        bool((plain[averages] / sieve[averages] - 1).abs().max() < CLOSE),
        f"Surplus, %, and sugar: {listed(plain[averages], 2)} against {shown(*averages)}.",
    )
    yield (
        "The tax is regressive.",
        max(sieve["surplus[income_1]"], sieve["surplus[income_2]"]) < sieve["surplus[income_3]"],
        f"Surplus by rising income, %: {shown(*(f'surplus[income_{k}]' for k in (1, 2, 3)))}.",
    )
    for measure, claim in (("change", "cut their sugar more"), ("surplus", "lose more of their surplus")):
        large, small = f"{measure}[large]", f"{measure}[small]"
        yield f"Large families {claim} than small ones.", sieve[large] < sieve[small], f"{shown(large, small)}."
    gaps = [model["intake[large]"] - model["intake[small]"] for model in (plain, sieve)]
    yield (
        "The Gaussian model misses more than half of the gap in sugar intake between large and small families.",
        gaps[0] < gaps[1] / 2,
        f"{gaps[0]:.2f} g against the sieve's {gaps[1]:.2f} g.",
    )
    effects = [quantity for rows in EFFECTS.values() for quantity in rows]
    moved = (higher[effects] / sieve[effects] - 1).abs().max()
    yield (
        f"The sieve fits better than the Gaussian model, and its predictions move under {CLOSE:.0%} from d = 4 to 5.",
        sieve["objective"] < plain["objective"] and moved < CLOSE,
        f"Objective × 1000: {1000 * sieve['objective']:.3f} against {1000 * plain['objective']:.3f}. "
        f"Largest move: {moved:.1%}.",
    )


def _recovery(results: pd.DataFrame) -> Claim:
    plain, sieve, truth = (
        results["estimate"]["constrained"],
        results["estimate"]["sieve_4"],
        results["truth"]["sieve_4"],
    )
    # The data pin down the average intake, whatever the model.
    quantities = [name for rows in (ESTIMATES | EFFECTS).values() for name in rows if name != "intake[all]"]
    nearer = (sieve - truth)[quantities].abs() < (plain - truth)[quantities].abs()
    covered = truth.between(results["lower"]["sieve_4"], results["upper"]["sieve_4"])[quantities]
    return Claim(
        "The sieve (d = 4) is nearer the stand-in's truth than the constrained Gaussian model in most rows.",
        bool(nearer.mean() > 0.5),
        f"In {nearer.sum()} of {len(nearer)} rows of Tables 3 and 4. Its 95% intervals cover {covered.sum()}.",
        stand_in=True,
        source="ours",
    )
