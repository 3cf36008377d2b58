"""Formulas are code. This tells arithmetic from anything that could do more."""

import ast
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser.algos.tokenize import tokenize

FUNCTIONS = {"I", "C", "Q", "log", "log2", "log10", "exp", "abs", "center", "scale", "standardize", "poly", "bs", "cr"}
FUNCTIONS |= {"sqrt", "Treatment", "contr.treatment", "contr.sum", "np.where", "np.clip"}
FUNCTIONS |= {f"np.{name}" for name, value in vars(np).items() if isinstance(value, np.ufunc)}
ARITHMETIC = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Constant, ast.List, ast.Tuple)
HARMLESS = (*ARITHMETIC, ast.Name, ast.keyword, ast.Load, ast.operator, ast.unaryop, ast.boolop, ast.cmpop)


def unvetted(value: Any) -> Iterator[str]:
    """Every text among nested values that, read as a formula, does more than arithmetic on columns."""
    if isinstance(value, dict):
        yield from unvetted([*value, *value.values()])
    elif isinstance(value, list):
        for item in value:
            yield from unvetted(item)
    # A column's name is put between backticks before it joins a formula.
    elif isinstance(value, str) and not (_is_plain(value) and _is_plain(f"`{value}`")):
        yield value


def _is_plain(formula: str) -> bool:
    try:
        code = [token.token for token in tokenize(formula) if token.kind is token.Kind.PYTHON]
        trees = [ast.parse(re.sub(r"`[^`'\"#]*`", "column", part).strip(), mode="eval") for part in code]
    except (FormulaicError, SyntaxError):
        return not set(formula) & set("({`")
    return all(map(_is_harmless, trees))


def _is_harmless(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in FUNCTIONS and all(map(_is_harmless, [*node.args, *node.keywords]))
    return isinstance(node, HARMLESS) and all(map(_is_harmless, ast.iter_child_nodes(node)))
