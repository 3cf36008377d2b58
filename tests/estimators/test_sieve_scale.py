"""The factor on a sieve's scale, and errors that must not be shown."""

from dataclasses import replace

import numpy as np
import pytest

import flexdemand as fd
from flexdemand.coverage.sieve import TUNING
from flexdemand.estimators.gmm.emulation import EmulatedProblem

PAPER = {"path": "paper", "nodes": 11}


@pytest.fixture(scope="module")
def problem():
    truth, spec = replace(TUNING["two_humps"], weeks=60).simulate(np.random.default_rng(0))
    return fd.Markets(truth.data.products), spec


@pytest.fixture(scope="module")
def half(problem):
    return fd.fit_sieve(*problem, sieve=fd.Sieve(scale_factor=0.5, **PAPER))


def test_the_factor_gives_the_fit_at_that_multiple_of_the_parametric_scale(problem, half, tmp_path):
    scale = 0.5 * half.parametric.estimates.estimate["sigma[prices]"]
    given = fd.fit_sieve(*problem, sieve=fd.Sieve(scale={"prices": scale}, scale_factor=3.0, **PAPER))
    np.testing.assert_allclose(half.estimates, given.estimates, rtol=1e-4)
    fd.save_fit(half, tmp_path / "fit")
    np.testing.assert_allclose(fd.load_fit(tmp_path / "fit").bootstrap(draws=2).draws, half.bootstrap(draws=2).draws)


def test_each_draw_applies_the_factor_to_its_own_parametric_scale(half):
    scales = half.bootstrap(lambda draw: draw.estimates.estimate["scale[prices]"], draws=3).draws
    sigmas = half.parametric.bootstrap(lambda draw: draw.estimates.estimate["sigma[prices]"], draws=3).draws
    assert scales.std().item() > 0
    np.testing.assert_allclose(scales, 0.5 * sigmas)


@pytest.mark.parametrize("path", ["paper", "best"])
def test_the_probes_that_many_markets_get_unasked_change_no_estimate(path, monkeypatch):
    truth, spec = replace(TUNING["two_humps"], weeks=200).simulate(np.random.default_rng(1))
    data, sieve = fd.Markets(truth.data.products), fd.Sieve(nodes=11, path=path)
    exact = fd.fit_sieve(data, spec, sieve=sieve)
    monkeypatch.setattr("flexdemand.estimators.sieve.probes.WORTHWHILE", 1)
    probed = fd.fit_sieve(data, spec, sieve=sieve)
    assert isinstance(probed._ladder[2].problem, EmulatedProblem)
    for degree in (0, 2, 3):
        found, expected = (fit.at_degree(degree).estimates["estimate"] for fit in (probed, exact))
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_scales_are_compared_by_fitting_each(problem, half):
    whole = fd.fit_sieve(*problem, sieve=fd.Sieve(**PAPER))
    found = whole.compare_scales(factors=[1, 0.5], tolerance=0.002)
    expected = [fit.estimates.estimate["prices"] for fit in (half, whole)]
    np.testing.assert_allclose(found.table.loc["prices"], expected, rtol=1e-5)
    assert ("prices" in found.moving) == (abs(expected[0] / expected[1] - 1) > 0.002) and "turn on" in repr(found)
    assert "scale_factor" in repr(whole) and "scale_factor" not in repr(half)
    with pytest.raises(fd.InputError, match="this has none"):
        whole.parametric.compare_scales()


def test_a_degree_that_the_data_cannot_bear_shows_no_errors(problem):
    fit = fd.fit_sieve(*problem, degree=5, sieve=fd.Sieve(**PAPER))
    assert fit.estimates.std_error.isna().all() and "none is shown" in repr(fit)
    assert fit.delta_method(lambda model: model.estimates.estimate["prices"]).doubts
    assert fit.parametric_bootstrap(lambda model: model.estimates.estimate["x"], draws=2).draws.std().item() > 0
    assert fit.at_degree(2).estimates.std_error["prices"] > 0


@pytest.mark.parametrize("factor", [0, -1.0, "half", np.inf])
def test_a_bad_factor_is_refused(factor):
    with pytest.raises(fd.InputError, match="positive number"):
        fd.Sieve(scale_factor=factor)
