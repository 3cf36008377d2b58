"""The instrument builders against PyBLP's and against loops."""

import numpy as np
import pyblp
import pytest
from support import simulate

import flexdemand as fd
from flexdemand.data.instruments import characteristic_sums, differentiation_instruments, hausman_instruments


@pytest.fixture(scope="module")
def products():
    return simulate(markets=12).sample(frac=1, random_state=0)


def test_sums_are_pyblps(products):
    theirs = pyblp.build_blp_instruments(pyblp.Formulation("1 + x"), products)
    ours = characteristic_sums(products, "1 + x")
    assert ours.index.equals(products.index)
    np.testing.assert_allclose(ours, theirs, atol=1e-12)
    together = characteristic_sums(products, ["x"], by_firm=False)
    np.testing.assert_allclose(together.sum_x, ours.own_sum_x + ours.rival_sum_x, atol=1e-12)


@pytest.mark.parametrize("form", ["quadratic", "local"])
def test_differentiation_is_pyblps(products, form):
    theirs = pyblp.build_differentiation_instruments(pyblp.Formulation("0 + x + quality"), products, version=form)
    np.testing.assert_allclose(differentiation_instruments(products, "x + quality", form=form), theirs, atol=1e-12)


def test_linear_and_interacted_against_a_loop(products):
    linear = differentiation_instruments(products, ["x"], form="linear", by_firm=False)
    crossed = differentiation_instruments(products, ["x", "quality"], by_firm=False, interact=True)
    for index, row in products.iterrows():
        market = products[products.market_ids == row.market_ids]
        assert linear.linear_x[index] == pytest.approx((market.x - row.x).sum())
        expected = ((market.x - row.x) * (market.quality - row.quality)).sum()
        assert crossed.quadratic_x_quality[index] == pytest.approx(expected)


def test_pairwise_terms_add_up_to_the_summed_ones(products):
    full = simulate(markets=5, availability=1).sample(frac=1, random_state=0)
    pairs = differentiation_instruments(full, ["x"], form="pairwise")
    summed = differentiation_instruments(full, ["x"], by_firm=False)
    assert pairs.shape[1] == 2 * 5
    np.testing.assert_allclose(pairs.filter(like="quadratic").sum(axis=1), summed.quadratic_x)
    with pytest.raises(fd.InputError, match="each product once in every market"):
        differentiation_instruments(products, ["x"], form="pairwise")


def test_hausman_against_a_loop():
    products = simulate(markets=12, availability=1)
    products["week"] = products.market_ids.str[1:].astype(int) % 3
    found = hausman_instruments(products, within="week").hausman_prices
    for index, row in products.iterrows():
        same = products[(products.product_ids == row.product_ids) & (products.week == row.week)]
        assert found[index] == pytest.approx(same.drop(index).prices.mean())


def test_bad_input(products):
    with pytest.raises(fd.InputError, match="no other market"):
        hausman_instruments(products, within="market_ids")
    with pytest.raises(fd.InputError, match="by_firm=False"):
        characteristic_sums(products.drop(columns="firm_ids"), ["x"])
    with pytest.raises(fd.InputError, match="Did you mean 'quality'"):
        differentiation_instruments(products, ["qualty"])
