"""``flexdemand check``: what a table holds, all that is wrong with it, and which methods it can support."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from flexdemand.data.columns import DataTable
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.limits import MOST_PRODUCTS
from flexdemand.data.markets import Markets, market_sizes
from flexdemand.data.regression import Regression
from flexdemand.data.specification import Specification
from flexdemand.errors import counted, listing
from flexdemand.methods import METHODS, method_named
from flexdemand.studies.outcomes import attempt

RESERVED = ("market_ids", "product_ids", "firm_ids", "shares", "quantities", "market_size", "prices")
PLAINEST = Specification(linear="1 + prices")
RENAME = "Rename a column, or name it with --column {}=NAME."


@dataclass
class Findings:
    contents: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # that stop every method, or a column's use
    cautions: list[str] = field(default_factory=list)
    obstacles: dict[str, str] = field(default_factory=dict)  # by method; empty if the data can support it
    instruments: int = 0

    def shortage(self, method: str) -> str:
        least = method_named(method).least_instruments
        return f"It needs {counted(least, 'instrument')} or more." * (self.instruments < least)

    @property
    def usable(self) -> bool:
        return not self.problems and not all(self.obstacles.values())

    def __str__(self) -> str:
        methods = []
        for name, obstacle in self.obstacles.items():
            verdict = f"not yet. {self.shortage(name)}" if self.shortage(name) else "yes"
            methods.append(f"{name}: {f'no, {obstacle}' if obstacle else verdict}")
        sections = {
            "Contents": self.contents,
            "Problems": self.problems or ["None found."],
            "Cautions": self.cautions,
            "Methods": methods or ["Mend the problems first."],
        }
        return "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)


def check_table(frame: pd.DataFrame, category: str | None = None) -> Findings:
    table = DataTable.of(frame, "products")
    findings = Findings(list(_contents(table)))

    def failure_of(check: Callable[[], object]) -> str:
        with attempt() as outcome:
            check()
        findings.cautions += [text.removeprefix(f"{table.source}: ") for text in outcome.warnings]
        return outcome.failure.removeprefix(f"{table.source}: ")

    findings.problems = [*_absent(table), *filter(None, map(failure_of, _column_checks(table))), *_row_problems(table)]
    if not findings.problems and (failure := failure_of(lambda: Markets(frame))):
        findings.problems.append(failure)
    findings.cautions += _cautions(table)
    if findings.problems:
        if "shares" in table and "market_ids" in table:  # found with the methods, when those can be tried
            totals = pd.to_numeric(frame["shares"], errors="coerce").groupby(frame["market_ids"]).sum()
            if len(full := totals[totals > 0.998]):
                findings.cautions.append(
                    f"shares sum to 1 or more, up to {full.max():.4g}, in {counted(len(full), 'market')} "
                    f"({listing(full.index)}). Divide percentages by 100; else only bounds or bundles can fit them."
                )
        return findings

    data = Markets(frame)
    with attempt() as outcome:
        regression = Regression.of(DesignMatrix.of(PLAINEST.linear, data.table), PLAINEST)
        findings.instruments = regression.instruments.shape[1] - regression.included_instruments
    findings.cautions += [
        text.removeprefix(f"{table.source}: ") for text in [outcome.failure, *outcome.warnings] if text
    ]
    findings.obstacles = {name: failure_of(partial(method_named(name).require, data, category)) for name in METHODS}
    findings.cautions = list(dict.fromkeys(findings.cautions))
    return findings


def characteristics(table: DataTable) -> list[str]:
    """The numeric columns that have no fixed role, and are not ids or instruments."""
    numeric = [str(name) for name, values in table.frame.items() if pd.api.types.is_numeric_dtype(values)]
    return [n for n in numeric if n not in RESERVED and not n.endswith(("_ids", "_id")) and "_instruments" not in n]


def _contents(table: DataTable) -> Iterator[str]:
    frame = table.frame
    counts = [counted(frame[f"{n}_ids"].nunique(), n) for n in ("market", "product", "firm") if f"{n}_ids" in table]
    yield f"{table.source}: {', '.join([counted(len(frame), 'row'), *counts])}"
    if "market_ids" in table and len(sizes := frame.groupby("market_ids").size()):
        yield f"Products in a market: {sizes.min():,} to {sizes.max():,}"
    for name in ("prices", "shares", "quantities"):
        if name in table and len(values := pd.to_numeric(frame[name], errors="coerce").dropna()):
            yield f"{name}: {values.min():.4g} to {values.max():.4g}, median {values.median():.4g}"
    instruments, numeric = table.numbered("demand_instruments"), characteristics(table)
    yield f"Instruments: {len(instruments)}"
    yield f"Other numeric columns: {listing(numeric, 30) or 'none'}"
    remaining = [name for name in frame if name not in [*RESERVED, *instruments, *numeric]]
    yield f"Remaining columns: {listing(remaining, 30) or 'none'}"


def _absent(table: DataTable) -> Iterator[str]:
    for name in ("market_ids", "prices"):
        if name not in table:
            yield f"There is no column {name!r}. {RENAME.format(name)}"
    if "shares" not in table and "quantities" not in table:
        yield f"There is no column 'shares' or 'quantities'. {RENAME.format('shares')}"


def _column_checks(table: DataTable) -> Iterator[Callable[[], object]]:
    for name in [*RESERVED, *table.numbered("demand_instruments")]:
        if name in table:
            yield partial(table.series, name)
            if not name.endswith("_ids"):
                yield partial(DataTable(table.frame[table.frame[name].notna()], table.source).numbers, name)
    if "market_size" in table and table.frame[["market_size"]].notna().all(axis=None) and "market_ids" in table:
        yield partial(market_sizes, table)


def _row_problems(table: DataTable) -> Iterator[str]:
    """``Markets`` stops at the first of these. Here all are listed, even if other columns cannot be read."""
    frame = table.frame
    if (sales := "shares" if "shares" in table else "quantities") in table:
        values = pd.to_numeric(frame[sales], errors="coerce").to_numpy(float, na_value=np.nan)
        if (values == 0).any():
            yield (
                f"{sales} are zero in {table.where(values == 0)}. Aggregate over time or products, or treat them as "
                "not on sale with drop_zero_shares."
            )
        if (values < 0).any():
            yield f"{sales} are negative in {table.where(values < 0)}. Correct or drop those rows."
    ids = ["market_ids", "product_ids"]
    if all(name in table for name in ids) and (repeated := frame.duplicated(ids).to_numpy()).any():
        yield f"A product appears more than once in a market, in {table.where(repeated)}. Add the repeated rows up."
    if "market_ids" in table and (largest := frame.groupby("market_ids").size().max()) > MOST_PRODUCTS:
        yield f"A market has {largest:,} products, and the limit is {MOST_PRODUCTS:,}. Group the smallest."


def _cautions(table: DataTable) -> Iterator[str]:
    if not table.numbered("demand_instruments"):
        yield "There are no demand_instruments0, … columns. Name others in `instruments`, or use build_instruments."
    if "firm_ids" not in table:
        yield f"Without firm_ids there are no costs, mergers or taxes. {RENAME.format('firm_ids')}"
    if "product_ids" not in table:
        yield f"Without product_ids a product is known by its row number. {RENAME.format('product_ids')}"
    if (
        "prices" in table
        and (free := (pd.to_numeric(table.frame["prices"], errors="coerce") <= 0).to_numpy(bool)).any()
    ):
        yield f"prices are zero or negative in {table.where(free)}."
    for name, values in table.frame.items():
        if name in RESERVED or name in table.numbered("demand_instruments"):
            continue
        if (missing := values.isna().to_numpy()).any():
            yield f"No model can use column {name!r}: it is missing in {table.where(missing)}."
        elif pd.api.types.is_string_dtype(values) and not str(name).endswith("_ids"):
            text = pd.to_numeric(values, errors="coerce").isna().to_numpy()
            if 0 < text.mean() < 0.5:
                yield f"Column {name!r} looks numeric, but has {values[text].iloc[0]!r} in {table.where(text)}."
