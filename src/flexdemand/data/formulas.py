"""Formulas as labelled matrices that know how they move with prices."""

import math
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from threading import RLock

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.columns import DataTable
from flexdemand.data.dtypes import is_dated, plain
from flexdemand.data.expressions import SPELT, Materializer
from flexdemand.data.limits import MOST_CELLS, require_at_most
from flexdemand.data.terms import factor_of, is_lookup, parse_formula, variables_of
from flexdemand.errors import InputError, suggestion

_FILTERS = RLock()  # all threads share the filters of warnings, so only one at a time may change them


def squeezed(label: str) -> str:
    """A label without its spaces: formulaic writes ``I(1/income)`` as ``I(1 / income)``."""
    return "".join(str(label).split())


def find_label(label: str, labels: Iterable[str], role: str) -> int:
    labels = list(labels)
    for index, known in enumerate(labels):
        if squeezed(known) == squeezed(label):
            return index
    raise InputError(f"{role} names {label!r}, which is not in the model. {suggestion(label, labels)}")


def formula_of(terms: Iterable[str], table: DataTable) -> str:
    """The formula, without an intercept, of a list of columns or expressions."""
    terms = list(terms)
    written = [f"`{term}`" if term in table else term for term in terms if term not in ("Intercept", "1")]
    return " + ".join(["1" if len(written) < len(terms) else "0", *written])


@dataclass(frozen=True)
class DesignMatrix:
    """A formula's columns, in the order written."""

    table: DataTable
    names: tuple[str, ...]
    values: Floats  # (rows, columns)
    recipe: ModelSpec

    @classmethod
    def of(cls, formula: str, table: DataTable, all_levels: bool = False) -> "DesignMatrix":
        """Evaluate a formula. With ``all_levels`` a categorical keeps the level that an intercept would replace."""
        parsed = parse_formula(formula)
        frame = _checked_columns(parsed, table, formula)
        _require_room(parsed, frame, table)
        try:
            with np.errstate(all="ignore"):
                matrix = Materializer(frame).get_model_matrix(
                    parsed, output="numpy", na_action="ignore", ensure_full_rank=not all_levels
                )
                values = np.asarray(matrix, float)
        except (FormulaicError, TypeError, ValueError) as error:
            raise table.error(f"the formula {formula!r} cannot be evaluated. {error}") from error
        recipe = matrix.model_spec
        assert isinstance(recipe, ModelSpec)
        for name, bad in zip(recipe.column_names, ~np.isfinite(values).T, strict=True):
            if bad.any():
                raise table.error(f"the term {name!r} is not finite in {table.where(bad)}. Change the term or rows.")
        return cls(table, tuple(recipe.column_names), values, recipe)

    def uses(self, variable: str) -> Bools:
        """Which columns depend on a column of the table."""
        used = np.zeros(len(self.names), bool)
        used[self._columns_by_variable.get(variable, [])] = True
        return used

    @property
    def variables(self) -> list[str]:
        """The columns of the table that the formula reads."""
        return sorted(self._columns_by_variable)

    def evaluate(self, frame: pd.DataFrame) -> Floats:
        """The same columns for other rows or values. ``center(x)``, splines and levels stay those of the sample."""
        table = DataTable(frame, self.table.source)
        return self._matrix(pd.DataFrame({name: plain(table.series(name)) for name in self.variables}, frame.index))

    def has(self, name: str) -> bool:
        """Whether a term or a column has this name."""
        return squeezed(name) in map(squeezed, [*self.names, *map(str, self.recipe.term_indices)])

    def columns_of(self, name: str, role: str) -> list[int]:
        """The columns of a term such as ``C(brand)``, or the one column that has this name."""
        for term, indices in self.recipe.term_indices.items():
            if squeezed(str(term)) == squeezed(name):
                return list(indices)
        return [find_label(name, self.names, role)]

    def at_prices(self, rows: Ints, prices: Floats) -> tuple[Floats, Floats]:
        """The columns at other prices, and their slopes in price, each as ``(*rows.shape, columns)``."""
        if self.price_slopes is not None:
            slopes = self.price_slopes[rows]
            return self.values[rows] + slopes * (prices - self._prices[rows])[..., None], slopes
        step = 1e-5 * np.maximum(np.abs(prices), 1e-8)
        at, above, below = self._evaluate(np.stack([rows] * 3), np.stack([prices, prices + step, prices - step]))
        return at, (above - below) / (2 * step[..., None])

    @cached_property
    def price_slopes(self) -> Floats | None:
        """``(rows, columns)`` if every column is linear in price, which spares evaluating the formula again."""
        moves = self.uses("prices")
        if all(name == "prices" for name, used in zip(self.names, moves, strict=True) if used):
            return np.broadcast_to(moves.astype(float), self.values.shape)
        rows, step = np.arange(len(self.table)), np.abs(self._prices).mean()
        self.require_own_prices()
        near, far = (self._evaluate(rows, self._prices + size * step) - self.values for size in (1.0, -0.37))
        is_linear = np.allclose(-0.37 * near, far, rtol=1e-9, atol=1e-12 * np.abs(self.values).max())
        return near / step if is_linear else None

    def require_own_prices(self, most: int | None = None) -> None:
        """Refuse a term such as ``I(prices - prices.mean())``, which would take a new mean at every new price."""
        computed = [factor for term in self.recipe.formula for factor in term.factors if not is_lookup(factor)]
        if not any("prices" in factor_of(factor, self.table.names).variables for factor in computed):
            return
        rows = np.arange(len(self.table))[:most]
        kept, prices = rows[::2], self._prices[rows]
        moved = self._evaluate(rows, prices + np.abs(prices).mean() * (rows % 2))[kept]
        for values in (moved, self._evaluate(kept, self._prices[kept])):
            if (changed := ~np.isclose(values, self.values[kept], rtol=1e-9, atol=0).all(axis=0)).any():
                raise InputError(
                    f"The term {self.names[changed.argmax()]!r} depends on other rows, so its response to one price is "
                    "not defined. Use center(prices) or scale(prices), or write the statistic as a number or a column."
                )

    @cached_property
    def _prices(self) -> Floats:
        return self.table.numbers("prices")

    @cached_property
    def _columns_by_variable(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for term, indices in self.recipe.term_indices.items():
            for name in variables_of([term], self.table.names):
                found.setdefault(name, []).extend(indices)
        return found

    @cached_property
    def _frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: plain(self.table.frame[name]) for name in self.variables}, self.table.frame.index)

    def _evaluate(self, rows: Ints, prices: Floats) -> Floats:
        frame = self._frame.iloc[rows.ravel()].assign(prices=prices.ravel())
        values = self._matrix(frame).reshape(*rows.shape, -1)
        return np.where(self.uses("prices"), values, self.values[rows])  # the others may hold a sample's statistic

    def _matrix(self, frame: pd.DataFrame) -> Floats:
        try:
            with _FILTERS, np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)
                return np.asarray(Materializer(frame.reset_index(drop=True)).get_model_matrix(self.recipe), float)
        except DataMismatchWarning as error:
            levels = re.search(r"\{.*?[,}]", str(error))
            example = f", such as {levels[0][1:-1]}" if levels else ""
            raise self.table.error(
                f"the formula {str(self.recipe.formula)!r} has no coefficient for a level that is not in the "
                f"sample{example}. Use a level that is, or a numeric term."
            ) from error
        except FormulaicError as error:
            raise self.table.error(f"a term cannot be evaluated at the new values. {error}") from error


