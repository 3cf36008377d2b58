"""The jobs that check a study against its data, and estimate one of its models."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, counted, warn
from flexdemand.estimators.bounds.fit import Bounds, fit_bounds
from flexdemand.estimators.bundles import fit_bundles
from flexdemand.estimators.comparison import estimates_of
from flexdemand.estimators.gmm_fit import GmmFit
from flexdemand.estimators.mixed_logit import fit_mixed_logit
from flexdemand.estimators.nonparametric.estimate import fit_nonparametric
from flexdemand.estimators.sieve import fit_sieve
from flexdemand.estimators.sieve_fit import SieveFit
from flexdemand.replication.jobs import Job
from flexdemand.replication.store import write_frame
from flexdemand.storage.fits import save_fit
from flexdemand.storage.options import call_with, require_arguments, with_options
from flexdemand.storage.states import AnyFit
from flexdemand.studies.data import markets_of
from flexdemand.studies.outcomes import attempt
from flexdemand.studies.questions import Question

ESTIMATORS: dict[str, Callable[..., AnyFit]] = {
    "mixed_logit": fit_mixed_logit,
    "sieve": fit_sieve,
    "bundles": fit_bundles,
    "nonparametric": fit_nonparametric,
    "bounds": fit_bounds,
}
MOST_PAIRS = 20_000_000  # beyond this, only own elasticities are listed


def require_sound(data: Markets, models: Mapping[str, Any], questions: Mapping[str, Any]) -> None:
    """Refuse, all at once, the slips of the pen that can be found without estimating anything."""
    slips = []
    for name, model in models.items():
        try:
            call_with(Specification, model["specification"], "specification")
            require_arguments(ESTIMATORS[model["method"]], with_options(model["arguments"]), model["method"], 2)
        except InputError as error:
            slips.append(f"In the model {name!r}: {error}")
    for name, changes in questions.items():
        try:
            Question.of(data, changes)
        except InputError as error:
            slips.append(f"In the question {name!r}: {error}")
    if slips:
        raise InputError("\n".join(slips))


def checked_markets(
    path: str, settings: Mapping[str, Any], models: Mapping[str, Any], questions: Mapping[str, Any]
) -> tuple[Markets, list[str]]:
    """A sound study's markets, and the warnings that reading them gave."""
    with attempt() as outcome:
        data = markets_of(settings)
        require_sound(data, models, questions)
    if outcome.failure:
        raise InputError(f"{path}: {outcome.failure}")
    return data, outcome.warnings


def check_study(job: Job) -> None:
    data, warnings = checked_markets(job.params.path, job.params.data, job.params.models, job.params.questions)
    counts = {"market": len(data.market_ids), "product": len(data.product_ids), "row": len(data)}
    summary = f"{data.table.source}: {', '.join(counted(count, noun) for noun, count in counts.items())}."
    facts = {"summary": summary, "warnings": warnings}
    write_frame(job.output.products, data.ids().assign(inside_shares=data.inside_shares), facts)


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
        fit = call_with(ESTIMATORS[model["method"]], arguments, model["method"], data, spec)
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
    if isinstance(fit, GmmFit):
        facts["first_stage"] = fit.first_stage["effective_f"].min()
        facts["j_test"] = fit.j_test.p_value if fit.j_test.degrees_of_freedom else np.nan
    elif not isinstance(fit, Bounds):
        facts["first_stage"] = min(fit._model.instruments.strength.values(), default=np.nan)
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
        tables["density"] = _densities(fit)
    return tables


def _densities(fit: SieveFit) -> pd.DataFrame:
    frames = []
    for term, row, base in zip(fit.tastes.terms, fit.tastes.root, fit.parametric.tastes.root, strict=True):
        if row.any() and base.any():
            sieve = fit.tastes.marginal(term)
            parametric = fit.parametric.tastes.marginal(term, sieve.index).to_numpy()
            columns = {"term": term, "value": sieve.index, "sieve": sieve.to_numpy(), "parametric": parametric}
            frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
