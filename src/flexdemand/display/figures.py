"""The one figure style: fit for a paper, for colour-blind readers and for greyscale."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from flexdemand.display.tables import STAND_IN, Cell
from flexdemand.files import replacing

# Okabe and Ito's palette. Each estimator also keeps one dash pattern and one marker.
LOOKS: dict[str, tuple[str, Any, str]] = {
    "truth": ("#000000", "-", "*"),
    "published": ("#666666", ":", "x"),
    "mixed_logit": ("#D55E00", "--", "s"),
    "sieve": ("#0072B2", "-.", "o"),
    "bundles": ("#009E73", (0, (5, 1, 1, 1, 1, 1)), "D"),
    "nonparametric": ("#CC79A7", (0, (7, 1.5)), "^"),
    "bounds": ("#56B4E9", "-", "v"),
    "other": ("#E69F00", (0, (1, 1)), "P"),
}

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=[colour for colour, _, _ in list(LOOKS.values())[2:]]),
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "image.cmap": "cividis",
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
}


@dataclass(frozen=True)
class Chart:
    """A figure as an exhibit. ``cells`` are the plotted numbers that have published counterparts."""

    title: str
    figure: Figure
    cells: Sequence[Cell] = ()
    notes: Sequence[str] = ()
    stand_in: bool = False

    def save(self, *paths: str | Path) -> None:
        if self.stand_in:
            self.figure.suptitle(STAND_IN, fontsize=8, style="italic", color="#B00020")
        for path in map(Path, paths):
            metadata = {"CreationDate": None} if path.suffix == ".pdf" else {}  # so that equal figures are equal files
            with figure_style(), replacing(path) as scratch:
                self.figure.savefig(scratch, format=path.suffix[1:], metadata=metadata)


def figure_style() -> AbstractContextManager[None]:
    """Draw within this context. The workflow enters it for every exhibit."""
    return mpl.rc_context(STYLE)


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as a page's text, and its axes as ``subplots`` gives them. It opens no window."""
    figure = Figure(figsize=(6.8, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def look(estimator: str, marker: bool = False) -> dict[str, Any]:
    """The keyword arguments of ``plot`` for an estimator's line."""
    colour, dashes, symbol = LOOKS[estimator]
    return {"color": colour, "linestyle": dashes, **({"marker": symbol} if marker else {})}


def colour(estimator: str) -> str:
    return LOOKS[estimator][0]


def plain(label: object) -> str:
    """A user's label as text: Matplotlib would read what stands between two dollar signs as mathematics."""
    return str(label).replace("$", r"\$")
