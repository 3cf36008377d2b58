"""Absorbed fixed effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from flexdemand.arrays import Floats, Ints, group_sums
from flexdemand.data.columns import DataTable


@dataclass(frozen=True)
class Effects:
    """Any number of fixed effects, each as the rows' levels numbered from zero."""

    names: tuple[str, ...]
    levels: tuple[Ints, ...]

    @classmethod
    def of(cls, names: Sequence[str], table: DataTable) -> "Effects":
        return cls(tuple(names), tuple(levels_of(name, table) for name in names))

    def absorb(self, values: Floats) -> Floats:
        """Residuals of ``(rows, m)`` from a regression on every effect's dummies."""
        if not self.levels or not values.size:
            return values
        if self._algorithm is None:
            return within(values, max(self.levels, key=np.max))
        # The iteration's tolerance is absolute, so give it columns of unit size.
        scale = np.maximum(np.abs(values).max(axis=0), 1e-300)
        return self._algorithm.residualize(values / scale) * scale

    @cached_property
    def _algorithm(self) -> Any:
        varying = [levels for levels in self.levels if levels.max() > 0]
        if len(varying) < 2:
            return None
        import pyhdfe  # slow to load, and one effect does not need it

        return pyhdfe.create(
            np.column_stack(varying), drop_singletons=False, compute_degrees=False, options={"tol": 1e-14}
        )


def levels_of(name: str, table: DataTable) -> Ints:
    """The level of each row in a column, or in an interaction of columns written ``a:b``. ``C(a)`` means ``a``."""
    levels = np.zeros(len(table), np.intp)
    for part in [name] if name in table else map(str.strip, name.split(":")):
        codes, ids = table.codes(part[2:-1] if part.startswith("C(") and part.endswith(")") else part)
        levels = np.unique(levels * len(ids) + codes, return_inverse=True)[1] if levels.any() else codes
    return levels


def within(values: Floats, levels: Ints) -> Floats:
    """``(rows, m)`` less its means by level."""
    return values - (group_sums(values, levels) / np.bincount(levels)[:, None])[levels]
