"""The shrunk estimator's parts for one sample: quasi-Bayes on the moments, with a normal prior around the logit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from flexdemand.arrays import Floats, Ints
from flexdemand.economics.inverted import InvertedDemand
from flexdemand.errors import counted
from flexdemand.estimators.nonparametric.equations import Equations
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.options import Degree
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.shrinkage.evidence import loadings
from flexdemand.estimators.nonparametric.shrinkage.logit import Logit
from flexdemand.estimators.nonparametric.shrinkage.moments import Moments
from flexdemand.estimators.nonparametric.shrinkage.plain_index import PlainIndex
from flexdemand.estimators.nonparametric.shrinkage.posterior import Posterior, System
from flexdemand.estimators.nonparametric.shrinkage.prior import Prior, scattered, symmetric_directions
from flexdemand.estimators.nonparametric.shrinkage.restrictions import Checks
from flexdemand.estimators.nonparametric.shrinkage.terms import Terms
from flexdemand.models.bent_logit import Axes, BentLogit
from flexdemand.models.inverse_demand import Points

DEFAULT_DEGREE = Degree(4, 4, 2)
HIGHEST_TOTAL = 5
# The total degree is the highest that keeps an equation's products, and all equations', within these; at least two.
MOST_PRODUCTS, MOST_IN_ALL = 300, 1200
SCATTERED = 500
LEAST_CLUSTERS = 15
CURVED_UP_TO = 1.25  # times the highest price


@dataclass(frozen=True)
class ShrunkModel(Equations):
    inverse: BentLogit
    terms: Terms
    logit: Logit

    @classmethod
    def of(cls, sample: Sample, instruments: Instruments, degree: Degree) -> "ShrunkModel":
        shape, room = sample.shape(degree), min(MOST_PRODUCTS, MOST_IN_ALL / sample.goods)
        if Terms(shape, 2, 2).joint > MOST_IN_ALL:
            raise sample.data.table.error(
                f"with {counted(sample.goods, 'good')} and {counted(len(sample.options.shifters), 'shifter')}, even a "
                f"quadratic has more than {MOST_IN_ALL:,} terms. Put some shifters in `linear`, or add products up "
                "into fewer `goods`."
            )
        ladder = [Terms(shape, total, HIGHEST_TOTAL) for total in range(2, HIGHEST_TOTAL + 1)]
        terms = [ladder[0], *(one for one in ladder if one.joint <= room)][-1]
        axes = Axes.around(sample.points, sample.groups)
        inverse = BentLogit(sample.goods, len(shape.degrees), axes, terms.monomials(), _price_range(sample))
        return cls(sample, instruments, degree, inverse, terms, Logit.of(sample, instruments))

    def demand(self, coefficients: Floats, markets: Ints, points: Points, prices: Floats) -> InvertedDemand:
        found = super().demand(coefficients, markets, points, prices)
        return replace(found, index=PlainIndex.of(self.sample.labels, self.beta(coefficients)) or found.index)

    def system(self, pilot: Floats, bold: bool = False) -> System:
        return System.of(self.moments.linearised(pilot, bold), self.prior, self.logit_coefficients)

    def posterior(self, system: System, penalty: Floats) -> Posterior:
        deviations = np.exp(loadings(self.prior.traits) @ penalty / 2)
        spread: Floats | sparse.dia_array = sparse.diags_array(deviations)
        if self.sample.options.restrictions.symmetric:
            spread = deviations[:, None] * np.linalg.qr(self._symmetric / deviations[:, None])[0]
        return Posterior(system, spread, float(np.exp(penalty[-1])), self.sample.cluster_count, self.sample.goods)

    def checks(self, most: int) -> Checks:
        """At so many markets, among them those where an argument is least or greatest."""
        sample, flat = self.sample, self.sample.points.flat()
        spaced = np.linspace(0, len(sample) - 1, most).astype(np.intp)
        markets = np.unique(np.r_[spaced, flat.argmin(axis=0), flat.argmax(axis=0)])
        points = sample.points.take(markets)
        if sample.options.restrictions.domain == "unit":
            far = scattered(sample, SCATTERED)
            markets = np.r_[markets, np.linspace(0, len(sample) - 1, SCATTERED).astype(np.intp)]
            points = Points(np.concatenate([points.goods, far.goods]), np.concatenate([points.common, far.common]))
        return Checks(self, self.logit_coefficients, markets, points)

    @cached_property
    def logit_coefficients(self) -> Floats:
        return self.logit.coefficients(self.inverse)

    @cached_property
    def moments(self) -> Moments:
        return Moments.of(self, self.inverse, self.logit)

    @cached_property
    def prior(self) -> Prior:
        return Prior.of(self.sample, self.terms, self.inverse, self.logit)

    @cached_property
    def _symmetric(self) -> Floats:
        return symmetric_directions(self.sample, self.inverse, self.prior.directions.toarray())


def _price_range(sample: Sample) -> Floats | None:
    """Each group's lowest price, kept away from zero, its mean, and one above its highest, where a merger may lead."""
    if not sample.free_prices:
        return None
    groups = np.array(sample.groups)
    prices = [np.abs(sample.points.goods[:, groups == group, 1]) for group in groups]
    return np.array([(max(one.min(), 0.1 * one.mean()), one.mean(), CURVED_UP_TO * one.max()) for one in prices]).T


def require_clusters(sample: Sample) -> None:
    """The clusters' scores measure the noise from which the penalty is chosen, so there must be enough of them."""
    needed = max(LEAST_CLUSTERS, sample.goods + sample.terms.shape[2] + 5)
    if sample.cluster_count < needed:
        unit = "market" if sample.clusters is None else "cluster"
        raise sample.data.table.error(
            f"a shrunk fit needs at least {needed} {unit}s to measure its noise, and has {sample.cluster_count}. "
            + ("Add markets." if sample.clusters is None else "Cluster on a finer column, such as the week.")
        )
