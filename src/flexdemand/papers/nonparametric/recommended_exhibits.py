"""Tables 4, 6 and 7 and Figure 4, with the recommended fit beside the paper's."""

from dataclasses import replace

import pandas as pd

from flexdemand.display.figures import Chart, colour, look
from flexdemand.display.tables import Cell, Table
from flexdemand.papers.nonparametric import figures, tables
from flexdemand.papers.nonparametric.recommended import SHRUNK
from flexdemand.papers.nonparametric.summaries import GOOD_NAMES, MEASURES, StrawberryResults

LOOK = "sieve"  # a colour that this figure does not otherwise use


def table_4(strawberries: pd.DataFrame, strawberries_recommended: pd.DataFrame) -> Table:
    found = StrawberryResults(pd.concat([strawberries, strawberries_recommended]))
    cells = [
        found.cell(f"{name}-price elasticity", f"Shrunk, {column.lower()}", SHRUNK, f"{measure} elasticity", good)
        for measure, name in MEASURES.items()
        for good, column in GOOD_NAMES.items()
    ]
    table = tables.table_4(strawberries)
    return replace(table, cells=[*table.cells, *cells], notes=[*table.notes, _about(found)])


def table_6(strawberries: pd.DataFrame, strawberries_recommended: pd.DataFrame) -> Table:
    frames = strawberries, strawberries_recommended
    return _beside(tables.table_6(strawberries), "pass-through", {good: good for good in GOOD_NAMES}, *frames)


def table_7(strawberries: pd.DataFrame, strawberries_recommended: pd.DataFrame) -> Table:
    frames = strawberries, strawberries_recommended
    return _beside(tables.table_7(strawberries), "portfolio effect", dict.fromkeys(GOOD_NAMES, "duopoly"), *frames)


def figure_4(strawberries: pd.DataFrame, strawberries_recommended: pd.DataFrame) -> Chart:
    """The left panel gains the shrunk fit, and a close view of its band."""
    chart, found = (
        figures.figure_4(strawberries),
        StrawberryResults(pd.concat([strawberries, strawberries_recommended])),
    )
    curve, (left, right) = found.of(SHRUNK, "curve"), chart.figure.axes
    base = found.of("Truth", "curve")["estimate"] if found.stand_in else curve["estimate"]
    close = left.inset_axes((0.66, 0.69, 0.33, 0.23))
    for axis, origin in ((left, 0.0), (close, base)):
        band = axis.fill_between(
            curve["price"], curve["lower"] - origin, curve["upper"] - origin, color=colour(LOOK), alpha=0.3, linewidth=0
        )
        (line,) = axis.plot(curve["price"], curve["estimate"] - origin, **look(LOOK))
    close.axhline(0, color=colour("truth"), linewidth=0.8)
    close.set_title(f"Shrunk, less {'the truth' if found.stand_in else 'its estimate'}", fontsize=7, pad=2)
    close.tick_params(labelsize=7)
    left.set_title("Estimates, and the shrunk fit's band")
    right.set_title("The paper's two bands")
    handles, labels = right.get_legend_handles_labels()
    chart.figure.legends.clear()
    labels += [SHRUNK, "Its 95% uniform band"]
    chart.figure.legend([*handles, line, band], labels, loc="outside lower center", ncols=3)

    cells = [
        Cell(
            f"Price {point} of {len(curve)}",
            SHRUNK,
            value,
            lower=lower,
            upper=upper,
            truth=found.value("Truth", "curve", item),
        )
        for point, (item, value, lower, upper) in enumerate(curve[["estimate", "lower", "upper"]].itertuples(), 1)
    ]
    held = base.between(curve["lower"], curve["upper"]).sum()
    width = f"Its band is {(curve['upper'] - curve['lower']).mean():.2f} wide on average"
    width += f", and holds the truth at {held} of {len(curve)} prices." if found.stand_in else "."
    return replace(chart, cells=[*chart.cells, *cells], notes=[*chart.notes, f"{_about(found)} {width}"])


def _beside(
    table: Table, quantity: str, scenarios: dict[str, str], strawberries: pd.DataFrame, recommended: pd.DataFrame
) -> Table:
    found = StrawberryResults(pd.concat([strawberries, recommended]))
    cells = [found.cell(row, SHRUNK, SHRUNK, quantity, good) for good, row in GOOD_NAMES.items()]
    bounded = found.rows.query("quantity == @quantity and lower < upper")
    ranges = [
        f"{model}, {good}, {lower:.3f} to {upper:.3f}"
        for model, good, lower, upper in bounded[["model", "item", "lower", "upper"]].itertuples(index=False)
    ]
    unsolved = max(found.value(SHRUNK, "unsolved", scenario) for scenario in scenarios.values())
    notes = [f"{_about(found)} It leaves {unsolved:.1%} of the markets unsolved."]
    if ranges:
        notes.append(f"With the unsolved markets ranked first and then last, the medians run: {'; '.join(ranges)}.")
    return replace(table, cells=[*table.cells, *cells], notes=[*table.notes, *notes])


def _about(found: StrawberryResults) -> str:
    draws = f"{found.value(SHRUNK, 'draws', 'succeeded'):g} draws ({found.value(SHRUNK, 'draws', 'failed'):g} failed)"
    return (
        f"“Shrunk” is not in the paper: it is the library's recommended shrinkage=True, with {draws}."
        + " It did NOT converge." * (not found.value(SHRUNK, "converged"))
        + " This stand-in helped to shape its penalty." * found.stand_in
    )
