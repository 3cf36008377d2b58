"""Slices of the replication's jobs, at the paper's scale, in calls that release 0.1.0 understands too.

``bench_replication`` runs this file once under each version. It reads names of slices, and answers each with a pickle
of its CPU seconds and its numbers.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import timed

import flexdemand
from flexdemand.replication.config import load_config
from flexdemand.replication.runner import generator, replicate

ROOT = Path(flexdemand.__file__).parents[2]
CONFIG = load_config(ROOT, {})
Work = Callable[[], pd.DataFrame]


@dataclass(frozen=True)
class Slice:
    paper: str
    jobs: str  # a pattern for the names of the jobs that it stands for
    prepare: Callable[[], Work]  # not timed
    tolerance: float = 1e-6  # between the versions' numbers, both absolute and relative


def function(paper: str, name: str) -> Callable[..., Any]:
    module, _, attribute = name.partition(":")
    return getattr(import_module(f"flexdemand.papers.{paper}.{module}"), attribute)


def stream(paper: str, name: str) -> str:
    return f"{CONFIG['seed']}/{paper}/{name}"


def experiment(paper: str, jobs: str, call: str, samples: str, count: int, tolerance: float, **settings: Any) -> Slice:
    """The first replications of a batch. If there are several, one more first loads what the batch loads once."""

    def prepare() -> Work:
        run = partial(replicate, function(paper, call), stream(paper, samples), **settings)
        if count > 1:
            run([count])
        return partial(run, range(count))

    return Slice(paper, jobs, prepare, tolerance)


def sieve() -> dict[str, Slice]:
    config, found = CONFIG["sieve"], {}
    cases = [
        *(("precision", variant, "few", 4) for variant in config["variants"]),
        *(("precision", variant, "many", 2) for variant in config["variants"]),
        *(("coverage", variant, "few", 2) for variant in config["variants"]),
        ("coverage", "printed", "many", 2),
    ]
    for kind, variant, markets, count in cases:
        sizes = {"products": config["products"]["few"], "markets": config["markets"][markets]}
        design = {**config["variants"][variant], "tastes": "mixture", **sizes, "stream": stream("sieve", "design")}
        settings = {"design": design, "estimation": config["estimation"]}
        settings |= {"draws": config["coverage"]["draws"]} if kind == "coverage" else {}
        name, samples = f"{kind}/{variant}_mixture_few_{markets}", f"mixture/few/{markets}"
        found[name] = experiment("sieve", name, f"{kind}:replication", samples, count, 1e-2, **settings)
    return found


def nonparametric() -> dict[str, Slice]:
    config = CONFIG["nonparametric"]
    case = partial(experiment, "nonparametric", estimator=config["estimator"], markets=config["markets"])
    first, table_3, found = config["figures"]["figure_1"]["variants"]["printed"], config["table_3"], {}
    for name, figure in config["figures"].items():
        settings = {"design": figure["variants"]["printed"], "figure": figure["settings"]}
        found[name] = case(name, "monte_carlo:curves", name, 4, 5e-3, **settings)
    for goods in table_3["goods"]:
        name, settings = f"many_goods/{goods}", {"design": table_3["design"], "degree": table_3["degree"]}
        # Under inequalities, rounding errors decide whether the solver needs its second ridge.
        found[name] = case(name, "monte_carlo:many_goods", name, 3, 3e-2, goods=goods, **settings)
    tried, settings = config["table_2"]["degrees"], config["coverage"]
    return found | {
        "degrees": case("degrees", "monte_carlo:degrees", "figure_1", 4, 5e-3, design=first, tried=tried),
        "bands": case("coverage", "monte_carlo:coverage", "figure_1", 3, 5e-3, design=first, settings=settings),
        "strawberries": Slice("nonparametric", "strawberries/nonparametric", strawberries, 1e-2),
    }


def strawberries() -> Work:
    """A fit and two draws, on a sixth of the stores. The job's highest degree would take the release over a minute, so
    this has the next, where its solver loses less."""
    config, rng = CONFIG["nonparametric"]["strawberries"], generator(stream("nonparametric", "strawberries/products"))
    products = function("nonparametric", "stand_in:simulate")(rng, config["stand_in"] | {"stores": 33})
    answers = function("nonparametric", "strawberry_answers:drawn_medians")(
        products, config | {"bootstrap_markets": 100}
    )

    def work() -> pd.DataFrame:
        fit = flexdemand.fit_nonparametric(
            flexdemand.Markets(products),
            function("nonparametric", "strawberries:INDEX"),
            degree=flexdemand.Degree(*config["degrees"][-2]),
            restrictions=flexdemand.Restrictions(domain=config["estimator"]["domain"]),
            shifters=["outside_price", "income"],
            complements=False,
            logit_terms=config["estimator"]["logit_terms"],
        )
        return fit.bootstrap(answers, draws=2).draws

    return work


def bundles() -> dict[str, Slice]:
    config = CONFIG["bundles"]["counterfactuals"]
    case = partial(experiment, "bundles", call="counterfactuals:replication", samples="counterfactuals")
    return {
        **{
            f"prices/{name}": case(f"counterfactuals/{name}", count=2, tolerance=1e-6, design=config["design"], **own)
            for name, own in config["variants"].items()
        },
        # The full model's draws stand for Model II's too, which run the same code.
        "bootstrap": Slice("bundles", "bootstrap", partial(cereal_milk_draws, "full"), 1e-3),
        "objective": Slice("bundles", "fit/full|instrumented", cereal_milk_objective, 1e-4),
    }


@cache
def cereal_milk_data() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stand-in's products and agents. The instruments are those at the truth, which saves the pilot's search."""
    config, rng = CONFIG["bundles"]["application"], generator(stream("bundles", "stand_in"))
    draws, consumption = config["estimation"]["draws"], config["consumption"]
    made = function("bundles", "stand_in:simulate")(rng, config["stand_in"], consumption, draws)
    data = function("bundles", "cereal_milk:from_sales")(made["sales"], made["households"], consumption)
    products, truth = data["products"], made["truth"].set_index("label")["value"].to_dict()
    products = products.assign(**function("bundles", "estimation:_price_instruments")(products))
    slopes = function("bundles", "estimation:_expected_slopes")(products, data["agents"], truth, draws)
    return function("bundles", "answers:_with_groups")(products.assign(**slopes)), data["agents"]


