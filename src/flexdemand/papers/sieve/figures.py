"""The true densities of Table 1 against the estimated ones. The paper has no such figure."""

import numpy as np
import pandas as pd

from flexdemand.display.figures import Chart, colour, look, new_figure
from flexdemand.papers.sieve.tables import SPECIFICATIONS, TASTES_NOTE
from flexdemand.papers.sieve.truth import TASTES, fitted_density
from flexdemand.replication.summaries import failure_note, succeeded

POINTS = np.linspace(-3, 3, 400)
CURVES = {0: ("mixed_logit", "Parametric"), 3: ("sieve", "Sieve, estimated scale, d = 3")}


def densities(precision: pd.DataFrame) -> Chart:
    good = succeeded(precision).query("scale_from == 'estimate' and scale > 0.01")
    variants = good["variant"].unique()
    figure, axes = new_figure(len(variants), len(TASTES), height=4.6, sharex=True, squeeze=False)
    for row, variant in zip(axes, variants, strict=True):
        for panel, (tastes, truth) in zip(row, TASTES.items(), strict=True):
            panel.plot(POINTS, truth.density(POINTS), label="Truth", **look("truth"))
            for degree, (estimator, label) in CURVES.items():
                runs = good[(good["variant"] == variant) & (good["tastes"] == tastes) & (good["degree"] == degree)]
                values = runs[["scale", "c0", "c1", "c2", "c3"]].to_numpy(float)
                if len(curves := [fitted_density(truth.base, each[0], each[1:], POINTS) for each in values]):
                    lower, median, upper = np.percentile(curves, [10, 50, 90], axis=0)
                    panel.plot(POINTS, median, label=label, **look(estimator))
                    panel.fill_between(POINTS, lower, upper, color=colour(estimator), alpha=0.18, linewidth=0)
            panel.set(title=f"{SPECIFICATIONS[tastes]}\n{variant}", ylim=(0, None))
        row[0].set_ylabel("Density")
    axes[-1, 1].set_xlabel("Price coefficient less its mean")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    notes = [
        "Lines are pointwise medians over Table 1's samples, and bands run from the 10th to the 90th percentile. "
        "An estimate without spread has no density, and is left out.",
        TASTES_NOTE,
        failure_note(precision, ["variant", "tastes"]),
    ]
    return Chart("True and estimated densities of tastes", figure, notes=notes)
