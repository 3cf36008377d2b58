"""Reading a formula's terms, and refusing the spellings that would mean something other than they seem to."""

import re
from collections.abc import Iterable
from typing import Any

from formulaic import SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.formula import Formula
from formulaic.parser.algos.tokenize import tokenize

from flexdemand.data.expressions import Expression, expression_of
from flexdemand.errors import InputError

# For a formula that cannot be read: a sign of another language, and what to write here.
HINTS = {
    r"\bas\.(factor|character)\(": "Write C(x) for a categorical.",
    r"\bas\.\w+\(": "Write I(x), or convert the column.",
    "#": "Write x:y for an interaction, x*y to add both terms too, and I(x**2) for a square.",
    r"%in% *c\(": "Write I(x.isin([1, 2])).",
    "%%": "Write % for a remainder.",
    r"!(?!=)|&&|\|\|": "Write ~, & and | for not, and, or, as in I((x > 1) & ~(y == 2)).",
    r"[\w)] *(,| ) *[^\W\d]": "Join terms with +, and put a name that has spaces between backticks.",
    r"\d|[<>=]": "Wrap arithmetic and comparisons, as in I(100 * x) or I(x > 1).",
}


def parse_formula(formula: str) -> SimpleFormula:
    try:
        tokens = list(tokenize(formula))
        for position, token in enumerate(tokens):
            if token.kind is token.Kind.OPERATOR and (fault := _fault(tokens, position)):
                raise InputError(f"In the formula {formula!r}, {fault}")
        parsed = Formula(formula, _ordering="none")
    except (FormulaicError, SyntaxError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        hint = next((hint for sign, hint in HINTS.items() if re.search(sign, formula)), "")
        reason = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"The formula {formula!r} cannot be read. {reason}. {hint}".strip()) from error
    if not isinstance(parsed, SimpleFormula):
        raise InputError(
            f"The formula {formula!r} must be a sum of terms, with no '~' or '|'. Give the right-hand side alone; "
            "effects go in `absorb`, and excluded instruments in `instruments`."
        )
    return parsed


def factor_of(factor: Any, columns: Iterable[object]) -> Expression:
    """What one of formulaic's factors reads from a table with these columns."""
    if factor.eval_method.value == "python":
        return expression_of(factor.expr, frozenset(map(str, columns)))
    return Expression(factor.expr, frozenset([factor.expr] if is_lookup(factor) else []), frozenset())


def is_lookup(factor: Any) -> bool:
    return factor.eval_method.value == "lookup"


def variables_of(terms: Iterable[Any], columns: Iterable[object] = ()) -> list[str]:
    """The columns that the terms read."""
    columns = list(columns)
    return sorted({name for term in terms for factor in term.factors for name in factor_of(factor, columns).variables})


def _fault(tokens: list[Any], position: int) -> str | None:
    """Why the operator at this position would drop or change a term unnoticed."""
    operator = tokens[position].token
    if "/" in operator:
        return "'/' would nest terms. To divide, wrap the ratio as in I(1/income)."
    if position + 1 == len(tokens):
        return None
    after = tokens[position + 1]
    is_variable = after.kind in (after.Kind.NAME, after.Kind.PYTHON)
    if operator.strip("+") == "-" and is_variable and not any(t.token == after.token for t in tokens[:position]):
        return (
            f"'-' would remove {after.token!r}, which is not there. To subtract, write I(x - {after.token}); put a "
            "name that has a hyphen between backticks."
        )
    if position == 0:
        return None
    if operator in ("**", "^"):
        base = _operand_before(tokens, position)
        variables = {token.token for token in base if token.kind in (token.Kind.NAME, token.Kind.PYTHON)}
        if len(variables) < 2 or not any(token.token in ("+", "*") for token in base):
            written = "".join(token.token for token in base)
            return f"{operator!r} would cross a term with itself, to no effect. Write I({written}**{after.token})."
    if operator in (":", "*") and is_variable and after.token in _crossed_before(tokens, position):
        return f"{after.token!r} is crossed with itself, to no effect. Write I({after.token}**2)."
    return None


def _operand_before(tokens: list[Any], position: int) -> list[Any]:
    """The token before, or all those within the brackets that it closes."""
    depth = 0
    for start in range(position - 1, -1, -1):
        depth += {")": 1, "(": -1}.get(tokens[start].token, 0)
        if not depth:
            break
    return tokens[start:position]


def _crossed_before(tokens: list[Any], position: int) -> list[str]:
    """The factors of the chain ``a:b:`` that ends at this position."""
    crossed = []
    while position > 0 and tokens[position].token in (":", "*"):
        crossed.append(tokens[position - 1].token)
        position -= 2
    return crossed
