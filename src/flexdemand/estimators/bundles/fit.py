"""What a model of demand for bundles can answer, beyond what every fit can."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flexdemand.errors import listing, warn
from flexdemand.estimators.bundles.answers import BundleModel, confounding
from flexdemand.estimators.gmm.bootstrap import Draw
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.inference.bootstrap import Bootstrap, Statistic


class BundleDraw(Draw, BundleModel):
    """A draw of the market bootstrap that can also be asked about bundles."""

    def __init__(self, draw: Draw) -> None:
        BundleModel.__init__(self, draw._structure, draw._beta, draw._theta, draw._delta)
        self.estimates = draw.estimates


class BundleFit(GmmFit, BundleModel):
    """Demand for bundles estimated by GMM. Print it for a summary. It answers all that a mixed logit does.

    A synergy that is at its bound, or whose interval would cross it, has no standard error, and the parametric
    bootstrap holds it at its estimate.

    Examples
    --------
    Demand at an assumed synergy of one, which makes the two goods complements:

    >>> import flexdemand as fd
    >>> data, spec = fd.Markets(fd.simulate_two_goods(100)), fd.Specification(linear="1 + x + prices")
    >>> fit = fd.fit_bundles(data, spec, fixed={"synergy[Intercept]": 1.0})
    >>> fit.bundle_shares().head(4).round(2)
       market_ids  bundle  size  shares
    0           0      ()     0    0.43
    1           0    (1,)     1    0.28
    2           0    (2,)     1    0.10
    3           0  (1, 2)     2    0.18
    >>> fit.group_elasticities("firm_ids").head(2).round(2)
             by  group  with_respect_to  elasticity  markets
    0  firm_ids      1                1       -1.72      100
    1  firm_ids      1                2       -0.29      100
    >>> fit.bundle_pricing(firm_ids=1, costs=0.5).bundles.head(1).round(2)
       market_ids  bundle  prices  shares  discount
    0           0  (1, 2)     2.7    0.29      0.39
    """

    def __init__(self, title: str, solution: Solution) -> None:
        super().__init__(title, solution)
        runaway = []
        for parameter in self._synergies.means:
            label, row = parameter.label, self.estimates.loc[parameter.label]
            if label in self.covariance.index and not parameter.lower < row["lower"] <= row["upper"] < parameter.upper:
                runaway.append(label)
        self.estimates.loc[runaway, ["std_error", "lower", "upper"]] = np.nan
        notes = [confounding(labels)] if (labels := self._confounded()) else []
        if runaway:
            notes.append(
                f"The data do not keep {listing(runaway, 20)} away from the bound, so there is no standard error. If "
                "the estimate is very negative, rule those bundles out with fixed={label: -inf}. If it is very "
                "positive, the products are hardly bought apart, and any large value fits as well."
            )
        for note in notes:
            warn(note)
        self.notes += notes

    def bootstrap(
        self,
        statistic: Callable[[Any], Statistic] | None = None,
        *,
        draws: int = 200,
        seed: int | np.random.Generator = 0,
        probes: int | None = None,
    ) -> Bootstrap:
        """Intervals from estimates on resampled markets, as for any GMM fit. A draw has the methods for bundles too."""
        wrapped = None if statistic is None else lambda draw: statistic(BundleDraw(draw))
        return super().bootstrap(wrapped, draws=draws, seed=seed, probes=probes)

    def _confounded(self) -> list[str]:
        family, model = self._synergies, self._structure.model
        if not self._structure.characteristics.names and not family.deviations.parameters:
            return []
        involved = np.zeros(len(family.means), bool)
        for block in model.blocks:
            twice = family.terms.index(block.rows, family.menu).diagonal(axis1=1, axis2=2)
            involved |= family.terms.values[np.unique(twice)].any(axis=0)
        labels = [mean.label for mean, used in zip(family.means, involved, strict=True) if used]
        return [label for label in labels if label in self.covariance.index]
