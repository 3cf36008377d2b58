"""The job that estimates one of a study's models."""

import time
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, listing, quietly
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.fit import estimates_of
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.estimators.sieve.fit import SieveFit, marginal_densities
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import write_frame
from flexdemand.methods import method_named, method_of
from flexdemand.methods.method import AnyFit
from flexdemand.storage.fits import save_fit
from flexdemand.storage.options import call_with
from flexdemand.studies.data import markets_of, table_of
from flexdemand.studies.outcomes import attempt
from flexdemand.studies.substitution import write_substitution


def fit_model(job: Job) -> None:
    """Writes ``estimates.parquet`` always, with the outcome among its facts, and whatever else the model gives."""
    folder, model = Path(job.output.folder), job.params.model
    data, estimates = markets_of(job.params.data), pd.DataFrame(columns=["label"])
    facts = {"name": job.params.name, "method": model["method"], "evidence": {}}
    with attempt() as outcome:
        spec, arguments = Specification(**model["specification"]), _arguments(model, job.params.level)
        started = time.perf_counter()
        fit = call_with(method_named(model["method"]).estimate, arguments, model["method"], data, spec)
        facts["seconds"] = time.perf_counter() - started
        facts["probes"] = bool((arguments.get("sieve") or {}).get("probes"))
        save_fit(fit, folder / "model.fit")
        estimates = estimates_of(fit)
        facts |= {"converged": bool(fit.converged), "notes": list(fit.notes), "summary": repr(fit)}
        facts["evidence"] = {"exogenous": spec.endogenous == ()} | _evidence(fit)
        if isinstance(fit, Bounds) and fit.empty:
            raise InputError(fit.notes[0])
        facts["counts"] = write_substitution(fit, folder)
        if isinstance(fit, GmmFit) and (micro := fit.micro) is not None:
            write_frame(folder / "micro.parquet", _named_statistics(micro))
        with quietly():
            if isinstance(fit, SieveFit) and fit.tastes.root.any():
                write_frame(folder / "density.parquet", marginal_densities(fit))
    write_frame(folder / "estimates.parquet", estimates, facts | asdict(outcome))


def _arguments(model: Mapping[str, Any], level: float | None) -> dict[str, Any]:
    arguments = dict(model["arguments"])
    if model["method"] == "bounds":
        arguments["options"] = {"level": level, **(arguments.get("options") or {})}
    if isinstance(arguments.get("micro"), Mapping):
        arguments["micro"] = table_of(arguments["micro"])
    return arguments


def _named_statistics(micro: pd.DataFrame) -> pd.DataFrame:
    def name(row: Mapping[Any, Any]) -> str:
        text = f"Covariance of {row['mean']} with {row['with']}" if "with" in row else f"Mean of {row['mean']}"
        text += f" among {row['among']}" if "among" in row else ""
        text += f", in markets {listing(row['markets'], 3)}" if "markets" in row else ""
        return text + "".join(f" ({row[key]})" for key in ("sampled", "survey", "note") if key in row)

    names = [name(row.dropna().to_dict()) for _, row in micro.iterrows()]
    return micro[["value", "fitted", "std_error"]].assign(statistic=names)


def _evidence(fit: AnyFit) -> dict[str, Any]:
    """The fields of the screen's ``Evidence`` that no question changes. Bounds leave out what they cannot invert."""
    evidence: dict[str, Any] = {"converged": bool(fit.converged) or isinstance(fit, Bounds)}
    if (strength := method_of(fit).strength) is not None:
        evidence["first_stage"] = float(strength(fit))
    if isinstance(fit, NonparametricFit) and (shrinkage := fit.shrinkage) is not None:
        evidence |= {name: float(shrinkage[name]) for name in ("learned", "noise")}
    if isinstance(fit, Bounds):
        kinds = [kind for kind in ("nearly_rejected", "omits_gmm", "at_box") if kind in fit.weaknesses]
        evidence["fragile_set"] = " ".join(fit.weaknesses[kind].text for kind in kinds)
        evidence["exogenous"] = "exogenous_prices" in fit.weaknesses
    if isinstance(fit, GmmFit):
        evidence["j_test"] = float(fit.j_test.p_value) if fit.j_test.degrees_of_freedom else np.nan
        sizes = {kind: weakness.size for kind, weakness in fit.weaknesses.items()}
        evidence |= {
            "exogenous": "exogenous_prices" in sizes,
            "at_bound": fit.at_bound,
            "unidentified": fit.unidentified,
            "simulation_error": sizes.get("simulation_error", 0.0),
            "few_clusters": int(sizes.get("few_clusters", 0)),
        }
    return evidence