@cache
def cereal_milk(model: str) -> Any:
    """A fit that stays at the release's estimates."""
    settings = CONFIG["bundles"]["application"]["estimation"] | {"max_evaluations": 1}
    start = released("bundles", "parameters").query("model == @model")
    return function("bundles", "estimation:fit_model")(*cereal_milk_data(), model, settings, start)


def cereal_milk_draws(model: str) -> Work:
    fit, elasticities = cereal_milk(model), function("bundles", "answers:_elasticities")
    return lambda: fit.parametric_bootstrap(elasticities, draws=2, seed=0).draws


def cereal_milk_objective() -> Work:
    """One step of the full model's search: mean utilities and their slopes, from those of a point nearby."""
    fit = cereal_milk("full")

    def step() -> pd.DataFrame:
        found = fit._structure.model.invert(1.02 * fit._theta, fit.data.shares, fit._delta, slopes=True)
        return pd.DataFrame(np.column_stack([found.delta, found.slopes]))

    return step


def extent(prepare: Callable[[], Work]) -> Work:
    """Each column's range, since rounding errors decide how often a polygon lists a vertex."""
    work = prepare()
    return lambda: work().select_dtypes("number").agg(["min", "max"])


def outside_share() -> dict[str, Slice]:
    """The sets have an eighth of their values of λ, and the cereal few of each kind of check."""
    config, found = CONFIG["outside_share"], {}
    case = partial(experiment, "outside_share", truth=config["truth"])
    for name, settings in config["identified_sets"]["cases"].items():
        fewer = settings | {"lambda_step": 8 * settings["lambda_step"]}
        sets = case(f"sets/{name}", "identified_sets:replication", f"sets/{name}", 1, 1e-4, case=fewer)
        found[name] = replace(sets, prepare=partial(extent, sets.prepare))
    for name, design in config["coverage"]["designs"].items():
        jobs, test = f"coverage/{name}", config["coverage"]["test"]
        found[name] = case(jobs, "coverage:replication", jobs, 10, 1e-6, design=design, test=test)

    def cereal() -> Work:
        estimates, rng = released("outside_share", "cereal_estimates"), generator(stream("outside_share", "cereal"))
        fewer = {"lambda_points": 3, "instrument_draws": 2, "beta_stretches": [2.0], "half_widths": [0.05]}
        job = function("outside_share", "cereal:confidence_intervals")
        return partial(job, estimates, "reconstructed", config["cereal"] | fewer, rng)

    return found | {"cereal": Slice("outside_share", "cereal_intervals", cereal, 1e-3)}


def released(paper: str, name: str) -> pd.DataFrame:
    return pd.read_parquet(Path(sys.argv[1]) / "results" / "reference" / paper / "estimates" / f"{name}.parquet")


SLICES = sieve() | nonparametric() | bundles() | outside_share()

if __name__ == "__main__":
    for line in sys.stdin:
        with redirect_stdout(sys.stderr):
            result = timed(timed(SLICES[line.strip()].prepare)[1])
        pickle.dump(result, sys.stdout.buffer)
        sys.stdout.flush()
