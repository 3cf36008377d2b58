from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from flexdemand.studies.answers import PRICES, Answer, Answers
from flexdemand.studies.figures import answer_figure, axis_limits, size_figure
from flexdemand.studies.questions import MEASURES
from flexdemand.studies.results import with_draws
from flexdemand.studies.screen import RULES, Evidence, screened
from flexdemand.studies.verdict import verdict_of

FACTORS = np.array([0.5, 0.707, 1, 1.41, 2])


def answer(model, by_market, reach=0.05, power=None, **evidence):
    """With an interval of ± reach times its mean, and a curve proportional to a power of the size."""
    markets = pd.DataFrame(dict.fromkeys(MEASURES, np.array(by_market, float)))
    mean = markets.mean()
    numbers = pd.DataFrame({"estimate": mean, "lower": mean - reach * abs(mean), "upper": mean + reach * abs(mean)})
    curve = pd.DataFrame()
    if power is not None:
        curve = pd.DataFrame(np.outer(FACTORS**power, numbers.loc[PRICES]), columns=numbers.columns)
        curve = curve.assign(measure=PRICES, factor=FACTORS)
    found = Evidence(lost=markets[PRICES].isna().mean(), **evidence)
    return Answer(model, numbers, found, markets, len(markets), "delta method", curve=curve)


@pytest.mark.parametrize(
    ("evidence", "status", "word"),
    [
        ({"first_stage": 10.0, "j_test": 0.05, "negative_costs": 0.1, "lost": 0.01}, "usable", ""),
        ({"lost": 0.1}, "doubtful", "10.0% of the markets"),
        ({"lost": 0.101}, "withheld", "10.1% of the markets"),
        ({"converged": False}, "withheld", "did not converge"),
        ({"rising": 0.02, "j_test": 0.0}, "withheld", "slope down for 2.0%"),
        ({"negative_costs": 0.95}, "withheld", "negative for 95%"),
        ({"negative_costs": 0.6, "absurd_costs": 0.55}, "withheld", "for 55%"),
        ({"excess": 200.0, "wild": 0.01}, "withheld", "more than double"),
        ({"infinite_ends": 2}, "withheld", "infinite"),
        ({"first_stage": 4.0}, "doubtful", "F = 4.0"),
        ({"j_test": 0.003}, "doubtful", "p = 0.003"),
        ({"negative_costs": 0.3}, "doubtful", "negative for 30%"),
        ({"at_bound": ["sigma[{x}]", "rho"]}, "doubtful", "sigma[{x}], rho"),
        ({"learned": 0.2}, "doubtful", "beyond the logit"),
        ({"noise": 4.7}, "doubtful", "4.7 times"),
        ({"exogenous": True}, "doubtful", "exogenous"),
    ],
)
def test_each_fault_has_its_status_reason_and_cure(evidence, status, word):
    ruling = screened(Evidence(**evidence))
    assert ruling.status == status and word in ruling.reason and bool(ruling.cure) == bool(word)


def test_more_faults_never_improve_a_status():
    rng, ranks = np.random.default_rng(0), ["usable", "doubtful", "withheld"]
    shares = [field.name for field in fields(Evidence) if field.default == 0.0 and field.type is float]
    for _ in range(200):
        before = Evidence(**{name: rng.choice([0, 0, 0, rng.random() ** 3]) for name in shares})
        after = replace(before, **{(name := rng.choice(shares)): getattr(before, name) + rng.random()})
        assert ranks.index(screened(after).status) >= ranks.index(screened(before).status)


def test_the_manual_states_every_rule():
    manual = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")
    assert not [rule.name for rule in RULES if f"| `{rule.status}` | {rule.statement} |" not in manual]


def test_models_are_compared_on_shared_markets_and_a_withheld_one_is_nowhere():
    rises = np.r_[41.0, np.ones(19)]
    some, few = np.r_[np.nan, rises[1:]], np.r_[7.0, np.full(19, np.nan)]
    answers = Answers("merger", [answer("all", rises), answer("some", some), answer("few", few)])
    rows = answers.frame().query("measure == @PRICES").set_index("model")
    np.testing.assert_array_equal(
        rows[["estimate", "shared_estimate", "unscreened"]].T, [[3, 1, np.nan], [1, 1, np.nan], [3, 1, 7]]
    )
    assert rows.status.tolist() == ["usable", "doubtful", "withheld"] and rows.failed_markets.tolist() == [0, 1, 19]
    assert rows.loc["few", ["lower", "upper"]].isna().all() and rows.failure["few"] == rows.reason["few"] != ""
    verdict = verdict_of(answers, {})
    assert verdict.headline.endswith("rise by 1.0%.") and "the 19 of 20 markets that they share" in verdict.basis
    assert verdict.points["Withheld"] == "Too many markets without an equilibrium (few)."
    assert [label.get_text() for label in answer_figure(answers).axes[0].get_yticklabels()] == ["all", "some"]


