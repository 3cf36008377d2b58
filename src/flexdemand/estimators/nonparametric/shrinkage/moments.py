"""The moments ``Q_j'ξ_j``: few instruments, weights that know the clusters, and slopes free of their own noise."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.estimators.nonparametric.equations import Equations
from flexdemand.estimators.nonparametric.shrinkage.logit import Logit
from flexdemand.estimators.nonparametric.shrinkage.terms import Terms
from flexdemand.models.bent_logit import Axes, BentLogit

HIGHEST_TOTAL = 4
CLUSTERS_AN_INSTRUMENT = 10
MOST_MOMENTS = 750
MOST_NUMBERS = 3e7  # in the instruments of all markets and equations
# A combination of standardised instruments with less variance than this repeats the others.
REPEATED = 1e-5


@dataclass(frozen=True)
class Linearised:
    """The moments ``slopes @ (θ, 1)``, weighted so that near some coefficients their covariance is about I.

    The one stands for the index's first coefficient.
    """

    slopes: Floats
    covariance: Floats  # the weighted moments', from the clusters' scores
    growth: Floats  # the gradient of the log of their spread
    logits: Floats  # (the logit's coefficients, moments): the combinations that the logit sets to zero
    logit_slopes: Floats  # of those combinations, which are too few to need any noise taken out


@dataclass(frozen=True)
class Moments:
    model: Equations
    inverse: BentLogit
    basis: Floats  # (markets, moments); each equation's columns are orthonormal
    equations: Ints  # of each moment
    linear: list[int]  # how many of each equation's columns, which come first, span its linear instruments
    logits: Floats

    @classmethod
    def of(cls, model: Equations, inverse: BentLogit, logit: Logit) -> "Moments":
        terms = _instrument_terms(model)
        monomials, proxies = terms.monomials(), model.instruments.proxies
        values = monomials.values(Axes.around(proxies, model.sample.groups, shares=False).place(proxies)[0])
        bases, linear = [], []
        for good in range(model.sample.goods):
            kinds: dict[Any, list[int]] = defaultdict(list)
            for exponents in terms.of(good):
                kinds[terms.kind(good, exponents)].append(monomials.places[exponents])
            functions = [_linear(model, good), *(values[places].sum(axis=0) for places in kinds.values())]
            basis, kept = _orthonormal(model, good, np.column_stack(functions))
            higher = sum(monomials.exponents[places[0]].sum() > 1 for places in kinds.values())
            bases.append(basis)
            linear.append(int(kept[: len(kept) - higher].sum()))
        equations = np.repeat(np.arange(len(bases)), [basis.shape[1] for basis in bases])
        logits = np.hstack([logit.instruments[:, good].T @ basis for good, basis in enumerate(bases)])
        return cls(model, inverse, np.hstack(bases), equations, linear, logits)

    def linearised(self, coefficients: Floats, bold: bool = False) -> Linearised:
        """With the weights and the scores that the residuals at these coefficients give.

        The moments' slopes hold noise that is correlated with the moments themselves, through which many instruments
        pull IV toward least squares. Each equation's regressors therefore lose the part that the shocks explain
        (Kleibergen, 2005). What all equations have in common, a change of scale, is left to ``System``.
        """
        sample = self.model.sample
        xi = sample.centred(self.model.residuals(coefficients)[..., None])[..., 0]
        root, scores = self._root(xi), self._by_cluster(self.basis * xi[:, self.equations])
        whitener = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        covariance = whitener @ (scores.T @ scores) @ whitener.T
        spread = np.sqrt(max(np.trace(covariance) / len(root), 1e-2))

        loadings = self._loadings(xi, root, bold)
        growth = np.einsum("jjn->n", loadings) / sample.goods
        loadings -= np.eye(sample.goods)[..., None] * growth
        slopes, crossed = self._slopes.copy(), self.basis.T @ xi
        for good in range(sample.goods):
            slopes[self.equations == good] -= crossed[self.equations == good] @ loadings[good]

        def completed(gradient: Floats, values: Floats) -> Floats:
            """Each function is homogeneous of degree one, which gives its slope in the index's first coefficient."""
            return np.c_[gradient, values - gradient @ coefficients]

        moments = scores.sum(axis=0)
        return Linearised(
            slopes=whitener @ completed(slopes, moments) / spread,
            covariance=covariance / spread**2,
            growth=completed(growth[None], np.ones(1))[0],
            logits=self.logits @ root,
            logit_slopes=self.logits @ completed(self._slopes, moments) / spread,
        )

    def _loadings(self, xi: Floats, root: Floats, bold: bool) -> Floats:
        """(j, k, coefficients): the regression of ``∂ξ_j/∂θ`` on all ``ξ_k``, weighted by each cluster's leverage.

        A ``bold`` one leaves out what the linear instruments explain, taking that for misfit and not for shocks.
        """
        sample, goods = self.model.sample, self.model.sample.goods
        pulls, grams = np.empty((len(xi), goods, goods)), np.empty((goods, goods, goods))
        for good in range(goods):
            basis, rows = self.basis[:, self.equations == good], root[self.equations == good]
            white = basis @ linalg.lapack.dtrtri(linalg.cholesky(rows @ rows.T, lower=True), lower=True)[0].T
            linear = basis[:, : self.linear[good] * bold]
            left = xi - linear @ (linear.T @ xi)
            if sample.clusters is None:
                pull = np.vecdot(white, white)[:, None] * left
            else:
                sums = (self._by_cluster(white * shock[:, None])[sample.clusters] for shock in left.T)
                pull = np.column_stack([np.vecdot(white, one) for one in sums])
            pulls[:, good], grams[good] = pull - linear @ (linear.T @ pull), pull.T @ left
            grams[good] += (1e-8 * np.trace(grams[good]) + self._least_variance * np.sum(white**2)) * np.eye(goods)
        products = self._slopes_of(sample.centred(pulls).reshape(len(xi), -1), np.repeat(np.arange(goods), goods))
        return np.linalg.solve(grams, products.reshape(goods, goods, -1))

    def _root(self, xi: Floats) -> Floats:
        """A root of the moments' covariance if ``ξ`` is a cluster's shock plus a market's, correlated across goods.

        An unrestricted estimate would need far more clusters than moments.
        """
        sample, pairs = self.model.sample, np.ix_(self.equations, self.equations)
        own: Floats = xi.T @ xi / len(xi)
        shared = np.zeros_like(own)
        floor = 1e-3 * np.diag(own.diagonal()) + self._least_variance * np.eye(sample.goods)
        if sample.clusters is not None and sample.cluster_count < len(sample):
            sums, sizes = self._by_cluster(xi), np.bincount(sample.clusters)
            shared = _positive((sums.T @ sums - xi.T @ xi) / (sizes @ (sizes - 1)))
            own = _positive(own - shared)
        return linalg.cholesky((own + floor)[pairs] * self._grams[0] + shared[pairs] * self._grams[1], lower=True)

    @cached_property
    def _least_variance(self) -> float:
        """Of the shocks, so that the rounding errors of an exact fit do not count as evidence."""
        return 1e-8 * float(self.model.sample.terms[..., 0].var())

    @cached_property
    def _grams(self) -> tuple[Floats, Floats]:
        sums, gram = self._by_cluster(self.basis), self.basis.T @ self.basis
        return gram, gram if sums is self.basis else sums.T @ sums

    @cached_property
    def _slopes(self) -> Floats:
        return self._slopes_of(self.basis, self.equations)

    def _slopes_of(self, weights: Floats, equations: Ints) -> Floats:
        """The gradient of each ``weights[:, n]'ξ`` of equation ``equations[n]``, as (n, coefficients)."""
        sample, inverse = self.model.sample, self.inverse
        products = inverse.products(weights, equations, sample.points)
        slopes = np.zeros((len(equations), inverse.size + sample.terms.shape[2] - 1))
        for good in range(sample.goods):
            own = np.flatnonzero(equations == good)
            slopes[np.ix_(own, inverse.span(good))] = products[own]
            slopes[own, inverse.size :] = -weights[:, own].T @ sample.terms[:, good, 1:]
        return slopes

    def _by_cluster(self, values: Floats) -> Floats:
        if (clusters := self.model.sample.clusters) is None:
            return values
        return sparse.csr_array((np.ones(len(clusters)), (clusters, np.arange(len(clusters))))) @ values


