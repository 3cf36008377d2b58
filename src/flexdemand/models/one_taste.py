"""Fast share inversions for single products and one random coefficient, whose nodes all markets share.

They take no precautions. Each gives None where it does not converge quickly, and the general inversion takes over.
"""

from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Floats, diagonal, solve_each
from flexdemand.models.logit import SingleProducts
from flexdemand.models.model import DemandModel
from flexdemand.models.sieve import SieveTastes
from flexdemand.models.tastes import LinearTastes

ROUGH_ERROR = 1e-6  # about that of δ in single precision
NEAR = 3e-5  # the gap in log shares at which `invert_roughly` takes its slopes and its one Newton step
MOST_NODES, MOST_PRODUCTS = 40, 60  # beyond these, the general inversion's factorisations are faster
BLOCK_SIZE = 2**18


@dataclass(frozen=True)
class OneTaste:
    """Consumer ``i`` has the taste ``scale × nodes[i]``. The parameters are the scale, and then any shapes."""

    scale: float
    nodes: Floats
    weights: Floats
    weight_slopes: Floats  # (consumers, shapes)

    @classmethod
    def of(cls, model: DemandModel, theta: Floats) -> "OneTaste | None":
        """None unless the model is of this kind."""
        tastes = model.tastes
        linear = tastes.linear if isinstance(tastes, SieveTastes) else tastes
        if not (type(model.choice_sets) is SingleProducts and type(linear) is LinearTastes):
            return None
        counts = linear.characteristics, len(linear.entries), len(linear.variables), len(linear.weights)
        if counts != (1, 1, 1, 1) or linear.consumers > MOST_NODES or linear.weights.min() < 0:
            return None
        nodes, weights = linear.variables[0, linear.entries[0, 1]], linear.weights[0]
        tilts, slopes = tastes.tilts(theta) if isinstance(tastes, SieveTastes) else (1.0, np.zeros((len(nodes), 0)))
        return cls(theta[0], nodes, weights * tilts, weights[:, None] * slopes)

    @np.errstate(all="ignore")
    def invert_nearby(
        self, values: Floats, shares: Floats, start: Floats, tolerance: float
    ) -> tuple[Floats, Floats, float] | None:
        """In a few markets, by Newton's method: ``δ``, its slopes, and about their relative error.

        The arguments are (markets, products), and ``values`` are those of the characteristic.
        """
        exps, delta = np.exp(values[..., None] * (self.scale * self.nodes)), start
        for _ in range(8):
            chosen = exps * np.exp(delta)[..., None]
            chosen /= 1 + np.ones((1, values.shape[1])) @ chosen
            fitted, weighted = chosen @ self.weights, chosen * -self.weights
            system = weighted @ chosen.mT
            diagonal(system)[:] += fitted
            gap = np.log(shares / fitted)[..., None]
            right = fitted[..., None] * gap
            if near := np.abs(gap).max() <= tolerance**0.5:
                spread = (weighted * (values[..., None] - values[:, None] @ chosen)) @ self.nodes[:, None]
                right = np.concatenate([right, spread, chosen @ -self.weight_slopes], axis=2)
            solved = solve_each(system, right)
            delta = delta + solved[..., 0]
            if near and (size := float(np.abs(solved[..., 0]).max())) <= tolerance**0.5:
                return delta, solved[..., 1:], size
        return None

    def invert_roughly(self, values: Floats, shares: Floats, start: Floats | None) -> Floats | None:
        """In many markets, in single precision: ``δ`` and then its slopes, as (1 + parameters, products, markets).

        The arguments are (products, markets). With the markets last, every operation runs over long vectors.
        """
        count = -(-values.size * len(self.nodes) // BLOCK_SIZE)
        outside = self.weights.sum() - shares.sum(axis=0)
        odds = shares / outside if start is None else np.exp(start)
        parts = []
        for block in zip(*(np.array_split(a, count, axis=-1) for a in (values, shares, outside, odds)), strict=True):
            if (part := self._invert_block(*(a.astype(np.float32, order="C") for a in block))) is None:
                return None
            parts.append(part)
        return np.concatenate(parts, axis=2, dtype=float)

    @np.errstate(all="ignore")
    def _invert_block(self, values: Floats, shares: Floats, outside: Floats, odds: Floats) -> Floats | None:
        nodes, weights = self.nodes.astype(values.dtype), self.weights.astype(values.dtype)
        chosen = np.exp((float(self.scale) * nodes)[:, None, None] * values)
        for _ in range(40):
            abstaining = 1 / (1 + np.einsum("ijt,jt->it", chosen, odds))
            fitted = odds * np.einsum("ijt,it->jt", chosen, weights[:, None] * abstaining)
            ratios = shares / fitted
            if not np.abs(ratios - 1).max() > NEAR:
                break
            odds = odds * ratios * (weights @ abstaining / outside)
        else:
            return None
        chosen *= odds
        chosen *= abstaining[:, None]
        loadings = np.vstack([weights * nodes, self.weight_slopes.T], dtype=values.dtype)
        moved = np.tensordot(-loadings, chosen, 1)
        means = np.einsum("ijt,jt->it", chosen, values)
        moved[0] = moved[0] * values + np.einsum("ijt,it->jt", chosen, loadings[0, :, None] * means)
        # In units of √s the shares' Jacobian is I − A'A, and Woodbury's identity leaves a system in the consumers.
        units = fitted**-0.5
        right = np.concatenate([(shares - fitted)[None], moved]) * units
        chosen *= units
        chosen *= np.sqrt(weights)[:, None, None]
        chosen += 1e-8  # products of smaller numbers underflow, which is slow
        right += np.einsum("ijt,ikt->kjt", chosen, _solve(chosen, np.einsum("ijt,kjt->ikt", chosen, right)))
        right *= units
        trusted = np.isfinite(right).all() and np.abs(right[0]).max() <= 10 * NEAR
        right[0] += np.log(odds)
        return right if trusted else None


def _solve(matrix: Floats, right: Floats) -> Floats:
    """``(I − AA')⁻¹ right`` by Cholesky's method, with the markets last. LAPACK would take one market at a time."""
    size = len(matrix)
    upper = np.empty((size, size + right.shape[1], matrix.shape[2]), matrix.dtype)
    upper[:, size:] = right
    for k in range(size):
        row = upper[k, k:]
        row[: size - k] = np.einsum("jt,ijt->it", -matrix[k], matrix[k:])
        row[0] += 1
        row -= np.einsum("it,ijt->jt", upper[:k, k], upper[:k, k:])
        row *= row[0] ** -0.5
    solved = upper[:, size:]
    for k in reversed(range(size)):
        solved[k] -= np.einsum("it,ikt->kt", upper[k, k + 1 : size], solved[k + 1 :])
        solved[k] /= upper[k, k]
    return solved
