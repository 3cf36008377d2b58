"""The path dependence of the change in surplus, from demand's asymmetry at one point."""

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.economics.demand import Demand


def midpoint_path_dependence(demand: Demand, before: Floats, after: Floats) -> Floats:
    """By Stokes's theorem ``path_dependence`` is ``Σ_{j<k} Δp_j Δp_k (∂s_j/∂p_k − ∂s_k/∂p_j)``, averaged between the
    two paths. This takes it halfway, which is good to a few percent for demand as smooth as a shrunk fit's."""
    slopes, move = demand.respond((before + after) / 2).slopes, after - before
    return np.abs(np.einsum("tj,tjk,tk->t", move, np.triu(slopes - slopes.mT), move))