def _instrument_terms(model: Equations) -> Terms:
    """The highest degree that leaves each instrument enough independent observations, which are the clusters."""
    sample = model.sample
    shape = sample.instrument_shape(model.degree)
    room = min(MOST_MOMENTS, MOST_NUMBERS / len(sample)) / sample.goods
    room = min(room, sample.cluster_count / CLUSTERS_AN_INSTRUMENT)
    chosen, top = Terms(shape, 1, 1), HIGHEST_TOTAL + model.degree.extra_instruments
    for field in ("total", "own_total"):
        while max(getattr(chosen, field), chosen.total) < top:
            larger = replace(chosen, **{field: max(getattr(chosen, field), chosen.total) + 1})
            if larger.joint > MOST_MOMENTS or len({larger.kind(0, one) for one in larger.of(0)}) > room:
                break
            chosen = larger
    return chosen


def _linear(model: Equations, good: int) -> Floats:
    """The good's own exogenous variables, and the logs that the logit predicts from all of them."""
    linear, count = model.instruments.linear, model.instruments.exogenous
    inside = np.logaddexp.reduce(linear[..., count], axis=1)
    return np.column_stack([linear[:, good, : count + 2], inside])


def _orthonormal(model: Equations, good: int, functions: Floats) -> tuple[Floats, Bools]:
    """Gram–Schmidt in the order given, after the effects are absorbed; and which functions added a column."""
    centred = functions - functions.mean(axis=0)
    left = model.sample.absorb(good, centred) if model.sample.levels else centred
    lengths = np.linalg.norm(left, axis=0)
    left = left / np.where(lengths > 1e-9 * np.linalg.norm(functions, axis=0), lengths, np.inf)
    gram = left.T @ left
    weights, kept = np.zeros_like(gram), np.zeros(len(gram), bool)
    for place in range(len(gram)):
        rest = np.eye(1, len(gram), place)[0] - weights @ (gram[place] @ weights)
        if (variance := rest @ gram @ rest) > REPEATED:
            weights[:, place], kept[place] = rest / np.sqrt(variance), True
    return left @ weights[:, kept], kept


def _positive(matrix: Floats) -> Floats:
    """The nearest positive semidefinite matrix."""
    values, vectors = linalg.eigh(matrix)
    return vectors * values.clip(0) @ vectors.T
