"""The user's products and agents, checked once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints, first_by_group
from flexdemand.data.agents import Agents
from flexdemand.data.cautions import warn_of_tables
from flexdemand.data.columns import DataTable
from flexdemand.data.edits import with_edits
from flexdemand.data.layout import Layout
from flexdemand.data.limits import MOST_PRODUCTS, require_at_most
from flexdemand.errors import counted, listing


class Markets:
    """Products by market, and optionally the consumers (agents) to integrate over.

    Parameters
    ----------
    products
        One row per market and product, in any order, with PyBLP's column names: ``market_ids``, ``prices``, and
        ``shares`` or else ``quantities`` (with ``market_size``, unless only ``fit_bounds`` is used). Without
        ``product_ids``, a product is known by its row number. An absent row is a product that is not on sale.
    agents
        One row per consumer: ``market_ids`` (without it, all markets have the same consumers), ``weights`` (equal by
        default; they are used as given, not rescaled), ``nodes0``, ``nodes1``, … and demographics.
    drop_zero_shares
        Drop the rows whose share is zero or missing instead of refusing them. That selects on the demand shock.

    Attributes
    ----------
    products
        The product table, in the order given and without any dropped rows. Columns may be added to it; for any other
        change, build ``Markets`` anew.
    market_ids, product_ids
        The distinct ids, sorted.
    prices, shares, inside_shares
        By row. Inside shares are ``s_j / Σ_k s_k`` within a market.

    Examples
    --------
    >>> import flexdemand as fd
    >>> fd.Markets(fd.load_dataset("nevo_products"), agents=fd.load_dataset("nevo_agents"))
    Markets(94 markets, 2,256 rows, 24 products, 20 agents a market)
    """

    def __init__(
        self, products: pd.DataFrame, agents: pd.DataFrame | None = None, *, drop_zero_shares: bool = False
    ) -> None:
        table = DataTable.of(products, "products")
        if "product_ids" not in table:
            table.frame["product_ids"] = np.arange(len(table))
        sales = sales_column(table)
        self._table = table = with_sales(table, sales, drop_zero_shares)
        rows = Rows(table)
        for _, check in row_checks(table):
            check(rows)
        if sales == "quantities" and "market_size" in table:
            table.frame["shares"] = table.numbers("quantities") / table.numbers("market_size")

        (markets, self.market_ids), (product_codes, self.product_ids) = rows.markets, rows.products
        self.layout = Layout(markets, product_codes)
        self.prices = table.numbers("prices")
        self.agents = None if agents is None else Agents.of(DataTable.of(agents, "agents"), self.market_ids)
        self._shown: pd.DataFrame | None = None
        self._fixed = ["market_ids", "product_ids", "prices", *["quantities", "market_size"] * (sales == "quantities")]
        ids = {"market_ids": self.market_ids, "product_ids": self.product_ids}
        warn_of_tables(table, None if self.agents is None else self.agents.table, ids)

    @property
    def table(self) -> DataTable:
        """The checked table, which the library reads, with any columns since added to ``products``."""
        if self._shown is not None and (edited := with_edits(self._table, self._shown, self._fixed)) is not self._table:
            if "shares" in edited:
                require_positive(edited, "shares")
            self._table = edited
        return self._table

    @property
    def products(self) -> pd.DataFrame:
        """The product table, in the order given."""
        if self._shown is None:
            self._shown = self._table.frame.copy(deep=False)
        return self._shown

    @property
    def shares(self) -> Floats:
        """As given, or ``quantities / market_size``."""
        if "shares" not in self.table:
            raise self.table.error(
                "quantities alone do not give shares. Add a market_size column, or use fit_bounds, which needs none."
            )
        return self.table.numbers("shares")

    @property
    def inside_shares(self) -> Floats:
        """Shares of the products' own sales, which sum to one in each market."""
        sales = self.table.numbers("shares" if "shares" in self.table else "quantities")
        return sales / self.totals(sales)[self.layout.markets]

    def totals(self, values: Floats) -> Floats:
        """Sums of a column within markets."""
        return np.bincount(self.layout.markets, values, len(self.market_ids)).astype(float)

    def name_markets(self, which: Bools) -> str:
        """Count the markets and name the first few."""
        count, total = int(which.sum()), len(self.market_ids)
        if count == total > 1:
            return f"all {total:,} markets"
        return f"{count:,} of {counted(total, 'market')} ({listing(self.market_ids[which])})"

    def ids(self) -> pd.DataFrame:
        """``market_ids`` and ``product_ids`` as given, with the table's index: the start of a result by product."""
        return self._table.frame[["market_ids", "product_ids"]].copy()

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        parts = [counted(len(self.market_ids), "market"), counted(len(self), "row")]
        parts.append(counted(len(self.product_ids), "product"))
        if self.agents is not None:
            parts.append(f"{counted(self.agents.count, 'agent')} a market")
        return f"Markets({', '.join(parts)})"


