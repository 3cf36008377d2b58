"""Why a number differs. A reason counts as a cause only where the exhibit that it names bears it out."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from flexdemand.display.tables import Cell, Table
from flexdemand.replication.published import address

CAUSES = ("shown", "probable", "unknown")
PATTERNS = ("exhibit", "variant", "row", "column")
BEYOND_NOISE = 2.576
RULE = (
    "The cause of a difference is shown when an exhibit of ours reproduces the number from one named departure. It is "
    "probable when an exhibit shows that a named departure, or a choice that the paper leaves open, moves our number "
    "towards the published one by at least half the gap, and by more than noise. Otherwise it is unknown. Neither "
    "tells what the authors ran: we have not seen their code."
)


class Reasons:
    """A paper's list of reasons, and the cells of its exhibits that stand for each published number."""

    def __init__(self, entries: Sequence[Mapping[str, str]], exhibits: Mapping[str, Table]) -> None:
        self._entries = entries
        self._alternatives: dict[tuple[str, str], list[Cell]] = defaultdict(list)
        for name, table in exhibits.items():
            for cell in table.cells:
                for about in cell.about.splitlines() or [address(name, cell.panel, cell.row, cell.column)]:
                    self._alternatives[name, about].append(cell)
        for entry in entries:
            if "evidence" in entry and entry["evidence"] not in exhibits:
                raise ValueError(f"A reason names the exhibit {entry['evidence']!r}, which the paper does not have.")

    def explain(self, number: Mapping[str, Any], reproduces: Callable[[Cell], bool]) -> dict[str, str]:
        """The ``cause``, ``evidence`` and ``reason`` of a scorecard's row, from the first entry that fits it."""
        for entry in self._entries:
            if not all(re.search(str(entry[key]), number[key]) for key in PATTERNS if key in entry):
                continue
            reason = " ".join(entry["reason"].split())
            if "evidence" not in entry:
                return {"cause": "unknown", "evidence": "", "reason": reason}
            about = address(number["exhibit"], "", number["row"], number["column"])
            cells = [
                cell
                for cell in self._alternatives[entry["evidence"], about]
                if re.search(entry.get("cells", ""), " | ".join([cell.variant, cell.panel, cell.row, cell.column]))
            ]
            shown = entry.get("cause") == "shown" and any(map(reproduces, cells))
            if shown or any(_moves_towards(number["published"], number["replicated"], cell) for cell in cells):
                return {"cause": "shown" if shown else "probable", "evidence": entry["evidence"], "reason": reason}
        return {"cause": "unknown", "evidence": "", "reason": "The cause is unknown."}


def _moves_towards(published: float, ours: float, other: Cell) -> bool:
    move = other.value - ours
    return move / (published - ours) >= 0.5 and abs(move) > BEYOND_NOISE * other.mc_error
