"""The paper's findings, checked."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from flexdemand.papers.outside_share.median_market import ELASTICITIES
from flexdemand.papers.outside_share.summaries import PARAMETERS, SYMBOLS, by_variant, interval, span
from flexdemand.replication.claims import Claim
from flexdemand.replication.scorecard import VARIANTS
from flexdemand.replication.summaries import percentage, succeeded


def claims(
    narrow_sets: pd.DataFrame,
    agnostic_sets: pd.DataFrame,
    median_market: pd.DataFrame,
    median_projections: pd.DataFrame,
    counterexample: pd.DataFrame,
    cereal_intervals: pd.DataFrame,
    coverage: pd.DataFrame,
) -> list[Claim]:
    minima = counterexample["minimum"].to_numpy()
    return [
        *_identification(narrow_sets, agnostic_sets, median_market.iloc[0], median_projections),
        Claim(
            "No outside share common to all markets gives mean-zero demand shocks (Theorem 3).",
            bool(minima.min() > 10 * np.ptp(minima) + 1e-10),
            f"The least F is {minima.min():.5f}; the integration rules differ by {np.ptp(minima):.0e}.",
        ),
        *(claim for variant, rows in by_variant(cereal_intervals).items() for claim in _cereal(variant, rows)),
        _coverage(succeeded(coverage)),
    ]


def _identification(
    narrow_sets: pd.DataFrame, agnostic_sets: pd.DataFrame, market: pd.Series, projections: pd.DataFrame
) -> Iterator[Claim]:
    points = by_variant(narrow_sets)["printed"]
    spans = {name: span(points, name) for name in PARAMETERS}
    yield Claim(
        "With the outside share nearly known, each parameter's set holds the truth and fixes its sign.",
        all(0 < low <= points[f"true_{name}"].iloc[0] <= high for name, (low, high) in spans.items()),
        ", ".join(f"{SYMBOLS[name]} {interval(limits)}" for name, limits in spans.items()),
    )
    spans = {name: span(by_variant(projections)["printed"], name) for name in ELASTICITIES}
    yield Claim(
        "The true elasticities lie in their identified sets.",
        all(low <= market[name] <= high for name, (low, high) in spans.items()),
        ", ".join(f"{name} = {market[name]:.3f} in {interval(limits, 3)}" for name, limits in spans.items()),
    )
    # The two variants differ only in what the paper leaves open: the directions, and how near to 0 and 1 they look.
    found = {variant: list(_agnostic(variant, by_variant(agnostic_sets)[variant])) for variant in VARIANTS}
    for variant, other in (VARIANTS, VARIANTS[::-1]):
        yield from (claim.beside({f"the {other} directions and limits": found[other]}) for claim in found[variant])


def _agnostic(variant: str, points: pd.DataFrame) -> Iterator[Claim]:
    spans = {name: span(points, name) for name in PARAMETERS}
    yield Claim(
        "With nothing known of the outside share, plain logit (λ = 0) is still ruled out.",
        spans["lambda"][0] > 0,
        f"λ {interval(spans['lambda'])}.",
        variant,
    )
    yield Claim(
        "With nothing known of the outside share, no α or β in the box is ruled out.",
        all(np.allclose(spans[name], _ends(points.iloc[0], f"{name}_box")) for name in ("alpha", "beta")),
        f"α {interval(spans['alpha'])}, β {interval(spans['beta'])}.",
        variant,
    )


def _cereal(variant: str, rows: pd.DataFrame) -> Iterator[Claim]:
    sets = {row["setting"]: row for _, row in rows[rows["check"] == "method"].iterrows()}
    main, others = sets["multiplier"], ["beta1", "lambda1", "lambda2"]
    (low, high), box = _ends(main, "alpha"), _ends(main, "alpha_box")
    yield Claim(
        "On Nevo's data the confidence set bounds α on both sides.",
        box[0] + 1e-6 < low <= high < box[1] - 1e-6,
        f"α {interval([low, high])} in the box {interval(box)}, with product effects frozen and β₁ confined to its box",
        variant,
    )
    yield Claim(
        "On Nevo's data the sets for β₁, λ₁ and λ₂ fill their boxes.",
        all(np.allclose(_ends(main, name), _ends(main, f"{name}_box")) for name in others),
        ", ".join(f"{SYMBOLS[n]} {interval(_ends(main, n))} of {interval(_ends(main, f'{n}_box'))}" for n in others),
        variant,
    )
    wide = _ends(sets["self_normalised"], "alpha")
    yield Claim(
        "Self-normalised critical values give a wider set than the bootstrap.",
        wide[1] - wide[0] > high - low,
        f"α {interval(wide)} against {interval([low, high])}",
        variant,
    )


def _coverage(rows: pd.DataFrame) -> Claim:
    groups = rows[rows["parameter"] == "truth"].groupby(["experiment", "method"])["accepted"]
    (least, error), level = min(percentage(accepted) for _, accepted in groups), 100 * rows["level"].iloc[0]
    return Claim(
        "The confidence sets cover the truth at least as often as their level.",
        least + 2.576 * error >= level,
        f"The least coverage over {groups.ngroups} designs and critical values is {least:.1f}% (±{error:.1f}), at a "
        f"level of {level:g}%.",
        source="ours",
    )


def _ends(row: pd.Series, stem: str) -> list[float]:
    return [float(row[f"{stem}_lower"]), float(row[f"{stem}_upper"])]
