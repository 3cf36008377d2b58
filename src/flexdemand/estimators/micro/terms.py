"""What a survey records of a consumer and a choice: products of columns of the agents and of the products."""

import re
from dataclasses import dataclass, field

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.columns import DataTable
from flexdemand.data.markets import Markets
from flexdemand.data.paired import by_product, differs_by_product
from flexdemand.errors import InputError, suggestion

BUYS = "buys"


@dataclass(frozen=True)
class Term:
    """A product of columns, each by its name in ``Columns``. With none it is one."""

    agents: tuple[str, ...] = ()
    chosen: tuple[str, ...] = ()  # of the chosen product, and zero for none
    second: tuple[str, ...] = ()  # of the second choice
    pairs: tuple[str, ...] = ()  # of the agent and the chosen product together, such as a distance

    def __mul__(self, other: "Term") -> "Term":
        return Term(*(tuple(sorted(a + b)) for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def choice(self) -> "Term":
        """The part that depends on what is chosen."""
        return Term((), self.chosen, self.second, self.pairs)

    @property
    def needs_a_purchase(self) -> bool:
        return bool(self.chosen or self.pairs)


@dataclass(frozen=True)
class Columns:
    """The numbers behind the terms, collected as their names are read."""

    data: Markets
    agents: dict[str, Floats] = field(default_factory=dict)  # (markets or 1, agents or 1)
    products: dict[str, Floats] = field(default_factory=dict)  # (rows,)
    pairs: dict[str, Floats] = field(default_factory=dict)  # (rows, agents)

    def term(self, text: str | None) -> Term:
        """From names joined by ``*``. ``second(name)`` is of the second choice, and ``name = level`` an indicator."""
        term = Term()
        for name in [] if text is None else [part.strip() for part in text.split("*")]:
            if inner := re.fullmatch(r"second\((.*)\)", name):
                if not (found := self._factor(inner[1].strip())).chosen:
                    raise InputError(f"{name} must name a column of the products, or `{BUYS}`.")
                term *= Term(second=found.chosen)
            else:
                term *= self._factor(name)
        return term

    def in_markets(self, which: Floats) -> Term:
        """The indicator of some markets, given as (markets,)."""
        name = f"markets {np.flatnonzero(which).tolist()}"
        self.agents[name] = which[:, None]
        return Term(agents=(name,))

    def range_of(self, term: Term) -> tuple[float, float]:
        """Bounds on a term's values."""
        factors = [self.agents[name] for name in term.agents]
        factors += [np.append(self.products[name], 0.0) for name in term.chosen + term.second]
        factors += [np.append(self.pairs[name], 0.0) for name in term.pairs]
        ends = np.ones(2)
        for values in factors:
            corners = np.outer(ends, [values.min(), values.max()])
            ends = np.array([corners.min(), corners.max()])
        return float(ends[0]), float(ends[1])

    def _factor(self, name: str) -> Term:
        data, agents = self.data, self.data.agents
        known = [BUYS, *data.table.frame.columns, *([] if agents is None else agents.table.frame.columns)]
        column, _, level = (name, "", "") if name in known else (part.strip() for part in name.partition("="))
        if column not in known and differs_by_product(data, column):
            if level:
                raise InputError(f"{column!r} differs by product, so {name!r} needs columns of its own in the agents.")
            self.pairs[name] = by_product(data, column)
            return Term(pairs=(name,))
        if column not in known:
            where = "the products, and there are no agents" if agents is None else "the products or of the agents"
            raise InputError(f"{column!r} is not a column of {where}. {suggestion(column, known)}")
        if known.count(column) > 1:
            meaning = "any purchase and a column" if column == BUYS else "a column of both the products and the agents"
            raise InputError(f"{column!r} is ambiguous, since it names {meaning}. Rename a column.")
        if agents is not None and column in agents.table:
            self.agents[name] = _values(agents.table, column, level)[agents.rows]
            return Term(agents=(name,))
        self.products[name] = np.ones(len(data)) if column == BUYS else _values(data.table, column, level)
        if column == BUYS and level:
            raise InputError(f"`{BUYS}` stands alone. For those who buy nothing, match the statistic among buyers.")
        return Term(chosen=(name,))


def _values(table: DataTable, column: str, level: str) -> Floats:
    if not level:
        return table.numbers(column)
    texts = table.series(column).astype(str).str.removesuffix(".0")
    if not (matches := (texts == level.strip("='\" ").removesuffix(".0"))).any():
        raise InputError(f"{column!r} is never {level!r}. {suggestion(level, texts.unique())}")
    return np.asarray(matches, float)
