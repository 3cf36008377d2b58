"""The range of a statistic over an accepted set, and what is left of it where some models give it no value."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flexdemand.arrays import Floats, diagonal
from flexdemand.errors import counted, quietly, warn
from flexdemand.estimators.bounds.candidates import Candidate, Candidates

HALVINGS = 3  # of the way from price coefficients with a value to those without, in search of the border
MOST_SHOWN = 6  # ranges in a warning


@dataclass(frozen=True)
class _Tried:
    """One value of the parameters, over all the outside shares."""

    values: pd.Series
    undefined: int  # the entries that it gives no value
    gaps: Floats  # by outside share, the count of NaNs
    model: Candidate  # at the outside share with the most
    lost: int = 0  # of a mean: the markets that have no value at any outside share
    others: Floats | None = None  # and the least and greatest mean over the other markets


@dataclass
class Range:
    """``measure`` gives a model's numbers. If ``averaged``, they have a row for each market, whose mean is wanted."""

    measure: Callable[[Candidate], ArrayLike]
    averaged: bool
    lower: Any = np.nan  # these two pass over NaNs
    upper: Any = np.nan
    unknown: Any = False  # where there ever is one
    tried: list[_Tried] = field(default_factory=list)

    def over(self, slices: Iterable[Candidates]) -> "Range":
        with quietly():
            for candidates in slices:
                corners = candidates.corners()
                counts = [self._try(candidates, corner).undefined for corner in corners]
                for corner, count in zip(corners, counts, strict=True):
                    if count > min(counts):
                        self._approach(candidates, corners[int(np.argmin(counts))], corner, min(counts))
        return self

    def ends(self, where_defined: bool) -> tuple[Floats, Floats]:
        """Infinite for an entry that is ever NaN or, if ``where_defined``, only for one that always is."""
        if np.any(self.unknown):
            warn(self._explanation(where_defined))
        unknown = np.isnan(self.lower) if where_defined else self.unknown
        return np.where(unknown, -np.inf, self.lower), np.where(unknown, np.inf, self.upper)

    def _try(self, candidates: Candidates, linear: Floats) -> _Tried:
        least: Any = np.nan
        most: Any = np.nan
        missing: Any = False
        models, gaps = candidates.models(linear), []
        for model in models:
            values = np.asarray(self.measure(model), float)
            least, most, missing = np.fmin(least, values), np.fmax(most, values), missing | np.isnan(values)
            gaps.append(np.isnan(values).sum())
        lost, others = 0, None
        if self.averaged:
            known = ~np.isnan(least).reshape(len(least), -1).all(axis=1)
            lost, others = int((~known).sum()), np.stack([least, most])[:, known].mean(axis=1) if known.any() else None
            least, most, missing = least.mean(axis=0), most.mean(axis=0), missing.any(axis=0)
        self.lower, self.upper = np.fmin(self.lower, least), np.fmax(self.upper, most)
        self.unknown = self.unknown | missing
        worst = models[int(np.argmax(gaps))]
        undefined = int(np.isnan(least).sum())
        self.tried.append(_Tried(candidates.values(linear), undefined, np.array(gaps), worst, lost, others))
        return self.tried[-1]

    def _approach(self, candidates: Candidates, good: Floats, bad: Floats, usual: int) -> None:
        # The entries that are never NaN keep the range that the corners give.
        lower, upper, unknown = self.lower, self.upper, self.unknown
        for _ in range(HALVINGS):
            middle = (good + bad) / 2
            good, bad = (good, middle) if self._try(candidates, middle).undefined > usual else (middle, bad)
        self.lower, self.upper = np.where(unknown, self.lower, lower), np.where(unknown, self.upper, upper)
        self.unknown = unknown

    def _explanation(self, where_defined: bool) -> str:
        share, never = np.mean(self.unknown), int(np.isnan(self.lower).sum())
        state = "leave out part of the set, so they are no confidence bounds" if where_defined else "are infinite"
        text = f"{max(share, 0.01):.0%} of these bounds {state}: the set holds models in which they are not defined."
        if never == np.sum(self.unknown):
            worst = max(self.tried, key=lambda tried: tried.gaps.max())
            return f"{text} That is so throughout the set{_cause(worst.model)}. {self._other_markets()}"
        bad, good = ([tried for tried in self.tried if (tried.undefined > never) == side] for side in (True, False))
        parts = []
        if bad:
            worst = max(bad, key=lambda tried: tried.undefined)
            parts.append(f"{_region(bad, good)}{_cause(worst.model)}")
        if patchy := [tried for tried in good if np.ptp(tried.gaps)]:
            gaps = sum(tried.gaps - tried.gaps.min() for tried in patchy)
            assert isinstance(gaps, np.ndarray)
            side = "low" if gaps @ np.linspace(-1, 1, len(gaps)) < 0 else "high"
            cause = "" if bad else _cause(patchy[0].model)
            parts.append(f"at some markets' {side} outside shares{cause}")
        text += f" That is so {'; and '.join(parts or ['in a few markets'])}."
        rest = f"Over the rest{f' ({_spans(good)})' if bad and good else ''}"
        if not self.averaged or np.size(self.lower) > MOST_SHOWN:
            return text if where_defined else f"{text} {rest}, where_defined=True gives the range."
        text += f" {rest} the range is {_ranges(self.lower, self.upper)}."
        return text + " It may grow without limit toward the border." * bool(bad)

    def _other_markets(self) -> str:
        """Where every value of the parameters loses some market, the range at those that lose the fewest."""
        usable = [tried for tried in self.tried if tried.lost and tried.others is not None]
        if not usable or np.size(self.lower) > MOST_SHOWN:
            return "Nothing is left to give those a range."
        fewest = min(tried.lost for tried in usable)
        best = [tried for tried in usable if tried.lost <= 2 * fewest]
        means = np.array([tried.others for tried in best])
        return (
            f"Each value loses {counted(fewest, 'market')} or more. At those that lose up to {2 * fewest:,} "
            f"({_spans(best)}), the "
            f"mean over the others is {_ranges(np.fmin.reduce(means[:, 0]), np.fmax.reduce(means[:, 1]))}."
        )


