"""A cereal fit that did not converge loses its intervals, and not the other models' columns."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from flexdemand.papers.sieve import application, cereal_tables

ESTIMATES = Path(__file__).parents[2] / "results" / "reference" / "sieve" / "estimates"


def test_its_draws_are_counted_as_failed(monkeypatch):
    fit = SimpleNamespace(converged=False, data=SimpleNamespace(market_ids=range(9)))
    monkeypatch.setattr(application, "_restored", lambda *_: fit)
    lost = application.bootstrap(np.random.default_rng(0), None, None, None, "sieve_5", {}, {}, draws=4, markets=3)
    results, kept = (pd.read_parquet(ESTIMATES / f"{name}.parquet") for name in ("application", "draws_sieve_4"))
    errors = cereal_tables.with_draws(results, {"sieve_4": kept, "sieve_5": lost})["std_error"]
    assert errors["sieve_5"].isna().all() and errors["sieve_4"].notna().any()
    assert "4 draws, of which 4 failed" in " ".join(cereal_tables.table_3(results, kept, lost).notes)
