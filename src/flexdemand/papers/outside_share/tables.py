"""The paper's printed numbers as tables, and our sensitivity checks and Monte Carlo."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from flexdemand.display.tables import Cell, Table, number
from flexdemand.papers.outside_share.cereal import SEARCHED
from flexdemand.papers.outside_share.median_market import ELASTICITIES
from flexdemand.papers.outside_share.summaries import PARAMETERS, SYMBOLS, TEST_NAMES, by_variant, ends
from flexdemand.replication.published import address
from flexdemand.replication.summaries import failure_note, percentage, succeeded

CEREAL_VARIANTS = (
    "printed: Nevo's full model, in a box of three standard errors around our estimates. reconstructed: the model "
    "without price × income², in the published box."
)
OWN_BOX = "three standard errors around the reconstructed estimates"
EXPERIMENTS = {"illustration": "Section 2.4's design", "panel": "Ten products with effects, assortments varying"}


def section_2_4(
    narrow_sets: pd.DataFrame,
    agnostic_sets: pd.DataFrame,
    median_market: pd.DataFrame,
    median_projections: pd.DataFrame,
) -> Table:
    market = median_market.iloc[0]
    cells: list[Cell] = []
    agnostic, projections = by_variant(agnostic_sets), by_variant(median_projections)
    for variant, points in by_variant(narrow_sets).items():
        for name in PARAMETERS:
            cells += _ends(points, name, variant, "Outside share nearly known")
        for name in ELASTICITIES:
            cells += _ends(projections[variant], name, variant, "Elasticities in the median market")
        for name in PARAMETERS:
            cells += _ends(agnostic[variant], name, variant, "Outside share unknown")
    cells += [Cell(name, "True", market[name], panel="Elasticities in the median market") for name in ELASTICITIES]
    for row, name in (("Inside share", "share"), ("Price", "price")):
        cells += [Cell(row, f"Good {good}", market[f"{name}{good}"], panel="The median market") for good in (1, 2)]
    first = succeeded(narrow_sets).iloc[0]
    truth = ", ".join(f"{SYMBOLS[name]} = {first[f'true_{name}']:g}" for name in PARAMETERS)
    box = succeeded(agnostic_sets).iloc[0]
    limits = ", ".join(f"{SYMBOLS[n]} in [{box[f'{n}_box_lower']:g}, {box[f'{n}_box_upper']:g}]" for n in PARAMETERS)
    notes = [
        f"The truth is {truth}. Nearly known means within ±{first['half_width']:g}. With the outside share unknown "
        f"the search covers {limits}, and a bound that equals one of those is set by the box.",
        "; ".join(
            f"{variant}: {points['directions'].iloc[0]:g} directions, tolerance {points['tolerance'].iloc[0]:g}"
            for variant, points in by_variant(narrow_sets).items()
        )
        + ". reconstructed also uses the grid that the published digits suggest and, with the outside share unknown, "
        f"{agnostic['reconstructed']['directions'].iloc[0]:g} directions.",
        f"The paper gives the median market no outside share; it has the median one here, {market['outside']:.3f}.",
        "A replication is one scrambling of the quasi-random markets. "
        + failure_note(pd.concat([narrow_sets, agnostic_sets]), ["case"]),
    ]
    return Table("Section 2.4: identified sets", cells, notes)


def _ends(points: pd.DataFrame, name: str, variant: str, panel: str) -> Iterator[Cell]:
    for column, (value, error) in zip(("Lower", "Upper"), ends(points, name), strict=True):
        yield Cell(SYMBOLS.get(name, name), column, value, variant, panel, error, digits=3 if name in SYMBOLS else 4)


def theorem_3(counterexample: pd.DataFrame) -> Table:
    cells = []
    for index, rule in enumerate(counterexample.to_dict("records")):
        row = "Main rule" if index == 0 else f"Check: {rule['taste_nodes']} × {rule['shock_nodes']}² nodes"
        cells += [Cell(row, "Minimiser s₀", rule["minimiser"]), Cell(row, "Minimum F", rule["minimum"], digits=6)]
    taste_nodes, shock_nodes = counterexample[["taste_nodes", "shock_nodes"]].iloc[0]
    note = (
        "F(s₀) is the squared length of the mean demand shock if every market had the outside share s₀. The theorem "
        f"needs only that its minimum is positive. The main rule has {taste_nodes} × {shock_nodes}² nodes."
    )
    return Table("Theorem 3: no common outside share fits", cells, [note])


def section_4(cereal_estimates: pd.DataFrame, cereal_intervals: pd.DataFrame) -> Table:
    labels = {SYMBOLS[name]: place for name, place in SEARCHED.items()}
    labels |= {"λ sugar": ("sigma[sugar]", 1), "λ mushy": ("sigma[mushy]", 1)}
    cells, notes = [], [CEREAL_VARIANTS]
    for variant, rows in by_variant(cereal_estimates).items():
        estimates = rows.set_index("label")
        for row, (label, sign) in labels.items():
            value, error = estimates.loc[[label], ["estimate", "std_error"]].to_numpy()[0]
            cells.append(Cell(row, "Estimate", sign * value, variant, "BLP estimates", std_error=error, digits=3))
        sets = cereal_intervals.query("variant == @variant and check == 'method'").set_index("setting")
        main = sets.to_dict("index")["multiplier"]
        # The paper drew its instruments once, and so did we.
        draws = cereal_intervals.query("variant == @variant and check == 'draw'").std(numeric_only=True).round(6)
        for name, (label, sign) in SEARCHED.items():
            for cell in _interval(SYMBOLS[name], main, variant, "Confidence set", name):
                cells.append(replace(cell, mc_error=draws[f"{name}_{cell.column.lower()}"]))
            value, error = estimates.loc[[label], ["estimate", "std_error"]].to_numpy()[0]
            for end, limit in (("Lower", sign * value - 3 * error), ("Upper", sign * value + 3 * error)):
                cell = Cell(SYMBOLS[name], end, limit, panel="Search box", digits=2)
                if variant != "printed":  # whose own box is the published one; all sets but α's fill their boxes
                    panels = ["Search box", *["Confidence set"] * (name != "alpha")]
                    about = "\n".join(address("section_4", panel, cell.row, end) for panel in panels)
                    cell = replace(cell, variant=OWN_BOX, about=about)
                cells.append(cell)
        for method, found in sets.to_dict("index").items():
            cells += _interval(TEST_NAMES[str(method)], found, variant, "α by critical value")
        cells.append(
            Cell("Instrument functions", "Count", main["cells"], variant, "Hypercubes", draws["cells"], digits=0)
        )
        notes.append(f"{variant}: the GMM objective is {estimates['objective'].iloc[0]:.4f}.")
    notes.append(
        f"{main['level']:.0%} sets, with the outside share within ±{main['half_width']:g} of the observed one and the "
        f"product effects frozen at their estimates. The seed drew instruments {main['instruments']}. With product "
        "effects β₁ is a normalisation: its estimate is by minimum distance. (box) marks a bound that the box sets. "
        "± is the deviation over other draws of the instruments."
    )
    return Table("Section 4: Nevo's cereal data", cells, notes)


def _interval(row: str, found: dict[Any, Any], variant: str, panel: str, name: str = "alpha") -> Iterator[Cell]:
    for end in ("lower", "upper"):
        value = found[f"{name}_{end}"]
        at_box = abs(value - found[f"{name}_box_{end}"]) < 1e-6
        text = "empty" if pd.isna(value) else f"{number(value, 2)} (box)" if at_box else ""
        yield Cell(row, end.title(), value, variant, panel, digits=2, text=text)


def sensitivity(cereal_intervals: pd.DataFrame) -> Table:
    names = {
        "instruments": "Instruments: {}",
        "box": "Box of β₁ × {}",
        "frozen": "Outside share ±{}, effects frozen",
        "profiled": "Outside share ±{}, effects profiled out",
    }
    cells: list[Cell] = []
    for variant, rows in by_variant(cereal_intervals).items():
        draws = rows[rows["check"] == "draw"].select_dtypes("number")
        for label, summary in (("least", draws.min()), ("median", draws.median()), ("greatest", draws.max())):
            cells += _interval(f"Other draws of the instruments: {label}", summary.to_dict(), variant, "")
        for check, name in names.items():
            for found in rows[rows["check"] == check].to_dict("records"):
                cells += _interval(name.format(found["setting"]), found, variant, "")
    notes = [
        CEREAL_VARIANTS,
        f"Each row changes one thing in Section 4, on a coarser grid of λ. There are {len(draws)} other draws, with "
        f"{draws['cells'].min():g} to {draws['cells'].max():g} instrument functions.",
        "(box) marks a bound that the search box sets.",
        "The last rows are fit_bounds, which also uses every instrument, product by product, and contrasts within "
        "markets. An empty set rejects the model: demand shocks must have mean zero given the instruments, which is "
        "more than the orthogonality that GMM asks for.",
    ]
    return Table("What moves Section 4's interval for α (not in the paper)", cells, notes)


def coverage(coverage: pd.DataFrame) -> Table:
    cells = []
    for _, rows in succeeded(coverage).groupby("experiment", sort=False):
        first = rows.iloc[0]
        panel = f"{EXPERIMENTS[first['kind']]}: {first['markets']:g} markets, outside share ±{first['half_width']:g}"
        for (method, parameter, value), tests in rows.fillna({"value": 0}).groupby(
            ["method", "parameter", "value"], sort=False
        ):
            column = "Truth" if parameter == "truth" else f"{SYMBOLS[str(parameter)]} = {value:g}"
            share, error = percentage(tests["accepted"])
            cells.append(Cell(TEST_NAMES[str(method)], column, share, panel=panel, mc_error=error, digits=1))
    notes = [
        f"Percent of samples whose {first['level']:.0%} set holds the point: coverage in the first column, and 100 "
        "less the power in the others, where one parameter is false.",
        failure_note(coverage, ["experiment"]),
    ]
    return Table("Coverage and power of fit_bounds (not in the paper)", cells, notes)
