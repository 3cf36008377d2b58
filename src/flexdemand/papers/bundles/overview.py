"""What opens the report: what ignoring synergies costs, and the published cells against ours."""

import pandas as pd

from flexdemand.display.figures import Chart, colour, new_figure
from flexdemand.papers.bundles.why_prices import PRINTED, ROOTS, compared, readings, root_mean_gaps
from flexdemand.replication.published import Published
from flexdemand.replication.summaries import succeeded


def finding(counterfactuals: pd.DataFrame, false_roots: pd.DataFrame, published: Published) -> str:
    merger = succeeded(counterfactuals).query("variant == 'printed' and scenario == 'merger' and synergy == 2")
    true, missed = (round(merger["surplus"][merger["model"] == name].mean(), 6) + 0 for name in ("True", "Estimated"))
    gaps = root_mean_gaps(compared(readings(counterfactuals, false_roots), published))
    return (
        f"A merger of complements changes surplus by {true:+.0f}%, where a model without bundles predicts "
        f"{missed:.0f}%. We are {gaps[PRINTED]:.1f} points from the published cells, "
        f"and {gaps[ROOTS]:.1f} with three fitted choices."
    )


def picture(counterfactuals: pd.DataFrame, false_roots: pd.DataFrame, published: Published) -> Chart:
    table = compared(readings(counterfactuals, false_roots), published).query("Published < 50")
    figure, axes = new_figure(1, 2, height=2.3, sharex=True, sharey=True)
    titles = {PRINTED: ("As printed", "bundles"), ROOTS: ("Diagnostic: a solver that can stop at false roots", "other")}
    for axis, (name, (title, shade)) in zip(axes, titles.items(), strict=True):
        axis.axline((0, 0), slope=1, color="black", linewidth=0.7)
        axis.plot(table["Published"], table[name], "o", color=colour(shade), markersize=3.5)
        axis.set(title=title, xlabel="Published change, %")
    axes[0].set_ylabel("Ours, %")
    note = "The cells of Tables 1 and 2, but for zeros and pass-through. The diagnostic why_prices has the numbers."
    return Chart("The published counterfactuals against ours", figure, notes=[note])
