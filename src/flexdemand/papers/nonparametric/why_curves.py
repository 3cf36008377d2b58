"""The diagnostic of Figures 1 to 3: NPD's bands under other readings, beside the published ones."""

from dataclasses import replace

import pandas as pd

from flexdemand.display.figures import Chart, colour, look, new_figure
from flexdemand.papers.nonparametric.curves import ENDS, band_cells, published_curve
from flexdemand.papers.nonparametric.summaries import MEASURES, bands, reading_name
from flexdemand.replication.diagnostics import diagnostic
from flexdemand.replication.published import Published, address
from flexdemand.replication.summaries import failure_note

STYLES = ("sieve", "bundles", "other")


def why_curves(
    figure_1: pd.DataFrame,
    figure_2: pd.DataFrame,
    figure_3: pd.DataFrame,
    open_choices: pd.DataFrame,
    published: Published,
) -> Chart:
    figure, axes = new_figure(3, 2, height=7.2)
    figures, cells = {"figure_1": figure_1, "figure_2": figure_2, "figure_3": figure_3}, []
    for (name, runs), pair in zip(figures.items(), axes, strict=True):
        others = open_choices[open_choices["exhibit"] == name]
        main = bands(runs[(runs["variant"] == others["variant"].iloc[0]) & (runs["estimator"] == "NPD")])
        readings = bands(others.assign(variant=others["reading"].map(reading_name)))
        for (measure, panel), axis in zip(MEASURES.items(), pair, strict=True):
            band, title = main[main["measure"] == measure], f"{reading_name(name).capitalize()}, {panel.lower()}"
            gaps = [band[end] - band["truth"] for end in ENDS]
            axis.fill_between(band["price"], *gaps, color=colour("nonparametric"), alpha=0.3, linewidth=0, label="Ours")
            groups = readings[readings["measure"] == measure].groupby("variant", sort=False)
            for (reading, other), style in zip(groups, STYLES, strict=False):
                for end in ENDS:
                    label = str(reading).capitalize() * (end == "lower")
                    axis.plot(other["price"], other[end] - other["truth"], linewidth=1, label=label, **look(style))
                    cells += [
                        replace(cell, panel=title, about=address(name, panel, cell.row, cell.column))
                        for cell in band_cells(other, end, f"NPD {end}", panel)
                    ]
            for end in ENDS:
                theirs = published_curve(published, name, panel, f"NPD {end}", band["price"])
                theirs -= band.set_index("price")["truth"][theirs.index]
                axis.plot(theirs, "x", color="black", label="Published" * (end == "lower"))
            axis.axhline(0, color="black", linewidth=0.6)
            axis.set(title=title, xlabel="Price of good 1", ylabel="Band less the truth")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    notes = [
        "The paper gives neither the degree of its figures, nor the instruments' basis, nor whether shares are "
        "rescaled. Each line changes one of these: a lower degree, shares rescaled to their range, or instruments of "
        "one degree more. Figures 2 and 3 have their reconstructed designs.",
        f"The lines have {failure_note(open_choices[open_choices['exhibit'].isin(figures)], ['exhibit', 'reading'])}",
    ]
    marked = diagnostic("NPD's bands under other readings of the paper", cells, [], notes)
    return Chart(marked.title, figure, cells, marked.notes)
