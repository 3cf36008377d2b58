"""Guesses at what a table's other columns are for, from their names and from how they vary."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flexdemand.arrays import Ints, varies_within
from flexdemand.data.cautions import within_nest_shares
from flexdemand.data.columns import DataTable
from flexdemand.data.effects import levels_of

RESERVED = ("market_ids", "product_ids", "firm_ids", "shares", "quantities", "market_size", "prices")

# Words of a column's name, in the singular.
COSTS = "cost|wholesale|wage|input|freight|shipping|tariff"
SIZES = "customer|shopper|traffic|visit|household|population|pop|size"
PROMOTIONS = "display|feature|featured|mailer|flyer|promo|promotion|advertising|advert|coupon"
OUTCOMES = "price|quantity|qty|unit|sale|volume|revenue|share|margin|markup|profit"
PERIODS = "date|day|week|month|quarter|year|period|time"
NESTS = "nest|nesting|segment|subcategory|class"


def named(names: Iterable[str], words: str) -> list[str]:
    return [name for name in names if re.search(rf"(^|[^a-z])({words})s?($|[^a-z])", name.lower())]


def characteristics(table: DataTable) -> list[str]:
    """The numeric columns that have no fixed role, and are not ids or instruments."""
    numeric = [str(name) for name, values in table.frame.items() if pd.api.types.is_numeric_dtype(values)]
    return [n for n in numeric if n not in RESERVED and not n.endswith(("_ids", "_id")) and "_instruments" not in n]


@dataclass(frozen=True)
class Columns:
    """For a table that ``Markets`` accepts."""

    table: DataTable

    def count(self, name: str) -> int:
        """The levels of a column, or of an interaction written ``a:b``."""
        return int(levels_of(name, self.table).max()) + 1

    @cached_property
    def numeric(self) -> list[str]:
        """Those that a formula could use."""
        finite = (np.isfinite(self.table.frame[name].to_numpy(float, na_value=np.nan)).all() for name in self._numeric)
        return [name for name, usable in zip(self._numeric, finite, strict=True) if usable]

    @cached_property
    def by_market(self) -> list[str]:
        """Those with one value in each market."""
        return [name for name in self._complete if not self.varies(name, self._markets)]

    def varies(self, name: str, groups: Ints) -> bool:
        return bool(varies_within(pd.factorize(self.table.frame[name])[0], groups).any())

    def roles(self) -> dict[str, str]:
        """For a role that no column has, the columns whose names suggest it, in the form of ``read_table``'s."""
        table, roles = self.table, {}
        if "shares" not in table and "market_size" not in table:
            sales = np.bincount(self._markets, table.numbers("quantities"))[self._markets]
            sizes = [name for name in named(self.numeric, SIZES) if name in self.by_market]
            if len(sizes := [name for name in sizes if (table.numbers(name) > sales).all()]) == 1:
                roles["market_size"] = sizes[0]
        if not table.numbered("demand_instruments"):
            # A cost that is a total, or a margin over one, follows from sales or prices.
            costs = [
                name for name in named(self.numeric, COSTS) if not named([name], "total|margin|markup|share|ratio")
            ]
            roles |= {f"demand_instruments{n}": name for n, name in enumerate(costs)}
        return roles

    @cached_property
    def periods(self) -> list[str]:
        """The columns that tell the time, the finest first."""
        dated = [name for name in self.by_market if self.table.frame[name].dtype.kind == "M"]
        names = dict.fromkeys([*dated, *named(self.by_market, PERIODS)])
        return sorted((name for name in names if self.count(name) > 1), key=self.count, reverse=True)

    @cached_property
    def period(self) -> str | None:
        """The finest, or all together where each tells a part, as a year and a month do."""
        return max([self.periods[0], ":".join(self.periods)], key=self.count) if self.periods else None

    @cached_property
    def place(self) -> str | None:
        """The store, city or country: the coarsest column that with the period tells the markets apart."""
        markets = self.count("market_ids")
        if self.period is None or self.count(self.period) == markets:
            return None
        names = [n for n in self.by_market if n not in self.periods and self.table.frame[n].dtype.kind != "f"]
        names = [n for n in names if 2 * self.count(n) <= markets == self.count(f"{self.period}:{n}")]
        return min(names, key=self.count, default=None)

    def nests(self) -> list[str]:
        """A column whose name suggests nests, if it splits some market."""
        names = [name for name in named(self._complete, NESTS) if name not in self.by_market]
        return [name for name in names if 2 * self.count(name) <= self.count("product_ids")][:1]

    def controls(self) -> tuple[list[str], list[str]]:
        """Those that are promotions by their names, and the other candidates."""
        names = [name for name in self.numeric if name not in self.by_market and name not in self.nests()]
        promotions = [name for name in named(names, PROMOTIONS) if not named([name], f"{OUTCOMES}|{COSTS}")]
        excluded = [*promotions, *named(names, f"{OUTCOMES}|{COSTS}"), *within_nest_shares(self.table, names)]
        return promotions, [name for name in names if name not in excluded and not self._is_price(name)]

    def _is_price(self, name: str) -> bool:
        """Whether it orders every market's products as prices do, as a price in another currency would."""
        ranks = self.table.frame[["prices", name]].groupby(self._markets).rank()
        return bool((ranks["prices"] == ranks[name]).mean() > 0.9)

    @cached_property
    def _numeric(self) -> list[str]:
        return characteristics(self.table)

    @cached_property
    def _complete(self) -> list[str]:
        names = [str(name) for name, values in self.table.frame.items() if values.notna().all()]
        return [name for name in names if name not in RESERVED and "_instruments" not in name]

    @cached_property
    def _markets(self) -> Ints:
        return self.table.codes("market_ids")[0]
