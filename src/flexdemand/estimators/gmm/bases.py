"""Instruments as orthonormal bases, in which 2SLS weights are the identity."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints


class InstrumentBasis(Protocol):
    """An orthonormal basis ``Q`` of the instruments, with the effects absorbed. ``‖Q'ξ‖²`` is the 2SLS objective."""

    @property
    def count(self) -> int: ...

    def project(self, values: Floats) -> Floats:
        """``Q' values``, from (rows, m) to (moments, m)."""

    def expand(self, coefficients: Floats) -> Floats:
        """``Q coefficients``, from (moments, m) to (rows, m)."""


@dataclass(frozen=True)
class PooledBasis:
    """One moment per instrument, summed over all rows."""

    columns: Floats

    @classmethod
    def of(cls, instruments: Floats) -> "PooledBasis":
        return cls(np.linalg.qr(instruments)[0])

    @property
    def count(self) -> int:
        return self.columns.shape[1]

    def project(self, values: Floats) -> Floats:
        return self.columns.T @ values

    def expand(self, coefficients: Floats) -> Floats:
        return self.columns @ coefficients


@dataclass(frozen=True)
class ProductBasis:
    """One moment per instrument and product: the weighting matrix is ``Diag((Z_j'Z_j)⁻¹)``.

    An instrument that is constant or redundant for one product gives that product no moment.
    """

    rows: Ints  # (products, most rows of one) positions in the table, padded with any row
    real: Bools  # (products, most rows of one) false for the padding
    columns: Floats  # (products, instruments, most rows of one) ``Q_j'``; zero for the padding
    live: Bools  # (products, instruments) the moments that exist

    @classmethod
    def of(cls, instruments: Floats, products: Ints) -> "ProductBasis":
        sizes = np.bincount(products)
        slots = np.arange(sizes.max())
        real = slots < sizes[:, None]
        rows = np.argsort(products, kind="stable")[np.where(real, (np.cumsum(sizes) - sizes)[:, None] + slots, 0)]
        stacked = (instruments / np.linalg.norm(instruments, axis=0))[rows] * real[..., None]
        values, vectors = np.linalg.eigh(stacked.mT @ stacked)
        live = values > 1e-12 * values.max(initial=0)
        roots = vectors * (live / np.sqrt(np.where(live, values, 1.0)))[:, None]
        return cls(rows, real, roots.mT @ stacked.mT, live)

    @property
    def count(self) -> int:
        return int(self.live.sum())

    def project(self, values: Floats) -> Floats:
        return (self.columns @ values.take(self.rows, axis=0))[self.live]

    def expand(self, coefficients: Floats) -> Floats:
        padded = np.zeros((*self.live.shape, coefficients.shape[1]))
        padded[self.live] = coefficients
        expanded = np.empty((int(self.real.sum()), coefficients.shape[1]))
        expanded[self.rows[self.real]] = (self.columns.mT @ padded)[self.real]
        return expanded
