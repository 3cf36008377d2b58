"""Tables 3 and 4: the Gaussian and sieve fits to the cereals, and their bootstraps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.sieve.definition import SieveDefinition
from flexdemand.estimators.sieve.estimate import fit_sieve
from flexdemand.estimators.sieve.fit import SieveDraw, SieveFit
from flexdemand.estimators.sieve.options import Sieve
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration
from flexdemand.papers import Settings
from flexdemand.papers.sieve.cereals import markets_of
from flexdemand.papers.sieve.tax import tax_effects

DEGREES = {"constrained": 0, "sieve_4": 4, "sieve_5": 5}
# With no variance of its own, the taste for sugar is perfectly correlated with that for price.
CONSTRAINT = {"sigma[sugar]": 0.0}
LOADING = "sigma[sugar,prices]"
START = {LOADING: -0.02}


def estimate(
    products: pd.DataFrame,
    groups: pd.DataFrame,
    truth: pd.DataFrame,
    estimation: Settings,
    tax: Mapping[str, float],
) -> dict[str, pd.DataFrame]:
    """Each model's ``results`` beside the truth, and the ``parameters`` from which its bootstrap starts."""
    data, spec = markets_of(products, groups)
    sieve, search = _settings(estimation)
    options: dict[str, Any] = {"sieve": sieve, "weighting": "product", "start": START, "search": search}
    highest = fit_sieve(data, spec, degree=max(DEGREES.values()), fixed=CONSTRAINT, **options)
    fits = {"gaussian": fit_sieve(data, spec, degree=0, **options)}
    fits |= {name: highest.at_degree(degree) for name, degree in DEGREES.items()}

    results, parameters = [], []
    for name, fit in fits.items():
        parts = [fit.estimates["estimate"], fit.tastes.moments()]
        parts.append(pd.Series({"objective": fit.objective / len(data.market_ids)}))
        table = pd.concat([*parts, tax_effects(fit, tax)]).to_frame("estimate")
        table["std_error"] = np.nan if fit.degree else _normal_errors(fit)
        results.append(table.reset_index(names="quantity").assign(model=name, converged=fit.converged))
        parameters.append(fit.estimates["estimate"].rename_axis("label").reset_index().assign(model=name))
    table = pd.concat(results, ignore_index=True)
    table["truth"] = table["quantity"].map(dict(zip(truth["quantity"], truth["truth"], strict=True))).astype(float)
    return {"results": table.assign(stand_in=len(truth) > 0), "parameters": pd.concat(parameters, ignore_index=True)}


def bootstrap(
    rng: np.random.Generator,
    products: pd.DataFrame,
    groups: pd.DataFrame,
    parameters: pd.DataFrame,
    model: str,
    estimation: Settings,
    tax: Mapping[str, float],
    draws: int,
    markets: int,
) -> pd.DataFrame:
    """Each draw's ``deviation`` from the estimate: by resampling markets for a sieve, and else from the normal limit.

    The tax's effects are computed in the same few ``markets`` at every draw and at the estimate.
    """
    fit = _restored(products, groups, parameters, model, estimation)
    count = len(fit.data.market_ids)
    some = rng.permutation(count) < markets
    if not fit.converged:  # the other models' columns still stand, and the tables count these draws as failed
        lost = {"quantity": None, "deviation": np.nan, "failure": "The fit did not converge."}
        return pd.DataFrame({"replication": range(draws), **lost, "markets": int(some.sum())})

    def effects(draw: ChoiceFit) -> pd.Series:
        return tax_effects(draw, tax, some)

    def everything(draw: SieveDraw) -> pd.Series:
        return pd.concat([draw.parameters(), effects(draw)])

    if DEGREES[model]:
        found = fit.bootstrap(everything, draws=draws, seed=rng)
    else:
        found = fit.parametric_bootstrap(effects, draws=draws, seed=rng)
    rows = (found.draws - found.estimate).reset_index(names="replication")
    rows = rows.melt("replication", var_name="quantity", value_name="deviation").assign(failure="")
    failed = pd.DataFrame({"replication": list(found.failures), "failure": list(found.failures.values())})
    return pd.concat([rows, failed] if len(failed) else [rows], ignore_index=True).assign(markets=int(some.sum()))


def _settings(estimation: Settings) -> tuple[Sieve, Search]:
    sieve = Sieve(nodes=estimation["nodes"], path="paper", probes=estimation["probes"])
    return sieve, Search(tolerance=estimation["tolerance"])


def _restored(
    products: pd.DataFrame, groups: pd.DataFrame, parameters: pd.DataFrame, model: str, estimation: Settings
) -> SieveFit:
    """A fit again, by searches that start where they ended."""
    sieve, search = _settings(estimation)
    options = SieveDefinition(DEGREES[model], sieve, "product", fixed=CONSTRAINT)
    built = options.build(Structure.mixed_logit(*markets_of(products, groups), Integration("gauss", 1)), search)

    def solved(problem: Problem, name: str) -> Solution:
        stored = parameters[parameters["model"] == name]
        return problem.solve([problem.start(dict(zip(stored["label"], stored["estimate"], strict=True)))], 1, search)

    ladder = {0: solved(built.problem, "constrained")}
    if options.degree:
        ladder[options.degree] = solved(built.at_degree(options.degree, built.scales(ladder[0].theta)), model)
    return SieveFit(built, ladder, options)


def _normal_errors(fit: SieveFit) -> pd.Series:
    """Asymptotic standard errors, with the delta method for the sugar taste's deviation and correlation."""
    errors = fit.estimates["std_error"].copy()
    root = fit.estimates["estimate"][[LOADING, "sigma[sugar]"]]
    (shared, own), length = root, np.linalg.norm(root)
    free = root.index[errors[root.index].notna()]
    errors["std[prices]"] = errors["sigma[prices]"]
    if len(free):
        slopes = pd.DataFrame(np.array([root / length, np.array([own, -shared]) * own / length**3]), columns=root.index)
        variances = np.diag(slopes[free] @ fit.covariance.loc[free, free] @ slopes[free].T)
        errors["std[sugar]"] = np.sqrt(variances[0])
        errors["correlation[prices,sugar]"] = np.sqrt(variances[1]) if len(free) == 2 else np.nan
    return errors