@pytest.mark.parametrize(
    ("each", "expected"),
    [
        (
            [answer("a", [4], power=-1), answer("b", [4.4], power=-1)],
            {
                "Sign": "Survives the choice of model, the market's size and sampling error.",
                "Size": "Survives the choice of model, but not the market's size. All told, the range is 1.9% to 9.2%.",
                "Market size": "From 0.5 to 2 times the assumed size, the range is 2.0% to 8.8%.",
                "Threshold": "below 5% at the assumed size. It crosses 5% if markets are 0.80 (a) or 0.88 (b) times",
                "Matters most": "The market's size. It moves the answer by 6.3 points",
            },
        ),
        (
            [answer("a", [-2], power=0), answer("b", [6], power=0)],
            {
                "Sign": "Does not survive the choice of model",
                "Threshold": "reaches 5% under b only",
                "Matters most": "The choice of model. It moves the answer by 8.0 points",
            },
        ),
        (
            [answer("a", [-1], reach=2), answer("b", [-1.2])],
            {
                "Sign": "Survives the choice of model, but not sampling error: the interval includes zero under a.",
                "Market size": "No other size was tried",
                "Threshold": "stays below 5%",
                "Matters most": "Sampling error.",
            },
        ),
        ([answer("a", [9], power=0)], {"Size": "Survives the market's size and sampling error.", "Threshold": "above"}),
    ],
)
def test_the_verdict_says_what_survives(each, expected):
    points = verdict_of(Answers("merger", each, threshold=5), {}).points
    for label, text in expected.items():
        assert text in points[label]


def test_the_verdict_names_the_sizes_and_models_that_gave_no_answer():
    gap = answer("a", [4], power=-1)
    gap.curve.loc[0, "estimate"] = np.nan
    text = verdict_of(Answers("q", [gap, answer("b", [4])]), {}).points["Market size"]
    assert text.startswith("From 0.71 to 2") and text.endswith("withheld under a. No other size was tried under b.")


def test_a_verdict_admits_when_nothing_is_clean():
    assert "only with the doubts" in verdict_of(Answers("q", [answer("a", [1], j_test=0.0)]), {}).basis
    assert "no J test could check a" in verdict_of(Answers("q", [answer("a", [1])]), {}).basis
    assert "J test" not in verdict_of(Answers("q", [answer("a", [1], j_test=0.5)]), {}).basis
    verdict = verdict_of(Answers("q", [answer("a", [1], rising=1.0)]), {})
    assert verdict.status == "withheld" and "%" not in verdict.headline + verdict.basis


@pytest.mark.parametrize("power", [-1, -0.4, 2])
def test_the_crossing_is_exact_for_a_power_of_the_size(power):
    found = answer("a", [4], power=power)
    assert found.crossing(5) == pytest.approx((5 / 4) ** (1 / power)) and np.isnan(found.crossing(100))


@pytest.mark.parametrize("wild", [44.0, np.inf])
def test_no_interval_flattens_an_axis(wild):
    intervals = pd.DataFrame({"lower": [0.4, -0.4, 0.3], "upper": [0.5, wild, 0.7]})
    low, high = axis_limits([0.44, 0.32, 0.5], intervals, marks=[5])
    assert -0.6 < low < 0 and 0.7 < high < 1.5
    answers = Answers("q", [answer("a", [1], power=-1), answer("b", [1], reach=50, power=-1)])
    assert answer_figure(answers).axes[0].get_xlim()[1] < 2 and size_figure(answers).axes[0].get_ylim()[1] < 4


@pytest.mark.parametrize(("failed", "status"), [(0, "usable"), (30, "doubtful"), (60, "doubtful")])
def test_failed_draws_are_counted_and_left_out(failed, status):
    values = np.random.default_rng(0).normal(3, 1, 100)
    draws = pd.DataFrame(dict.fromkeys(MEASURES, values)).assign(failed_markets=0, failure="", normal=False)
    draws.loc[: failed - 1, "failure"] = "Demand slopes up."
    found = with_draws(answer("a", [3], reach=np.nan), draws, 0.9)
    expected = np.quantile(values[failed:], [0.05, 0.95]) if failed <= 50 else [np.nan] * 2
    np.testing.assert_allclose(found.numbers.loc[PRICES, ["lower", "upper"]], expected)
    assert (found.draws, found.failed_draws, found.ruling.status) == (100, failed, status)
