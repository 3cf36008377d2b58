"""``flexdemand starter``: a first study for a data file."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.studies.checking import Findings, characteristics
from flexdemand.studies.file import FORMAT

NO_INSTRUMENTS = """\
  # The file has no instruments, so prices are taken as exogenous. That usually makes demand look too flat.
  # Replace the next line by `instruments: [cost, …]`, or delete it and build some, as in the lines after it.
  endogenous: []
# build_instruments:
#   hausman: {within: week}
#   differentiation: {characteristics: [sugar]}"""


def starter(data: Markets, findings: Findings, products: Mapping[str, Any], category: str | None) -> str:
    """The study's text. It is cautious: which columns are exogenous is for the economist to say."""
    repeats = len(data) >= 3 * len(data.product_ids)
    lines = [
        "# A starting point. Read each line before you believe the answers; docs/studies.md explains them.",
        f"format: {FORMAT}",
        f"products: {_value(products['file'] if len(products) == 1 else products)}",
        "specification:",
        f"  # Add the columns that shift demand. Numeric ones: {_value(characteristics(data.table))}",
        f"  linear: {'0' if repeats else '1'} + prices",
        *["  absorb: [product_ids]"] * repeats,
        f"  {'' if findings.instruments > 1 else '# With a second instrument: '}random: 0 + prices",
        *[NO_INSTRUMENTS] * (not findings.instruments),
        "models:",
        *_models(data, replace(findings, instruments=findings.instruments or 1), category),
        *_questions(data),
        "draws: 50  # of each bootstrap; use 200 or more for a paper",
    ]
    return "\n".join(lines) + "\n"


def _models(data: Markets, findings: Findings, category: str | None) -> Iterator[str]:
    models: dict[str, Any] = {
        "mixed_logit": {},
        "sieve": {"degree": 3 if findings.instruments > 3 else 2},
        "bundles": {"category": category} if category else {},
        "nonparametric": {"specification": {"linear": "prices", "absorb": None, "random": None}},
        "bounds": {"outside_share": _outside(data)},
    }
    if findings.instruments == 2:
        models["bundles"]["specification"] = {"random": None}
    for method, options in models.items():
        obstacle = " ".join((findings.obstacles[method] or findings.shortage(method)).split())
        yield from (f"  # {line}" for line in textwrap.wrap(f"Left out: {obstacle}" * bool(obstacle), 110))
        yield f"  {'# ' * bool(obstacle)}{method}: {_value(options)}"
    yield "  # outside_share is the least and the greatest share of potential customers who buy nothing."


def _questions(data: Markets) -> Iterator[str]:
    if "firm_ids" not in data.table:
        yield "# Questions need a column firm_ids."
        return
    sales, owners = pd.Series(data.inside_shares), data.products["firm_ids"].to_numpy()
    largest = sales.groupby(owners).sum().idxmax()
    rivals = (data.totals((owners == largest) * 1.0) > 0)[data.layout.markets] & (owners != largest)
    firms = pd.Index([largest, *sales[rivals].groupby(owners[rivals]).sum().nlargest(1).index]).tolist()
    yield "questions:"
    if len(firms) == 2:
        yield f"  merger: {_value({'merge': firms})}  # the largest firm and its largest rival"
    yield f"  tax: {_value({'tax': float(f'{0.1 * np.median(data.prices):.2g}')})}  # per unit"


def _outside(data: Markets) -> list[float]:
    """The observed outside shares, and all that a market half or twice as large would give."""
    inside = data.totals(data.shares) if "shares" in data.table else np.ones(1)
    if inside.max() > 0.998:
        return [0.1, 0.9]
    return [float(max(np.floor(100 - 200 * inside.max()), 1) / 100), round(1 - float(f"{inside.min() / 2:.1g}"), 12)]


def _value(value: Any) -> str:
    """JSON is YAML, and keeps a user's text as text."""
    return json.dumps(value, ensure_ascii=False)
