"""Tables 1 to 7, the checks of Section 5, and the coverage of the standard errors and bands."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.models.inverse_demand import Shape
from flexdemand.papers.nonparametric.strawberry_checks import CHECKS
from flexdemand.papers.nonparametric.summaries import (
    GOOD_NAMES,
    MEASURES,
    MIXED_LOGIT,
    StrawberryResults,
    accuracy,
    covered,
    reading_name,
)
from flexdemand.replication.summaries import (
    convergence_note,
    failure_note,
    one_sample_error,
    percentage,
    succeeded,
    with_error,
)

TRUTH_NOTE = (
    "Elasticities are good 1's medians over markets. The truth is the mean of the samples' true medians, and its ± "
    "allows for a published truth that is one sample's. S.E. is the estimates' standard deviation."
)


def table_1() -> Table:
    cells = []
    for goods in (3, 5, 7, 10):
        for prices, degrees in (("p in index", (2,)), ("p not in index", (2, 2))):
            for name, groups in (("exchangeability", (0,) * goods), ("no exchangeability", tuple(range(goods)))):
                cells.append(Cell(f"J = {goods}", f"{prices}, {name}", Shape(groups, degrees).largest, digits=0))
    note = "The size of the estimator's own basis for one good, with degree 2 in each argument."
    return Table("Table 1: the number of parameters", cells, [note])


def table_2(degrees: pd.DataFrame, open_choices: pd.DataFrame) -> Table:
    cells, others = [], open_choices[open_choices["exhibit"] == "table_2"]
    for variant, runs in [("printed", degrees), *others.groupby("reading", sort=False)]:
        for measure, panel in MEASURES.items():
            for position, (_, group) in enumerate(runs[runs["measure"] == measure].groupby("degree")):
                truth = _truth(group) if variant == "printed" and not position else {}
                cells += _cells(
                    f"Degree {group['degree'].iloc[0]:g}", truth | accuracy(group), panel, reading_name(variant)
                )
    notes = [
        TRUTH_NOTE,
        f"A degree is the sum over the four arguments. {failure_note(degrees, ['degree'])}",
        "The other variants are readings of ours, none of them fitted: shares rescaled to their range, and instruments "
        f"of one degree more. They have {failure_note(others, ['reading', 'degree'])}",
    ]
    return Table("Table 2: the nonparametric estimator as the degree varies", cells, notes)


def table_3(many_goods: pd.DataFrame, market_level: pd.DataFrame) -> Table:
    cells, added = [], market_level[market_level["exhibit"] == "table_3"].assign(estimator="BLP, reconstructed")
    runs = pd.concat([many_goods, added]).astype({"goods": int})
    for measure, panel in MEASURES.items():
        for goods, rows in runs[runs["measure"] == measure].groupby("goods", sort=False):
            fits = dict(list(rows.groupby("estimator", sort=False)))
            cells += _cells(f"J = {goods}", _truth(fits["BLP"]), panel)
            for name, group in fits.items():
                estimator, _, variant = str(name).partition(", ")
                numbers = {f"{estimator} {column}": pair for column, pair in accuracy(group).items()}
                cells += _cells(f"J = {goods}", numbers, panel, variant or "printed")
    notes = [
        TRUTH_NOTE,
        "Both models are misspecified. NPD is exchangeable, with prices in the index. The paper names no inequalities "
        "here, so 'printed' has none; 'constrained' adds monotonicity and dominance, and 'logit terms' also has the "
        f"library's default basis. {failure_note(many_goods, ['goods', 'estimator'])}",
        "The paper does not give BLP's instruments. 'printed' has a good's own x and z, its rivals' sums, and their "
        "squares. 'reconstructed' has every good's x and z and their squares, the same in each good's row: one fitted "
        f"choice, the best of about ten for Figure 3. It has {failure_note(added, ['goods'])}",
    ]
    return Table("Table 3: both estimators as the number of goods varies", cells, notes)


def coverage(coverage: pd.DataFrame) -> Table:
    cells, keys = [], ["method", "constrained", "degree"]
    for (method, constrained, degree), group in succeeded(coverage).groupby(keys, sort=False):
        row = f"{'Constrained' if constrained else 'Unconstrained'}, degree {degree:g}, {method}"
        for price, at in group.groupby("price"):
            column = f"p = {price:g}"
            cells += _cells(row, {column: percentage(covered(at))}, "Coverage of 95% intervals, in percent", digits=1)
            ratio = with_error(at[["std_error", "estimate"]], lambda v: v[:, 0].mean() / (v[:, 1].std() or np.nan))
            cells += _cells(row, {column: ratio}, "Mean standard error over the estimates' deviation", digits=2)
            cells += _cells(row, {column: with_error(at["estimate"] - at["truth"])}, "Bias", digits=3)
        if method == "sieve":
            whole = covered(group, "band_").groupby(group["replication"]).all()
            cells += _cells(row, {"Uniform band": percentage(whole)}, "Coverage of 95% intervals, in percent", digits=1)
    notes = [
        "Not in the paper. Good 1's own elasticity in the design of Figure 1, with all but its price at medians.",
        "'sieve' is the paper's estimator with the sieve standard error, which ignores the inequalities. 'bootstrap' "
        "is the library's default basis, with a normal interval from the deviation of draws that keep them.",
        failure_note(coverage, keys),
    ]
    return Table("Coverage of standard errors and uniform bands", cells, notes)


def table_4(strawberries: pd.DataFrame) -> Table:
    found = StrawberryResults(strawberries)
    cells = [
        found.cell(f"{name}-price elasticity", f"{label}, {column.lower()}", model, f"{measure} elasticity", good)
        for measure, name in MEASURES.items()
        for model, label in (("NPD", "NPD"), (MIXED_LOGIT, "Mixed logit"))
        for good, column in GOOD_NAMES.items()
    ]
    failing = ", ".join(f"{name} {share:.1%}" for name, share in found.of("NPD", "violations")["estimate"].items())
    notes = [
        f"Medians over {found.value('Data', 'markets'):,.0f} markets. A cross elasticity is that of the column's good "
        "in the other's price.",
        f"Markets where NPD breaks a restriction (symmetry and the last are not imposed): {failing}.",
        *_health(found, ["NPD", MIXED_LOGIT]),
    ]
    return Table("Table 4: elasticities of demand for strawberries", cells, notes, found.stand_in)


def table_5(strawberries: pd.DataFrame) -> Table:
    found = StrawberryResults(strawberries)
    cells = [
        Cell("MSE", "NPD", found.value("NPD", "mse")),
        Cell("MSE", "Mixed logit", found.value(MIXED_LOGIT, "mse")),
        Cell("Chosen degree", "NPD", found.value("NPD", "degree"), digits=0),
    ]
    for quantity, row in (("mse", "MSE"), ("criterion", "Objective over MSE")):
        for degree, value in found.of("NPD", f"{quantity} by degree")["estimate"].items():
            cells.append(Cell(row, f"Degree {degree}", value, panel="NPD by degree"))
    notes = [
        "The held-out mean of ξ², in the units of each index's shifter. As in the paper it chooses the degree, which "
        "is the sum over six arguments. The library's default is the least objective over MSE.",
        _convergence(found, ["NPD", MIXED_LOGIT]),
    ]
    return Table("Table 5: two-fold cross-validation", cells, notes, found.stand_in)


def table_6(strawberries: pd.DataFrame) -> Table:
    found, models = StrawberryResults(strawberries), {"NPD": "NPD", MIXED_LOGIT: "Mixed logit"}
    cells = [
        found.cell(row, column, model, "pass-through", good)
        for good, row in GOOD_NAMES.items()
        for model, column in models.items()
    ]
    notes = [
        "The median change in a good's price, as a fraction of a tax on that good alone.",
        *_equilibria(found, list(models), {good: f"tax on {good}" for good in GOOD_NAMES}),
        *_health(found, list(models)),
    ]
    return Table("Table 6: the pass-through of a specific tax", cells, notes, found.stand_in)


def table_7(strawberries: pd.DataFrame) -> Table:
    found, models = StrawberryResults(strawberries), ["NPD", *(f"Mixed logit ({name})" for name in ("I", "II", "III"))]
    cells = [
        found.cell(row, model, model, "portfolio effect", good) for good, row in GOOD_NAMES.items() for model in models
    ]
    notes = [
        "The median fall in price when two single-product retailers compete, as a fraction of the markup. Model I has "
        "a constant for each good, II has one for both, and III has none.",
        *_equilibria(found, models, {"duopoly": "duopoly"}),
        *_health(found, models),
    ]
    return Table("Table 7: the effect of multiproduct pricing", cells, notes, found.stand_in)


def strawberry_checks(strawberries: pd.DataFrame, strawberries_checks: pd.DataFrame) -> Table:
    found = StrawberryResults(pd.concat([strawberries, strawberries_checks]))
    checks = [model for model in CHECKS.values() if len(found.of(model, "converged"))]
    models, cells = sorted(["NPD", MIXED_LOGIT, *checks], key=lambda model: not model.startswith("NPD")), []
    for quantity in ("own elasticity", "pass-through", "portfolio effect"):
        for good, name in GOOD_NAMES.items():
            column = f"{quantity.capitalize()}, {name.lower()}"
            for model in ["Truth"] * found.stand_in + models:
                cells.append(Cell(model, column, found.value(model, quantity, good), panel="Medians", digits=3))
            if quantity != "own elasticity":
                errors = {
                    "Theorem 3, in the median market": found.value("NPD", f"Theorem 3, {quantity}", good),
                    "Bootstrap, of the median": found.value("NPD", quantity, good, "std_error"),
                }
                cells += [Cell(row, column, v, panel="NPD's standard errors", digits=3) for row, v in errors.items()]
    panel = "NPD's organic own elasticity (footnote 46)"
    for quantity, row in (("curve", "Organic index at its upper quartile"), ("median curve", "At its median")):
        curve = found.of("NPD", quantity)
        for price, value, error in curve[["price", "estimate", "std_error"]].to_numpy()[[0, len(curve) // 2, -1]]:
            cells.append(Cell(row, f"p = {price:.2f}", value, panel=panel, std_error=error, digits=3))
    unsolved = "; ".join(f"{model} {found.of(model, 'unsolved')['estimate'].max():.1%}" for model in models)
    notes = [
        "Each check changes one thing in NPD or in mixed logit (I). Chain effects are "
        + (
            "absorbed at the degree that NPD chose."
            if CHECKS["chains"] in checks
            else "left out: there are no chain_ids."
        )
        + " The stand-in's shocks have no chain effects, so there they can only add noise." * found.stand_in,
        f"Markets with no equilibrium, which are left out, in the counterfactual that has most: {unsolved}.",
        "Theorem 3's error is that of one market's answer. We count the error in that market's indices and costs too, "
        "which the theorem takes as given. Like the curves' errors, and unlike the bootstrap's, it ignores the "
        "inequalities.",
        _convergence(found, models),
    ]
    return Table("The checks of Section 5, and Theorem 3's standard errors", cells, notes, found.stand_in)


def _truth(samples: pd.DataFrame) -> dict[str, tuple[float, float]]:
    return {"True": (samples["truth"].mean(), one_sample_error(samples["truth"]))}


def _cells(
    row: str, numbers: dict[str, tuple[float, float]], panel: str, variant: str = "printed", digits: int = 4
) -> list[Cell]:
    return [Cell(row, name, value, variant, panel, error, digits=digits) for name, (value, error) in numbers.items()]


def _equilibria(found: StrawberryResults, models: Sequence[str], scenarios: dict[str, str]) -> list[str]:
    notes = [f"Prices are solved in {found.value('Data', 'markets', 'priced'):,.0f} markets, drawn at random."]
    for scenario, name in scenarios.items():
        unsolved = ", ".join(f"{model} {found.value(model, 'unsolved', scenario):.1%}" for model in models)
        notes.append(
            f"Markets with no equilibrium at positive shares under the {name}, which are left out: {unsolved}. Of "
            f"NPD's other markets, {found.value('NPD', 'outside support', scenario):.1%} leave the data's support."
        )
    negative = (f"{model} {found.of(model, 'negative costs')['estimate'].mean():.1%}" for model in models)
    return [*notes, f"Implied costs that are negative: {', '.join(negative)}."]


def _health(found: StrawberryResults, models: Sequence[str]) -> list[str]:
    draws = (
        f"{model} {found.value(model, 'draws', 'succeeded'):g} ({found.value(model, 'draws', 'failed'):g} failed)"
        for model in models
    )
    return [f"Standard errors are from bootstrap draws: {', '.join(draws)}.", _convergence(found, models)]


def _convergence(found: StrawberryResults, models: Sequence[str]) -> str:
    return convergence_note(model for model in models if not found.value(model, "converged"))
