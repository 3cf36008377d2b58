"""``flexdemand starter``: a first study for a data file."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.studies.draft import Draft, Verdict
from flexdemand.studies.file import FORMAT

ONE_STEP = "GMM takes one step, since the clusters are too few to estimate the weights of a second."


def starter(draft: Draft, products: Mapping[str, Any]) -> str:
    """The study's text. ``products`` says how to read the file."""
    reading = {key: value for key, value in products.items() if key != "columns"}
    lines = [
        "# A starting point. Read each line before you believe the answers; docs/studies.md explains them.",
        f"format: {FORMAT}",
        f"products: {_value(reading['file'] if len(reading) == 1 else reading)}",
        *_section("columns", products.get("columns", {}), draft.reasons),
        *_section("specification", draft.specification, draft.reasons),
        *_comment(draft.reasons["clusters"] * ("clusters" not in draft.specification)),
        *_section("build_instruments", draft.builders, draft.reasons),
        "models:",
        *_comment(ONE_STEP * any("steps" in verdict.proposal.options for verdict in draft.verdicts)),
        *(line for verdict in draft.verdicts for line in _model(verdict)),
        *_questions(draft.data),
        "intervals: delta  # in seconds; a model for which the delta method is poor is bootstrapped",
        "draws: 50  # of any bootstrap; use 200 or more for a paper",
    ]
    return "\n".join(lines) + "\n"


def _section(title: str, entries: Mapping[str, Any], reasons: Mapping[str, str]) -> Iterator[str]:
    if entries:
        yield f"{title}:"
    for key, value in entries.items():
        yield from _comment(reasons.get(key, ""))
        yield f"  {_value(key)}: {_value(value)}"


def _model(verdict: Verdict) -> Iterator[str]:
    proposal = verdict.proposal
    options = ({} if proposal.name == verdict.method else {"method": verdict.method}) | proposal.options
    if verdict.obstacle:
        yield from _comment(f"Left out: {verdict.obstacle}")
    else:
        yield from _comment(proposal.about + f" But {verdict.doubt}" * bool(verdict.doubt))
    yield f"  {'# ' * bool(verdict.obstacle)}{proposal.name}: {_value(options)}"


def _questions(data: Markets) -> Iterator[str]:
    if "firm_ids" not in data.table:
        yield "# Questions need a column firm_ids."
        return
    sales, owners = pd.Series(data.inside_shares), data.table.frame["firm_ids"].to_numpy()
    largest = sales.groupby(owners).sum().idxmax()
    rivals = (data.totals((owners == largest) * 1.0) > 0)[data.layout.markets] & (owners != largest)
    firms = pd.Index([largest, *sales[rivals].groupby(owners[rivals]).sum().nlargest(1).index]).tolist()
    yield "questions:"
    if len(firms) == 2:
        yield from _comment(
            "The largest firm and its largest rival. The threshold is the rise that matters, in percent."
        )
        yield f"  merger: {_value({'merge': firms, 'threshold': 5})}"
    yield f"  tax: {_value({'tax': float(f'{0.1 * np.median(data.prices):.2g}')})}  # per unit"


def _comment(text: str) -> Iterator[str]:
    yield from (f"  # {line}" for line in textwrap.wrap(" ".join(text.split()), 112))


def _value(value: Any) -> str:
    """YAML's flow style. Any text but plain words is quoted as JSON quotes it, which keeps a user's text as text."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_value(key)}: {_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    is_plain = isinstance(value, str) and re.fullmatch(r"([01] \+ )?[A-Za-z_][\w.]*( (\+ )?\w+)*", value)
    if is_plain and value.lower() not in ("null", "true", "false", "yes", "no", "on", "off"):
        return value
    return json.dumps(value, ensure_ascii=False, default=str)
