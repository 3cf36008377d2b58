"""The paper's estimator: its two solvers, and the standard error of an equilibrium price."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, optimize, sparse

import flexdemand as fd
from flexdemand.counterfactuals.game import Game
from flexdemand.estimators.nonparametric import interior
from flexdemand.estimators.nonparametric.delta import market_error
from flexdemand.estimators.nonparametric.estimate import without_inequalities

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")
DATA = fd.Markets(fd.simulate_two_goods())


@pytest.mark.parametrize(("blocks", "shared"), [(1, 0), (2, 0), (3, 2)])
def test_the_interior_point_method_finds_nonnegative_least_squares(blocks, shared):
    rng = np.random.default_rng(blocks)
    matrix = np.hstack([linalg.block_diag(*rng.normal(size=(blocks, 30, 10))), rng.normal(size=(30 * blocks, shared))])
    matrix, target = rng.permutation(matrix, axis=1), rng.normal(size=30 * blocks)
    solver = interior.InteriorPoint(matrix.T @ matrix, sparse.eye_array(matrix.shape[1], format="csr"))
    np.testing.assert_allclose(solver.minimise(-target @ matrix, 1e-10), optimize.nnls(matrix, target)[0], atol=1e-6)


def test_a_large_program_has_the_same_optimum_if_it_falls_to_piqp(monkeypatch):
    program = fd.fit_nonparametric(DATA, fd.Specification(linear="x"), degree=fd.Degree(3, 2))._model.program
    assert program._interior.minimise(np.zeros(len(program.units)), 1e-9) is not None
    ours = program.solve()
    monkeypatch.setattr(interior, "MAX_ITERATIONS", 1)
    theirs = program.solve()
    assert ours.converged and theirs.converged and not np.array_equal(ours.coefficients, theirs.coefficients)
    np.testing.assert_allclose(ours.objective, theirs.objective, rtol=1e-7)
    np.testing.assert_allclose(program.matrix @ (ours.coefficients - theirs.coefficients), 0, atol=1e-4)


def test_dropping_the_inequalities_gives_the_fit_that_never_had_them():
    spec, free = fd.Specification(linear="x"), fd.Restrictions(monotone=False, dominance=False)
    found = without_inequalities(fd.fit_nonparametric(DATA, spec, degree=1))
    np.testing.assert_allclose(found.estimates, fd.fit_nonparametric(DATA, spec, degree=1, restrictions=free).estimates)


@pytest.mark.parametrize("index", ["x", "x + prices"])
def test_a_prices_error_is_that_of_its_whole_gradient(index):
    fit, market = fd.fit_nonparametric(DATA, fd.Specification(linear=index), degree=1), np.array([3])
    demand = fit._everywhere().take(market)

    def merged(demand):
        game = Game.observed(demand, demand.prices, np.eye(2, dtype=bool)[None])
        return replace(game, weights=np.ones((1, 2, 2), bool)).solve().prices[0]

    def at(change):
        return merged(fit._model.demand(fit._coefficients + change, market, demand.points, demand.prices))[0]

    expected = np.linalg.norm([(at(1e-5 * column) - at(-1e-5 * column)) / 2e-5 for column in fit._root.T])
    found = market_error(fit, 3, merged(demand), lambda demand: merged(demand)[0])
    np.testing.assert_allclose(found, expected, rtol=1e-3)
