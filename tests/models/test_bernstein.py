from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from flexdemand.models.bernstein import bernstein
from flexdemand.models.inverse_demand import BernsteinInverse, Points, Shape
from flexdemand.models.shape_restrictions import inequalities, symmetry


def scattered(shape, rng, markets=200):
    goods = rng.uniform(0.02, 0.9 / len(shape.groups), (markets, len(shape.groups), len(shape.degrees)))
    points = Points(goods, rng.uniform(size=(markets, len(shape.common_degrees))))
    return BernsteinInverse.around(shape, points), points


shapes = st.builds(
    Shape,
    groups=st.sampled_from([(0,), (0, 1), (0, 0), (0, 0, 0), (0, 1, 0), (0, 1, 1, 0)]),
    degrees=st.sampled_from([(1,), (3,), (2, 1)]),
    common_degrees=st.sampled_from([(), (1,)]),
    logit_terms=st.booleans(),
)


def test_polynomials_are_binomial_probabilities():
    points = np.linspace(0, 1, 9)
    np.testing.assert_allclose(bernstein(points, 5)[0], stats.binom.pmf(np.arange(6)[:, None], 5, points), atol=1e-14)


@pytest.mark.parametrize(("groups", "degrees"), [((0, 0, 0, 0), (2,)), ((0, 0, 0), (1, 1)), ((0, 1, 0, 1, 0), (1,))])
def test_exchangeable_basis_spans_the_full_tensor_with_equal_coefficients(groups, degrees):
    bernstein, points = scattered(Shape(groups, degrees), np.random.default_rng(0), 400)
    units = (points.goods - bernstein.lower.goods) / bernstein.width.goods
    indices = list(product(product(*(range(m + 1) for m in degrees)), repeat=len(groups)))
    full = np.array([stats.binom.pmf(index, degrees, units).prod(axis=(1, 2)) for index in indices]).T
    swaps = [p for p in permutations(range(len(groups))) if p[0] == 0 and tuple(groups[k] for k in p) == groups]
    identity = np.eye(len(indices))
    equalities = [identity - identity[[indices.index(tuple(i[k] for k in swap)) for i in indices]] for swap in swaps]
    restricted = full @ linalg.null_space(np.vstack(equalities))

    ours = bernstein.functions(0, points).T
    assert ours.shape == restricted.shape
    assert linalg.subspace_angles(ours, restricted).max() < 1e-8


@settings(max_examples=25, deadline=None, derandomize=True)
@given(shapes)
def test_values_and_slopes_agree_with_the_basis_and_finite_differences(shape):
    rng = np.random.default_rng(1)
    bernstein, points = scattered(shape, rng, 8)
    theta, arguments = rng.normal(size=shape.size), len(shape.degrees)
    values, slopes = bernstein.evaluate(theta, points, arguments)
    direction = rng.normal(size=points.goods.shape)
    high, low = (
        bernstein.evaluate(theta, Points(points.goods + h * direction, points.common))[0] for h in (1e-8, -1e-8)
    )
    expected = (high - low) / 2e-8
    np.testing.assert_allclose(np.einsum("atjk,tka->tj", slopes, direction), expected, rtol=1e-4, atol=1e-4)
    for good in range(len(shape.groups)):
        own = theta[shape.span(good)]
        np.testing.assert_allclose(own @ bernstein.functions(good, points), values[:, good], atol=1e-12)
        np.testing.assert_allclose(own @ bernstein.changes(good, points, direction), expected[:, good], 1e-4, 1e-4)


def test_inequalities_are_those_that_the_paper_lists():
    shape = Shape((0, 0), (2, 2))
    bernstein = BernsteinInverse.around(shape, scattered(shape, np.random.default_rng(2))[1], whole_shares=True)
    # The basis runs over the rival's share and price, and then the good's own.
    theta = np.eye(81).reshape(3, 3, 3, 3, 81).transpose(2, 0, 3, 1, 4)
    listed = [np.diff(theta, axis=axis) for axis in range(3)] + [theta[1:, :-1] - theta[:-1, 1:]]
    ours = inequalities(bernstein, monotone=True, dominance=True, free_prices=True).toarray()
    assert set(map(tuple, ours)) == {tuple(row) for rows in listed for row in rows.reshape(-1, 81)}


@pytest.mark.parametrize("groups", [(0, 1), (0, 0, 0), (0, 1, 0)])
def test_symmetry_leaves_exactly_the_coefficients_with_a_symmetric_jacobian(groups):
    shape = Shape(groups, (2,), logit_terms=True)
    bernstein, points = scattered(shape, np.random.default_rng(3))
    jacobians = [bernstein.evaluate(unit, points)[1][0] for unit in np.eye(shape.size)]
    gaps = np.array([(jacobian - jacobian.mT).ravel() for jacobian in jacobians]).T
    expected, ours = linalg.null_space(gaps, rcond=1e-9), linalg.null_space(symmetry(bernstein))
    assert ours.shape == expected.shape
    assert linalg.subspace_angles(ours, expected).max() < 1e-6
