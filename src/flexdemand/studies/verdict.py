"""A question's verdict, in plain words, computed from the answers that pass the screen."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.studies.answers import PRICES, Answer, Answers
from flexdemand.studies.screen import DOUBTFUL, USABLE, WITHHELD
from flexdemand.studies.wording import between, capitalised, figure, joined, percent

OBSERVED = "Observed "  # the space keeps it apart from a model of that name
SAME_SIZE = 1.5  # the size survives if the largest answer is at most this many times the smallest
MODEL, SIZE, SAMPLING = "the choice of model", "the market's size", "sampling error"


@dataclass(frozen=True)
class Verdict:
    status: str  # the worst of any answer in the range, or withheld if there is none
    headline: str
    basis: str
    points: dict[str, str]  # by a word or two


def verdict_of(answers: Answers, changes: Mapping[str, Any], margins: pd.Series | None = None) -> Verdict:
    """``changes`` are the question's. ``margins`` are the medians, observed and by model."""
    if not answers.passing:
        basis = "Nothing here can be cited. The reasons and their cures follow."
        return Verdict(WITHHELD, "No model gives an answer that passes the screen.", basis, dict(_caveats(answers)))
    spans = _spans(answers)
    subject, plural = _subject(changes, answers.lead), answers.lead != "consumer_surplus"
    points = {}
    if "monopolist" in changes and answers.points:
        points["A market?"] = _market_test(answers, 100 * changes.get("rise", 0.05))
    points["Sign"] = _sign(answers, spans)
    if answers.points:
        points |= {"Size": _size(answers, spans), "Market size": _market_size(answers, spans)}
    if answers.threshold is not None and answers.lead == PRICES:
        points["Threshold"] = _threshold(answers, spans, answers.threshold)
    if len(ranking := _ranking(answers)) > 1:
        points["Matters most"] = _matters_most(ranking)
    if plural and (surplus := answers.shared["consumer_surplus"].dropna()).size:
        points["Consumers"] = f"Their surplus {_movement(surplus, False)} of what they spend."
    if margins is not None and (implied := margins.filter([a.model for a in answers.points]).dropna()).size:
        nearest = f", and {(implied - margins[OBSERVED]).abs().idxmin()} is nearest" * (len(implied) > 1)
        points["Margins"] = (
            f"The observed median is {percent(margins[OBSERVED])}. It is {between(implied)} as modelled{nearest}."
        )
    status = USABLE if all(answer.ruling.status == USABLE for answer in answers.passing) else DOUBTFUL
    headline = f"{subject} {_movement(spans.get(MODEL, spans.get(SAMPLING, [])), plural)}."
    return Verdict(status, headline, _basis(answers), points | dict(_caveats(answers)))


def _names(answers: Iterable[Answer]) -> str:
    return joined([answer.model for answer in answers])


def _subject(changes: Mapping[str, Any], lead: str) -> str:
    if lead != PRICES:
        return "Units sold" if lead == "sales" else "Consumer surplus"
    if "monopolist" in changes:
        return "Under a hypothetical monopolist, prices"
    if "merge" in changes and not set(changes) & {"tax", "tax_rate", "cost_change", "cost_change_rate", "change"}:
        return "The merging firms' prices"
    return "Prices, tax included," if set(changes) & {"tax", "tax_rate"} else "The affected products' prices"


def _spans(answers: Answers) -> dict[str, list[float]]:
    """The answers that can be had as each source of doubt is added to those before it, if it was examined."""
    lead = answers.lead
    curves = pd.concat([answer.curve_of(lead) for answer in answers.passing])
    ends = [answer.numbers.loc[[lead], ["lower", "upper"]] for answer in answers.passing]
    parts = {
        MODEL: answers.shared[lead].to_numpy(),
        SIZE: curves[["estimate", "least", "most"]].to_numpy(float) if curves["factor"].nunique() > 1 else np.empty(0),
        SAMPLING: pd.concat([*ends, curves[["lower", "upper"]].astype(float)]).to_numpy(),
    }
    spans: dict[str, list[float]] = {}
    for source, values in parts.items():
        if (values := values[~np.isnan(values)]).size:
            both = [*values, *(end for span in spans.values() for end in span)]
            spans[source] = [min(both), max(both)]
    return spans


