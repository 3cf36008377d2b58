"""Nodes and weights for standard normal tastes."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from flexdemand.arrays import Floats
from flexdemand.data.limits import MOST_DRAWS
from flexdemand.errors import InputError, require_choice, require_count

DEFAULT_GAUSS_SIZES = {1: 21, 2: 11, 3: 7}
DEFAULT_DRAWS = 512
MOST_GAUSS_NODES = 370  # beyond it, the outer weights are too small for double precision


@dataclass(frozen=True)
class Integration:
    """How to integrate over normal tastes, when the agents bring no ``nodes`` or those are to be replaced.

    Parameters
    ----------
    rule
        ``"gauss"`` is the Gauss–Hermite product rule, exact for polynomials of degree ``2 size − 1``; every agent gets
        every node. ``"sobol"`` is scrambled quasi-Monte Carlo; the draws are shared out among the agents. ``"auto"``
        takes Gauss where that needs at most 1,200 consumers a market, and Sobol otherwise.
    size
        Nodes per dimension for Gauss (default 21, 11 or 7 in one, two or more dimensions), or the least number of
        draws a market for Sobol (default 512).
    seed
        Seeds the scrambling. All markets use the same draws.

    Examples
    --------
    >>> import flexdemand as fd
    >>> integration = fd.Integration("gauss", size=9)
    """

    rule: str = "auto"
    size: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice("The integration rule", self.rule, ("auto", "gauss", "sobol"))
        require_count("The integration's seed", self.seed, 0)
        if self.size is not None:
            require_count("The integration's size", self.size)
            if self.rule == "auto":
                raise InputError("Integration: a size needs a rule, 'gauss' (nodes per dimension) or 'sobol' (draws).")

    def nodes(self, dimensions: int, agents: int = 1) -> tuple[Floats, Floats]:
        """Nodes ``(dimensions, agents × n)`` and weights ``(n,)``: each agent in turn gets ``n`` nodes."""
        if not dimensions:
            return np.zeros((0, agents)), np.ones(1)
        size = self.size or DEFAULT_GAUSS_SIZES.get(dimensions, 7)
        use_gauss = self.rule == "gauss" or (self.rule == "auto" and agents * size**dimensions <= 1200)
        each = size**dimensions if use_gauss else -(-(self.size or DEFAULT_DRAWS) // agents)
        if agents * each > MOST_DRAWS:
            raise InputError(
                f"This integration needs {agents * each:,} consumers a market, and the limit is {MOST_DRAWS:,}. "
                "Use Integration('sobol', size=…) with fewer draws."
            )
        if use_gauss:
            nodes, weights = product_rule(*gauss_hermite(size), dimensions)
            return np.tile(nodes, agents), weights
        return sobol_normals(dimensions, agents * each, np.random.default_rng(self.seed)), np.full(each, 1 / each)


def gauss_hermite(size: int) -> tuple[Floats, Floats]:
    if size > MOST_GAUSS_NODES:
        raise InputError(
            f"A Gauss rule of {size:,} nodes a dimension cannot be computed; the limit is {MOST_GAUSS_NODES}, and a "
            f"few dozen are usually enough. For {size:,} draws, use Integration('sobol', size={size})."
        )
    nodes, weights = hermite_e.hermegauss(size)
    return nodes, weights / weights.sum()


def even_normal(size: int, span: float = 6.0) -> tuple[Floats, Floats]:
    """The trapezoid rule for a standard normal. It beats Gauss–Hermite when the integrand is nearly a step."""
    nodes = np.linspace(-span, span, size)
    density = np.exp(-(nodes**2) / 2)
    return nodes, density / density.sum()


def product_rule(nodes: Floats, weights: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """Nodes ``(dimensions, n)`` and weights ``(n,)`` of a rule's tensor product."""
    index = np.indices((len(nodes),) * dimensions).reshape(dimensions, -1)
    return nodes[index], weights[index].prod(axis=0)


def sobol_normals(dimensions: int, count: int, rng: np.random.Generator) -> Floats:
    """``(dimensions, count)`` standard normal draws from a scrambled Sobol sequence."""
    from scipy.stats import qmc  # takes half a second to import, and most fits never need it

    uniforms = qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())[:count]
    return special.ndtri(np.clip(uniforms, 1e-12, 1 - 1e-12)).T
