"""What a block of moments provides: its values, their Jacobian, and each observation's influence on them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.markets import Markets
from flexdemand.data.regression import Regression, dependent_columns
from flexdemand.estimators.gmm.bases import InstrumentBasis, PooledBasis, ProductBasis
from flexdemand.estimators.structure import Structure


@dataclass(frozen=True)
class Trial:
    """The demand model at one point of a search. Its *unknowns* are the ``free`` of ``theta``, then the ``searched``
    of ``beta``."""

    structure: Structure
    beta: Floats  # the fixed and the searched coefficients; zero for the others
    theta: Floats
    delta: Floats
    slopes: Floats  # (rows, free) ∂δ/∂θ
    free: Ints
    searched: Ints

    @property
    def unknowns(self) -> int:
        return len(self.free) + len(self.searched)

    def without_slopes(self) -> "Trial":
        return replace(self, slopes=self.slopes[:, :0], free=self.free[:0], searched=self.searched[:0])


@dataclass(frozen=True)
class Resample:
    """One draw of the market bootstrap."""

    rows: Ints
    clusters: Ints  # each drawn row's copy of its unit
    products: Ints  # each drawn row's product
    estimate: Trial | None = None  # these two serve the blocks that do not run over rows
    rng: np.random.Generator | None = None


@dataclass(frozen=True)
class Note:
    text: str
    grave: bool = False  # enough to warn of


class MomentBlock(ABC):
    """Moments whose covariance is of order one in the first step's weights.

    In measures, shocks and moments, the first column is the value, and the others are its slopes in the unknowns.
    """

    by_row: ClassVar[bool] = True  # whether the moments are sums over rows, or else independent of them

    @property
    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def measure(self, trial: Trial) -> Floats:
        """What the model says, whatever the weights and the sample. An ``InputError`` says why it is undefined."""

    @abstractmethod
    def moments(self, measured: Floats, shocks: Sequence[Floats]) -> Floats:
        """(count, columns), from the measure and, for a block by row, each equation's shocks."""

    @abstractmethod
    def noise(self, trial: Trial, shocks: Sequence[Floats]) -> Floats:
        """All that the moments' covariance needs to know of an estimate."""

    @abstractmethod
    def influence(self, noise: Floats, combinations: Floats) -> Floats:
        """Each observation's part in ``combinations' moments``, from (count, m) to (observations, m)."""

    @abstractmethod
    def resampled(self, draw: Resample) -> Self: ...

    def on(self, data: Markets) -> Self:
        """The block for the same rows in markets of another size."""
        return self

    def searches(self, demand: Regression) -> Bools:
        """The linear terms of demand whose coefficients the measure depends on."""
        return np.zeros(len(demand.free), bool)

    def start(self, trial: Trial) -> Floats:
        """A ``beta`` near the trial's from which to search."""
        return trial.beta

    def completed(self, structure: Structure, linear: Mapping[str, float]) -> Structure:
        """The structure with what a fit must know of the block to answer questions, given the linear coefficients."""
        return structure

    def shown(self, trial: Trial, noise: Floats) -> list[str]:
        """Its lines in a printed fit."""
        return []

    def notes(self, measured: Floats) -> Iterable[Note]:
        """What a reader of estimates with this measure should know."""
        return ()


@dataclass(frozen=True)
class Equation(MomentBlock):
    """The moments ``Q'(y − Xb)`` of a measure ``y`` by row. ``Moments`` finds ``b``, and takes off ``Q'Xb``."""

    regression: Regression
    basis: InstrumentBasis

    position: ClassVar[int]  # among the equations

    @property
    def count(self) -> int:
        return self.basis.count

    @property
    def labels(self) -> list[str]:
        """Of all the columns of the design."""
        return list(self.regression.design.names)

    def moments(self, measured: Floats, shocks: Sequence[Floats]) -> Floats:
        return self.basis.project(self._explained(measured))

    def shocks(self, measured: Floats, coefficients: Floats) -> Floats:
        regression = self.regression
        return regression.effects.absorb(self._explained(measured)) - regression.regressors @ coefficients

    def noise(self, trial: Trial, shocks: Sequence[Floats]) -> Floats:
        return shocks[self.position][:, 0]

    def influence(self, noise: Floats, combinations: Floats) -> Floats:
        return self.basis.expand(combinations) * noise[:, None]

    def resampled(self, draw: Resample) -> Self:
        whole, rows = self.regression, draw.rows
        effects = replace(whole.effects, levels=tuple(_renumbered(levels[rows]) for levels in whole.effects.levels))
        instruments = effects.absorb(whole.instruments[rows])
        regression = replace(
            whole,
            design=replace(whole.design, values=whole.design.values[rows]),
            effects=effects,
            regressors=effects.absorb(whole.regressors[rows]),
            instruments=instruments,
            clusters=None if whole.clusters is None else draw.clusters,
        )
        if isinstance(self.basis, ProductBasis):
            return replace(self, regression=regression, basis=ProductBasis.of(instruments, draw.products))
        regression = replace(regression, instruments=instruments[:, ~dependent_columns(instruments)])
        return replace(self, regression=regression, basis=PooledBasis.of(regression.instruments))

    def _explained(self, measured: Floats) -> Floats:
        if np.isnan(self.regression.fixed).all():
            return measured
        return np.column_stack([measured[:, 0] - self.regression.offset, measured[:, 1:]])


class Demand(Equation):
    """``E[z ξ] = 0``, where the measure is ``δ``."""

    position = 0

    def measure(self, trial: Trial) -> Floats:
        return np.column_stack([trial.delta, trial.slopes, np.zeros((len(trial.delta), len(trial.searched)))])

    def alone(self, delta: Floats) -> Floats:
        """The free coefficients by 2SLS, or by least squares where demand's instruments do not identify them."""
        regressors, explained = self.regression.regressors, self._explained(delta[:, None])
        if not dependent_columns(projected := self.basis.project(regressors)).any():
            regressors, explained = projected, self.basis.project(explained)
        return np.linalg.lstsq(regressors, explained)[0][:, 0]


def _renumbered(levels: Ints) -> Ints:
    return (np.cumsum(np.bincount(levels) > 0) - 1)[levels]