def _movement(values: Iterable[float], plural: bool) -> str:
    ending, low, high = "" if plural else "s", min(values := list(values)), max(values)
    if low > 0 or high < 0:
        return f"{'rise' if low > 0 else 'fall'}{ending} by {between(map(abs, values))}"
    return f"change{ending} by {between(values)}"


def _basis(answers: Answers) -> str:
    passing, usable = answers.passing, [a for a in answers.passing if a.ruling.status == USABLE]
    if not answers.points:
        basis = "That is the range of the bounds, which allows for sampling error and the market's size."
    else:
        shared, total = len(answers.shared_markets), answers.markets
        where = f"all {total:,} markets" if shared == total else f"the {shared:,} of {total:,} markets that they share"
        if len(answers.points) == 1:
            where = where.replace("they share", "it solves")
            basis = f"That is the answer of {_names(answers.points)} alone, in {where}"
        else:
            basis = f"That is the range across {len(answers.points)} models, in {where}"
        basis += ", at the assumed market size."
    if not usable:
        return f"{basis} Cite it only with the doubts below."
    if len(usable) < len(passing) and (clean := answers.shared[answers.lead].filter([a.model for a in usable])).size:
        basis += f" Without the doubtful ones it is {between(clean)}"
    else:
        basis += f" {'Each' if len(passing) > 1 else 'It'} passes the screen"
    return basis + (f", though no J test could check {_names(usable)}." if all(a.untested for a in usable) else ".")


def _survived(spans: dict[str, list[float]], level: float) -> tuple[list[str], str]:
    """The sources of doubt that keep the answer on one side of a level, and the first that does not."""
    broken = next((source for source, (low, high) in spans.items() if low <= level <= high), "")
    held = list(spans)[: list(spans).index(broken)] if broken else list(spans)
    is_alone = MODEL in spans and spans[MODEL][0] == spans[MODEL][1]
    return [source for source in held if not (source == MODEL and is_alone)], broken


def _sign(answers: Answers, spans: dict[str, list[float]]) -> str:
    held, broken = _survived(spans, 0.0)
    if not broken:
        return f"Survives {joined(held)}." if held else "Was put to no test."
    start = f"Survives {joined(held)}, but not" if held else "Does not survive"
    unsure = [a for a in answers.passing if a.numbers["lower"][answers.lead] <= 0 <= a.numbers["upper"][answers.lead]]
    if broken == SAMPLING and unsure:
        return f"{start} {broken}: the interval includes zero under {_names(unsure)}."
    return f"{start} {broken}, which allows {between(spans[broken])}."


def _size(answers: Answers, spans: dict[str, list[float]]) -> str:
    def holds(source: str) -> bool:
        low, high = spans[source]
        return low * high > 0 and max(high / low, low / high) <= SAME_SIZE

    tested = [source for source in spans if source != MODEL or len(answers.points) > 1]
    held = [source for source in tested if holds(source)]
    if not tested:
        return "Was put to no test."
    if held == tested:
        text = f"Survives {joined(held)}."
    else:
        text = f"Survives {joined(held)}, but not" if held else "Does not survive"
        text += f" {tested[len(held)]}."
    return f"{text} All told, the range is {between(spans[tested[-1]])}."


