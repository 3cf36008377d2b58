"""Theorem 3: no outside share common to all markets can make both mean demand shocks zero."""

import numpy as np
import pandas as pd
from scipy import optimize

from flexdemand.arrays import Floats
from flexdemand.models.integration import even_normal, gauss_hermite, product_rule
from flexdemand.models.inversion import invert
from flexdemand.models.logit import SingleProducts
from flexdemand.models.population import Population


class Counterexample:
    """Two goods with ``ξ ~ N(0, I)``, ``x₁ = 0``, ``x₂`` either 0 or 10, and a standard normal taste for ``x``."""

    def __init__(self, taste_nodes: int, shock_nodes: int) -> None:
        shocks, weights = product_rule(*gauss_hermite(shock_nodes), 2)
        # With x₂ = 10 the choice is nearly a step in the taste, which Gauss–Hermite integrates badly.
        tastes, masses = even_normal(taste_nodes)
        markets = 2 * len(weights)
        self._weights = np.tile(weights, 2)
        self._population = Population(
            np.repeat([[[0.0], [0.0]], [[0.0], [10.0]]], len(weights), axis=0),
            np.broadcast_to(tastes, (markets, 1, taste_nodes)),
            np.broadcast_to(masses, (markets, taste_nodes)),
            SingleProducts(),
        )
        shares = self._population.choose(np.tile(shocks.T, (2, 1))).shares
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


def minimise(rules: list[list[int]]) -> pd.DataFrame:
    """``F``'s minimum under each rule of (taste nodes, shock nodes)."""
    rows = []
    for taste_nodes, shock_nodes in rules:
        example = Counterexample(taste_nodes, shock_nodes)
        grid = np.linspace(0.02, 0.98, 49)
        best = grid[np.argmin([example.distance(outside) for outside in grid])]
        found = optimize.minimize_scalar(example.distance, bounds=(best - 0.019, best + 0.019), options={"xatol": 1e-7})
        rows.append((taste_nodes, shock_nodes, found.x, found.fun))
    return pd.DataFrame(rows, columns=["taste_nodes", "shock_nodes", "minimiser", "minimum"])
