"""Giving a file's columns their roles: by a new name, by joining several, or by arithmetic."""

import ast
import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.files.headers import column_names, tidy
from flexdemand.data.files.values import id_text, is_id
from flexdemand.errors import InputError, listing, suggestion

Columns = Mapping[str, str | Sequence[str]]
NUMERIC = ("prices", "shares", "quantities", "market_size", "weights")
OPERATORS: dict[type, Any] = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
OPERATORS |= {ast.Div: operator.truediv, ast.Pow: operator.pow}


@dataclass(frozen=True)
class Roles:
    given: list[str]  # the file's own names, tidied
    names: list[str]  # the same columns, renamed
    joined: dict[str, list[int]]  # the positions of each role's parts
    computed: dict[str, str]

    @classmethod
    def of(cls, header: Sequence[object], columns: Columns) -> "Roles":
        given = column_names(header)
        renamed: dict[int, str] = {}
        joined, computed = {}, {}
        for role, how in columns.items():
            if (parts := _parts(role, how, given)) is None:
                computed[role] = str(how)
                continue
            positions = [_position(part, role, given) for part in parts]
            if len(positions) == 1 and positions[0] not in renamed:
                renamed[positions[0]] = role
            else:
                joined[role] = positions
        # A column that loses its name to another is kept under a new one.
        names = [renamed.get(n, f"{name}_original" if name in columns else name) for n, name in enumerate(given)]
        return cls(given, names, joined, computed)

    def named(self, frame: pd.DataFrame, source: str, is_text: bool) -> pd.DataFrame:
        """Renamed and joined. This comes before types are decided, so that ids keep their zeros."""
        frame = frame.set_axis(self.names, axis=1)
        for role, positions in self.joined.items():
            parts = [frame.iloc[:, position] for position in positions]
            ids = parts[0] if len(parts) == 1 else _joined(role, [id_text(part, source, is_text) for part in parts])
            frame[role] = ids.fillna("") if is_text else ids
        return frame

    def completed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With the computed columns, once the others have their types."""
        with np.errstate(all="ignore"):
            found = {role: self._value(_tree(role, text), role, frame) for role, text in self.computed.items()}
        return frame.assign(**found)

    def _value(self, node: ast.expr, role: str, frame: pd.DataFrame) -> Any:
        if isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
            return OPERATORS[type(node.op)](self._value(node.left, role, frame), self._value(node.right, role, frame))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return -self._value(node.operand, role, frame)
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return np.float64(node.value)
        if isinstance(node, ast.Name | ast.Attribute | ast.Constant):
            name = str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)
            values = frame.iloc[:, _position(name, role, self.given)]
            if not pd.api.types.is_numeric_dtype(values):
                raise InputError(f"{role!r} cannot be computed from column {name!r}, which holds text. Mend it first.")
            return values.astype(float)
        raise InputError(f"{role!r} may use only columns, numbers and + - * / **, not {ast.unparse(node)!r}.")


def with_roles(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """As ``read_table(columns=…)`` does, for a table that is already read."""
    roles = Roles.of(list(frame.columns), columns)
    return roles.completed(roles.named(frame, frame.attrs.get("source", "products"), is_text=False))


def _parts(role: str, how: object, given: list[str]) -> list[str] | None:
    """The columns that make the role, or None if it is computed."""
    if isinstance(how, list | tuple):
        parts = list(map(str, how))
    elif (text := str(how)) in given or tidy(text) in given:
        return [text]
    elif not is_id(role) and re.search(r"[-+*/]|^[\d.][\d._e]*$", text):
        return None
    elif len(parts := [part.strip() for part in re.split("[:,*+#]", text)]) == 1:
        parts = text.split() if all(tidy(word) in given for word in text.split()) else parts
    if not parts or (len(parts) > 1 and role in NUMERIC):
        raise InputError(f"{role!r} needs one column, or arithmetic such as 'revenue / units', not {how!r}.")
    return parts


def _position(name: str, role: str, given: list[str]) -> int:
    found = name if name in given else tidy(name)
    if not found or found not in given:
        raise InputError(f"there is no column {name!r} to use as {role!r}. {suggestion(found, filter(None, given))}")
    return given.index(found)


def _joined(role: str, parts: list[pd.Series]) -> pd.Series:
    ids = parts[0]
    for part in parts[1:]:
        ids = ids + "/" + part
    if any(part.str.contains("/").any() for part in parts):
        distinct = ids[~pd.concat(parts, axis=1, ignore_index=True).duplicated()].dropna()
        if distinct.duplicated().any():
            example = listing(distinct[distinct.duplicated()], 1)
            raise InputError(f"different values join to the same {role}, {example}. Take the '/' out of the parts.")
    return ids


def _tree(role: str, text: str) -> ast.expr:
    try:
        # A name with spaces stands between backticks. So may one that Python reserves, such as `yield`.
        return ast.parse(re.sub("`([^`]*)`", lambda name: repr(name[1]), text).strip(), mode="eval").body
    except SyntaxError as error:
        raise InputError(
            f"{text!r}, given as {role!r}, is neither a column nor arithmetic. Put names with spaces between backticks."
        ) from error
