"""The Python inside a formula: which columns it reads, and its evaluation as mathematics."""

import ast
import builtins
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers import PandasMaterializer
from formulaic.transforms import TRANSFORMS

from flexdemand.errors import InputError, suggestion

FUNCTIONS = {**TRANSFORMS, "sqrt": np.sqrt}
# Names that stand for something of Python's or formulaic's without being called, unless a column has them.
VALUES = {"np", "contr", "Sum", "Treatment", "Poly", "Helmert", "Diff", "float", "int", "bool", "str", "log", "exp"}
VALUES |= {"abs", "len"}
CATEGORICAL = ("C", "hashed")
ARITHMETIC_METHODS = ("pow", "mul", "multiply", "add", "sub", "subtract", "rpow", "rmul", "radd", "rsub")
# How R, Stata and plain Python write what is written otherwise here.
SPELLINGS = {
    "C(x)": ("factor", "as_factor", "ordered", "i"),
    "C(x, Treatment('base'))": ("relevel",),
    "C(x):C(y)": ("interaction",),
    "log(x)": ("ln",),
    "cr(x, df=4)": ("ns", "s"),
    "np.where(condition, x, y)": ("ifelse", "if_else", "cond"),
    "np.maximum(x, y)": ("pmax",),
    "np.minimum(x, y)": ("pmin",),
    "x.mean()": ("mean",),
    "x.std()": ("sd",),
    "the term alone, and fixed={'x': 1}": ("offset",),
    "True": ("TRUE", "T", "true"),
    "False": ("FALSE", "F", "false"),
    "C(np.digitize(x, [1, 2]))": ("cut",),
    "np": ("numpy", "math", "pd"),
    "np.pi": ("pi",),
}
SPELT = {name: spelling for spelling, names in SPELLINGS.items() for name in names}


@dataclass(frozen=True)
class Expression:
    """A factor of a formula, such as ``log(prices)``."""

    code: str  # what is evaluated in its place
    variables: frozenset[str]  # the columns that it reads, whether or not the table has them
    labels: frozenset[str]  # those of them that it reads inside C(…)


@lru_cache(maxsize=1024)
def expression_of(text: str, columns: frozenset[str]) -> Expression:
    quoted: dict[str, str] = {}

    def name_for(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        quoted[name := f"_quoted_{len(quoted)}"] = found[1]
        return f" {name} "

    tree = ast.parse(re.sub(r"""'[^']*'|"[^"]*"|`([^`]*)`""", name_for, text).strip(), mode="eval")
    rewriter = _Rewriter(text, columns, quoted, tree)
    return Expression(ast.unparse(rewriter.visit(tree)), frozenset(rewriter.variables), frozenset(rewriter.labels))


class Materializer(PandasMaterializer):  # type: ignore[misc]
    """Formulaic's, with each expression rewritten. Columns keep the labels that the user wrote."""

    REGISTER_NAME = "flexdemand"
    REGISTER_INPUTS = ()  # so that no one else's formulas come here
    INTERFACE_EXPLICIT_OVERRIDES = False

    def __init__(self, data: pd.DataFrame, context: object = None) -> None:
        helpers = {"_column": data.__getitem__, "_real": _real, "_truth": _truth}
        helpers |= {f"_function_{name}": function for name, function in FUNCTIONS.items()}
        super().__init__(data, context=helpers | {"sqrt": np.sqrt})

    def _evaluate(self, expr: str, metadata: Any, spec: Any) -> Any:
        return super()._evaluate(expression_of(expr, frozenset(self.data.columns)).code, metadata, spec)


def _real(values: Any) -> Any:
    """Whole numbers overflow, and the sum of two truth values is their ``or``."""
    is_whole = isinstance(values, pd.Series | np.ndarray) and values.dtype.kind in "iub"
    return values.astype(float) if is_whole else values


def _truth(values: Any) -> Any:
    if not np.isin(values, (0, 1)).all():
        raise ValueError("&, |, ~ and ^ need conditions or dummies, as in I((x > 1) & (y == 2)). A power is **.")
    return values != 0


def _may_be_condition(node: ast.expr) -> bool:
    if isinstance(node, ast.BinOp | ast.UnaryOp):
        return isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert)
    return not isinstance(node, ast.Constant)


def _call(function: str, argument: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function), [argument], [])


