"""What opens the report: how well the mean price coefficient is found when tastes have two humps."""

import pandas as pd

from flexdemand.display.figures import Chart, colour, look, new_figure
from flexdemand.papers.sieve.tables import ESTIMATORS, root_mean_square, rows_with
from flexdemand.replication.published import Published, address
from flexdemand.replication.summaries import succeeded

DEGREES = {0: ("mixed_logit", "Normal tastes"), 3: ("sieve", "Sieve, degree 3")}


def errors(runs: pd.DataFrame) -> pd.DataFrame:
    """The root mean squared error of α with the estimated scale, by reading and number of markets, and by degree."""
    runs = succeeded(runs).assign(kernel=lambda rows: rows.get("kernel", "plain"))
    runs = rows_with(runs[runs["degree"].isin(DEGREES)], scale_from="estimate", J=runs["J"].min())
    groups = runs.groupby(["T", "variant", "kernel", "degree"])
    return pd.Series({key: root_mean_square(each, "α")[0] for key, each in groups}).unstack()


def finding(precision_samples: pd.DataFrame, open_choices: pd.DataFrame) -> str:
    printed, others = errors(precision_samples).xs("printed", level=1).iloc[0], errors(open_choices)
    return (
        f"With two-humped tastes, a sieve moves the error in the mean price coefficient from {printed[0]:.2f} to "
        f"{printed[3]:.2f}. The gain turns on choices that the paper leaves open: the sieve wins in "
        f"{(others[3] < others[0]).sum()} of {len(others)} designs."
    )


def picture(open_choices: pd.DataFrame, precision_samples: pd.DataFrame, published: Published) -> Chart:
    ours, others = errors(precision_samples).xs("printed", level=1), errors(open_choices)
    figure, axes = new_figure(1, 2, height=2.3, sharex=True, sharey=True)
    for axis, markets in zip(axes, ours.index.unique(0), strict=False):
        for height, (degree, (estimator, _)) in enumerate(DEGREES.items()):
            found, shade = others[degree].get(markets, pd.Series()), colour(estimator)
            axis.plot(found, [height] * len(found), "|", color=shade, markersize=12, label="Other readings")
            axis.plot(ours[degree][markets], height, "o", color=shade, markersize=8, label="Ours, as printed")
            about = address("table_g3", f"Specification III, T = {markets:.0f}", ESTIMATORS["estimate", degree], "α")
            style = look("published", marker=True) | {"color": "black", "linestyle": "", "markersize": 8}
            axis.plot(published.value(about), height - 0.25, label="Published", **style)
        axis.set(title=f"{markets:,.0f} markets", xlim=(0, None), ylim=(1.5, -0.6))
        axis.set_yticks([0, 1], [label for _, label in DEGREES.values()])
    figure.supxlabel("Root mean squared error of the mean price coefficient", fontsize=9)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles[:2:-1], labels[:2:-1], loc="outside upper center", ncols=3)
    note = "Table G.3, and the grid of intercepts, instruments and kernels in the diagnostic why_errors."
    return Chart("The error when tastes have two humps", figure, notes=[note])