@dataclass(frozen=True)
class Rows:
    """A product table, with each row's market and product numbered when first asked for."""

    table: DataTable

    @cached_property
    def markets(self) -> tuple[Ints, pd.Index]:
        return self.table.codes("market_ids")

    @cached_property
    def products(self) -> tuple[Ints, pd.Index]:
        return self.table.codes("product_ids")


def row_checks(table: DataTable) -> Iterator[tuple[list[str], Callable[[Rows], None]]]:
    """What a product table with sales must pass, each with the columns that it reads. `check` runs the same list."""
    sales = sales_column(table)
    yield [sales], lambda rows: require_positive(rows.table, sales)
    if sales == "quantities" and "market_size" in table:
        yield ["market_ids", "market_size"], _require_one_size_each
    yield ["market_ids", "product_ids"], _require_one_row_each
    yield ["market_ids"], _require_few_products


def sales_column(table: DataTable) -> str:
    return "quantities" if "quantities" in table and "shares" not in table else "shares"


def with_sales(table: DataTable, sales: str, drop: bool) -> DataTable:
    """The table, once every row has sales."""
    if sales in table:
        absent = (table.frame[sales].isna() | (table.frame[sales] == 0)).to_numpy(bool)
        if absent.all() or (absent.any() and not drop):
            raise table.error(
                f"{sales} are zero or missing in {table.where(absent)}, and no mean utility gives a zero share. "
                "Aggregate over time or products, or pass drop_zero_shares=True to treat them as not on sale."
            )
        if absent.any():
            table = DataTable(table.frame[~absent].copy(), table.source)
            table.frame.attrs["dropped_rows"] = True  # the others' places in their markets have changed
    return table


def require_positive(table: DataTable, sales: str) -> None:
    negative = table.numbers(sales) <= 0
    if negative.any():
        raise table.error(f"{sales} are not positive in {table.where(negative)}. Correct or drop those rows.")


def _require_one_row_each(rows: Rows) -> None:
    table, markets, products = rows.table, rows.markets[0], rows.products[0]
    if (repeated := pd.Index(markets * (products.max() + 1) + products).duplicated()).any():
        raise table.error(
            f"a product appears more than once in a market, in {table.where(repeated)}. "
            "Add up the repeated rows, or make market_ids tell them apart."
        )


def _require_few_products(rows: Rows) -> None:
    table, (markets, market_ids) = rows.table, rows.markets
    sizes = np.bincount(markets)
    largest = f"products in market {market_ids[int(sizes.argmax())]}"
    require_at_most(MOST_PRODUCTS, int(sizes.max()), largest, table.source, "Group the smallest, or check market_ids.")


def _require_one_size_each(rows: Rows) -> None:
    table, sizes, markets = rows.table, rows.table.numbers("market_size"), rows.markets[0]
    bad = (sizes <= 0) | ~np.isclose(sizes, first_by_group(sizes, markets)[markets])
    if bad.any():
        raise table.error(f"market_size must be one positive number for each market, but is not in {table.where(bad)}.")
