"""``flexdemand starter``: a first study for a data file."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.data.regression import dependent_columns
from flexdemand.studies.checking import Findings, characteristics
from flexdemand.studies.file import FORMAT


def starter(data: Markets, findings: Findings, products: Mapping[str, Any], category: str | None) -> str:
    """The study's text. It is cautious: which columns are exogenous is for the economist to say."""
    frame, repeats = data.products, len(data) >= 3 * len(data.product_ids)
    candidates = characteristics(data.table)
    lines = [
        "# A starting point. Read each line before you believe the answers; docs/studies.md explains them.",
        f"format: {FORMAT}",
        f"products: {_value(products['file'] if len(products) == 1 else products)}",
        *_instruments(data, repeats),
        "specification:",
        f"  # Add the columns that shift demand. Numeric ones: {_value(candidates)}",
        f"  linear: {'0' if repeats else '1'} + prices",
        *(["  absorb: [product_ids]"] if repeats else []),
    ]
    given = [data.table.numbers(name) for name in data.table.numbered("demand_instruments")]
    instruments = int((~dependent_columns(np.column_stack([np.ones(len(data)), *given]))).sum()) - 1 or 1
    needs = {"mixed_logit": 1, "sieve": 3, "bundles": 2 + (instruments > 2), "nonparametric": 1, "bounds": 1}
    lines.append(f"  {'' if instruments > 1 else '# With a second instrument: '}random: 0 + prices")

    models: dict[str, Any] = {
        "mixed_logit": {},
        "sieve": {"degree": 3 if instruments > 3 else 2},
        "bundles": {"category": category} if category else {},
        "nonparametric": {"specification": {"linear": "prices", "absorb": None, "random": None}},
        "bounds": {"outside_share": _outside(data)},
    }
    if instruments == 2:
        models["bundles"]["specification"] = {"random": None}
    lines.append("models:")
    for method, options in models.items():
        obstacle = findings.obstacles[method] or f"It needs {needs[method]} instruments." * (
            instruments < needs[method]
        )
        line = f"{method}: {_value(options)}"
        lines.append(f"  # {line}  # {' '.join(obstacle.split())}" if obstacle else f"  {line}")
    lines.append("  # outside_share is the least and the greatest share of potential customers who buy nothing.")
    if "firm_ids" not in frame:
        return "\n".join([*lines, "# Questions need a column firm_ids.", ""])
    firms = pd.Series(data.inside_shares).groupby(frame["firm_ids"].to_numpy()).sum().nlargest(2).index.tolist()
    lines.append("questions:")
    lines += [f"  merger: {_value({'merge': firms})}  # the two largest firms"] * (len(firms) == 2)
    lines.append(f"  tax: {_value({'tax': float(f'{0.1 * np.median(data.prices):.2g}')})}  # per unit")
    return "\n".join([*lines, "draws: 50  # of each bootstrap; use 200 or more for a paper", ""])


def _instruments(data: Markets, repeats: bool) -> Iterator[str]:
    if data.table.numbered("demand_instruments"):
        return
    yield "# The file has no demand_instruments columns. If it has cost shifters, list them as `instruments` below."
    yield "build_instruments:"
    if repeats and np.bincount(data.layout.products).min() > 1:
        yield "  # Prices in other markets: valid only if costs are shared and demand shocks are not. Say which markets"
        yield "  # share costs, as in {within: week}; with product effects, nothing else identifies the price coefficient."
        yield "  hausman: {}"
    else:
        yield f"  characteristic_sums: {_value({'characteristics': '1', 'by_firm': 'firm_ids' in data.table})}"


def _outside(data: Markets) -> list[float]:
    """The observed outside shares, and all that a market half or twice as large would give."""
    inside = data.totals(data.shares) if "shares" in data.table else np.ones(1)
    if inside.max() > 0.998:
        return [0.1, 0.9]
    return [float(max(np.floor(100 - 200 * inside.max()), 1) / 100), float(1 - float(f"{inside.min() / 2:.1g}"))]


def _value(value: Any) -> str:
    """JSON is YAML, and keeps a user's text as text."""
    return json.dumps(value, ensure_ascii=False)
