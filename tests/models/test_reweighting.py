"""Inversions that share one ``exp``, against the logit's formula."""

import numpy as np
import pytest

from flexdemand.models.reweighting import invert_reweighted


@pytest.mark.parametrize("spread", [0.5, 6.0])  # under the second, cheap steps crawl and Newton's method finishes
def test_every_weighting_gets_the_shares(spread):
    rng = np.random.default_rng(0)
    characteristics, tastes = rng.normal(size=(4, 5, 2)), spread * rng.normal(size=(4, 2, 9))
    weights, shares = rng.dirichlet(np.ones(9), 7), rng.dirichlet(np.ones(6), 4)[:, 1:]
    delta = invert_reweighted(characteristics, tastes, weights, shares, 1e-10)
    odds = np.exp(delta[..., None] + (characteristics @ tastes)[:, None])
    found = np.einsum("twji,wi->wtj", odds / (1 + odds.sum(axis=2, keepdims=True)), weights)
    assert found == pytest.approx(np.tile(shares, (7, 1, 1)), rel=1e-8)
