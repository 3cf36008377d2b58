"""The market bootstrap, against fits to tables in which the markets are really copied."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import simulate

import flexdemand as fd
from flexdemand.estimators.gmm.bootstrap import bootstrap_solution
from flexdemand.estimators.sieve.estimate import Sieve, fit_sieve

SPEC = fd.Specification(linear="0 + prices + x", absorb=["product_ids"], random="0 + x")
FRAME = simulate(markets=150, noise=0.1)
SEED, DRAWS = 3, 3


def copied_tables():
    ids = fd.Markets(FRAME).market_ids
    for stream in np.random.default_rng(SEED).spawn(DRAWS):
        picks = ids[stream.integers(len(ids), size=len(ids))]
        copies = [FRAME[FRAME["market_ids"] == market].assign(market_ids=k) for k, market in enumerate(picks)]
        yield fd.Markets(pd.concat(copies, ignore_index=True))


@pytest.mark.parametrize("steps", [1, 2])
def test_a_mixed_logits_draws_are_its_fits_to_copied_markets(steps):
    fit = fd.fit_mixed_logit(fd.Markets(FRAME), SPEC, steps=steps)
    draws = bootstrap_solution(fit._solution, draws=DRAWS, seed=SEED).draws
    refits = [fd.fit_mixed_logit(data, SPEC, steps=steps).estimates["estimate"] for data in copied_tables()]
    assert draws.to_numpy() == pytest.approx(np.array(refits), abs=5e-4)


@pytest.mark.parametrize(("weighting", "probes"), [("pooled", None), ("product", None), ("product", 20)])
def test_a_sieves_draws_estimate_the_scale_again(weighting, probes):
    options = {"degree": 3, "sieve": Sieve(path="paper"), "weighting": weighting}
    fit = fit_sieve(fd.Markets(FRAME), SPEC, **options)
    draws = fit.bootstrap(lambda draw: draw.estimates["estimate"], draws=DRAWS, seed=SEED, probes=probes).draws
    refits = pd.DataFrame([fit_sieve(data, SPEC, **options).estimates["estimate"] for data in copied_tables()])
    assert draws["scale[x]"].std() > 2e-3
    assert draws.to_numpy() == pytest.approx(refits.to_numpy(), abs=1e-3)


def test_the_draws_spread_is_near_the_asymptotic_error():
    fit = fd.fit_mixed_logit(fd.Markets(FRAME), SPEC, steps=1)
    intervals = bootstrap_solution(fit._solution, draws=100, probes=15).intervals()
    assert intervals["std_error"].to_numpy() == pytest.approx(fit.estimates["std_error"].to_numpy(), rel=0.25)


def test_failed_draws_are_counted():
    fit = fd.fit_mixed_logit(fd.Markets(FRAME), SPEC, steps=1)
    results = iter([1.0, 1.0, np.nan, 2.0])
    with pytest.warns(fd.FlexdemandWarning, match="1 of 3 bootstrap draws failed"):
        found = bootstrap_solution(fit._solution, lambda draw: next(results), draws=3)
    assert list(found.failures) == [1]
    assert found.draws["statistic"].tolist() == [1.0, 2.0]


def test_parametric_draws_are_normal_in_the_coefficients_and_in_the_square_of_sigma():
    fit = fd.fit_mixed_logit(fd.Markets(simulate(markets=20, noise=3)), SPEC, steps=1)
    drawn = fit.parametric_bootstrap(lambda draw: np.r_[draw._beta, draw._theta**2], draws=400).draws.to_numpy()
    estimates, errors = fit.estimates[["estimate", "std_error"]].to_numpy().T
    sigma, spread = estimates[2], 2 * estimates[2] * errors[2]
    assert drawn[:, :2].std(axis=0) == pytest.approx(errors[:2], rel=0.1)
    assert np.quantile(drawn[:, 2], 0.84) == pytest.approx(sigma**2 + spread, abs=0.2 * spread)
    assert 0.02 < (drawn[:, 2] == 0).mean() == pytest.approx(stats.norm.cdf(-(sigma**2) / spread), abs=0.06)
