import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from flexdemand.models.inversion import invert
from flexdemand.models.logit import SingleProducts
from flexdemand.models.population import Population


def population(rng, markets, products, consumers, spread, mass=1.0):
    weights = rng.uniform(0.2, 1, (markets, consumers))
    weights *= mass / weights.sum(1, keepdims=True)
    tastes = spread * rng.normal(size=(markets, 2, consumers))
    return Population(rng.normal(size=(markets, products, 2)), tastes, weights, SingleProducts())


def brute_shares(people, delta):
    utilities = delta[..., None] + people.characteristics @ people.tastes
    with_outside = np.concatenate([np.zeros_like(utilities[:, :1]), utilities], axis=1)
    return np.einsum("tji,ti->tj", softmax(with_outside, axis=1)[:, 1:], people.weights)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    products=st.sampled_from([1, 2, 5, 30]),
    consumers=st.sampled_from([1, 4, 40]),
    spread=st.sampled_from([0, 0.5, 3, 10]),
    outside=st.sampled_from([1e-6, 0.01, 0.5, 0.9999]),
    mass=st.sampled_from([1, 0.15]),
    start=st.sampled_from([None, 0, 30]),
)
def test_any_interior_shares_are_reached_from_any_start(seed, products, consumers, spread, outside, mass, start):
    rng = np.random.default_rng(seed)
    people = population(rng, 8, products, consumers, spread, mass)
    shares = mass * (1 - outside) * softmax(2 * rng.normal(size=(8, products)), axis=1)
    found = invert(people, shares, None if start is None else start * rng.normal(size=shares.shape))
    assert found.converged.all()
    np.testing.assert_allclose(brute_shares(people, found.delta), shares, rtol=1e-9)


def test_the_true_mean_utilities_are_recovered():
    rng = np.random.default_rng(1)
    people, delta = population(rng, 50, 12, 30, 1.5), rng.normal(-2, 1, (50, 12))
    np.testing.assert_allclose(invert(people, brute_shares(people, delta)).delta, delta, atol=1e-10)


@pytest.mark.parametrize("spread", [300, 1000])
def test_utilities_far_above_710_do_not_overflow(spread):
    rng = np.random.default_rng(2)
    people, shares = population(rng, 10, 3, 25, spread), np.tile([0.11, 0.23, 0.31], (10, 1))
    assert np.abs(people.characteristics @ people.tastes).max() > 710
    found = invert(people, shares)
    assert found.converged.all()
    np.testing.assert_allclose(brute_shares(people, found.delta), shares, rtol=1e-8)


def test_convergence_is_reported_by_market():
    people = population(np.random.default_rng(3), 3, 2, 10, 1.0)
    found = invert(people, np.array([[0.2, 0.3], [0.7, 0.6], [0.1, 0.1]]))
    assert found.converged.tolist() == [True, False, True]


def test_a_start_at_the_answer_takes_no_step():
    rng = np.random.default_rng(4)
    people, delta = population(rng, 5, 6, 30, 4.0), rng.normal(-2, 1, (5, 6))
    shares = brute_shares(people, delta)
    assert invert(people, shares).iterations.min() > 0
    assert invert(people, shares, delta).iterations.max() == 0


@pytest.mark.parametrize("consumers", [3, 20])
def test_solve_and_jacobian_match_finite_differences(consumers):
    rng = np.random.default_rng(5)
    people, delta = population(rng, 4, 7, consumers, 1.0), rng.normal(-1, 1, (4, 7))
    steps = 1e-6 * np.eye(7)
    numeric = np.stack([brute_shares(people, delta + h) - brute_shares(people, delta - h) for h in steps], 2) / 2e-6
    choices = people.choose(delta)
    np.testing.assert_allclose(choices.jacobian(np.ones((4, 1, consumers))), numeric, atol=1e-9)
    np.testing.assert_allclose(choices.solve(numeric), np.broadcast_to(np.eye(7), numeric.shape), atol=1e-6)
