"""The paper's estimator at one degree: IV on a tensor product of Bernstein polynomials."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse, special

from flexdemand.arrays import Floats, Ints, group_sums
from flexdemand.estimators.nonparametric.equations import Equations
from flexdemand.estimators.nonparametric.instruments import Instruments, Projection
from flexdemand.estimators.nonparametric.options import Degree
from flexdemand.estimators.nonparametric.program import Program
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.size import require_bearable
from flexdemand.models.inverse_demand import BernsteinInverse
from flexdemand.models.shape_restrictions import inequalities, symmetry


@dataclass(frozen=True)
class Model(Equations):
    """Its ``coefficients`` are the Bernstein coefficients of each group's ``h``, and then ``β``."""

    inverse: BernsteinInverse

    @classmethod
    def of(cls, sample: Sample, instruments: Instruments, degree: Degree) -> "Model":
        require_bearable(sample, degree)
        whole_shares = sample.options.restrictions.domain == "unit"
        return cls(
            sample, instruments, degree, BernsteinInverse.around(sample.shape(degree), sample.points, whole_shares)
        )

    def take(self, markets: Ints) -> "Model":
        """The same polynomials, on the same box, for some of the markets."""
        return replace(self, sample=self.sample.take(markets), instruments=self.instruments.take(markets))

    def without_inequalities(self) -> "Model":
        """The same model with neither monotonicity nor dominance. It keeps the moments, which are slow to form."""
        options = self.sample.options
        options = replace(options, restrictions=replace(options.restrictions, monotone=False, dominance=False))
        model = replace(self, sample=replace(self.sample, options=options))
        vars(model)["program"] = replace(self.program, inequalities=self.program.inequalities[:0])
        return model

    def misfit(self, coefficients: Floats) -> float:
        """The objective over ``var ξ``, as a multiple of the 99.9% point of χ² with a degree for each moment.

        With independent shocks of one variance that is its distribution at the truth, so above one the model is
        rejected, whichever inequalities bind.
        """
        gaps = self.program.matrix @ coefficients - self.program.target
        # The floor keeps the rounding errors of an exact fit from counting as evidence.
        variance = max(np.mean(self.residuals(coefficients) ** 2), 1e-8 * self.sample.terms[..., 0].var())
        return float(gaps @ gaps / variance / special.chdtri(len(gaps), 1e-3))

    @cached_property
    def program(self) -> Program:
        """``Σ_j ‖Q_j'ξ_j‖²``, where ``Q_j`` is an orthonormal basis of equation ``j``'s instruments."""
        sample, shape, restrictions = self.sample, self.inverse.shape, self.sample.options.restrictions
        # Centring moves only the level of h, and keeps the program's constant term from swamping its minimum.
        terms = sample.deviations(sample.terms)
        spreads, slopes = terms.std(axis=(0, 1)), terms.shape[2] - 1
        parts, targets = [], []
        for good in range(sample.goods):
            projection = self._projection(good)
            products = sum(
                projection.functions[:, chunk] @ self.inverse.functions(good, sample.points.take(chunk)).T
                for chunk in self.inverse.chunks(len(sample), shape.largest // 4 + 1)
            )
            projected = projection.coordinates(projection.functions @ terms[:, good])
            part = np.zeros((len(projected), shape.size + slopes))
            part[:, shape.span(good)] = projection.coordinates(np.asarray(products))
            part[:, shape.size :] = -projected[:, 1:]
            del projection  # the largest array of all, which the next good's would otherwise double
            parts.append(part)
            targets.append(self.instruments.sign * projected[:, 0])
        rows = inequalities(self.inverse, restrictions.monotone, restrictions.dominance, sample.free_prices)
        same = symmetry(self.inverse) if restrictions.symmetric else np.zeros((0, shape.size))
        return Program(
            matrix=np.vstack(parts),
            target=np.concatenate(targets),
            inequalities=sparse.csr_array(sparse.hstack([rows, sparse.csr_array((rows.shape[0], slopes))])),
            equalities=np.pad(same, ((0, 0), (0, slopes))),
            units=spreads[0] * np.r_[np.ones(shape.size), 0.1 / spreads[1:]],
        )

    def scores(self, coefficients: Floats) -> Floats:
        """The terms of ``U'Q'ξ``, the moments that the estimates respond to; see ``decomposition``.

        Each market, or cluster, has one row: the sum over its equations of ``U_j'q_jt ξ_jt``.
        """
        left, residuals = self.program.decomposition[0], self.residuals(coefficients)
        scores, first = np.zeros((len(self.sample), left.shape[1])), 0
        for good in range(self.sample.goods):
            projection = self._projection(good)
            own = left[first : first + len(projection.kept)]
            for part in self.inverse.chunks(left.shape[1], len(self.sample) // 8 + 1):
                scores[:, part] += projection.expand(own[:, part]) * residuals[:, good, None]
            first += len(own)
            del projection
        return scores if self.sample.clusters is None else group_sums(scores, self.sample.clusters)

    def _projection(self, good: int) -> Projection:
        return self.instruments.projection(self.sample, self.degree, good)
