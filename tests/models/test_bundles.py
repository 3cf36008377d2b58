import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from flexdemand.models.bundles import ListedBundles, pair_sums
from flexdemand.models.inversion import invert
from flexdemand.models.pairs import FewKindsChoices, PairBundles, PairChoices
from flexdemand.models.population import Population


def symmetric(values):
    return np.triu(values) + np.triu(values, 1).mT


def people(rng, choice_set, markets, products, consumers, spread=1.0):
    weights = rng.dirichlet(np.full(consumers, 5.0), markets)
    tastes = spread * rng.normal(size=(markets, 2, consumers))
    return Population(rng.normal(size=(markets, products, 2)), tastes, weights, choice_set)


def enumerated_shares(population, synergies, delta):
    single = np.eye(delta.shape[1])
    first, second = np.triu_indices(delta.shape[1])
    units = np.vstack([0 * single[:1], single, single[first] + single[second]])
    extra = np.hstack([np.zeros((len(delta), len(single) + 1)), synergies[:, first, second]])
    values = units @ (delta[..., None] + population.characteristics @ population.tastes) + extra[..., None]
    return np.einsum("tbi,bj,ti->tj", softmax(values, axis=1), units, population.weights)


@pytest.mark.parametrize("classes", [0, 3])
def test_the_fast_path_equals_enumeration(classes):
    rng = np.random.default_rng(0)
    synergies = symmetric(np.where(rng.random((4, 6, 6)) < 0.3, -np.inf, 2 * rng.normal(size=(4, 6, 6))))
    varying = (symmetric(rng.integers(classes, size=(4, 6, 6))), rng.normal(size=(4, classes, 9))) if classes else ()
    pairs, delta = PairBundles(synergies, *varying), rng.normal(-1, 1, (4, 6))
    fast, slow = (people(np.random.default_rng(1), s, 4, 6, 9).choose(delta) for s in (pairs, pairs.listed()))
    assert isinstance(fast, PairChoices)
    term, loadings = symmetric(rng.normal(size=(4, 6, 6))), rng.normal(size=(4, 6, 9))
    for question in (
        lambda c: c.individual_shares,
        lambda c: c.log_sums,
        lambda c: c.jacobian(loadings),
        lambda c: c.jacobian(loadings[:, :1]),
        lambda c: c.taste_response(term, loadings),
        lambda c: c.synergy_response(term),
        lambda c: c.synergy_response(term, loadings[:, 0]),
        lambda c: c.solve(term),
        lambda c: c.shares_after(term[:, 0]),
    ):
        np.testing.assert_allclose(question(fast), question(slow), rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("layout", ["any two", "two units", "across kinds"])
def test_trial_shares_by_kind_equal_enumeration(layout):
    rng = np.random.default_rng(4)
    kinds = np.array([[0] * 5 + [1] * 3 + [2], [1, 0] * 4 + [0]])  # one kind has one product, or none
    synergies = symmetric(rng.normal(size=(3, 3)))[kinds[:, :, None], kinds[:, None]]
    barred = {"any two": np.eye(9), "two units": 1 - np.eye(9), "across kinds": kinds[:, :, None] == kinds[:, None]}
    synergies = np.where(barred[layout], -np.inf, synergies)
    population, (delta, change) = people(rng, PairBundles(synergies, kinds=kinds), 2, 9, 7), rng.normal(size=(2, 2, 9))
    choices = population.choose(delta)
    assert isinstance(choices, FewKindsChoices)
    expected = enumerated_shares(population, synergies, delta + change)
    np.testing.assert_allclose(choices.shares_after(change), expected, rtol=1e-10)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    products=st.sampled_from([2, 5, 12]),
    consumers=st.sampled_from([1, 20]),
    synergy=st.sampled_from([-8, 0, 5, 14]),
    level=st.sampled_from([-10, -3, 0]),
    start=st.sampled_from([None, 0, 30, 400]),
    across=st.booleans(),
    common=st.booleans(),
)
def test_shares_are_reached_from_any_start_even_among_strong_complements(
    seed, products, consumers, synergy, level, start, across, common
):
    rng = np.random.default_rng(seed)
    group = np.arange(products) % 2 if across else np.arange(products)
    synergies = symmetric(rng.normal(synergy, 0 if common else 1, (5, products, products)))
    synergies = np.where(group[:, None] != group, synergies, -np.inf)
    kinds = np.tile(np.arange(products) % 2, (5, 1)) if common else None
    population = people(rng, PairBundles(synergies, kinds=kinds), 5, products, consumers)
    shares = enumerated_shares(population, synergies, rng.normal(level, 1, (5, products)))
    found = invert(population, shares, None if start is None else start * rng.normal(size=shares.shape))
    assert found.converged.all()
    np.testing.assert_allclose(enumerated_shares(population, synergies, found.delta), shares, rtol=1e-9)


def test_triples_are_inverted_where_the_contraction_is_unstable():
    rng = np.random.default_rng(2)
    units = np.array([[int(bit) for bit in f"{n:03b}"] for n in range(1, 8)], float)
    population = people(rng, ListedBundles(units, pair_sums(units, np.full((6, 3, 3), 4.0))[..., None]), 6, 3, 10, 0.2)
    delta = rng.normal(-5, 0.2, (6, 3))
    choices = population.choose(delta)
    slopes = choices.jacobian(np.ones((6, 1, 10))) / choices.shares[..., None]
    assert (np.linalg.eigvals(slopes).real.max(axis=1) > 2).all()
    np.testing.assert_allclose(invert(population, choices.shares).delta, delta, atol=1e-9)


def test_utilities_far_above_710_do_not_overflow():
    rng = np.random.default_rng(3)
    synergies = np.broadcast_to(np.where(np.eye(3), -np.inf, 1.0), (4, 3, 3))
    population, shares = people(rng, PairBundles(synergies), 4, 3, 25, 400), np.tile([0.31, 0.43, 0.52], (4, 1))
    assert (population.characteristics @ population.tastes).max() > 710
    found = invert(population, shares)
    assert found.converged.all()
    np.testing.assert_allclose(enumerated_shares(population, synergies, found.delta), shares, rtol=1e-8)


def test_the_default_start_is_equation_13():
    shares = np.array([[0.7, 0.6, 0.2]])
    guess = PairBundles(np.zeros((1, 3, 3))).first_guess(shares, np.ones((1, 1)))
    np.testing.assert_allclose(guess, np.log(shares / 0.5))
