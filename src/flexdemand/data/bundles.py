"""Which bundles consumers may buy, and their incidence matrices."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import comb

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.layout import BLOCK_SIZE, Block, Layout
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError, listing, require_count, require_instance, suggestion

MOST_UNITS = 100


@dataclass(frozen=True, kw_only=True)
class Bundles:
    """The choice set: nothing, one unit of any product, or a bundle within these limits.

    A bundle holds ``w_j`` units of product ``j``, with ``w_j ≤ units`` and ``Σ_j w_j ≤ size``.

    Parameters
    ----------
    products
        The most different products from any one category.
    units
        The most units of any one product.
    size
        The most units in all. By default, as many as the other limits allow.
    listed
        In place of the limits, the bundles themselves: lists of ``product_ids``, with an id repeated for several
        units, or an incidence matrix with a row per bundle and a column per product. A bundle is on offer wherever all
        its products are.

    Examples
    --------
    >>> one_of_each_category = Bundles()
    >>> two_newspapers = Bundles(products=2)
    >>> up_to_three_packs = Bundles(units=3)
    >>> any_four_items = Bundles(products=4, units=4, size=4)
    >>> packages = Bundles(listed=[["tv", "web"], ["tv", "web", "phone"]])
    """

    products: int = 1
    units: int = 1
    size: int | None = None
    listed: Sequence[Sequence[Hashable]] | pd.DataFrame | None = None

    def __post_init__(self) -> None:
        require_count("Bundles: products", self.products)
        require_count("Bundles: units", self.units)
        if self.size is not None:
            require_count("Bundles: size", self.size)
        if self.units > MOST_UNITS:
            raise InputError(f"Bundles: units is {self.units:,}, and the limit is {MOST_UNITS}. Use larger packs.")
        if self.listed is not None:
            if (self.products, self.units, self.size) != (1, 1, None):
                raise InputError("Bundles: give either `listed` or the limits `products`, `units` and `size`.")
            object.__setattr__(self, "listed", _as_lists(self.listed))


def _as_lists(listed: Sequence[Sequence[Hashable]] | pd.DataFrame) -> tuple[tuple[Hashable, ...], ...]:
    if isinstance(listed, pd.DataFrame):
        if not listed.isin(range(MOST_UNITS + 1)).all(axis=None):
            raise InputError(f"Bundles: an incidence matrix holds whole numbers of units, from 0 to {MOST_UNITS}.")
        return tuple(tuple(listed.columns.repeat(units)) for units in listed.to_numpy(int))
    if not np.iterable(listed) or any(isinstance(bundle, str) or not np.iterable(bundle) for bundle in listed):
        raise InputError("Bundles: `listed` must hold a list of product_ids for each bundle, as in [['a', 'b']].")
    return tuple(map(tuple, listed))


@dataclass(frozen=True)
class Menu:
    """A choice set tied to the rows of a data set."""

    bundles: Bundles
    categories: Ints  # (rows,)
    category_ids: pd.Index
    products: Ints  # (rows,)
    listed: Ints | None  # (bundles, all products) units
    size: int  # the most units in any option
    category: str | None = None  # the column

    @classmethod
    def of(cls, data: Markets, category: str | None, bundles: Bundles | None) -> "Menu":
        """By default a consumer buys at most one product of each category or, if there is just one, any two."""
        categories, ids = np.zeros(len(data), np.intp), pd.Index([])
        if category is not None:
            categories, ids = data.table.codes(category, "category")
        bundles = Bundles(products=1 if len(ids) > 1 else 2) if bundles is None else bundles
        require_instance(bundles, Bundles)
        menu = cls(bundles, categories, ids, data.layout.products, None, 0, category)
        if bundles.listed is not None:
            listed = _listed_units(data, _as_lists(bundles.listed))
            return replace(menu, listed=listed, size=int(listed.sum(axis=1).max(initial=1)))
        size = int(np.minimum(menu.totals(data.layout, np.ones(len(data))), bundles.products).sum(axis=1).max())
        return replace(menu, size=min(size * bundles.units, bundles.size or size * bundles.units))

    @property
    def slots(self) -> Ints:
        """By row, all that the choice set needs to know about a product."""
        return self.categories if self.listed is None else self.products

    def totals(self, layout: Layout, values: Floats) -> Floats:
        """Sums of a column as (markets, categories)."""
        sums = np.zeros((layout.markets.max() + 1, self.categories.max() + 1))
        np.add.at(sums, (layout.markets, self.categories), values)
        return sums

    def pairs(self, rows: Ints) -> Bools:
        """Which two products can be in one bundle, as (markets, products, products); the diagonal is two units."""
        slots = self.slots[rows]
        if self.listed is not None:
            return self._together[slots[:, :, None], slots[:, None, :]]
        different = (slots[:, :, None] != slots[:, None, :]) | (self.bundles.products > 1)
        return np.where(np.eye(rows.shape[1], dtype=bool), self.bundles.units > 1, different) & (self.size > 1)

    def count(self, rows: Ints) -> float:
        """The number of options besides the outside one, in a market with these rows, without listing them."""
        if self.listed is not None:
            return len(self.incidence(rows))
        sizes = np.bincount(self.categories[rows])
        return _count(tuple(sorted(sizes.tolist())), self.bundles.products, self.bundles.units, self.size)

    def incidence(self, rows: Ints) -> Floats:
        """Units as (options, products) in a market with these rows. The single products come first, in order."""
        if self.listed is None:
            return _incidence(tuple(self.slots[rows].tolist()), self.bundles.products, self.bundles.units, self.size)
        units = self.listed[:, self.products[rows]]
        return np.vstack([np.eye(len(rows)), units[units.sum(axis=1) == self.listed.sum(axis=1)]])

    @cached_property
    def _together(self) -> Bools:
        assert self.listed is not None
        return self.listed.T @ self.listed > np.diag(self.listed.sum(axis=0))


@dataclass(frozen=True)
class MenuLayout(Layout):
    """Blocks whose markets share one incidence matrix, and are few enough for its options to fit the cache."""

    menu: Menu

    def blocks(self, consumers: int = 1, keep: Bools | None = None) -> list[Block]:
        blocks = []
        for block in super().blocks(keep=keep):
            rows = np.take_along_axis(block.rows, np.argsort(self.menu.slots[block.rows], axis=1, kind="stable"), 1)
            for alike in alike_rows(self.menu.slots[rows]):
                entries = self.menu.count(rows[alike[0]]) * max(consumers, rows.shape[1])
                parts = np.array_split(alike, int(min(len(alike), np.ceil(len(alike) * entries / BLOCK_SIZE))))
                blocks += [Block(block.markets[part], rows[part]) for part in parts]
        return blocks


def alike_rows(patterns: Ints | Bools) -> list[Ints]:
    """The positions of each distinct row of a matrix."""
    groups = np.unique(patterns, axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])


def _listed_units(data: Markets, listed: tuple[tuple[Hashable, ...], ...]) -> Ints:
    members = [product for bundle in listed for product in bundle]
    codes = data.product_ids.get_indexer(pd.Index(members))
    if unknown := list(dict.fromkeys(product for product, code in zip(members, codes, strict=True) if code < 0)):
        raise data.table.error(
            f"the listed bundles name {listing(unknown)}, which is not in product_ids. "
            f"{suggestion(unknown[0], data.product_ids)}"
        )
    units = np.zeros((len(listed), len(data.product_ids)), np.intp)
    np.add.at(units, (np.repeat(np.arange(len(listed)), [len(bundle) for bundle in listed]), codes), 1)
    return np.unique(units[units.sum(axis=1) > 1], axis=0)


@lru_cache(maxsize=1024)
def _count(category_sizes: tuple[int, ...], products: int, units: int, size: int) -> float:
    """Multiplies out the generating function ``Π_categories Σ_k C(n, k) (x + … + x^units)^k``, up to ``x^size``."""
    total = np.ones(1)
    with np.errstate(over="ignore", invalid="ignore"):
        for available in category_sizes:
            ways, power = np.zeros(size + 1), np.ones(1)
            for chosen in range(min(products, available, size) + 1):
                ways[: len(power)] += float(min(comb(available, chosen), 10**300)) * power
                power = np.convolve(power, np.arange(units + 1) > 0)[: size + 1]
            total = np.convolve(total, ways)[: size + 1]
    return float(np.nan_to_num(total.sum() - 1, nan=1e300, posinf=1e300))


@lru_cache(maxsize=64)
def _incidence(categories: tuple[int, ...], products: int, units: int, size: int) -> Floats:
    options = np.zeros((1, len(categories)), np.int8)
    for product, category in enumerate(categories):
        has_room = np.count_nonzero(options[:, np.equal(categories, category)], axis=1) < products
        bought, grown = options.sum(axis=1), [options]
        for count in range(1, units + 1):
            grown.append(options[has_room & (bought + count <= size)])
            grown[-1][:, product] = count
        options = np.concatenate(grown)
    return options[np.argsort(options.sum(axis=1), kind="stable")[1:]].astype(float)
