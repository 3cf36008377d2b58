"""From normal tastes to lognormal ones: their locations, their default nodes, and their distribution in plain units."""

from collections.abc import Sequence
from dataclasses import replace
from math import log, prod

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.models.integration import DEFAULT_GAUSS_SIZES, Integration, even_normal, gauss_hermite
from flexdemand.models.lognormal import LognormalTastes
from flexdemand.models.parameters import Parameter
from flexdemand.models.tastes import LinearTastes

# Choices switch within a short range of the exponent, often far out in its tail, so even spacing beats Gauss's rule.
# Each is a count of nodes and their reach in standard deviations; the finest that fits is taken.
GRIDS = ((61, 6.0), (41, 5.5), (25, 5.0))
MOST_CONSUMERS = 4_000
DRAWS = 2_048


def lognormal_nodes(in_exponent: Sequence[bool], agents: int, seed: int) -> tuple[Floats, Floats]:
    """As ``Integration.nodes``, for dimensions of which some enter an exponent."""
    normal = gauss_hermite(DEFAULT_GAUSS_SIZES.get(len(in_exponent), 7))
    for size, reach in GRIDS:
        rules = [even_normal(size, reach) if fine else normal for fine in in_exponent]
        if agents * prod(len(nodes) for nodes, _ in rules) <= MOST_CONSUMERS:
            nodes, weights = (np.reshape(np.meshgrid(*part, indexing="ij"), (len(rules), -1)) for part in zip(*rules))  # noqa: B905
            return np.tile(nodes, agents), weights.prod(axis=0)
    return Integration("sobol", DRAWS, seed).nodes(len(in_exponent), agents)


def exponentiated(
    tastes: LinearTastes, signs: Floats, names: Sequence[str], spreads: Floats
) -> LinearTastes | LognormalTastes:
    """The tastes with a location for each characteristic that has a sign, and with those in the exponent."""
    if not signs.any():
        return tastes
    rows, markets, variables = np.flatnonzero(signs), *tastes.variables.shape[:2]
    locations = [Parameter("location", (names[int(row)],), start=-log(spreads[row])) for row in rows]
    entries = [(row, variables, len(tastes.parameters) + index) for index, row in enumerate(rows)]
    exponents = replace(
        tastes,
        parameters=(*tastes.parameters, *locations),
        entries=np.vstack([tastes.entries, np.array(entries, np.intp)]),
        variables=np.concatenate([tastes.variables, np.ones((markets, 1, tastes.consumers))], axis=1),
    )
    return LognormalTastes(exponents, signs)
