"""Causes, curves and claims: what is counted, and when a reason is believed."""

import numpy as np
import pandas as pd
import pytest

from flexdemand.display.tables import Cell, Table
from flexdemand.jobs.store import write_frame
from flexdemand.replication.claims import Claim, claims_frame
from flexdemand.replication.manifests import write_manifest
from flexdemand.replication.published import address, read_published
from flexdemand.replication.report import write_report
from flexdemand.replication.scorecard import NOISE_FACTOR, score
from flexdemand.replication.summaries import one_sample_error
from flexdemand.replication.tallies import curves_of, tally


def published(folder, *rows):
    (folder / "p.csv").write_text("\n".join(["exhibit,row,column,published", *rows]))
    return read_published(folder / "p.csv")


@pytest.mark.parametrize(
    ("value", "error", "entry", "cause"),
    [
        (2.0, 0, {"cause": "shown"}, "shown"),
        (2.0, 0, {}, "probable"),  # an entry must claim it
        (1.6, 0, {"cause": "shown"}, "probable"),
        (1.4, 0, {}, "unknown"),  # under half of the gap
        (0.0, 0, {}, "unknown"),  # the wrong way
        (2.0, 0.5, {"cause": "shown"}, "unknown"),  # noise buys no cause
        (np.nan, 0, {}, "unknown"),
        (2.0, 0, {"cells": "another row"}, "unknown"),
        (2.0, 0, {"variant": "reconstructed"}, "unknown"),
    ],
)
def test_a_reason_is_a_cause_only_if_its_exhibit_bears_it_out(value, error, entry, cause, tmp_path):
    other = Cell("solver", "y", value, mc_error=error, about=f"elsewhere\n{address('t', '', 'a', 'x')}")
    exhibits = {"t": Table("", [Cell("a", "x", 1.0), Cell("b", "x", 1.0)]), "why": Table("", [other])}
    reasons = [{"evidence": "why", "reason": "The solver.", **entry}, {"reason": "Argued only."}]
    found = score("p", exhibits, published(tmp_path, "t,a,x,2.00", "t,b,x,2.00"), reasons, False)
    expected = [cause, "", "Argued only."] if cause == "unknown" else [cause, "why", "The solver."]
    assert found[["cause", "evidence", "reason"]].to_numpy().tolist() == [expected, ["unknown", "", "Argued only."]]


def test_a_reason_cannot_name_a_missing_exhibit(tmp_path):
    with pytest.raises(ValueError, match="'why'"):
        score("p", {}, published(tmp_path), [{"evidence": "why", "reason": ""}], False)


def test_a_curve_is_one_item_with_its_relative_gap(tmp_path):
    ours = {"same": [3, 4], "near": [3, 4.2], "far": [-3, 4]}
    cells = [Cell(f"p{k}", name, value) for name, values in ours.items() for k, value in enumerate(values)]
    rows = [f"f,p{k},{name},{3 + k}.00" for name in ours for k in (0, 1)]
    exhibits = {"f": Table("", cells), "t": Table("", [Cell("a", "x", 1.5), Cell("b", "x", 0.0)])}
    found = score("p", exhibits, published(tmp_path, *rows, "t,a,x,2.00", "t,b,x,0"), [], False, figures=["f"])
    assert len(found) == 8
    assert curves_of(found).verdict.tolist() == ["reproduced", "close", "differs"]
    assert curves_of(found).gap.tolist() == pytest.approx([0, 0.2 / 5, 6 / 5])
    counts = tally(found)
    assert [counts["numbers"][name] for name in ("all", "reproduced", "unknown", "gap")] == [2, 1, 1, 0.25]
    assert (counts["curves"]["all"], counts["signs"]) == (3, 6 / 7)


def test_one_more_sample_is_within_the_allowance_99_times_in_100():
    samples = np.random.default_rng(0).normal(size=(4000, 51))
    allowed = NOISE_FACTOR * np.array([one_sample_error(row[1:]) for row in samples])
    assert np.mean(np.abs(samples[:, 0] - samples[:, 1:].mean(axis=1)) > allowed) == pytest.approx(0.013, abs=0.005)


@pytest.mark.parametrize(
    ("holds", "elsewhere", "stand_in", "verdict"),
    [
        (True, True, False, "holds"),
        (False, False, False, "fails"),
        (True, False, False, "depends"),
        (False, True, False, "depends"),
        (True, True, True, "illustrated"),
        (False, False, True, "not illustrated"),
    ],
)
def test_a_claims_verdict(holds, elsewhere, stand_in, verdict):
    others = {"more instruments": [Claim("A", elsewhere, ""), Claim("B", not holds, "")]}
    (row,) = claims_frame("p", [Claim("A", holds, "1.", stand_in=stand_in).beside(others)], False).to_dict("records")
    assert row["verdict"] == verdict
    assert ("more instruments" in row["evidence"]) == (verdict == "depends")


def test_the_first_releases_tables_still_make_a_report(tmp_path):
    table = Table("An <old> table", [Cell("a", "x", 1.0)])
    scores = score("p", {"t": table}, published(tmp_path, "t,a,x,2.00"), [], False)
    facts = {"title": table.title, "notes": [], "stand_in": False, "position": 0}
    write_frame(tmp_path / "p/tables/t.parquet", table.frame().drop(columns="about"), facts)
    write_frame(tmp_path / "p/scorecard.parquet", scores.drop(columns=["cause", "evidence", "curve"]))
    write_frame(tmp_path / "p/claims.parquet", claims_frame("p", [Claim("A", False, "")], False).drop(columns="source"))
    manifest = {"title": "P", "citation": "", "scale": "paper", "indicative": False, "seed": 0, "cpu_seconds": 1}
    write_manifest(tmp_path / "p/manifest.json", manifest)
    write_report(tmp_path, ["p"])
    assert pd.read_parquet(tmp_path / "scorecard.parquet").cause.tolist() == ["unknown"]
    assert "An &lt;old&gt; table" in (tmp_path / "index.html").read_text(encoding="utf-8")
