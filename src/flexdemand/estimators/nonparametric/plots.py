"""Elasticity curves as a figure. No estimator imports this, so a change to the plot never reruns an estimation."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from flexdemand.errors import InputError
from flexdemand.estimators.nonparametric.fit import NonparametricFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_elasticity_curves(
    fit: NonparametricFit, product: Any, *, index_quantiles: Mapping[Any, float] | None = None, level: float = 0.95
) -> "Figure":
    """Plot one ``product``'s elasticity to each good's price against that price, with uniform confidence bands.

    All else is at its median, as in the fit's ``elasticity_curve``. Crosses mark points outside the data's support.

    Examples
    --------
    >>> import flexdemand as fd
    >>> fit = fd.fit_nonparametric(fd.Markets(fd.simulate_two_goods()), fd.Specification(linear="x"), degree=2)
    >>> figure = fd.plot_elasticity_curves(fit, 1)  # then figure.savefig("elasticities.pdf")
    >>> len(figure.axes)
    2
    """
    from flexdemand.display.figures import colour, figure_style, look, new_figure, plain

    if not isinstance(fit, NonparametricFit):
        raise InputError(f"Expected the result of fit_nonparametric, but got a {type(fit).__name__}.")
    goods = [product, *(other for other in fit.data.product_ids if other != product)]
    columns = min(len(goods), 3)
    rows = -(-len(goods) // columns)
    with figure_style():
        figure, axes = new_figure(rows, columns, height=0.6 + 2.4 * rows, squeeze=False)
        for axis, other in zip(axes.flat, goods, strict=False):
            curve = fit.elasticity_curve(product, other, index_quantiles=index_quantiles, level=level)
            band = {"color": colour("nonparametric"), "alpha": 0.25, "linewidth": 0}
            axis.fill_between(
                curve.prices, curve.band_lower, curve.band_upper, label=f"{level:.0%} uniform band", **band
            )
            axis.plot(curve.prices, curve.elasticity, label="Estimate", **look("nonparametric"))
            far = np.where(curve.outside_support, curve.elasticity, np.nan)
            axis.plot(curve.prices, far, "kx", label="Outside the data's support")
            axis.set(xlabel=f"Price of {plain(other)}", ylabel=f"Elasticity of {plain(product)}")
        for axis in axes.flat[len(goods) :]:
            axis.remove()
        figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
