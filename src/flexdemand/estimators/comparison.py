"""Several fits' estimates side by side."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from flexdemand.display.tables import Cell, Table, lines_of
from flexdemand.errors import InputError, require_count
from flexdemand.estimators.fit import estimates_of


@dataclass(frozen=True)
class Comparison:
    """A table with a column for each model. Names and labels stay text in every format.

    Attributes
    ----------
    estimates
        ``model``, ``label``, ``estimate``, ``std_error``, ``lower`` and ``upper``. Bounds have only the last two.

    Examples
    --------
    >>> import flexdemand as fd
    >>> fit = fd.fit_mixed_logit(fd.Markets(fd.simulate_two_goods(100)), fd.Specification(linear="1 + x + prices"))
    >>> table = fd.compare_fits({"A & B": fit})
    >>> r"A \\& B" in table.to_latex(), r"A \\& B" in table.to_markdown(), table.to_csv().splitlines()[0]
    (True, True, 'model,label,estimate,std_error,lower,upper')
    """

    estimates: pd.DataFrame
    _table: Table

    def to_latex(self) -> str:
        """A ``table`` float. It needs the packages booktabs and adjustbox."""
        from flexdemand.display.markup import latex

        return latex(self._table)

    def to_markdown(self) -> str:
        """A pipe table under its title."""
        from flexdemand.display.markup import markdown

        return markdown(self._table)

    def to_csv(self) -> str:
        """``estimates``, with an apostrophe before any text that a spreadsheet would run as a formula."""
        from flexdemand.display.markup import csv

        return csv(self.estimates)

    def __repr__(self) -> str:
        (panel,) = self._table.panels()
        rows = [[" ".join(lines_of(cell)) for cell in cells] for cells in panel.rows.values()]
        return "\n".join([pd.DataFrame(rows, list(panel.rows), panel.columns).to_string(), *self._table.all_notes()])


def compare_fits(fits: Mapping[str, Any], *, title: str = "Estimates", digits: int | None = None) -> Comparison:
    """Set fits of any method side by side, by name, to print or to export. ``digits`` is the number of decimals.

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]), steps=1)
    >>> fd.compare_fits({"IV logit": fit}).to_markdown().splitlines()[4]
    '| prices | −30.10 (1.02) |'
    """
    if not isinstance(fits, Mapping) or not fits or not all(hasattr(fit, "converged") for fit in fits.values()):
        raise InputError('compare_fits takes fits by name, as in {"Logit": logit, "Sieve": sieve}.')
    require_count("digits", 0 if digits is None else digits, 0)
    estimates = pd.concat([estimates_of(fit).assign(model=str(name)) for name, fit in fits.items()], ignore_index=True)
    estimates.insert(0, "model", estimates.pop("model"))
    cells, notes = list(estimate_cells(estimates, digits)), []
    for name, fit in fits.items():
        if hasattr(fit, "objective"):
            cells.append(Cell("Objective", str(name), fit.objective, digits=digits))
        if not fit.converged:
            notes.append(f"{name} did NOT converge.")
        if getattr(fit, "empty", False):
            notes.append(f"The set of {name} is empty.")
    cells += [Cell("Markets", str(name), len(fit.data.market_ids), digits=0) for name, fit in fits.items()]
    return Comparison(estimates, Table(title, cells, notes))


def estimate_cells(estimates: pd.DataFrame, digits: int | None = None) -> Iterator[Cell]:
    """An estimate with its error, or else the bounds."""
    for row in estimates.to_dict("records"):
        beside = ("lower", "upper") if math.isnan(row["estimate"]) else ("std_error",)
        yield Cell(row["label"], row["model"], row["estimate"], digits=digits, **{name: row[name] for name in beside})
