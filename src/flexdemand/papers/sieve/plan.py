"""The settings of the sieve's jobs, for its rules and tests. Loads nothing heavy."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from flexdemand.papers import Settings
from flexdemand.replication.plan import Paper

# Specification III's experiments, by their numbers of products and of markets.
SIZES = [("few", "few"), ("many", "few"), ("few", "many")]
INSTRUMENTS = {"summed": "sums in x and z", "summed_x": "sums in x", "pairwise": "pairwise differences"}


def design_settings(paper: Paper, choices: Settings, tastes: str, products: str, markets: str) -> dict[str, Any]:
    sizes = {"products": paper.config["products"][products], "markets": paper.config["markets"][markets]}
    return {**choices, "tastes": tastes, **sizes, "stream": paper.stream("design")}


def diagnostic_jobs(paper: Paper) -> dict[str, Settings]:
    """Each diagnostic's experiment, designs and settings, by the name of its estimates. Samples are the tables'."""
    config, own = paper.config, paper.config["diagnostics"]
    printed, grid, draws = {"printed": config["variants"]["printed"]}, own["open_choices"], config["coverage"]["draws"]
    wrong = [("mixture", *size) for size in SIZES]
    right = [(tastes, products, "few") for tastes in ("normal", "uniform") for products in ("few", "many")]

    def job(
        experiment: str, choices: Mapping[str, Settings], cases: list[Any], counts: Settings | int, **settings: int
    ) -> Settings:
        designs = [
            {
                "variant": variant,
                "design": design_settings(paper, choice, *case),
                "samples": paper.stream("/".join(case)),
                "replications": counts if isinstance(counts, int) else counts[case[2]],
            }
            for (variant, choice), case in product(choices.items(), cases)
        ]
        return {"experiment": experiment, "designs": designs, "settings": settings}

    repeated = {"draws": draws, "pool": own["one_sample"]["pool"], "repeats": config["coverage"]["replications"]}
    simulated = {"draws": draws, "consumers": own["consumers"]}
    return {
        "squared_kernel": job("kernels", printed, right + wrong, own["squared_kernel"]),
        "characteristics": job("characteristics", config["variants"], wrong, own["characteristics"]),
        "open_choices": job("kernels", _choices(grid), wrong, grid["replications"]),
        "open_coverage": job(
            "coverage", _choices(grid["coverage"]), wrong[:1], grid["coverage"]["replications"], draws=draws
        ),
        "one_sample": job("one_sample", printed, wrong[::2], own["one_sample"]["samples"], **repeated),
        "simulated_consumers": job("simulated_consumers", config["variants"], wrong[::2], 1, **simulated),
    }


def _choices(grid: Settings) -> dict[str, Settings]:
    return {
        f"{INSTRUMENTS[instruments]}, intercept {intercept:g}": {"intercept": intercept, "instruments": instruments}
        for instruments, intercept in product(grid["instruments"], grid["intercepts"])
    }
