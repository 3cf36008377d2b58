import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flexdemand as fd
from flexdemand.data.cautions import cautions
from flexdemand.data.columns import DataTable

pytestmark = pytest.mark.filterwarnings("error::flexdemand.FlexdemandWarning")

NEVO, PEOPLE = (fd.load_dataset(name).query("city_ids < 12") for name in ("nevo_products", "nevo_agents"))
NAMES = NEVO.firm_ids.map({1: "Nestlé S.A.", 2: "General Mills", 3: "Post", 4: "A-", 6: "A"})
WITHIN = NEVO.shares / NEVO.groupby(["market_ids", "mushy"]).shares.transform("sum")
SOLD = NEVO.assign(quantities=1e5 * NEVO.shares, market_size=1e5)


def found(products, agents=None):
    return list(
        cautions(DataTable.of(products, "products"), None if agents is None else DataTable.of(agents, "agents"))
    )


def respelt(values, spelling):
    return values.astype(object).mask(np.arange(len(values)) == 0, spelling)


def fit(data, linear="1 + prices", **spec):
    data = data if isinstance(data, fd.Markets) else fd.Markets(data)
    return fd.fit_mixed_logit(data, fd.Specification(linear=linear, **spec))


DOUBTFUL = {
    "case": (NEVO.assign(firm_ids=respelt(NAMES, "NESTLÉ S.A.")), None, "'NESTLÉ S.A.' and 'Nestlé S.A.'.*firms"),
    "accents": (NEVO.assign(firm_ids=respelt(NAMES, "Nestle SA").astype("category")), None, "'Nestle SA'"),
    "number and text": (NEVO.assign(firm_ids=respelt(NEVO.firm_ids, "01")), None, "'01' and 1"),
    "product": (NEVO.assign(product_ids=respelt(NEVO.product_ids, "F1B04 ")), None, "'F1B04 '.*products"),
    "market": (NEVO.assign(market_ids=respelt(NEVO.market_ids, "c01q1")), None, "'c01q1'.*markets"),
    "new size": (SOLD.assign(market_size=2e5), None, "typically 2 times that.*drop the column 'shares'"),
    "a slightly new size": (SOLD.assign(market_size=1.02e5), None, "typically 1.02 times"),
    "ownership": (NEVO.assign(ownership0=1.0), None, "'ownership0'.*ownership="),
    "counts": (NEVO, PEOPLE.assign(weights=1), "'weights' sums to as much as 20 in a market"),
    "percentages": (NEVO, PEOPLE.head(20)[["nodes0"]].assign(weights=5.0), "as much as 100"),
    "pooled weights": (NEVO, PEOPLE.assign(weights=1 / len(PEOPLE)), "sums to 1 over all"),
    "weight": (NEVO, PEOPLE.rename(columns={"weights": "Weight"}), "To weight by 'Weight'"),
    "availability": (NEVO, PEOPLE.assign(availability0=1), "'availability0'"),
    "ids": (NEVO, PEOPLE[["market_ids", "weights"]].set_axis(["place", "weights"], axis=1), "column 'place' seems"),
    "name": (NEVO, pd.DataFrame({"mkt": [1, 1, 2, 2]}), "column 'mkt' seems"),
    "part of a market": (NEVO, PEOPLE[["income", "quarter"]], "column 'quarter' seems"),
}


@pytest.mark.parametrize("case", DOUBTFUL)
def test_markets_and_check_give_the_same_one_caution(case):
    products, agents, message = DOUBTFUL[case]
    with pytest.warns(fd.FlexdemandWarning, match=message) as caught:
        fd.Markets(products, agents)
    assert [str(warning.message).split(": ", 1)[1] for warning in caught] == found(products, agents)
    assert len(caught) == 1


CLEAN = {
    "Nevo": (NEVO, PEOPLE),
    "BLP, whose weights sum to less than one": (fd.load_dataset("blp_products"), fd.load_dataset("blp_agents")),
    "names": (NEVO.assign(firm_ids=NAMES), None),
    "codes": (NEVO.assign(firm_ids=NEVO.firm_ids.map({1: "1-11", 2: "11-1", 3: "1.11", 4: "a", 6: "A"})), None),
    "rounded shares": (SOLD.assign(shares=SOLD.shares.round(4).clip(1e-4).astype("float32")), None),
    "rounded quantities": (SOLD.assign(quantities=SOLD.quantities.round()), None),
    "rounded weights": (NEVO, pd.DataFrame({"weights": [0.17] * 6})),
    "children": (
        NEVO.assign(market_ids=pd.factorize(NEVO.market_ids)[0]).query("market_ids < 3"),
        pd.DataFrame({"children": [0, 1, 2] * 4}),
    ),
    "fractions": (NEVO.assign(a=1.0, b=0.5, c=NEVO.shares, d=np.log(NEVO.shares), e=1 - WITHIN), None),
}


