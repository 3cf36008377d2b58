"""The Bernstein program of Figure 1: degree 12, on 3,000 markets."""

import cvxpy
import numpy as np
from timing import Row, timed

import flexdemand as fd
from flexdemand.papers.nonparametric.designs import SimulatedMarkets, true_demand

DESIGN = {"demand": "mixed_logit", "xi_mean": 1.0, "x_coefficient": 1.0, "price_mean": -1.0, "price_sd": 0.15}


def rows():
    draw = SimulatedMarkets.of(DESIGN, 3000, 2, np.random.default_rng(0))
    fit = fd.fit_nonparametric(
        fd.Markets(draw.frame(true_demand(DESIGN, draw).shares)),
        fd.Specification(linear="x", instruments=["z"]),
        degree=3,
        restrictions=fd.Restrictions(exchangeable=True, domain="unit"),
        complements=False,
        logit_terms=False,
    )
    program = fit._model.program

    def by_default():
        theta = cvxpy.Variable(program.matrix.shape[1])
        loss = cvxpy.sum_squares(program.matrix @ theta - program.target)
        problem = cvxpy.Problem(cvxpy.Minimize(loss), [program.inequalities @ theta >= 0])
        problem.solve()
        return theta.value, problem.solver_stats.solver_name

    ours, optimum = timed(program.solve, repeats=3)
    theirs, (theta, solver) = timed(by_default, repeats=3)
    objective = np.sum((program.matrix @ theta - program.target) ** 2)
    breaches = [max(0.0, -(program.inequalities @ one).min()) for one in (optimum.coefficients, theta)]
    assert optimum.converged and breaches[0] < 1e-7
    assert optimum.objective <= objective * (1 + 1e-6), (optimum.objective, objective, breaches)
    yield Row("Bernstein program, degree 12", f"cvxpy's default, {solver}", ours, theirs, 3)
