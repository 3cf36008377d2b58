"""Estimating again at other sizes of the market."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import simulate

import flexdemand as fd

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.FlexdemandWarning")

LOGIT = fd.Specification(linear="0 + prices + x", absorb=["product_ids"])
RANDOM = replace(LOGIT, random="0 + x")
GAUSS = fd.Integration("gauss", 7)
FITS = {
    "mixed": lambda data: fd.fit_mixed_logit(data, RANDOM, integration=GAUSS),
    "nests": lambda data: fd.fit_mixed_logit(data, replace(LOGIT, nests="firm_ids")),
    "bundles": lambda data: fd.fit_bundles(data, LOGIT, fixed={"synergy[Intercept]": -1.0}),
    "supply": lambda data: fd.fit_mixed_logit(
        data,
        LOGIT,
        supply=fd.Supply(costs="1 + demand_instruments0 + shares", instruments=["x", "demand_instruments1"]),
    ),
    "sieve": lambda data: fd.fit_sieve(data, RANDOM, degree=2, search=fd.Search()),
}


def margins(model):
    return model.costs().groupby("market_ids")["lerner"].mean()


def margin(model):
    return margins(model).mean()


@pytest.fixture(scope="module")
def frame():
    frame = simulate(markets=40)
    return frame.assign(quantities=frame.shares * 500, market_size=500, city=frame.market_ids.str[1:].astype(int) % 3)


@pytest.mark.parametrize("method", FITS)
def test_a_factor_gives_what_the_user_would_get_with_that_size(frame, method):
    sales = frame.drop(columns="shares")
    fit, again = (FITS[method](fd.Markets(sales.assign(market_size=size))) for size in (500, 1000))
    table = fit.over_market_sizes(margin, [2, 1], level=0.9)
    assert table.columns.tolist() == ["factor", "estimate", "lower", "upper", "objective"]
    for row, (factor, expected) in zip(table.to_numpy(), {1: fit, 2: again}.items(), strict=True):
        interval = expected.delta_method(margin).intervals(0.9).drop(columns="std_error").iloc[0]
        assert_allclose(row, [factor, *interval, expected.objective], rtol=1e-5)


def test_factors_that_the_sales_rule_out_are_trimmed(frame):
    fit = fd.fit_mixed_logit(fd.Markets(frame), LOGIT)
    fullest = frame.groupby("market_ids").shares.sum().max()
    with pytest.warns(fd.FlexdemandWarning, match="rule out the factor 0.1, 0.2"):
        table = fit.over_market_sizes(lambda model: {"sold": model.data.totals(model.data.shares).max()}, [0.1, 0.2, 3])
    assert_allclose(table[["factor", "estimate"]], [[fullest / 0.95, 0.95], [3, fullest / 3]])
    assert table["statistic"].tolist() == ["sold"] * 2 and "rule out" in table.attrs["notes"][0]
    with pytest.raises(fd.InputError, match="rule out"):
        fit.at_market_size(0.1)


def test_shoppers_who_buy_bundles_fit_into_a_smaller_market(frame):
    fit = FITS["bundles"](fd.Markets(frame))
    least = fit.over_market_sizes(margin, [0.01]).iloc[0]
    assert least["factor"] < frame.groupby("market_ids").shares.sum().max() and np.isfinite(least["estimate"])


def test_a_factor_without_an_answer_costs_only_its_row(frame):
    def statistic(model):
        if model.data.products["market_size"].iloc[0] == 1000:
            raise fd.InputError("No equilibrium.")
        return margin(model)

    with pytest.warns(fd.FlexdemandWarning, match="no answer at 2 times.*No equilibrium"):
        table = fd.fit_mixed_logit(fd.Markets(frame), LOGIT).over_market_sizes(statistic, [1, 2, 3])
    assert table["estimate"].isna().tolist() == [False, True, False]


def test_the_stress_test_finds_the_worst_corners(frame):
    def fit_at(sizes):
        return fd.fit_mixed_logit(
            fd.Markets(
                frame[["market_ids", "product_ids", "firm_ids", "prices", "x", "city"]].assign(
                    shares=frame.shares / sizes, demand_instruments0=frame.demand_instruments0
                )
            ),
            LOGIT,
        )

    corners = [margin(fit_at(2 * np.array(sizes)[frame.city])) for sizes in product([1 / 1.3, 1.3], repeat=3)]
    found = fit_at(1).over_market_sizes(margins, [2], stress=0.3, groups="city").iloc[0]
    assert_allclose(found[["least", "most"]], [min(corners), max(corners)], rtol=1e-8)
    assert found["lower"] < found["least"] < found["estimate"] < found["most"] < found["upper"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": [0, 1]}, "positive number"),
        ({"factors": "12"}, "positive number"),
        ({"stress": 10}, "fraction"),
        ({"stress": 0.1, "statistic": margin}, "value in each market"),
        ({"stress": 0.1, "groups": "firm_ids"}, "whole markets"),
        ({"groups": "city"}, "Add stress"),
    ],
)
def test_bad_arguments_are_named(frame, options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.fit_mixed_logit(fd.Markets(frame), LOGIT).over_market_sizes(**{"statistic": margins, **options})