@pytest.mark.parametrize("case", CLEAN)
def test_ordinary_data_give_none(case):
    fd.Markets(*CLEAN[case])
    assert found(*CLEAN[case]) == []


def test_a_broken_table_still_has_its_cautions_listed():
    broken = SOLD.assign(shares=respelt(SOLD.shares, "n/a"), market_size=2e5, tags=[["a"]] * len(SOLD), within=WITHIN)
    broken = broken.assign(market_ids=respelt(NEVO.market_ids, None), kind=respelt(NAMES, "post"))
    texts = found(broken, PEOPLE.assign(weights="heavy"))
    assert "'Post' and 'post'" in texts[0] and "typically 2 times" in texts[1]


@pytest.mark.parametrize(
    "column",
    [
        np.log(WITHIN),
        np.log(WITHIN).round(4),
        WITHIN,
        np.log(NEVO.shares / NEVO.groupby("market_ids").shares.transform("sum")),
    ],
)
def test_a_share_within_a_nest_as_a_regressor_points_to_nests(column):
    table = NEVO.assign(lsjg=column)
    fit(table)
    with pytest.warns(fd.FlexdemandWarning, match="'lsjg' is a share within a nest.*nests="):
        fit(table, "prices + lsjg", endogenous=["prices", "lsjg"])
    assert len(found(table)) == 1


@pytest.mark.parametrize(
    ("table", "linear", "message"),
    [
        (NEVO.assign(nesting_ids=NEVO.mushy), "prices", "nests='nesting_ids'"),
        (NEVO, "prices + log(shares)", "`linear` uses 'shares'.*nests="),
        (NEVO.assign(lp=np.log(100 * NEVO.prices).round(5)), "prices + lp", r"'lp' is a function.*log\(prices\)"),
        (NEVO.assign(p2=NEVO.prices.astype("float32") ** 2), "prices + p2", r"Write I\(prices\*\*2\)"),
        (NEVO.assign(both=NEVO.prices * NEVO.sugar), "prices + both", "Write prices:sugar"),
        (
            NEVO.assign(kind=NAMES.mask(NEVO.product_ids == "F1B04", "post")),
            "prices + kind",
            "'Post' and 'post'.*levels",
        ),
        (NEVO, "I(prices.rank())", "depends on other rows"),
    ],
)
def test_a_fit_warns_of_columns_that_it_would_misread(table, linear, message):
    with pytest.warns(fd.FlexdemandWarning) as caught:
        fit(table, linear)
    assert re.search(message, str(caught[0].message))


def test_columns_that_are_used_as_meant_give_no_warning():
    income = np.random.default_rng(0).uniform(1, 2, len(NEVO))
    table = NEVO.assign(nesting_ids=NEVO.mushy, income=income, price_per_income=NEVO.prices / income)
    assert "rho" in fit(table, "prices + income", nests="nesting_ids").estimates.index


@pytest.mark.parametrize(
    "edit",
    [
        lambda table: table.update(100 * table[["prices"]]),
        lambda table: setattr(table, "index", table.index[::-1]),
        lambda table: table.loc.__setitem__(-1, table.iloc[0]),
        lambda table: table.update(pd.DataFrame({"market_ids": ["C01Q2"]})),
        lambda table: table.update(2 * table[["market_size"]]),
        lambda table: table.pop("product_ids"),
    ],
)
def test_an_edit_that_markets_cannot_follow_is_warned_of_and_changes_nothing(edit):
    data = fd.Markets(SOLD.drop(columns="shares"))
    edit(data.products)
    with pytest.warns(fd.FlexdemandWarning, match=r"no edit is used.*Markets\(data.products\)"):
        elasticities = fit(data).own_elasticities()
    pd.testing.assert_frame_equal(elasticities, fit(NEVO).own_elasticities())


def test_added_columns_are_used_and_edited_tables_can_be_built_anew():
    data, expected = fd.Markets(NEVO), fit(NEVO, "prices + sugar").estimates["estimate"].to_numpy()
    data.products["grams"] = NEVO.sugar
    assert_allclose(fit(data, "prices + grams").estimates["estimate"], expected)
    data.products["grams"] /= 10
    with pytest.warns(fd.FlexdemandWarning, match="'grams' changed.*earlier fits"):
        assert_allclose(fit(data, "prices + grams").estimates["estimate"], expected * [1, 1, 10])
    data.products.loc[:, "prices"] *= 100
    assert_allclose(fit(data.products, "prices + sugar").estimates["estimate"], expected / [1, 100, 1])
    assert_allclose(data.prices, NEVO.prices)
