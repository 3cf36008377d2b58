"""Products added up into a few goods."""

import numpy as np
import pandas as pd
import pytest

import flexdemand as fd
from flexdemand.estimators.nonparametric.goods import added_up

SPEC = fd.Specification(linear="prices + x", instruments=["cost"])
FIRMS = np.array([1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 5])


@pytest.fixture(scope="module")
def products():
    """Twelve products of a logit. A good's prices move together, so the goods are a logit too."""
    rng, good = np.random.default_rng(0), np.minimum(FIRMS, 3) - 1
    x, cost, xi = rng.uniform(0, 1, (3, 300, 3))[..., good]
    prices = 1 + np.arange(12) / 10 + cost + 0.1 * xi
    odds = np.exp(1 + x + 0.2 * xi - 2 * prices)
    columns = {
        "market_ids": np.arange(300)[:, None],
        "product_ids": np.array(list("abcdefghijkl")),
        "firm_ids": FIRMS,
        "group": np.array(["one", "two", "rest"])[good],
        "size": np.array(["small", "large"] * 6),
        "quantities": 1000 * odds / (1 + odds.sum(axis=1, keepdims=True)),
        "market_size": 1000,
        "prices": prices,
        "x": x,
        "cost": cost,
    }
    return pd.DataFrame({name: np.broadcast_to(values, (300, 12)).ravel() for name, values in columns.items()})


def test_sales_are_added_and_prices_have_fixed_weights(products):
    noisy = products.assign(quantities=products["quantities"] * np.random.default_rng(0).uniform(0.5, 1, len(products)))
    data, goods = added_up(fd.Markets(noisy.sample(frac=1, random_state=0)), "group", SPEC)
    weights = noisy.groupby("product_ids")["quantities"].transform("sum") / noisy.groupby("group")[
        "quantities"
    ].transform("sum")
    sums = (
        noisy.assign(prices=weights * noisy["prices"]).groupby(["market_ids", "group"])[["prices", "quantities"]].sum()
    )
    np.testing.assert_allclose(data.products[["prices", "quantities"]], sums)
    np.testing.assert_allclose(data.shares, sums["quantities"] / 1000)
    np.testing.assert_allclose(goods.weights.set_index("product_ids")["weight"].sort_index(), weights[:12])
    assert "size" not in data.products and data.products["firm_ids"][:3].tolist() == [1, 7, 2]


def test_an_absent_product_does_not_move_its_goods_price(products):
    still = products.assign(prices=products.groupby("product_ids")["prices"].transform("mean"))
    data, _ = added_up(fd.Markets(still.drop(index=range(0, 1200, 12))), "group", SPEC)
    assert data.products.groupby("product_ids")["prices"].std().max() < 1e-12


@pytest.mark.filterwarnings("ignore:.*(support|Marginal costs)")
def test_a_merger_of_two_firms_is_that_of_their_products(products, tmp_path):
    data = fd.Markets(products)
    fd.save_fit(fd.fit_nonparametric(data, SPEC, shrinkage=True, goods="group"), tmp_path / "goods.fit")
    fit = fd.load_fit(tmp_path / "goods.fit")
    logit = fd.fit_mixed_logit(
        data, fd.Specification(linear="prices + x", instruments=["cost"], absorb=["product_ids"])
    )
    rises = []
    for model in (fit, logit):
        firms = model.data.products["firm_ids"]
        after = model.counterfactual(firm_ids=firms.replace(2, 1)).products
        rises.append((after["prices"] - after["prices_before"])[firms == 1].mean())
    assert rises[0] == pytest.approx(rises[1], rel=0.25)
    assert len(fit.goods) == 12 and "12 products are added up into 3 goods" in repr(fit) and "as one" in repr(fit)


def test_firms_that_cut_across_goods_set_no_prices(products):
    data, goods = added_up(fd.Markets(products), "size", SPEC)
    assert "firm_ids" not in data.products and "cut across" in goods.notes[1]


def test_a_good_of_several_firms_never_takes_one_firms_name(products):
    named = products.assign(firm_ids=products["firm_ids"].replace({1: "one", 2: "two", 3: "rest", 4: "d", 5: "e"}))
    data, _ = added_up(fd.Markets(named.astype({"firm_ids": "category"})), "group", SPEC)
    assert set(data.products["firm_ids"]) == {"one", "two", "rest (all)"}


@pytest.mark.parametrize(
    ("options", "absorb", "message"),
    [
        ({"goods": "grop"}, [], "group"),
        ({"goods": [1, 2]}, [], "name of a column"),
        ({"goods": "group"}, ["size"], "cuts across"),
    ],
)
def test_bad_goods_are_refused(products, options, absorb, message):
    spec = fd.Specification(linear="prices", instruments=["cost"], absorb=absorb)
    with pytest.raises(fd.InputError, match=message):
        fd.fit_nonparametric(fd.Markets(products), spec, shrinkage=True, **options)
