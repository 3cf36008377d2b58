"""Absorbed fixed effects."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from flexdemand.arrays import Floats, Ints, group_sums
from flexdemand.data.columns import DataTable
from flexdemand.errors import InputError, listing

TOLERANCE = 1e-14


@dataclass(frozen=True)
class Effects:
    """Any number of fixed effects, each as the rows' levels numbered from zero."""

    names: tuple[str, ...]
    levels: tuple[Ints, ...]

    @classmethod
    def of(cls, names: Sequence[str], table: DataTable) -> "Effects":
        """A name may be a sum, as in PyBLP's ``"C(market_ids) + C(product_ids)"``."""
        terms = [term for name in names for term in ([name] if name in table else map(str.strip, name.split("+")))]
        return cls(tuple(terms), tuple(levels_of(term, table) for term in terms))

    def absorb(self, values: Floats) -> Floats:
        """Residuals of ``(rows, m)`` from a regression on every effect's dummies."""
        if not self.levels or not values.size:
            return values
        if len(self._distinct) == 1:
            return within(values, self._distinct[0])
        # The tolerance is absolute, so work on columns of unit size.
        scale = np.maximum(np.abs(values).max(axis=0), 1e-300)
        residuals, left = values / scale, np.inf
        # One pass is exact in a balanced panel, and a few are in most others. Go on while each gains much.
        while True:
            residuals = reduce(within, self._distinct, residuals)
            before, left = left, max(np.abs(_means(residuals, levels)).max() for levels in self._distinct[:-1])
            if not left > TOLERANCE:
                return residuals * scale
            if left > before / 4:
                break
        try:
            return self._algorithm.residualize(residuals) * scale
        except RuntimeError as error:
            raise InputError(
                f"The effects {listing(self.names)} overlap too little to be absorbed together. {error} Absorb fewer "
                "or coarser effects."
            ) from error

    @cached_property
    def degrees(self) -> int:
        """The rank of the dummies. With three or more effects that are not nested, an upper bound, as in reghdfe."""
        effects = self._distinct
        shared = [max((_components(one, other) for other in effects[:n]), default=0) for n, one in enumerate(effects)]
        return sum(int(levels.max()) + 1 for levels in effects) - sum(shared)

    @cached_property
    def _distinct(self) -> list[Ints]:
        """The effects, finest first, without those that another spans, as product effects span firm effects."""
        kept: list[Ints] = []
        for levels in sorted(self.levels, key=lambda levels: -levels.max()):
            if not any(is_constant_within(levels, finer) for finer in kept):
                kept.append(levels)
        return kept

    @cached_property
    def _algorithm(self) -> Any:
        import pyhdfe  # slow to load, and one effect does not need it

        # Conjugate gradients go on until rounding is all that is left: plain projections crawl when products turn over.
        floor = max(TOLERANCE**2, 1e-31 * len(self.levels[0]))
        options = {"tol": TOLERANCE, "transform": "symmetric", "acceleration": "cg", "acceleration_tol": floor}
        options["iteration_limit"] = 100_000
        ids = np.column_stack(self._distinct)
        return pyhdfe.create(ids, drop_singletons=False, compute_degrees=False, options=options)


def levels_of(name: str, table: DataTable) -> Ints:
    """The level of each row in a column, or in an interaction of columns written ``a:b``. ``C(a)`` means ``a``."""
    levels = np.zeros(len(table), np.intp)
    for part in [name] if name in table else map(str.strip, re.split("[:#*^]", name)):
        codes, ids = table.codes(part if part in table else _column_of(part, name, table))
        levels = np.unique(levels * len(ids) + codes, return_inverse=True)[1] if levels.any() else codes
    return levels


def _column_of(part: str, name: str, table: DataTable) -> str:
    """The column in ``C(a)``, R's ``factor(a)`` or Stata's ``i.a``."""
    if "+" in part:
        raise table.error(f"{name!r} must be one column, or an interaction such as 'city:quarter', not a sum.")
    if len(words := re.split(r"[\s,]+", part)) > 1 and all(word in table for word in words):
        raise table.error(f"{name!r} names several columns. Write {words} for an effect each, or {':'.join(words)!r}.")
    wrapped = re.fullmatch(r"(?:C|factor|as\.factor)\((.*)\)|i\.(.*)", part)
    return ((wrapped[1] or wrapped[2] or part) if wrapped else part).strip(" `")


def within(values: Floats, levels: Ints) -> Floats:
    """``(rows, m)`` less its means by level."""
    return values - _means(values, levels)[levels]


def is_constant_within(codes: Ints, groups: Ints) -> bool:
    one_each = np.empty(groups.max() + 1, codes.dtype)
    one_each[groups] = codes
    return bool((one_each[groups] == codes).all())


def _means(values: Floats, levels: Ints) -> Floats:
    return group_sums(values, levels) / np.bincount(levels)[:, None]


def _components(first: Ints, second: Ints) -> int:
    """The groups of levels that share no row with the rest. Each makes one dummy redundant."""
    from scipy.sparse import coo_array, csgraph

    offset = int(first.max()) + 1
    count = offset + int(second.max()) + 1
    links = coo_array((np.ones(len(first)), (first, offset + second)), (count, count))
    return int(csgraph.connected_components(links, directed=False)[0])
