"""The inverse of product-level shares when any two of J products can be bought together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from timing import Row, timed

from flexdemand.models.inversion import invert
from flexdemand.models.pairs import PairBundles
from flexdemand.papers.bundles.inverse_times import simulate_market
from flexdemand.replication.config import read_yaml

DESIGN = read_yaml(Path(__file__).parents[1] / "config" / "bundles.yaml")["inverse"]["design"]
# Products, whether each pair has a synergy of its own, and the target.
CASES = [(50, False, 5), (100, False, 30), (100, True, 25)]
MARKETS = 5


def inverses(markets: list) -> np.ndarray:
    found = [invert(population, shares) for population, shares in markets]
    assert all(inversion.converged.all() for inversion in found)
    return np.array([inversion.delta for inversion in found])


def market(rng: np.random.Generator, products: int, distinct: bool) -> tuple:
    population, shares = simulate_market(rng, products, DESIGN)
    if distinct:
        noise = rng.normal(0, 0.5, (1, products, products))
        population = replace(population, choice_set=PairBundles(population.choice_set.synergies + noise + noise.mT))
    return population, shares


def rows() -> Iterator[Row]:
    """Both sides run the same solver from equation (13), on the markets of Table 15."""
    for products, distinct, target in CASES:
        rng = np.random.default_rng(products)
        pairs = [market(rng, products, distinct) for _ in range(MARKETS)]
        listed = [(replace(people, choice_set=people.choice_set.listed()), shares) for people, shares in pairs]
        (theirs, slow), (ours, fast) = timed(partial(inverses, listed), 3), timed(partial(inverses, pairs), 10)
        np.testing.assert_allclose(fast, slow, atol=1e-10)
        case = f"Bundle inverse, J = {products}, {'a synergy for each pair' if distinct else 'one synergy'}"
        yield Row(case, "enumeration", ours / MARKETS, theirs / MARKETS, target)
