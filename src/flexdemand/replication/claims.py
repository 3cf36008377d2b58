"""A paper's findings, as checks that can fail."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Claim:
    claim: str
    holds: bool
    evidence: str  # the computed numbers that decide it
    variant: str = "printed"
    stand_in: bool = False

    @property
    def verdict(self) -> str:
        """A stand-in was built from the finding, so it can only illustrate it."""
        return "fails" if not self.holds else "illustrated" if self.stand_in else "holds"


def listed(values: Iterable[float], digits: int = 3) -> str:
    """Numbers for a claim's evidence."""
    return ", ".join(f"{value:.{digits}f}" for value in values)


def claims_frame(paper: str, claims: Sequence[Claim], indicative: bool) -> pd.DataFrame:
    rows = [(paper, c.claim, c.variant, c.verdict, c.evidence, c.stand_in, indicative) for c in claims]
    return pd.DataFrame(rows, columns=["paper", "claim", "variant", "verdict", "evidence", "stand_in", "indicative"])
