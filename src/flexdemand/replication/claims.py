"""A paper's findings, and our own, as checks that can fail."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from flexdemand.jobs.store import read_frame

VERDICTS = ("holds", "depends", "fails", "illustrated", "not illustrated")
RULE = (
    "A finding depends when it holds under some readings of what the paper leaves open, and not under others. On a "
    "simulated stand-in it is illustrated or not illustrated: data that we invented can neither confirm nor refute it."
)


@dataclass(frozen=True)
class Claim:
    claim: str
    holds: bool
    evidence: str  # the computed numbers that decide it
    variant: str = "printed"
    stand_in: bool = False
    source: str = "paper"  # or "ours"
    # Whether it holds under each other reading of what the paper leaves open. A departure from its text is none.
    readings: Mapping[str, bool] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        if self.stand_in:
            return "illustrated" if self.holds else "not illustrated"
        return "depends" if self._contrary else "holds" if self.holds else "fails"

    @property
    def all_evidence(self) -> str:
        if not self.readings:
            return self.evidence
        contrary, count = self._contrary, len(self.readings)
        if not contrary:
            return f"{self.evidence} So too under " + (f"{count} other readings." if count > 1 else "another reading.")
        where = "with" if count == 1 else f"under {len(contrary)} of {count} other readings, such as"
        return f"{self.evidence} It {'fails' if self.holds else 'holds'} {where} {contrary[0]}."

    def beside(self, others: Mapping[str, Iterable["Claim"]]) -> "Claim":
        """With the outcome of the same claim under each of these readings."""
        found = {name: each.holds for name, claims in others.items() for each in claims if each.claim == self.claim}
        return replace(self, readings={**self.readings, **found})

    @property
    def _contrary(self) -> list[str]:
        return [name for name, holds in self.readings.items() if holds != self.holds]


def listed(values: Iterable[float], digits: int = 3) -> str:
    """Numbers for a claim's evidence."""
    return ", ".join(f"{value:.{digits}f}" for value in values)


def claims_frame(paper: str, claims: Sequence[Claim], indicative: bool) -> pd.DataFrame:
    rows = [(paper, c.claim, c.variant, c.verdict, c.all_evidence, c.stand_in, indicative, c.source) for c in claims]
    columns = ["paper", "claim", "variant", "verdict", "evidence", "stand_in", "indicative", "source"]
    return pd.DataFrame(rows, columns=columns)


def read_claims(path: str | Path) -> pd.DataFrame:
    """The first release gave no source."""
    claims = read_frame(path)
    return claims if "source" in claims else claims.assign(source="paper")
