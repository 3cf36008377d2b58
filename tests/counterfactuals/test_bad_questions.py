"""Questions that cannot be answered, or that do not mean what their author thinks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support_counterfactuals import MEANS, known, products, simulated

import flexdemand as fd

pytestmark = pytest.mark.filterwarnings("error::flexdemand.FlexdemandWarning")
TABLE, TRUTH = known("logit").products, known("logit").truth
MERGED = TRUTH.counterfactual(firm_ids=TABLE.firm_ids.replace(2, 1).to_numpy()).products.prices.to_numpy()


def entrant(**columns):
    return pd.DataFrame([{"product_ids": "F", "like": "A"} | columns])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ownership": {7: {1: 0.2}}}, "ownership names 7, which is not in firm_ids. Choose from '1', '2', '3'"),
        ({"ownership_before": {1: {"Suzuki": 0.2}}}, r"ownership_before\[1\] names 'Suzuki'"),
        ({"ownership": {2: {1: 0.2}}, "firm_ids": {2: 1}}, "ownership names 2"),
        ({"ownership": {1: {2: 20}}}, "0.2 for a fifth"),
        ({"ownership": {1: 0.2}}, "must map other firms"),
        ({"ownership": {1: {1: 0.8}}}, "on its own profit"),
        ({"ownership": np.eye(3)}, "or a mapping"),
        ({"firm_ids": {1: [2, 3]}}, "its one buyer"),
        ({"firm_ids": {2: 1, 3: 2}}, "2 both buys and is bought"),
        ({"firm_ids": [1, 2]}, "To merge firms"),
        ({"tax": {"A": 0.1}}, "cannot be a mapping"),
        ({"firm_ids": {4: 1}}, "firm_ids names 4"),
        ({"firm_ids": {2: 1}, "efficiency": 5}, "as 0.05 is for 5%"),
        ({"efficiency": 0.05}, "no firms merge"),
        ({"cost_change_rate": -5}, "as 0.05 is for 5%"),
        ({"tax_rate": -1}, "above -1"),
        ({"change": {"prices": 1}}, "use prices="),
        ({"change": {"X": 1}}, "Did you mean 'x'"),
        ({"change": {"segment": "a"}}, "does not use the column 'segment'"),
        ({"change": {"x": "segment"}}, "must hold finite numbers"),
        ({"change": "x"}, "must map columns"),
        ({"add": entrant(like=None)}, r"no demand shock for 1 row \(product F\). In a column `like`"),
        ({"add": entrant(like=None, xi=0)}, "no marginal cost"),
        ({"add": entrant(like=None, xi=0, costs=1)}, "no owner"),
        ({"add": entrant(like=None, xi=0, costs=1, firm_ids=9)}, "'x' is missing in 3 rows"),
        ({"add": entrant(like="a")}, r"like names 'a' in 1 row \(product F\).*Did you mean 'A'"),
        ({"add": entrant(like="D", market_ids=1)}, r"not sold in the market of 1 row \(market 1, product F\)"),
        ({"add": entrant(market_ids=5)}, "no such market"),
        ({"add": entrant(product_ids="B")}, "already in the market"),
        ({"add": pd.concat([entrant(), entrant()])}, "already in the market"),
        ({"add": entrant(X=2)}, "no column 'X'.*Did you mean 'x'"),
        ({"add": entrant(x="high")}, "must hold finite numbers"),
        ({"add": entrant().drop(columns="product_ids")}, "no column 'product_ids'"),
        ({"add": {"like": "A"}}, "must be a pandas DataFrame"),
        ({"tax": pd.Series(0.1, TABLE.index + 100)}, "index is not the table's"),
        ({"tax": pd.Series({"A": 0.1}).rename_axis("product_ids")}, "by product_ids, but has no value for"),
    ],
)
def test_a_question_is_refused_with_its_cure(arguments, message):
    with pytest.raises(fd.InputError, match=message):
        TRUTH.counterfactual(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"firm_ids": TABLE.firm_ids + 10}, "no firms merge"),
        ({"firm_ids": TABLE.firm_ids.replace("2", "1")}, "no firms merge"),
        ({"change": {"x": "x"}}, "changes nothing"),
        ({"tax": 10}, "not cents or a percentage; for a share, use tax_rate"),
        ({"cost_change": -5}, "use cost_change_rate"),
        ({"cost_change": -1}, "makes marginal costs negative"),
        ({"tax": -3}, "new prices are negative"),
        ({"tax_rate": 20}, "means 2,000%"),
        ({"prices": 100 * TABLE.prices}, "100 times the observed"),
        ({"prices": 0.05}, "must be levels"),
        ({"tax": TABLE.x.reset_index(drop=True) / 10}, "taken in the order of its rows"),
    ],
)
def test_a_likely_slip_is_warned_of(arguments, message):
    with pytest.warns(fd.FlexdemandWarning) as caught:
        TRUTH.counterfactual(**arguments)
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "owners",
    [
        TABLE.firm_ids.replace(2, "1"),
        {"2": "1"},
        {2.0: 1},
        TABLE.sort_values("prices").firm_ids.replace(2, 1),
        pd.Series({"A": 1, "B": 1, "C": 1, "D": 3, "E": 3}).rename_axis("product_ids"),
        TABLE.sort_values("prices").set_index(["market_ids", "product_ids"]).firm_ids.replace(2, 1),
        TABLE.set_index("product_ids").firm_ids.replace(2, 1),
    ],
)
def test_owners_are_matched_by_label_however_they_are_written(owners):
    assert_allclose(TRUTH.counterfactual(firm_ids=owners).products.prices, MERGED)


def test_repeated_labels_match_only_in_the_tables_own_order():
    stacked = simulated("logit", products().set_axis([*range(7)] * 2))
    owners = stacked.products.firm_ids.replace(2, 1)
    assert_allclose(stacked.truth.counterfactual(firm_ids=owners).products.prices, MERGED)
    with pytest.raises(fd.InputError, match="repeats labels in another order"):
        stacked.truth.counterfactual(firm_ids=owners.iloc[::-1])


@pytest.mark.parametrize(("ids", "given"), [(int, "101"), (int, ["101"]), (str, [101]), (float, {"101"})])
def test_an_id_matches_its_own_text(ids, given):
    numbers = products().product_ids.map({name: ids(100 + place) for place, name in enumerate("ABCDE")})
    found = simulated("logit", products().assign(product_ids=numbers)).truth.counterfactual(remove=given)
    assert_allclose(found.products.shares, TRUTH.counterfactual(remove=["B"]).products.shares)


def test_screens_and_elasticities_refuse_what_has_no_meaning():
    with pytest.raises(fd.InputError, match="Name the new owners"):
        TRUTH.merger_screen()
    with pytest.warns(fd.FlexdemandWarning, match="no firms merge"):
        TRUTH.merger_screen("firm_ids")
    with pytest.raises(fd.InputError, match=r"as 0\.05 is for 5%"):
        TRUTH.hypothetical_monopolist(["A"], 5)
    with pytest.raises(fd.InputError, match="has no products"):
        TRUTH.hypothetical_monopolist([])
    with pytest.raises(fd.InputError, match="does not use the column 'costs'"):
        TRUTH.elasticities("costs")


@pytest.mark.parametrize(
    ("table", "spec", "values", "message"),
    [
        (products(), {}, {"prices": -2}, "no number for 'Intercept', 'x'"),
        (products(), {}, MEANS | {"sigma[x]": 1}, r"names 'sigma\[x\]', which is not in the model"),
        (products().drop(columns="costs"), {}, MEANS, "firms need costs"),
        (products(), {"random": "0 + prices"}, MEANS | {"sigma[prices]": 3}, "No equilibrium was found"),
        (products(), {"linear": "center(prices)"}, {"Intercept": 0, "center(prices)": -2}, "yet to be found"),
    ],
)
def test_a_simulation_is_refused_with_its_cure(table, spec, values, message):
    with pytest.raises(fd.InputError, match=message):
        fd.simulate(table, fd.Specification(**{"linear": "1 + prices + x"} | spec), values)
