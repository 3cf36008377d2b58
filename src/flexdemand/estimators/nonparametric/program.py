"""The convex program ``min ‖B θ − y‖²`` subject to ``G θ ≥ 0`` and ``E θ = 0``."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from flexdemand.arrays import Floats

# B is close to singular, since the data fill a small part of the box. The ridges, relative to the mean of B'B's
# diagonal, make the minimum unique. The second is tried only if the solver does not reach its tolerance with the first.
RIDGES = (1e-12, 1e-9)
SETTINGS = {"eps_abs": 1e-9, "eps_rel": 1e-10, "eps_duality_gap_abs": 1e-9, "eps_duality_gap_rel": 1e-11}
# Directions in which B is this much weaker than in its strongest count as unidentified.
SINGULAR = 1e-11


@dataclass(frozen=True)
class Optimum:
    coefficients: Floats
    objective: float
    status: str  # cvxpy's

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
    def _hessian(self) -> Floats:
        matrix = self.matrix * self.units
        return matrix.T @ matrix

    def _solve_constrained(self, target: Floats) -> tuple[Floats, str]:
        import cvxpy  # takes a second to import

        # As a sum of squares the program gets a variable and a dense equality for each moment, and is several times
        # slower. First-order solvers, such as cvxpy's default, stop far from the optimum of so flat a function.
        hessian, linear_term = self._hessian, (self.matrix * self.units).T @ target
        scale = np.trace(hessian) / len(hessian)
        unknown = cvxpy.Variable(len(hessian))
        constraints = [self.inequalities @ unknown >= 0]
        if len(self.equalities):
            constraints.append(self.equalities @ unknown == 0)
        found, status = np.full(len(hessian), np.nan), "solver_error"
        for ridge in RIDGES:
            form = sparse.csc_array(hessian / scale + ridge * np.eye(len(hessian)))
            loss = cvxpy.quad_form(unknown, form, assume_PSD=True) - 2 * linear_term / scale @ unknown
            problem = cvxpy.Problem(cvxpy.Minimize(loss), constraints)
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so
                    problem.solve(solver=cvxpy.PIQP, **SETTINGS)
            except cvxpy.SolverError:
                continue
            if unknown.value is not None:
                found, status = unknown.value * self.units, problem.status
            if status == "optimal":
                break
        return found, status