def _checked_columns(parsed: SimpleFormula, table: DataTable, formula: str) -> pd.DataFrame:
    """The columns that the formula reads, and no others, in plain types and without missing values."""
    factors = [factor for term in parsed for factor in term.factors]
    labels = {name for factor in factors for name in factor_of(factor, table.names).labels}
    alone = {factor.expr for factor in factors if is_lookup(factor)}
    columns = {}
    for name in variables_of(parsed, table.names):
        if name not in table and (spelling := _spelling(name, table)):
            raise table.error(f"in the formula {formula!r}, write {spelling} for {name}.")
        columns[name] = values = plain(table.series(name))
        if is_dated(values):
            if name in alone:
                raise table.error(f"column {name!r} holds dates. Write C({name}), or make a number of it for a trend.")
        elif name not in labels and not name.endswith("_ids"):
            _require_labels_or_numbers(values, table)
    return pd.DataFrame(columns, table.frame.index).reset_index(drop=True)


def _spelling(name: str, table: DataTable) -> str | None:
    """Ours for R's constants and Stata's ``i.x`` and ``c.x``."""
    if (stata := re.fullmatch(r"(i|c|ib\w+)\.(.+)", name)) and stata[2] in table:
        return stata[2] if stata[1] == "c" else f"C({stata[2]})"
    return "1" if name == "_cons" else None if "(" in SPELT.get(name, "(") else SPELT[name]


def _require_labels_or_numbers(values: pd.Series, table: DataTable) -> None:
    """Refuse a numeric column that a stray word would turn into thousands of dummies."""
    if pd.api.types.is_numeric_dtype(values) or isinstance(values.dtype, pd.CategoricalDtype):
        return
    codes, distinct = pd.factorize(values)
    is_text = pd.to_numeric(pd.Series(distinct), errors="coerce").isna().to_numpy()[codes]
    if is_text.mean() < 0.5:
        place = f", such as {values[is_text].iloc[0]!r} in {table.where(is_text)}" if is_text.any() else ""
        raise table.error(
            f"column {values.name!r} looks numeric but holds text{place}. Convert it to numbers, or write "
            f"C({values.name}) if it is categorical."
        )


def _require_room(parsed: SimpleFormula, frame: pd.DataFrame, table: DataTable) -> None:
    """Refuse dummies that would fill the memory, before they are made."""
    for term in parsed:
        names = [found[1] for f in term.factors if (found := re.fullmatch(r"C\((\w+)(,.*)?\)", f.expr))]
        names += [f.expr for f in term.factors if is_lookup(f) and not pd.api.types.is_numeric_dtype(frame[f.expr])]
        cells = len(frame) * math.prod(frame[name].nunique() for name in names if name in frame)
        cure = "Name the column in `absorb`, which makes no dummies."
        require_at_most(MOST_CELLS, cells, f"numbers in the dummies of {str(term)!r}", table.source, cure)
