"""Theorem 3: no outside share common to all markets can make both mean demand shocks zero."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize

from flexdemand.arrays import Floats
from flexdemand.models.integration import even_normal, gauss_hermite, product_rule
from flexdemand.models.inversion import invert
from flexdemand.models.logit import SingleProducts
from flexdemand.models.population import Population

Rule = tuple[Floats, Floats]  # nodes and weights


class Counterexample:
    """Two goods with ``ξ ~ N(0, I)``, ``x₁ = 0``, ``x₂`` either 0 or 10, and a standard normal taste for ``x``.

    ``tastes`` integrates the shares, and inverts them too unless ``inverting`` is given.
    """

    def __init__(self, tastes: Rule, shock_nodes: int, inverting: Rule | None = None) -> None:
        shocks, weights = product_rule(*gauss_hermite(shock_nodes), 2)
        self._weights = np.tile(weights, 2)
        characteristics = np.repeat([[[0.0], [0.0]], [[0.0], [10.0]]], len(weights), axis=0)
        making, self._population = (
            Population(
                characteristics,
                np.broadcast_to(nodes, (len(characteristics), 1, len(nodes))),
                np.broadcast_to(masses, (len(characteristics), len(nodes))),
                SingleProducts(),
            )
            for nodes, masses in (tastes, inverting or tastes)
        )
        shares = making.choose(np.tile(shocks.T, (2, 1))).shares
        self._inside = shares / shares.sum(axis=1, keepdims=True)

    def mean_shocks(self, outside: float) -> Floats:
        """``E[ξ | x₂ = 0] + E[ξ | x₂ = 10]`` if every market had this outside share. The paper sums them so."""
        found = invert(self._population, self._inside * (1 - outside))
        if not found.converged.all():
            raise ArithmeticError(f"The shares could not be inverted at an outside share of {outside}.")
        return self._weights @ found.delta

    def distance(self, outside: float) -> float:
        """The paper's ``F(s₀)``."""
        return float((self.mean_shocks(outside) ** 2).sum())


def least(distance: Callable[[float], float], points: int = 49) -> tuple[float, float]:
    """The minimiser and the minimum, refined around the best of a grid."""
    grid, step = np.linspace(0.02, 0.98, points, retstep=True)
    best = grid[np.argmin([distance(outside) for outside in grid])]
    bounds = max(best - 0.95 * step, 1e-3), min(best + 0.95 * step, 1 - 1e-3)
    found = optimize.minimize_scalar(distance, bounds=bounds, options={"xatol": 1e-7})
    return found.x, found.fun


def minimise(rules: list[list[int]]) -> pd.DataFrame:
    """``F``'s minimum under each rule of (taste nodes, shock nodes)."""
    # With x₂ = 10 the choice is nearly a step in the taste, which Gauss–Hermite integrates badly.
    rows = [(tastes, shocks, *least(Counterexample(even_normal(tastes), shocks).distance)) for tastes, shocks in rules]
    return pd.DataFrame(rows, columns=["taste_nodes", "shock_nodes", "minimiser", "minimum"])
