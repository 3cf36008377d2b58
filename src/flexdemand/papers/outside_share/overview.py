"""What opens the report: the bounds on the price coefficient, published and ours."""

import pandas as pd

from flexdemand.display.figures import Chart, colour, new_figure
from flexdemand.papers.outside_share.summaries import by_variant, span
from flexdemand.replication.published import Published, address

ROWS = {"Published": "published", "Ours, as printed": "bounds", "Ours, reconstructed": "other"}


def finding(narrow_sets: pd.DataFrame) -> str:
    points = by_variant(narrow_sets)["printed"]
    (lower, upper), first = span(points, "alpha"), points.iloc[0]
    return (
        f"With the outside share known to ±{first['half_width']:g}, a price coefficient of {first['true_alpha']:g} is "
        f"bounded by {lower:.2f} and {upper:.2f}. On Nevo's data, the set moves with the model that it starts from."
    )


def picture(narrow_sets: pd.DataFrame, cereal_intervals: pd.DataFrame, published: Published) -> Chart:
    variants = ("printed", "reconstructed")
    cereal = cereal_intervals.query("check == 'method' and setting == 'multiplier'").set_index("variant")
    panels = {
        ("Simulated markets: identified set", "section_2_4", "Outside share nearly known"): [
            span(by_variant(narrow_sets)[variant], "alpha") for variant in variants
        ],
        ("Nevo's data: confidence set", "section_4", "Confidence set"): [
            (cereal["alpha_lower"][variant], cereal["alpha_upper"][variant]) for variant in variants
        ],
    }
    figure, axes = new_figure(1, 2, height=2.3, sharey=True)
    for axis, ((title, exhibit, panel), ours) in zip(axes, panels.items(), strict=True):
        theirs = [published.value(address(exhibit, panel, "α", end)) for end in ("Lower", "Upper")]
        for height, (ends, shade) in enumerate(zip([theirs, *ours], ROWS.values(), strict=True)):
            axis.plot(ends, [height] * 2, color=colour(shade), linewidth=9, solid_capstyle="butt")
        axis.set(title=title, xlabel="Price coefficient, α", ylim=(2.6, -0.6))
        axis.set_yticks(range(len(ROWS)), ROWS)
    truth = narrow_sets["true_alpha"].dropna().iloc[0]
    axes[0].axvline(truth, color="black", linewidth=0.8)
    axes[0].text(truth, 0.5, " Truth", va="center")
    return Chart("Bounds on the price coefficient", figure, notes=["From the tables of Sections 2.4 and 4."])
