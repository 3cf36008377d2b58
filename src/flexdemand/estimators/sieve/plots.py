"""The density of tastes as a figure. No estimator imports this, so a change to the plot never reruns an estimation."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flexdemand.errors import InputError
from flexdemand.estimators.sieve.fit import SieveFit, marginal_densities

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_taste_density(fit: SieveFit) -> "Figure":
    """Plot each random coefficient's density under a sieve fit, beside its density under the parametric fit.

    With two coefficients, a third panel has the contours of their joint density.

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
    >>> fit = fd.fit_sieve(data, spec, degree=2, sieve=fd.Sieve(scale={"prices": 5.0}))
    >>> figure = fd.plot_taste_density(fit)  # then figure.savefig("tastes.pdf")
    >>> [line.get_label() for line in figure.axes[0].lines]
    ['Sieve', 'Parametric']
    """
    from flexdemand.display.figures import colour, figure_style, plain

    if not isinstance(fit, SieveFit):
        raise InputError(f"Expected the result of fit_sieve, but got a {type(fit).__name__}.")
    densities, terms = marginal_densities(fit), fit.tastes.terms
    joint = len(terms) == 2 and fit.tastes._is_regular
    with figure_style():
        figure = density_figure(densities, spare_panels=joint)
        if joint:
            grid = np.stack(np.meshgrid(*(densities["value"][densities["term"] == term] for term in terms)), axis=-1)
            heights, panel = fit.tastes.density(grid.reshape(-1, 2)).reshape(grid.shape[:2]), figure.axes[-1]
            panel.contour(grid[..., 0], grid[..., 1], heights, colors=colour("sieve"), linewidths=0.8)
            panel.set(xlabel=plain(terms[0]), ylabel=plain(terms[1]), title="Joint density")
    return figure


def density_figure(densities: pd.DataFrame, spare_panels: int = 0) -> "Figure":
    """A panel for each term of ``marginal_densities``."""
    from flexdemand.display.figures import look, new_figure, plain

    terms = densities.groupby("term", sort=False)
    figure, axes = new_figure(1, terms.ngroups + spare_panels, height=2.8, squeeze=False)
    for panel, (term, rows) in zip(axes[0], terms, strict=False):
        for name, estimator in (("sieve", "sieve"), ("parametric", "mixed_logit")):
            if rows[name].notna().any():
                panel.plot(rows["value"].to_numpy(), rows[name].to_numpy(), label=name.title(), **look(estimator))
        kind = "Log size of the taste" if "exponent" in rows and rows["exponent"].any() else "Taste"
        panel.set(xlabel=f"{kind} for {plain(term)}, less its mean", ylabel="Density", ylim=(0, None))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
