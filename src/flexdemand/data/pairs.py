"""A formula in the characteristics of both products of a pair."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints
from flexdemand.data.bundles import Menu
from flexdemand.data.columns import DataTable
from flexdemand.data.dtypes import unwrapped
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.markets import Markets
from flexdemand.data.terms import parse_formula, variables_of
from flexdemand.errors import InputError, listing, suggestion

ROLES = ("first", "second", "same")


@dataclass(frozen=True)
class PairTerms:
    """The formula's columns for each kind of pair, where products of one kind look alike to the formula.

    The formula sees ``<category>_<column>``, the value for the pair's product from that category (zero or empty if it
    has none); ``<category>``, whether it has one; ``same_<column>``; and ``first_<column>`` and ``second_<column>``,
    in the order of the categories. Within a category the two orders are averaged, so terms are symmetric.
    """

    design: DesignMatrix
    kinds: Ints  # (rows,)
    keys: Ints  # (kinds of pair,) sorted
    values: Floats  # (kinds of pair + 1, terms); the last row, of zeros, stands for pairs that are in no bundle
    formula: str
    columns: tuple[str, ...]  # of the products, that it reads

    @classmethod
    def of(cls, formula: str, data: Markets, menu: Menu, fitted: DesignMatrix | None = None) -> "PairTerms":
        """With a ``fitted`` design, its terms for the pairs of other products."""
        if not isinstance(formula, str):
            raise InputError(f"The synergy must be a formula such as '1', or a flexdemand.Synergy, not {formula!r}.")
        sources = {name: _source(name, data, menu) for name in variables_of(parse_formula(formula))}
        columns = sorted({column for _, column in sources.values() if column is not None})
        codes = [pd.factorize(unwrapped(data.table.frame[column]), sort=True)[0] for column in columns]
        _, examples, kinds = np.unique(
            np.column_stack([menu.categories, *codes]), axis=0, return_index=True, return_inverse=True
        )
        kinds = kinds.ravel()
        found = [np.unique(_keys(kinds, block.rows)[menu.pairs(block.rows)]) for block in data.layout.blocks()]
        keys = np.unique(np.concatenate(found))
        if not len(keys):
            raise data.table.error(
                "the choice set has no bundle in any market. Check `category` and `bundles`, or use fit_mixed_logit."
            )
        first, second = examples[keys // len(kinds)], examples[keys % len(kinds)]
        within = menu.categories[first] == menu.categories[second]
        first, second = np.concatenate([first, second[within]]), np.concatenate([second, first[within]])
        frame = pd.DataFrame(
            {name: _column(data, menu, *source, first, second) for name, source in sources.items()},
            index=pd.RangeIndex(len(first)),
        )
        pairs = DataTable(frame, f"{data.table.source} (pairs of products)")
        if fitted is None:
            design = DesignMatrix.of(formula, pairs)
        else:
            design = replace(fitted, table=pairs, values=fitted.evaluate(frame))
        values = design.values[: len(keys)].copy()
        values[within] = (values[within] + design.values[len(keys) :]) / 2
        return cls(design, kinds, keys, np.vstack([values, np.zeros(values.shape[1])]), formula, tuple(columns))

    def index(self, rows: Ints, menu: Menu) -> Ints:
        """The row of ``values`` for each pair, as (markets, products, products)."""
        return np.where(menu.pairs(rows), np.searchsorted(self.keys, _keys(self.kinds, rows)), len(self.keys))


def _keys(kinds: Ints, rows: Ints) -> Ints:
    left, right = kinds[rows][:, :, None], kinds[rows][:, None, :]
    return np.minimum(left, right) * len(kinds) + np.maximum(left, right)


def _source(name: str, data: Markets, menu: Menu) -> tuple[str | int, str | None]:
    """The role or the category's number, and the product column, that a variable of the formula stands for."""
    prefixes: list[tuple[str | int, str]] = [(role, role) for role in ROLES]
    prefixes += enumerate(map(str, menu.category_ids))
    known: dict[str, tuple[str | int, str | None]] = {
        f"{prefix}_{column}": (whose, column) for whose, prefix in prefixes for column in data.table.frame.columns
    }
    known |= {prefix: (whose, None) for whose, prefix in prefixes[len(ROLES) :]}
    if name not in known:
        hint = f"Say whose it is, as in '{prefixes[-1][1]}_{name}'." if name in data.table else suggestion(name, known)
        raise data.table.error(
            f"the synergy names {name!r}, but a pair's columns are a product's column after one of the prefixes "
            f"{listing([f'{prefix}_' for _, prefix in prefixes], 10)}. {hint}"
        )
    if known[name][1] in ("prices", "shares", "quantities"):
        raise data.table.error(
            f"the synergy names {name!r}, but synergies may depend only on exogenous characteristics, and a bundle's "
            "price is the sum of its products' prices. Drop the term."
        )
    return known[name]


def _column(data: Markets, menu: Menu, whose: str | int, column: str | None, first: Ints, second: Ints) -> pd.Series:
    def at(rows: Ints, needed: np.ndarray | slice = slice(None)) -> pd.Series:
        assert column is not None
        data_rows = DataTable(data.table.frame.iloc[np.unique(rows[needed])], data.table.source)
        data_rows.series(column)  # refuses missing values, but only where the formula needs them
        values = unwrapped(data.table.frame[column]).iloc[rows].reset_index(drop=True)
        return values.astype(float) if pd.api.types.is_bool_dtype(values) else values

    if isinstance(whose, str):
        return (at(first) == at(second)).astype(float) if whose == "same" else at(first if whose == "first" else second)
    rows = np.where(menu.categories[first] == whose, first, second)
    present = menu.categories[rows] == whose
    if column is None:
        return pd.Series(present, dtype=float)
    values = at(rows, present)
    if isinstance(values.dtype, pd.CategoricalDtype) and present.all():
        return values.cat.remove_unused_categories()
    if pd.api.types.infer_dtype(values[present]) in ("boolean", "integer", "floating", "mixed-integer-float"):
        return values.where(present, 0).astype(float)
    return values.astype(object).where(present, "")
