"""Formulas as labelled matrices that know how they move with prices."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.formula import Formula
from formulaic.parser.algos.tokenize import tokenize

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.columns import DataTable
from flexdemand.errors import InputError, suggestion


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
        for variable in sorted(parsed.required_variables):
            _check_variable(str(variable), table, formula)
        try:
            with np.errstate(all="ignore"):
                matrix = parsed.get_model_matrix(
                    table.frame, context={}, output="numpy", na_action="ignore", ensure_full_rank=not all_levels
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
        used[list(self.recipe.variable_indices.get(variable, []))] = True
        return used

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
        self._require_own_prices(rows, step)
        near, far = (self._evaluate(rows, self._prices + size * step) - self.values for size in (1.0, -0.37))
        is_linear = np.allclose(-0.37 * near, far, rtol=1e-9, atol=1e-12 * np.abs(self.values).max())
        return near / step if is_linear else None

    def _require_own_prices(self, rows: Ints, step: float) -> None:
        """Refuse a term such as ``I(prices - prices.mean())``, which would take a new mean at every new price."""
        kept = rows[::2]
        moved = self._evaluate(rows, self._prices + step * (rows % 2))[kept]
        for values in (moved, self._evaluate(kept, self._prices[kept])):
            if (changed := ~np.isclose(values, self.values[kept], rtol=1e-9, atol=0).all(axis=0)).any():
                raise InputError(
                    f"The term {self.names[changed.argmax()]!r} depends on other rows, so its response to one price is "
                    "not defined. Use center(prices) or scale(prices), or write the statistic as a number or a column."
                )

    @cached_property
    def _prices(self) -> Floats:
        return self.table.numbers("prices")

    def _evaluate(self, rows: Ints, prices: Floats) -> Floats:
        used = [name for name in self.table.frame.columns if name in self.recipe.variable_indices]
        frame = self.table.frame[used].iloc[rows.ravel()].reset_index(drop=True).assign(prices=prices.ravel())
        with np.errstate(all="ignore"):
            values = np.asarray(self.recipe.get_model_matrix(frame, context={}), float).reshape(*rows.shape, -1)
        return np.where(self.uses("prices"), values, self.values[rows])  # the others may hold a sample's statistic


def parse_formula(formula: str) -> SimpleFormula:
    try:
        operators = [token.token for token in tokenize(formula) if token.kind is token.Kind.OPERATOR]
        if any("/" in operator for operator in operators):
            raise InputError(
                f"In the formula {formula!r}, '/' would nest terms. To divide, wrap the ratio as in I(1/income)."
            )
        parsed = Formula(formula, _ordering="none")
    except (FormulaicError, SyntaxError) as error:
        raise InputError(f"The formula {formula!r} cannot be read. {str(error).splitlines()[0]}") from error
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"The formula {formula!r} must be a sum of terms, with no '~' or '|'.")
    return parsed


def _check_variable(name: str, table: DataTable, formula: str) -> None:
    """Refuse missing values, and a numeric column that a stray word would turn into thousands of dummies."""
    values = table.series(name if name in table else name.split(".")[0])
    if pd.api.types.is_numeric_dtype(values) or isinstance(values.dtype, pd.CategoricalDtype):
        return
    is_text = pd.to_numeric(values, errors="coerce").isna().to_numpy()
    if is_text.mean() < 0.5 and not name.endswith("_ids") and f"C({squeezed(name)}" not in squeezed(formula):
        place = f", such as {values[is_text].iloc[0]!r} in {table.where(is_text)}" if is_text.any() else ""
        raise table.error(
            f"column {name!r} looks numeric but holds text{place}. Convert it to numbers, or write C({name}) if it "
            "is categorical."
        )
