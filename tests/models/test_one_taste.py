"""The fast inversions for one random coefficient, against shares from a known δ and finite differences."""

import numpy as np
import pytest

from flexdemand.data.layout import Layout
from flexdemand.models.logit import SingleProducts
from flexdemand.models.model import DemandModel
from flexdemand.models.one_taste import OneTaste
from flexdemand.models.parameters import Parameter
from flexdemand.models.sieve import SieveDensity, SieveTastes
from flexdemand.models.tastes import LinearTastes

SHAPE, THETA = (30, 7), np.array([0.8, 0.3, -0.4])


def known(level=-3.0):
    rng, density = np.random.default_rng(0), SieveDensity("normal", 1, 3, 11)
    nodes, weights = density.rule
    linear = LinearTastes((Parameter("scale", ("x",)),), 1, np.zeros((1, 3), int), nodes[None], weights[None])
    tastes = SieveTastes(linear, density, tuple(Parameter("shape", (name,)) for name in ("x^2", "x^3")))
    values, delta = rng.uniform(0, 2, SHAPE), rng.normal(level, 0.5, SHAPE)
    model = DemandModel(Layout.balanced(*SHAPE), values.reshape(-1, 1), tastes, SingleProducts())
    return model, values, delta, model.shares(THETA, delta.ravel()).reshape(SHAPE)


def test_both_inversions_recover_delta_and_its_slopes():
    model, values, delta, shares = known()
    moved = [[model.invert(THETA + h * e, shares.ravel()).delta for h in (1e-5, -1e-5)] for e in np.eye(3)]
    slopes = np.stack([(up - down).reshape(SHAPE) / 2e-5 for up, down in moved], axis=2)
    taste = OneTaste.of(model, THETA)

    near = taste.invert_nearby(values, shares, delta + 0.2, 1e-12)
    np.testing.assert_allclose(near[0], delta, atol=1e-11)
    np.testing.assert_allclose(near[1], slopes, atol=1e-5)
    rough = taste.invert_roughly(values.T, shares.T, None).T
    np.testing.assert_allclose(rough[..., 0], delta, atol=3e-6)
    np.testing.assert_allclose(rough[..., 1:], slopes, atol=2e-4)


@pytest.mark.filterwarnings("error")
def test_they_give_up_where_the_odds_overflow():
    model, values, delta, shares = known()
    taste = OneTaste.of(model, THETA)
    assert taste.invert_nearby(1e3 * values, shares, delta, 1e-12) is None
    assert taste.invert_roughly(1e3 * values.T, shares.T, None) is None
