import numpy as np
import pytest

from flexdemand.models.bent_logit import Axes, BentLogit
from flexdemand.models.inverse_demand import Points
from flexdemand.models.monomials import Monomials, count_up_to, exponents_up_to


@pytest.fixture
def case():
    rng = np.random.default_rng(0)
    points = Points(rng.uniform(0.05, 0.25, (30, 3, 2)), rng.normal(size=(30, 1)))
    monomials = Monomials.of(list(exponents_up_to(3, [3, 2] * 3 + [1])))
    price_range = np.outer([0.1, 0.15, 0.2], np.ones(3))  # some prices lie beyond each end
    inverse = BentLogit(3, 2, Axes.around(points, (0, 0, 1)), monomials, price_range)
    coefficients = 1e-3 * rng.normal(size=(3, inverse.width))
    coefficients[:, len(inverse.monomials) :] += [1.0, 0.8, 0.3, 2.0, 0.1, 0.7, 0.1, 0.2, 0.05]
    return inverse, coefficients.ravel(), points


def test_monomials_are_their_powers():
    highest, arguments = [3, 1, 2, 4], np.random.default_rng(0).normal(size=(4, 5))
    monomials = Monomials.of(list(exponents_up_to(4, highest)))
    assert len(monomials) == count_up_to(4, highest) == sum(sum(one) <= 4 for one in np.ndindex(4, 2, 3, 5))
    np.testing.assert_allclose(
        monomials.values(arguments), np.prod(arguments ** monomials.exponents[..., None], axis=1)
    )


def test_slopes_are_finite_differences(case):
    inverse, coefficients, points = case
    direction = np.random.default_rng(1).normal(size=points.goods.shape)
    above, below = (
        inverse.evaluate(coefficients, Points(points.goods + step * direction, points.common))[0]
        for step in (1e-6, -1e-6)
    )
    slopes = np.einsum("atjk,tka->tj", inverse.evaluate(coefficients, points, 2)[1], direction)
    changes = np.column_stack([coefficients[inverse.span(j)] @ inverse.changes(j, points, direction) for j in range(3)])
    np.testing.assert_allclose(slopes, (above - below) / 2e-6, atol=1e-6)
    np.testing.assert_allclose(changes, slopes, atol=1e-10)


def test_products_are_weighted_sums_of_the_terms(case):
    inverse, coefficients, points = case
    weights = np.random.default_rng(1).normal(size=(30, 3))
    sums = np.vecdot(inverse.products(weights, np.arange(3), points), coefficients.reshape(3, -1))
    np.testing.assert_allclose(sums, (weights * inverse.evaluate(coefficients, points)[0]).sum(axis=0))


def test_shares_are_found_again_from_far_away(case):
    inverse, coefficients, points = case
    far = points.having(0, points.shares * [1e-5, 1.0, 0.01])
    found = inverse.solve(coefficients, points, inverse.evaluate(coefficients, far)[0])
    np.testing.assert_allclose(found, far.shares, rtol=1e-9)