def _market_size(answers: Answers, spans: dict[str, list[float]]) -> str:
    if SIZE not in spans:
        return "No other size was tried, or none gave an answer. The answer may depend on it."
    curves = {a.model: curve for a in answers.points if len(curve := a.curve_of(answers.lead)) > 1}
    factors = pd.concat(curves.values())["factor"]
    text = (
        f"From {factors.min():.2g} to {factors.max():.2g} times the assumed size, the range is {between(spans[SIZE])}."
    )
    moved = {name: np.ptp(curve["estimate"]) / (curve["estimate"].abs().max() or 1) for name, curve in curves.items()}
    most = max(moved, key=moved.__getitem__)
    if len(curves) > 1 and moved[most] > 0.1:
        text += f" The most sensitive is {most}: {between(curves[most]['estimate'])}."
    tried = [a for a in answers.points if len(a.curve)]
    if gaps := [a for a in tried if len(a.curve_of(answers.lead)) < a.curve["factor"].nunique()]:
        text += f" At some sizes the answer is withheld under {_names(gaps)}."
    if untried := [a for a in answers.points if a not in tried]:
        text += f" No other size was tried under {_names(untried)}."
    return text


def _market_test(answers: Answers, rise: float) -> str:
    passed = [answer for answer in answers.points if answers.shared[PRICES][answer.model] >= rise]
    if 0 < len(passed) < len(answers.points):
        return f"It depends on the model. The mean rise reaches {rise:g}% under {_names(passed)} only."
    if passed:
        return f"Yes. The mean rise reaches {rise:g}% under every model that passes."
    return f"No. The mean rise is less than {rise:g}% under every model that passes, so the market is wider."


def _threshold(answers: Answers, spans: dict[str, list[float]], threshold: float) -> str:
    mark, (_, broken) = f"{threshold:g}%", _survived(spans, threshold)
    side = "above" if next(iter(spans.values()))[0] > threshold else "below"
    if not broken:
        return f"The change stays {side} {mark} throughout."
    if broken == MODEL:
        above = [answer for answer in answers.points if answers.shared[PRICES][answer.model] >= threshold]
        text = f"The change reaches {mark} under {_names(above)} only."
    elif answers.points:
        text = f"The change is {side} {mark} at the assumed size."
    else:
        return f"The range includes {mark}."
    factors = {answer.model: answer.crossing(threshold) for answer in answers.points}
    if crossings := [f"{factor:.2f} ({model})" for model, factor in factors.items() if np.isfinite(factor)]:
        return f"{text} It crosses {mark} if markets are {joined(crossings, 'or')} times as large."
    if broken == SAMPLING:
        return f"{text} But {mark} is within sampling error{' at some size' * (SIZE in spans)}."
    return text + f" Errors in single markets' sizes can take it across {mark}." * (broken == SIZE)


def _ranking(answers: Answers) -> dict[str, float]:
    """How far each source of doubt alone moves the answer, most first: across models, or for the median model."""
    lead, points = answers.lead, answers.points
    curves = [curve["estimate"] for answer in points if len(curve := answer.curve_of(lead)) > 1]
    widths = {
        MODEL: [np.ptp(answers.shared[lead])] if len(points) > 1 else [],
        SIZE: [np.ptp(curve) for curve in curves],
        SAMPLING: [answer.numbers["upper"][lead] - answer.numbers["lower"][lead] for answer in points],
    }
    medians = pd.Series({source: pd.Series(values, dtype=float).median() for source, values in widths.items()})
    return {str(source): width for source, width in medians.dropna().sort_values(ascending=False).items()}


def _matters_most(ranking: dict[str, float]) -> str:
    (first, most), *rest = ranking.items()
    others = joined([f"{figure(width)} for {source}" for source, width in rest])
    return f"{capitalised(first)}. It moves the answer by {figure(most)} points, against {others}."


def _caveats(answers: Answers) -> Iterator[tuple[str, str]]:
    for status, label in ((DOUBTFUL, "Doubts"), (WITHHELD, "Withheld")):
        by_rule: dict[str, list[Answer]] = {}
        for answer in (answer for answer in answers.each if answer.ruling.status == status):
            for finding in answer.ruling.findings:
                by_rule.setdefault(finding.rule.name, []).append(answer)
        among = len(answers.passing if status == DOUBTFUL else answers.each)
        whose = {rule: f"all {among} models" if len(hit) == among > 2 else _names(hit) for rule, hit in by_rule.items()}
        if whose:
            yield label, " ".join(f"{capitalised(rule)} ({models})." for rule, models in whose.items())
