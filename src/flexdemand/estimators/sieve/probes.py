"""When a sieve searches on an emulator, and what it teaches the emulator first."""

from dataclasses import replace

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.estimators.gmm.emulation import EmulatedProblem, Emulator
from flexdemand.estimators.sieve.search import SieveSearch
from flexdemand.estimators.sieve.structure import sieve_structure

# The slopes of a sieve of this degree span nearly every way in which one taste can move the mean utilities.
SPANNING_DEGREE = 7
FEWEST_MARKETS, FEWEST_ROWS = 12, 300  # among the probes
WORTHWHILE = 16  # probes pay where there are this many times as many markets


def has_one_taste(search: SieveSearch) -> bool:
    """Whether the parametric model's only nonlinear parameter is one standard deviation."""
    return [parameter.kind for parameter in search.problem.structure.model.parameters] == ["sigma"]


def default_probes(search: SieveSearch) -> int | None:
    """None unless the markets are many, and ``δ`` moves in so few directions that an emulator stays small."""
    problem = search.problem
    markets = len(problem.structure.data.market_ids)
    probes = max(FEWEST_MARKETS, round(FEWEST_ROWS * markets / len(problem.shares)))
    return probes if has_one_taste(search) and not problem.moments.blocks and markets >= WORTHWHILE * probes else None


def with_probes(search: SieveSearch, probes: int) -> SieveSearch:
    return replace(search, problem=EmulatedProblem.around(search.problem, Emulator.of(search.problem, probes)))


def emulated(search: SieveSearch) -> EmulatedProblem:
    assert isinstance(search.problem, EmulatedProblem)
    return search.problem


def learn_around(search: SieveSearch, theta: Floats, delta: Floats | None = None) -> None:
    """Teach the emulator how ``δ`` moves with one taste's density, near ``theta``: a scale, and then any shapes."""
    problem, degree = emulated(search), max(min(SPANNING_DEGREE, search.size - 2), len(theta))
    model = sieve_structure(problem.structure, search.sieve.base, search.size, degree, theta[:1]).model
    model = replace(model, threads=search.search.threads)
    problem.emulator.learn(model, np.pad(theta, (0, len(model.parameters) - len(theta))), delta)
