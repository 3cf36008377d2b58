"""The paper's findings, checked against the stored estimates."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.papers.nonparametric.summaries import (
    GOOD_NAMES,
    MIXED_LOGIT,
    StrawberryResults,
    accuracy,
    bands,
    covered,
    reading_name,
)
from flexdemand.replication.claims import Claim, listed
from flexdemand.replication.summaries import percentage, succeeded


def claims(
    figure_1: pd.DataFrame,
    figure_2: pd.DataFrame,
    figure_3: pd.DataFrame,
    degrees: pd.DataFrame,
    many_goods: pd.DataFrame,
    coverage: pd.DataFrame,
    strawberries: pd.DataFrame,
    market_level: pd.DataFrame,
    open_choices: pd.DataFrame,
) -> list[Claim]:
    others = pd.concat([market_level, open_choices])

    def judged(exhibit: str, runs: pd.DataFrame, check: Callable[[pd.DataFrame], Iterable[Claim]]) -> list[Claim]:
        """A reading replaces one estimator's rows, in the design on which it was run."""
        readings: dict[str, dict[str, list[Claim]]] = {}
        for reading, rows in others[others["exhibit"] == exhibit].groupby("reading", sort=False):
            variant = rows["variant"].iloc[0] if "variant" in runs else "printed"
            kept = runs[~runs["estimator"].isin(rows["estimator"])] if "estimator" in runs else runs.iloc[:0]
            kept = kept[kept["variant"] == variant] if "variant" in runs else kept
            name = "market-level instruments for BLP" if reading == "market_level" else reading_name(reading)
            readings.setdefault(variant, {})[name] = list(check(pd.concat([kept, rows])))
        return [claim.beside(readings.get(claim.variant, {})) for claim in check(runs)]

    return [
        *judged("figure_1", figure_1, lambda runs: _correct_model(bands(runs))),
        *judged("table_2", degrees, _degrees),
        *judged("figure_2", figure_2, lambda runs: _inattention(bands(runs))),
        *judged("figure_3", figure_3, lambda runs: _complements(bands(runs))),
        *judged("table_3", many_goods, lambda runs: _many_goods(runs.astype({"goods": int}))),
        _coverage(coverage),
        *_strawberries(StrawberryResults(strawberries)),
    ]


def _correct_model(curves: pd.DataFrame) -> Iterator[Claim]:
    for estimator, band in curves.groupby("estimator"):
        inside = covered(band)
        yield Claim(
            f"When BLP is the true model, the {estimator} bands contain the true elasticities (Figure 1).",
            bool(inside.all()),
            f"They do at {inside.sum()} of {len(inside)} points.",
        )
    widths = (curves["upper"] - curves["lower"]).groupby([curves["measure"], curves["estimator"]]).mean()
    own, cross = (widths[measure, "NPD"] / widths[measure, "BLP"] for measure in ("own", "cross"))
    yield Claim(
        "NPD's band for the own elasticity is comparable to BLP's, which we take as at most twice as wide (Figure 1).",
        bool(own <= 2),
        f"On average it is {own:.1f} times as wide, and {cross:.1f} times for the cross elasticity.",
    )


def _degrees(degrees: pd.DataFrame) -> Iterator[Claim]:
    for measure, rows in degrees.groupby("measure", sort=False):
        found = [accuracy(group) for _, group in rows.groupby("degree")]
        bias, deviation = ([numbers[name][0] for numbers in found] for name in ("Bias", "S.E."))
        yield Claim(
            f"From the lowest degree to the highest, the {measure} elasticity's bias falls and its deviation rises "
            "(Table 2).",
            abs(bias[-1]) < abs(bias[0]) and deviation[-1] > deviation[0],
            f"The biases are {listed(bias)}, and the deviations {listed(deviation)}.",
        )


def _inattention(curves: pd.DataFrame) -> Iterator[Claim]:
    for variant, rows in curves.groupby("variant", sort=False):
        yield _closer("inattention (Figure 2)", rows, str(variant))
        blp = rows[rows["estimator"] == "BLP"]
        gaps = (blp["mean"].abs() - blp["truth"].abs()).groupby(blp["measure"]).mean()
        yield Claim(
            "With inattention, BLP understates the own elasticity and overstates the cross elasticity (Figure 2).",
            bool(gaps["own"] < 0 < gaps["cross"]),
            f"On average their sizes are off by {gaps['own']:+.2f} and {gaps['cross']:+.2f}.",
            str(variant),
        )


def _complements(curves: pd.DataFrame) -> Iterator[Claim]:
    for variant, rows in curves.groupby("variant", sort=False):
        yield _closer("complements (Figure 3)", rows, str(variant))
        cross = rows[rows["measure"] == "cross"].groupby("estimator")[["mean", "truth"]].mean()
        yield Claim(
            "With complements, NPD finds a negative cross elasticity and BLP a positive one (Figure 3).",
            bool(cross["mean"]["NPD"] < 0 < cross["mean"]["BLP"]),
            f"Over the prices it averages {cross['mean']['NPD']:.2f} and {cross['mean']['BLP']:.2f}; the truth is "
            f"{cross['truth']['NPD']:.2f}.",
            str(variant),
        )


