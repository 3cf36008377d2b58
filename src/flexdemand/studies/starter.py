"""``flexdemand starter``: a first study for a data file."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.methods import METHODS, method_named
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
    for method in METHODS:
        options = method_named(method).propose(data, findings.instruments, category)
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


def _value(value: Any) -> str:
    """JSON is YAML, and keeps a user's text as text."""
    return json.dumps(value, ensure_ascii=False)
