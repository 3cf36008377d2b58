"""The convex program ``min ‖B θ − y‖²`` subject to ``G θ ≥ 0`` and ``E θ = 0``."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import piqp  # type: ignore[import-untyped]
from scipy import linalg, sparse

from flexdemand.arrays import Floats
from flexdemand.estimators.nonparametric.interior import InteriorPoint

# B is close to singular, since the data fill a small part of the box. The ridges, relative to the mean of B'B's
# diagonal, make the minimum unique. The second is tried only if the solver does not reach its tolerance with the first.
RIDGES = (1e-12, 1e-9)
SETTINGS = {"eps_abs": 1e-9, "eps_rel": 1e-10, "eps_duality_gap_abs": 1e-9, "eps_duality_gap_rel": 1e-11}
# The solver's outcomes that come with a solution.
STATUSES = {"PIQP_SOLVED": "optimal", "PIQP_MAX_ITER_REACHED": "user_limit"}
# From this many coefficients, a program with sparse inequalities alone goes to PIQP only if InteriorPoint fails.
LARGE, SPARSE = 200, 8  # the second is the mean number of coefficients in an inequality
# Directions in which B is this much weaker than in its strongest count as unidentified.
SINGULAR = 1e-11


@dataclass(frozen=True)
class Optimum:
    coefficients: Floats
    objective: float
    status: str  # "optimal", or why the solver stopped

    @property
    def converged(self) -> bool:
        return self.status == "optimal"


@dataclass(frozen=True)
class Program:
    matrix: Floats  # B
    target: Floats  # y
    inequalities: sparse.csr_array
    equalities: Floats
    # The units in which the solver sees the coefficients. Those that an inequality compares have the same.
    units: Floats

    def solve(self, noise: Floats | None = None) -> Optimum:
        """The optimum, with ``noise`` added to ``y``. Without inequalities it is that of least squares."""
        target = self.target if noise is None else self.target + noise
        if self.inequalities.shape[0]:
            coefficients, status = self._solve_constrained(target)
        else:
            left, response = self.decomposition
            coefficients, status = response @ (left.T @ target), "optimal"
        return Optimum(coefficients, float(np.sum((self.matrix @ coefficients - target) ** 2)), status)

    @cached_property
    def decomposition(self) -> tuple[Floats, Floats]:
        """Orthonormal ``U`` and ``R`` such that ``R U'y`` is the optimum without the inequalities."""
        free = np.diag(self.units)
        if len(self.equalities):
            free = free @ linalg.null_space(self.equalities * self.units)
        left, values, right = np.linalg.svd(self.matrix @ free, full_matrices=False)
        regular = values > SINGULAR * values[0]
        return left[:, regular], free @ (right[regular].T / values[regular])

    @cached_property
    def _quadratic(self) -> tuple[Floats, float]:
        """``B'B`` in the solver's units, over the mean of its diagonal; and that mean."""
        matrix = self.matrix * self.units
        hessian = matrix.T @ matrix
        scale = np.trace(hessian) / len(hessian)
        return hessian / scale, scale

    def _form(self, ridge: float) -> Floats:
        hessian = self._quadratic[0]
        return 2 * (hessian + ridge * np.eye(len(hessian)))

    @cached_property
    def _interior(self) -> InteriorPoint | None:
        count, size = self.inequalities.shape
        if size < LARGE or len(self.equalities) or not 0 < self.inequalities.nnz <= SPARSE * count:
            return None
        return InteriorPoint(self._form(RIDGES[0]), self.inequalities)

    @cached_property
    def _constraints(self) -> dict[str, sparse.csc_array | Floats]:
        """As PIQP writes them: ``G θ ≤ h_u`` and ``A θ = b``."""
        return {
            "G": sparse.csc_array(-self.inequalities),
            "h_u": np.zeros(self.inequalities.shape[0]),
            "A": sparse.csc_array(self.equalities),
            "b": np.zeros(len(self.equalities)),
        }

    def _solve_constrained(self, target: Floats) -> tuple[Floats, str]:
        # An interior-point method, because first-order solvers stop far from the optimum of so flat a function.
        linear_term = -2 * self.units * (target @ self.matrix) / self._quadratic[1]
        if self._interior and (optimum := self._interior.minimise(linear_term, SETTINGS["eps_abs"])) is not None:
            return optimum * self.units, "optimal"
        found, status = np.full(len(linear_term), np.nan), "solver_error"
        for ridge in RIDGES:
            solver = piqp.SparseSolver()
            for name, value in SETTINGS.items():
                setattr(solver.settings, name, value)
            solver.setup(sparse.csc_array(np.triu(self._form(ridge))), linear_term, **self._constraints)
            if (outcome := solver.solve().name) in STATUSES:
                found, status = solver.result.x * self.units, STATUSES[outcome]
            if status == "optimal":
                break
        return found, status