def _closer(design: str, rows: pd.DataFrame, variant: str) -> Claim:
    gaps = (rows["mean"] - rows["truth"]).abs().groupby([rows["estimator"], rows["measure"]], sort=False).mean()
    return Claim(
        f"NPD follows both elasticity curves more closely than BLP with {design}.",
        bool((gaps["NPD"] < gaps["BLP"]).all()),
        f"The mean absolute biases, own and cross, are {listed(gaps['NPD'])} against {listed(gaps['BLP'])}.",
        variant,
    )


def _many_goods(many_goods: pd.DataFrame) -> Iterator[Claim]:
    for measure, rows in many_goods.groupby("measure", sort=False):
        npd, constrained, blp = (
            [accuracy(group)["MSE"][0] for _, group in rows[rows["estimator"] == name].groupby("goods", sort=False)]
            for name in ("NPD", "NPD, constrained", "BLP")
        )
        yield Claim(
            f"At every number of goods, NPD has a lower MSE than BLP for the {measure} elasticity (Table 3).",
            bool(np.less(npd, blp).all()),
            f"{listed(npd, 4)} against {listed(blp, 4)}. With the inequalities, NPD's is {listed(constrained, 4)}.",
        )


def _coverage(coverage: pd.DataFrame) -> Claim:
    rows = succeeded(coverage)
    rows = rows[(rows["method"] == "sieve") & (rows["constrained"] == 0)]
    rows = rows[rows["degree"] == rows["degree"].max()]
    rates = [percentage(covered(group)) for _, group in rows.groupby("price")]
    return Claim(
        "The sieve standard errors give valid 95% intervals, without inequalities and at the highest degree.",
        bool(rates) and all(rate + 2.576 * error >= 95 for rate, error in rates),
        f"By price they cover in {listed((rate for rate, _ in rates), 1)} percent of replications.",
        source="ours",
    )


def _strawberries(found: StrawberryResults) -> Iterator[Claim]:
    def both(model: str, quantity: str) -> np.ndarray:
        return np.array([found.value(model, quantity, good) for good in GOOD_NAMES])

    def compared(claim: str, holds: bool | np.bool_, npd: Iterable[float], other: Iterable[float]) -> Claim:
        return Claim(claim, bool(holds), f"{listed(npd)} against {listed(other)}.", stand_in=found.stand_in)

    npd, logit = (np.r_[both(m, "own elasticity"), both(m, "cross elasticity")] for m in ("NPD", MIXED_LOGIT))
    larger = (np.abs(npd) > np.abs(logit)).all()
    yield compared("NPD's own and cross elasticities exceed the mixed logit's (Table 4).", larger, npd, logit)
    npd, logit = (np.array([1000 * found.value(model, "mse")]) for model in ("NPD", MIXED_LOGIT))
    yield compared("NPD's held-out MSE, here in thousandths, is lower (Table 5).", npd[0] < logit[0], npd, logit)
    npd, logit = (both(model, "pass-through")[1:] for model in ("NPD", MIXED_LOGIT))
    yield compared("NPD passes less of a tax on organic strawberries through (Table 6).", npd[0] < logit[0], npd, logit)
    npd, logit = (np.diff(found.of(model, "curve")["estimate"].iloc[[0, -1]]) for model in ("NPD", MIXED_LOGIT))
    yield compared("NPD's organic elasticity falls further as price rises (Figure 4).", npd[0] < logit[0], npd, logit)
    npd, logit = (both(model, "portfolio effect") for model in ("NPD", MIXED_LOGIT))
    alike = (np.abs(npd - logit) <= 0.05).all()
    yield compared("NPD and mixed logit I give portfolio effects within 0.05 (Table 7).", alike, npd, logit)
    restricted = np.array([both(f"Mixed logit ({name})", "portfolio effect") for name in ("II", "III")])
    larger = (restricted > logit).all()
    yield compared("Mixed logits II and III give larger ones than I (Table 7).", larger, restricted.ravel(), logit)
    if found.stand_in:
        quantities = ("own elasticity", "cross elasticity", "pass-through", "portfolio effect")
        truth, npd, logit = (np.concatenate([both(m, q) for q in quantities]) for m in ("Truth", "NPD", MIXED_LOGIT))
        npd, logit = (np.abs(values / truth - 1).mean(keepdims=True) for values in (npd, logit))
        claim = "NPD's mean relative error in Tables 4, 6 and 7, against the known truth, is below mixed logit I's."
        yield replace(compared(claim, npd[0] < logit[0], npd, logit), source="ours")
