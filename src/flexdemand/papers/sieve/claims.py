"""The findings of Sections 4 and 5, as checks."""

from collections.abc import Iterable, Iterator

import pandas as pd

from flexdemand.display.tables import Cell
from flexdemand.papers.sieve.cereal_tables import EFFECTS, ESTIMATES, with_draws
from flexdemand.papers.sieve.tables import ESTIMATORS, interval_cells, precision_cells
from flexdemand.replication.claims import Claim, listed

SIMILAR = 1.5  # a ratio of root mean squared errors
CLOSE = 0.1  # a relative difference between predictions
NEAR_NOMINAL = 90  # percent, for a 95% interval
USUAL, SKEWED = "[2.5, 97.5]", "[4, 99]"


def claims(
    precision: pd.DataFrame,
    precision_markets: pd.DataFrame,
    coverage_few: pd.DataFrame,
    application: pd.DataFrame,
    draws_sieve_4: pd.DataFrame,
) -> list[Claim]:
    few, many = _values(precision_cells(precision)), _values(precision_cells(precision_markets))
    coverage, found = _values(interval_cells(coverage_few, "coverage")), []
    for variant in few.index.unique(0):
        checks = [*_precision(few[variant], many[variant]), *_coverage(coverage[variant])]
        found += [Claim(claim, bool(holds), evidence, variant) for claim, holds, evidence in checks]
    stand_in = bool(application["stand_in"].any())
    checks = list(_application(with_draws(application, {"sieve_4": draws_sieve_4}), stand_in))
    return found + [Claim(claim, bool(holds), evidence, stand_in=stand_in) for claim, holds, evidence in checks]


def _values(cells: Iterable[Cell]) -> pd.Series:
    return pd.Series({(cell.variant, cell.panel, cell.row, cell.column): cell.value for cell in cells})


def _precision(few: pd.Series, many: pd.Series) -> Iterator[tuple[str, bool, str]]:
    def errors(table: pd.Series, source: str, degree: int) -> list[float]:
        return table.xs((ESTIMATORS[source, degree], "α"), level=(1, 2)).tolist()

    plain, sieve, informed = errors(few, "estimate", 0), errors(few, "estimate", 3), errors(few, "truth", 3)
    yield (
        f"Where the parametric model is right, the sieve (d = 3) has at most {SIMILAR} times its error in α.",
        all(ours <= SIMILAR * theirs for ours, theirs in zip(sieve[:2], plain[:2], strict=True)),
        f"RMSE in specifications I and II: {listed(sieve[:2])} against {listed(plain[:2])}.",
    )
    for table, size in ((few, "Table 1"), (many, "Table G.4")):
        theirs, ours = (errors(table, "estimate", degree)[-1] for degree in (0, 3))
        yield (
            f"Where the parametric model is wrong, the sieve (d = 3) estimates α better ({size}).",
            ours < theirs,
            f"RMSE in specification III: {ours:.3f} against {theirs:.3f}.",
        )
    yield (
        "In every specification, the sieve (d = 3) estimates α better with the true scale than with the estimated one.",
        all(ours < theirs for ours, theirs in zip(informed, sieve, strict=True)),
        f"RMSE: {listed(informed)} against {listed(sieve)}.",
    )


def _coverage(table: pd.Series) -> Iterator[tuple[str, bool, str]]:
    plain, second, third = (table[f"Coverage, {name}"] for name in ("parametric", "sieve, d = 2", "sieve, d = 3"))
    yield (
        "The wrong parametric model's 95% intervals cover α far too seldom.",
        plain["α", USUAL] < 50,
        f"Coverage: {plain['α', USUAL]:.1f}%.",
    )
    yield (
        "They never cover any parameter.",
        bool(plain.xs(USUAL, level=1).max() < 0.5),
        f"Coverage of α, β, δ and elasticities, %: {listed(plain.xs(USUAL, level=1), 1)}.",
    )
    for degree, sieve in ((2, second), (3, third)):
        rates = [sieve[row, USUAL] for row in "αβδ"]
        yield (
            f"The sieve's 95% intervals (d = {degree}) cover α, β and δ at least {NEAR_NOMINAL}% of the time.",
            min(rates) >= NEAR_NOMINAL,
            f"Coverage, %: {listed(rates, 1)}.",
        )
    low, high, skewed = second["Own elasticity", USUAL], third["Own elasticity", USUAL], third["Own elasticity", SKEWED]
    yield "Elasticities are covered more often at d = 3 than at d = 2.", high > low, f"{high:.1f}% against {low:.1f}%."
    yield "Asymmetric quantiles cover them more often (d = 3).", skewed > high, f"{skewed:.1f}% against {high:.1f}%."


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
    if stand_in:
        # The data pin down the average intake, whatever the model.
        quantities = [q for rows in (*ESTIMATES.values(), effects) for q in rows if q != "intake[all]"]
        nearer = (sieve - truth)[quantities].abs() < (plain - truth)[quantities].abs()
        covered = truth.between(results["lower"]["sieve_4"], results["upper"]["sieve_4"])[quantities]
        yield (
            "The sieve (d = 4) is nearer the stand-in's truth than the constrained Gaussian model in most rows.",
            bool(nearer.mean() > 0.5),
            f"In {nearer.sum()} of {len(nearer)} rows of Tables 3 and 4. Its 95% intervals cover {covered.sum()}.",
        )
