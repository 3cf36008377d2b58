import numpy as np
import pandas as pd
import pytest
from support import simulate

import flexdemand as fd
from flexdemand.estimators.structure import Structure


def two_types(noise):
    """Three consumers in ten have a price coefficient of −3, and the rest of −1."""
    rng, shape = np.random.default_rng(0), (400, 3)
    x, cost, xi = rng.normal(size=shape), rng.uniform(0, 3, shape), noise * rng.normal(size=shape)
    prices = 0.3 + cost + xi
    odds = np.exp((1 + x + xi)[..., None] + prices[..., None] * [-3.0, -1.0])
    shares = odds / (1 + odds.sum(axis=1, keepdims=True)) @ [0.3, 0.7]
    columns = {"shares": shares, "prices": prices, "x": x, "cost": cost}
    columns |= {f"rival_{name}": columns[name].sum(axis=1, keepdims=True) - columns[name] for name in ("x", "cost")}
    markets, products = np.indices(shape)
    return pd.DataFrame({k: v.ravel() for k, v in (columns | {"market_ids": markets, "product_ids": products}).items()})


def test_two_types_are_recovered():
    instruments = "cost + I(cost**2) + I(cost**3) + x:cost + I(x**2) + rival_x + rival_cost + rival_cost:cost"
    spec = fd.Specification(linear="1 + prices + x", random="0 + prices", types=2, instruments=instruments)
    fit = fd.fit_mixed_logit(fd.Markets(two_types(noise=1e-3)), spec)
    assert fit.converged
    np.testing.assert_allclose(fit.types.sort_values("prices"), [[0.3, -3], [0.7, -1]], atol=0.02)
    assert "type2" in repr(fit)


def test_derivatives_of_mean_utility_agree_with_finite_differences():
    frame, rng = simulate(markets=12), np.random.default_rng(1)
    agents = pd.DataFrame({"market_ids": frame.market_ids.unique().repeat(4), "weights": 0.25})
    data = fd.Markets(frame, agents=agents.assign(income=rng.normal(size=len(agents))))
    spec = fd.Specification(linear="prices", random="0 + prices + x", types=3, demographics={"quality": ["income"]})
    model = Structure.mixed_logit(data, spec).model
    theta = rng.normal(scale=0.5, size=len(model.parameters))
    found = model.invert(theta, data.shares, slopes=True)
    for index, step in enumerate(1e-5 * np.eye(len(theta))):
        high, low = (model.invert(theta + sign * step, data.shares).delta for sign in (1, -1))
        np.testing.assert_allclose(found.slopes[:, index], (high - low) / 2e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"types": 2}, "terms of `random`"),
        ({"types": 1, "random": "0 + x"}, "at least 2"),
        ({"types": 2, "random": "x", "correlated": True}, "drop `types`"),
    ],
)
def test_types_that_make_no_sense_are_refused(options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.Specification(linear="prices", **options)