def _ranges(lower: Floats, upper: Floats) -> str:
    ends = zip(np.ravel(lower), np.ravel(upper), strict=True)
    return "; ".join("undefined" if np.isnan(low) else f"{low:.3g} to {high:.3g}" for low, high in ends)


def _table(tried: list[_Tried]) -> pd.DataFrame:
    return pd.DataFrame([each.values for each in tried])


def _spans(tried: list[_Tried], labels: Iterable[str] | None = None) -> str:
    table = _table(tried)
    ends = {label: (table[label].min(), table[label].max()) for label in list(table if labels is None else labels)[:4]}
    return ", ".join(f"{k} = {a:.3g}" if a == b else f"{k} from {a:.3g} to {b:.3g}" for k, (a, b) in ends.items())


def _region(bad: list[_Tried], good: list[_Tried]) -> str:
    """By the parameters that alone tell the two parts apart, if there are any."""
    if not good:
        return f"in some markets at every value ({_spans(bad)})"
    undefined, defined = _table(bad), _table(good)
    apart = undefined.columns[(undefined.min() > defined.max()) | (undefined.max() < defined.min())]
    if len(apart):
        return f"for {_spans(bad, apart)}"
    return f"at {len(bad)} of the {len(bad) + len(good)} values tried, which have {_spans(bad)}"


def _cause(model: Candidate) -> str:
    if any((~(diagonal(response.slopes) < 0)).any() for _, response in model.responses()):
        return ", where some demand is flat or rises with price"
    if any(model._demand(block).price_lovers(model.data.prices[block.rows]).any() for block in model._blocks()):
        return ", where some consumers like high prices"
    return ""
