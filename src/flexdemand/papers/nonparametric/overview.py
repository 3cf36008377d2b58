"""What opens the report: the elasticities when some shoppers overlook a product."""

import pandas as pd

from flexdemand.display.figures import Chart, new_figure
from flexdemand.papers.nonparametric.curves import draw_panel, with_market_level
from flexdemand.papers.nonparametric.summaries import MEASURES, bands
from flexdemand.replication.published import Published
from flexdemand.replication.summaries import succeeded


def finding(figure_2: pd.DataFrame) -> str:
    runs = succeeded(figure_2).query("variant == 'printed' and measure == 'own'")
    means = runs.groupby(["estimator", "price"])[["estimate", "truth"]].mean()
    gaps = (means["estimate"] / means["truth"] - 1).abs().groupby("estimator").mean()
    return (
        f"When some shoppers overlook a product, BLP's own elasticity is off by {gaps['BLP']:.0%} on average, and that "
        f"of nonparametric demand (NPD) by {gaps['NPD']:.0%}. The picture has a design fitted to the published curves."
    )


def picture(figure_2: pd.DataFrame, market_level: pd.DataFrame, published: Published) -> Chart:
    found = bands(with_market_level(figure_2, market_level, "figure_2").query("variant == 'reconstructed'"))
    figure, axes = new_figure(1, 2, height=2.3)
    for (measure, panel), axis in zip(MEASURES.items(), axes, strict=True):
        draw_panel(axis, found[found["measure"] == measure], published, "figure_2", panel)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", fontsize=8)
    return Chart("Elasticities under inattention", figure, notes=["The reconstructed variant of Figure 2."])
