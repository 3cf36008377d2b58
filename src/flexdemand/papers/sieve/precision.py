"""Tables 1, G.1, G.3 and G.4: five estimators on each sample, along the start-up path of Appendix F.2."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.gmm.problem import Problem, Solution
from flexdemand.estimators.sieve.distribution import TasteDistribution
from flexdemand.estimators.sieve.draws import linear_estimates
from flexdemand.estimators.sieve.options import Sieve
from flexdemand.estimators.sieve.probes import learn_around, with_probes
from flexdemand.estimators.sieve.search import SieveSearch
from flexdemand.estimators.sieve.structure import parametric_structure
from flexdemand.models.sieve import HALF_WIDTH
from flexdemand.papers import Settings
from flexdemand.papers.sieve.design import Design, design_of
from flexdemand.papers.sieve.truth import TASTES, TrueTastes, fitted_density

DEGREE = 3
FIRST_SIGMA = {"normal": 1.0, "uniform": 1 / HALF_WIDTH}
GRID = np.linspace(-3.5, 3.5, 700, endpoint=False) + 0.005  # midpoints, so that the uniform's edges fall between


def paper_search(problem: Problem, base: str, estimation: Settings) -> tuple[SieveSearch, Solution]:
    """The search on a sample, and its parametric solution."""
    size, first = estimation["nodes"], np.array([FIRST_SIGMA[base]])
    problem = replace(problem, structure=parametric_structure(problem.structure, base, size))
    search = SieveSearch(problem, Sieve(base=base, path="paper"), size, Search(tolerance=estimation["tolerance"]))
    if estimation["probes"] is not None:
        search = with_probes(search, estimation["probes"])
        learn_around(search, 0.9 * first)
    return search, search.problem.solve([first], 1, search.search)


def replication(rng: np.random.Generator, design: Settings, estimation: Settings) -> pd.DataFrame:
    """A row for each estimator: ``scale_from`` is "estimate" or "truth", and ``degree`` is 0 for the parametric one."""
    markets = design_of(design)
    search, parametric = paper_search(markets.problem(markets.simulate(rng)), TASTES[markets.tastes].base, estimation)
    return estimator_rows(markets, search, parametric)


def estimator_rows(markets: Design, search: SieveSearch, parametric: Solution, factor: float = 1.0) -> pd.DataFrame:
    """The five estimators of a sample. ``factor`` multiplies the sieves' scales."""
    truth = TASTES[markets.tastes]
    rows = [errors_of(parametric, truth, markets.intercept) | {"scale_from": "estimate", "degree": 0}]
    for source, scale in (("estimate", None), ("truth", {"prices": factor * truth.std})):
        climber = replace(search, sieve=replace(search.sieve, scale=scale))
        for degree, solution in climber.climb(DEGREE, factor * parametric.theta, parametric.delta).items():
            solution = replace(solution, converged=solution.converged and (parametric.converged or source == "truth"))
            rows.append(errors_of(solution, truth, markets.intercept) | {"scale_from": source, "degree": degree})
    sizes = {"J": markets.products, "T": markets.markets}
    return pd.DataFrame([{k: np.float32(v) if isinstance(v, float) else v for k, v in r.items()} | sizes for r in rows])


def errors_of(solution: Solution, truth: TrueTastes, intercept: float) -> dict[str, Any]:
    linear = linear_estimates(solution)
    tastes = TasteDistribution.of(solution.problem.structure, solution.theta, truth.base)
    scale, true = float(solution.theta[0]), truth.density(GRID)
    # A distribution without spread has no density: all of the true one is then missed.
    fitted = fitted_density(truth.base, scale, tastes.polynomial, GRID) if scale > 0.01 else 0.0
    return {
        "alpha": linear[0],
        "beta": linear[1],
        "scale": scale,
        **{f"c{k}": value for k, value in enumerate(np.pad(tastes.polynomial, (0, DEGREE))[: DEGREE + 1])},
        "density_error": ((fitted - true) ** 2 * true).sum() / true.sum(),
        # Three decimals keep the stored estimates small, and change no RMSE in its first five.
        **{f"delta_error{j}": error for j, error in enumerate((linear[2:] - intercept).round(3))},
        "failure": "" if solution.converged else "The search did not converge.",
    }
