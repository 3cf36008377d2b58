"""The job that estimates one of a study's models."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, warn
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.fit import estimates_of
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.sieve.fit import SieveFit, marginal_densities
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import write_frame
from flexdemand.methods import method_named, method_of
from flexdemand.methods.method import AnyFit
from flexdemand.storage.fits import save_fit
from flexdemand.storage.options import call_with
from flexdemand.studies.data import markets_of
from flexdemand.studies.outcomes import attempt

MOST_PAIRS = 20_000_000  # beyond this, only own elasticities are listed


def fit_model(job: Job) -> None:
    """Writes ``estimates.parquet`` always, with the outcome among its facts, and whatever else the model gives."""
    folder, model = Path(job.output.folder), job.params.model
    data, arguments = markets_of(job.params.data), dict(model["arguments"])
    estimates, facts = pd.DataFrame(columns=["label"]), {"name": job.params.name, "method": model["method"]}
    with attempt() as outcome:
        if model["method"] == "bounds":
            arguments["options"] = {"level": job.params.level, **(arguments.get("options") or {})}
        spec = Specification(**model["specification"])
        if spec.endogenous == ():
            warn("Prices are taken as exogenous, which usually makes demand look too flat and markups too high.")
        fit = call_with(method_named(model["method"]).estimate, arguments, model["method"], data, spec)
        save_fit(fit, folder / "model.fit")
        estimates = estimates_of(fit)
        facts |= _diagnostics(fit)
        if isinstance(fit, Bounds) and fit.empty:
            raise InputError(fit.notes[0])
        for name, table in _tables(fit).items():
            write_frame(folder / f"{name}.parquet", table)
    write_frame(folder / "estimates.parquet", estimates, facts | asdict(outcome))


def _diagnostics(fit: AnyFit) -> dict[str, Any]:
    facts: dict[str, Any] = {"converged": bool(fit.converged), "notes": list(fit.notes), "summary": repr(fit)}
    if (strength := method_of(fit).strength) is not None:
        facts["first_stage"] = strength(fit)
    if isinstance(fit, GmmFit):
        facts["j_test"] = fit.j_test.p_value if fit.j_test.degrees_of_freedom else np.nan
    return facts


def _tables(fit: AnyFit) -> dict[str, pd.DataFrame]:
    data = fit.data
    if (np.bincount(data.layout.markets) ** 2).sum() <= MOST_PAIRS:
        tables = {"elasticities": fit.elasticities(), "diversion": fit.diversion()}
    else:
        warn(
            "The pairs of products are too many to list, so only own elasticities are kept. The saved fit has the rest."
        )
        tables = {"elasticities": fit.own_elasticities().assign(with_respect_to=data.products["product_ids"])}
    if "firm_ids" in data.table and isinstance(fit, Bounds):
        markups = fit.markups()
        tables["markups"] = markups.assign(lower=markups["lower"] / data.prices, upper=markups["upper"] / data.prices)
    elif "firm_ids" in data.table and not isinstance(fit, Bounds):
        tables["markups"] = fit.costs()
    if isinstance(fit, SieveFit) and fit.tastes.root.any():
        tables["density"] = marginal_densities(fit)
    return tables