class _Rewriter(ast.NodeTransformer):
    """Sends every use of a column through ``_column``, so that none can be overlooked."""

    def __init__(self, text: str, columns: frozenset[str], quoted: dict[str, str], tree: ast.AST) -> None:
        self.text, self.columns, self.quoted = text, columns, quoted
        self.variables: set[str] = set()
        self.labels: set[str] = set()
        self.in_labels = False
        # A comprehension works on single values, and cannot see our helpers.
        scopes = (node for node in ast.walk(tree) if isinstance(node, ast.ListComp | ast.GeneratorExp))
        self.scalars = {inner for scope in scopes for inner in ast.walk(scope)}
        self.local = {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}

    def visit_Lambda(self, node: ast.Lambda) -> ast.expr:
        return node  # it sees only its arguments

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self.local or (node.id in VALUES and node.id not in self.columns):
            return node
        return self._column(self.quoted.get(node.id, node.id))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)  # as R names columns
        return self._column(dotted) if dotted in self.columns else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name, outside = ast.unparse(node.func), self.in_labels
        if name == "Q":
            if len(node.args) != 1 or not isinstance(node.args[0], ast.Constant):
                raise self._error("Q takes a column's name in quotes, as in Q('unit cost').")
            return self._column(str(node.args[0].value))
        if not isinstance(node.func, ast.Name):
            node.func = self.visit(node.func)
        elif name in FUNCTIONS:
            node.func = ast.Name(f"_function_{name}")  # a column may be called `scale` or `exp`
        elif not hasattr(builtins, name) and name not in self.local:
            raise self._error(f"there is no function {name!r}. {_function_for(name)}")
        elif name in ("min", "max") and len(node.args) > 1:
            raise self._error(f"{name} does not go row by row. Write np.{name}imum(x, y).")
        if name == "bs" and not any(keyword.arg == "extrapolation" for keyword in node.keywords):
            # Slopes at the highest price, and counterfactuals, lie beyond the sample's range.
            node.keywords.append(ast.keyword("extrapolation", ast.Constant("extend")))
        self.in_labels = outside or name in CATEGORICAL
        is_numeric = name in FUNCTIONS or bool(re.match(r"np\.(?!bitwise|invert)", name)) or name == "pow"
        visit: Callable[[ast.expr], ast.expr] = self._as_real if is_numeric else self.visit
        node.args = [visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        self.in_labels, is_kept = outside, outside or node in self.scalars
        if isinstance(node.func, ast.Attribute) and node.func.attr in ARITHMETIC_METHODS and not is_kept:
            node.func.value = _call("_real", node.func.value)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        if isinstance(node.op, ast.BitXor) and not all(map(_may_be_condition, (node.left, node.right))):
            raise self._error(f"'^' is not a power in Python. Write {self.text.replace(' ^ ', '**')}.")
        visit = self._as_truth if isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor) else self._as_real
        return ast.BinOp(visit(node.left), node.op, visit(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Not):
            raise self._error("'not' does not go row by row. Write ~, as in I(~(x > 1)).")
        return ast.UnaryOp(
            node.op, (self._as_truth if isinstance(node.op, ast.Invert) else self._as_real)(node.operand)
        )

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        raise self._error("'and' and 'or' do not go row by row. Write & or |, as in I((x > 1) & (y == 2)).")

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        for side in (node.left, *node.comparators):
            is_logic = isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)
            if len(node.ops) > 1 or (is_logic and ast.Constant in map(type, ast.iter_child_nodes(side))):
                raise self._error("each comparison needs its own brackets, as in I((x > 1) & (x < 2)).")
        return self.generic_visit(node)

    def _column(self, name: str) -> ast.expr:
        self.variables.add(name)
        if self.in_labels:
            self.labels.add(name)
        return _call("_column", ast.Constant(name))

    def _as_real(self, node: ast.expr) -> ast.expr:
        # C(x // 10) keeps its whole labels.
        is_kept = self.in_labels or node in self.scalars or isinstance(node, ast.Constant | ast.Starred)
        return self.visit(node) if is_kept else _call("_real", self.visit(node))

    def _as_truth(self, node: ast.expr) -> ast.expr:
        return self.visit(node) if self.in_labels or node in self.scalars else _call("_truth", self.visit(node))

    def _error(self, message: str) -> InputError:
        return InputError(f"In the term {self.text!r}, {message}")


def _function_for(name: str) -> str:
    if name in SPELT:
        return f"Write {SPELT[name]}."
    if callable(getattr(np, name, None)):
        return f"Write np.{name}."
    return suggestion(name, [known for known in FUNCTIONS if known not in ("np", "contr")])
