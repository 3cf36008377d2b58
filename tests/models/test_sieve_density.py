"""The family of sieve densities, against numerical integration and finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from flexdemand.models.sieve import BASES, HALF_WIDTH, SieveDensity

families = st.builds(
    lambda base, dimensions, degree, skewed: SieveDensity(base, dimensions, degree, degree + 2, skewed and degree == 2),
    st.sampled_from(BASES),
    st.integers(1, 2),
    st.integers(2, 5),
    st.booleans(),
)


def shapes_for(family, seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(0.2, 0.9, len(family.free)) * rng.choice([-1, 1], len(family.free))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(families, st.integers(0, 1000))
def test_every_density_has_mass_one_and_mean_zero(family, seed):
    coefficients = family.coefficients(shapes_for(family, seed))
    axis = np.linspace(-1, 1, 201) * (10 if family.base == "normal" else HALF_WIDTH)
    grid = np.stack(np.meshgrid(*[axis] * family.dimensions, indexing="ij"))
    heights = family.density(coefficients, grid.reshape(family.dimensions, -1)).reshape(grid.shape[1:])

    def total(values):
        for _ in range(family.dimensions):
            values = integrate.simpson(values, x=axis)
        return values

    assert heights.min() >= 0
    assert [total(heights), *(total(heights * row) for row in grid)] == pytest.approx([1, *[0] * len(grid)], abs=2e-4)
    if family.dimensions == 2:
        summed = integrate.simpson(heights, x=axis, axis=0)
        assert family.marginal(coefficients, 1, axis) == pytest.approx(summed, abs=2e-4)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(families, st.integers(0, 1000))
def test_slopes_of_the_weights_match_finite_differences(family, seed):
    shapes = shapes_for(family, seed)
    steps = 1e-6 * np.eye(len(shapes))
    differences = (family.tilts(shapes + steps)[0] - family.tilts(shapes - steps)[0]).T / 2e-6
    assert family.tilts(shapes)[1] == pytest.approx(differences, rel=1e-5, abs=1e-5)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(families, st.integers(0, 1000))
def test_the_next_degree_nests_each_density(family, seed):
    coefficients = family.coefficients(shapes_for(family, seed))
    higher = SieveDensity(family.base, family.dimensions, family.degree + 1, family.degree + 3)
    points = np.random.default_rng(seed).uniform(-1.5, 1.5, (family.dimensions, 20))
    again = higher.coefficients(higher.shapes(coefficients))
    assert higher.density(again, points) == pytest.approx(family.density(coefficients, points), abs=1e-10)
