"""``flexdemand check``: what a table holds, all that is wrong with it, and which models it can support."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from string import digits

import numpy as np
import pandas as pd

from flexdemand.data.cautions import cautions
from flexdemand.data.columns import DataTable
from flexdemand.data.markets import Markets, Rows, row_checks, sales_column, with_sales
from flexdemand.errors import counted, listing
from flexdemand.studies.draft import Draft, Wishes
from flexdemand.studies.guesses import RESERVED, Columns, characteristics
from flexdemand.studies.outcomes import attempt

RENAME = "Rename a column, or name it with --column {}=NAME."
GUESSED = {
    "market_size": "{!r} is taken for the market's size, by its name. If it is not, use --column market_size=NAME.",
    "demand_instruments": "{!r} is taken for a cost shifter, by its name. It must be unrelated to demand shocks.",
}


@dataclass
class Findings:
    contents: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # that stop every model, or a column's use
    cautions: list[str] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)  # that were guessed, as `read_table` takes them
    draft: Draft | None = None  # unless there are problems

    @property
    def usable(self) -> bool:
        return self.draft is not None and not all(verdict.obstacle for verdict in self.draft.verdicts)

    def __str__(self) -> str:
        sections = {"Contents": self.contents, "Problems": self.problems or ["None found."], "Cautions": self.cautions}
        if self.draft is None:
            sections["Models"] = ["Mend the problems first."]
        else:
            sections["The starter's specification"] = self.draft.summary()
            sections["Models"] = [f"{verdict.proposal.name}: {verdict}" for verdict in self.draft.verdicts]
        return "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)


def check_table(frame: pd.DataFrame, wishes: Wishes | None = None) -> Findings:
    table = DataTable.of(frame, "products")
    findings = Findings(list(_contents(table)), cautions=[*cautions(table), *_cautions(table)])

    def run(check: Callable[[], object]) -> None:
        with attempt() as outcome:
            check()
        findings.cautions += [text.removeprefix(f"{table.source}: ") for text in outcome.warnings]
        findings.problems += [outcome.failure.removeprefix(f"{table.source}: ")] * bool(outcome.failure)

    def draft() -> None:
        findings.roles = Columns(Markets(frame).table).roles()
        guessed = {role: GUESSED[role.rstrip(digits)].format(name) for role, name in findings.roles.items()}
        findings.cautions += guessed.values()
        data = Markets(frame.rename(columns={name: role for role, name in findings.roles.items()}))
        findings.draft = Draft.of(data, wishes or Wishes())
        findings.draft.reasons |= guessed

    findings.problems += _absent(table)
    for check in _checks(table):
        run(check)
    if not findings.problems:
        run(draft)
    elif "shares" in table and "market_ids" in table:  # found with the models, when those can be judged
        totals = pd.to_numeric(frame["shares"], errors="coerce").groupby(frame["market_ids"]).sum()
        if len(full := totals[totals > 0.998]):
            findings.cautions.append(
                f"shares sum to 1 or more, up to {full.max():.4g}, in {counted(len(full), 'market')} "
                f"({listing(full.index)}). Divide percentages by 100; else only bounds or bundles can fit them."
            )
    findings.problems, findings.cautions = (list(dict.fromkeys(f)) for f in (findings.problems, findings.cautions))
    return findings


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
    if "market_ids" not in table:
        yield f"There is no column 'market_ids'. {RENAME.format('market_ids')} Join several as market_ids=year,country."
    if "prices" not in table:
        yield f"There is no column 'prices'. {RENAME.format('prices')} Compute one as prices=revenue/units."
    if "shares" not in table and "quantities" not in table:
        yield (
            f"There is no column 'shares' or 'quantities'. {RENAME.format('shares')} For units sold, give "
            "quantities=NAME and the number of possible buyers, as in market_size=population/4."
        )


def _checks(table: DataTable) -> Iterator[Callable[[], object]]:
    """Those of ``Markets``, which stops at the first that fails. Each gets the rows that it can judge."""
    frame, sales = table.frame, sales_column(table)
    for name in [*RESERVED, *table.numbered("demand_instruments")]:
        if name in table:
            yield partial(with_sales, table, sales, False) if name == sales else partial(table.series, name)
            if not name.endswith("_ids"):
                yield partial(DataTable(frame.dropna(subset=name), table.source).numbers, name)
    for columns, check in row_checks(table):
        if all(name in table for name in columns):
            judged = frame[columns].notna().all(axis=1).to_numpy()
            if sales in columns:
                judged = np.isfinite(values := table.floats(sales)) & (values != 0)
            if judged.any():
                yield partial(check, Rows(DataTable(frame[judged], table.source)))


def _cautions(table: DataTable) -> Iterator[str]:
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
