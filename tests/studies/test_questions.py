"""Each key of a question, from a study file's text to the library's answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import simulate
from support_counterfactuals import known

import flexdemand as fd
from flexdemand.studies.file import Study
from flexdemand.studies.intervals import Intervals
from flexdemand.studies.questions import Question, describe
from flexdemand.studies.screen import Evidence
from flexdemand.studies.solving import Solved

TABLE, TRUTH = known("nested lognormal").products, known("nested lognormal").truth
ENTRANT = pd.DataFrame({"product_ids": ["F"], "like": "A", "firm_ids": 9, "segment": "b"})


@pytest.fixture
def read(tmp_path):
    def changes(text):
        start = "products: {dataset: nevo_products}\nmodels: [mixed_logit]\n"
        (tmp_path / "study.yaml").write_text(f"{start}questions: {{q: {text}}}")
        return Study.read(tmp_path / "study.yaml").questions["q"]

    ENTRANT.to_csv(tmp_path / "new.csv", index=False)
    return changes


@pytest.mark.parametrize(
    ("text", "arguments", "affected", "words"),
    [
        ("{merge: [2, 1], efficiency: 0.05}", {"firm_ids": {2: 1}, "efficiency": 0.05}, "ABC", "fall by 5%"),
        ("{ownership: {1: {2: 0.3}}}", {"ownership": {1: {2: 0.3}}}, "ABC", "0.3 for 1 in 2"),
        ("{ownership: 0, ownership_before: 0.2}", {"ownership": 0, "ownership_before": 0.2}, "ABCDE", "is 0.2"),
        ("{tax_rate: 0.2, cost_change_rate: -0.1}", {"tax_rate": 0.2, "cost_change_rate": -0.1}, "ABCDE", "by -10%"),
        ("{change: {segment: a}}", {"change": {"segment": "a"}}, "BE", "segment to a"),
        ("{add: [{product_ids: F, like: A, firm_ids: 9, segment: b}]}", {"add": ENTRANT}, "ABCDE", "enter ('F')"),
        ("{add: new.csv, hold_prices: [F]}", {"add": ENTRANT, "hold_prices": ["F"]}, "ABCDE", "those of new.csv"),
        ("{prices: costs}", {"prices": "costs"}, "ABCDE", "the column costs"),
        ("{price_change_rate: 0.1, hold_prices: A}", {"prices": 1.1 * TABLE.prices, "hold_prices": "A"}, "A", "10%"),
    ],
)
def test_a_key_asks_what_the_librarys_keyword_does(read, text, arguments, affected, words):
    question, expected = Question.of(TRUTH.data, read(text)), TRUTH.counterfactual(**arguments).products
    assert_allclose(question.outcome(TRUTH).products.prices, expected.prices)
    assert "".join(sorted(set(TABLE.product_ids[question.affected]))) == affected
    totals = expected.groupby("market_ids")[["shares", "shares_before"]].sum()
    assert question.answer(TRUTH)["sales"] == pytest.approx(100 * (totals.shares / totals.shares_before - 1).mean())
    assert words in describe(read(text))


def test_a_mergers_screen_and_elasticities_are_means_weighted_by_sales(read):
    found = Question.of(TRUTH.data, read("{merge: [1, 2], elasticities: [prices, x]}")).screen(TRUTH)
    screen, parties = TRUTH.merger_screen({2: 1}), TABLE[TABLE.firm_ids < 3]

    def mean(values):
        return np.mean(
            [np.average(values[rows.index], weights=rows.shares) for _, rows in parties.groupby("market_ids")]
        )

    assert found["GUPPI, %"] == pytest.approx(100 * mean(screen.products.guppi))
    assert found["Change in HHI"] == pytest.approx(screen.markets.hhi_change.mean())
    assert found["Own elasticity to x"] == pytest.approx(mean(TRUTH.own_elasticities("x").elasticity))
    assert found["Aggregate elasticity to prices"] == pytest.approx(TRUTH.aggregate_elasticity().elasticity.mean())
    assert Question.of(TRUTH.data, read("{tax: 0.1}")).screen(TRUTH).empty


def test_the_monopolists_answer_is_its_best_rise(read):
    question = Question.of(TRUTH.data, read("{monopolist: [A, C], rise: 0.1}"))
    test = TRUTH.hypothetical_monopolist(["A", "C"], 0.1)
    assert question.answer(TRUTH)["prices_affected"] == pytest.approx(100 * test.optimal_rise.mean())
    assert question.screen(TRUTH)["Critical loss at a rise of 10%, %"] == pytest.approx(100 * test.critical_loss.mean())


def test_an_edit_of_the_entrants_file_changes_the_question(read, tmp_path):
    before = read("{add: new.csv}")
    ENTRANT.assign(like="B").to_csv(tmp_path / "new.csv", index=False)
    assert read("{add: new.csv}") != before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{ownership_before: 0.2}", "changes nothing"),
        ("{tax_rate: 20%}", "Rates are fractions"),
        ("{price_change_rate: 5}", "as 0.05 is for 5%"),
        ("{monopolist: [A], rise: 5}", "a fraction such as 0.05"),
        ("{monopolist: [A], tax: 1}", "a question of its own"),
        ("{monopolist: [A, Z]}", "monopolist names 'Z'"),
        ("{change: [x]}", "must map columns"),
        ("{add: {product_ids: F, like: A}}", "must list its rows"),
        ("{add: [{product_ids: F}]}", "no demand shock"),
        ("{add: old.csv}", "does not exist"),
        ("{ownership: {1: {4: 0.2}}}", "names 4"),
        ("{tax: 0.1, elasticities: sugar}", "no column 'sugar'"),
    ],
)
def test_a_slip_is_refused_before_any_fit(read, text, message):
    with pytest.raises(fd.InputError, match=message):
        Question.of(TRUTH.data, read(text))


@pytest.mark.parametrize("changes", [{"merge": [0, 1]}, {"change": {"x": 0.5}}])
def test_skipping_the_coefficients_that_cannot_matter_leaves_the_delta_interval(changes):
    fit = fd.fit_mixed_logit(fd.Markets(simulate()), fd.Specification(linear="1 + prices + x", random="0 + x"))
    solved = Solved.of(Question.of(fit.data, changes), fit, Evidence())
    expected = fit.delta_method(solved.nearby).intervals(0.9)[["lower", "upper"]]
    pd.testing.assert_frame_equal(Intervals(fit, True, 0.9).delta(solved), expected, rtol=1e-4)
