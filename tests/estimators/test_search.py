"""The search for the best minimum."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import simulate

import flexdemand as fd
from flexdemand.estimators.gmm.coordinates import Coordinates
from flexdemand.models.parameters import Parameter

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_default_finds_the_lower_of_two_mirror_images_and_blames_the_draws(sign, tmp_path):
    nodes = sign * np.array([-1.0, -0.7, -0.3, 0.1, 1.9])
    data = fd.Markets(simulate(sigma=1.5, noise=0.05), pd.DataFrame({"nodes0": nodes}))
    spec = fd.Specification(linear="0 + prices + x", absorb=["product_ids"], random="0 + x")
    sides = [fd.fit_mixed_logit(data, spec, steps=1, start={"sigma[x]": start}).objective for start in (1.5, -1.5)]
    fit = fd.fit_mixed_logit(data, spec, steps=1)
    assert fit.objective == pytest.approx(min(sides)) and max(sides) > 1.05 * min(sides)
    assert "rival minima" in repr(fit) and "the draws are too few" in repr(fit)
    fd.save_fit(fit, tmp_path / "fit")
    assert fd.load_fit(tmp_path / "fit").notes == fit.notes


def test_symmetric_nodes_need_one_search():
    spec = fd.Specification(linear="0 + prices + x", absorb=["product_ids"], random="0 + x")
    assert not any("start" in note for note in fd.fit_mixed_logit(fd.Markets(simulate()), spec).notes)


def test_a_correlated_column_may_pass_through_zero_and_ends_with_a_positive_diagonal():
    data = fd.Markets(simulate(noise=0.02))
    spec = fd.Specification(linear="0 + prices + x", absorb=["product_ids"], random="0 + x + prices", correlated=True)
    options = {"steps": 1, "fixed": {"sigma[prices]": 0}, "integration": fd.Integration("gauss", 9)}
    fits = [
        fd.fit_mixed_logit(data, spec, start={"sigma[x]": sign * 0.7, "sigma[prices,x]": sign * 0.05}, **options)
        for sign in (1, -1)
    ]
    np.testing.assert_allclose(fits[0].estimates, fits[1].estimates, rtol=1e-5)
    assert fits[1].estimates.estimate["sigma[x]"] == pytest.approx(0.8, abs=0.05)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.01, 0.98), st.floats(0.01, 0.98))
def test_ordered_coordinates_keep_the_order_and_carry_the_slopes(first, second):
    bounds = {"lower": 0.0, "upper": 0.99, "scale": 0.25}
    coordinates = Coordinates.of([Parameter("a", **bounds), Parameter("b", at_least="a", **bounds)])
    point = np.array([first, second]) / 0.25
    theta, slopes = coordinates.theta(point), np.eye(2)
    assert theta[0] <= theta[1] <= 0.99
    np.testing.assert_allclose(coordinates.point(theta), point)
    coordinates.to_search(slopes, theta)
    expected = [(coordinates.theta(point + h) - coordinates.theta(point - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(slopes.T, expected, atol=1e-8)
    np.testing.assert_allclose(coordinates.from_search(slopes, theta), np.eye(2), atol=1e-12)
