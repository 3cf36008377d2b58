import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from support import simulate
from support_studies import run_study
from support_workflow import flexdemand, rules_run

import flexdemand as fd
from flexdemand.display.tables import number
from flexdemand.errors import quietly
from flexdemand.studies import substitution
from flexdemand.studies.answers import PRICES
from flexdemand.studies.file import Study
from flexdemand.studies.preflight import checked_markets
from flexdemand.studies.questions import Question
from flexdemand.studies.solving import Solved
from flexdemand.studies.terminal import conclude

SPEC = {"linear": "0 + prices + x", "absorb": ["product_ids"], "instruments": ["demand_instruments0"]}
MERGER = {"merge": [0, 1]}
RISING = {"method": "mixed_logit", "fixed": {"prices": 1.0}}


def sales():
    """Logit demand. The fullest market is 57% full, and only firm 0's margins are known."""
    frame = simulate(sigma=0.0)
    frame["shares"] *= 0.57 / frame.groupby("market_ids").shares.sum().max()
    return frame.assign(margin=np.where(frame.firm_ids == 0, 0.25, np.nan), city=frame.market_ids.str[-1])


def written(folder, **keys):
    sales().to_csv(folder / "sales.csv", index=False)
    study = {"products": "sales.csv", "specification": SPEC, "models": {"logit": {"method": "mixed_logit"}}}
    (folder / "study.yaml").write_text(
        yaml.safe_dump(study | {"questions": {"merger": MERGER}} | keys, sort_keys=False)
    )
    return folder / "study.yaml"


def logit(factor=1.0):
    frame = sales()
    return fd.fit_mixed_logit(fd.Markets(frame.assign(shares=frame.shares / factor)), fd.Specification(**SPEC))


def rise(model):
    with quietly():  # a smaller market makes a cost negative
        return Question.of(model.data, MERGER).answer(model)[PRICES]


def prices(results, name):
    return pd.read_parquet(results / f"{name}.parquet").query("measure == @PRICES")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    models = {"logit": {"method": "mixed_logit"}, "rising": RISING}
    questions = {"merger": MERGER | {"threshold": float(rise(logit(1.2)))}}
    path = written(folder, models=models, questions=questions, intervals="delta", observed_margins="margin")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(substitution, "PAIRS_AT_ONCE", 500)
        return folder / run_study(path)


def test_a_logit_mergers_delta_interval_is_that_of_one_over_the_price_coefficient(results):
    row, fit = prices(results, "answers").iloc[0], logit()
    relative = fit.estimates.std_error["prices"] / -fit.estimates.estimate["prices"]
    assert (row.status, row.interval, row.estimate) == ("usable", "delta method", pytest.approx(rise(fit)))
    assert (row.upper - row.lower) / row.estimate == pytest.approx(2 * 1.96 * relative, rel=0.02)


def test_a_withheld_answer_has_no_number_and_takes_no_more_jobs(results):
    row = prices(results, "answers").iloc[1]
    assert row.status == "withheld" and "slope down" in row.reason and row[["estimate", "lower", "upper"]].isna().all()
    assert [path.name for path in (results / "work").glob("[sd]*/*")] == ["logit.parquet"]
    assert set(pd.read_parquet(results / "by_firm.parquet").model) == {"logit"}


def test_the_curve_is_the_model_fitted_on_other_shares_from_the_least_size_that_sales_allow(results):
    curve = prices(results, "market_size")
    np.testing.assert_allclose(curve.factor, [0.57 / 0.95, 0.707, 1, 1.41, 2])
    np.testing.assert_allclose(curve.estimate, [rise(logit(factor)) for factor in curve.factor], rtol=1e-6)
    assert ((curve.lower < curve.estimate) & (curve.estimate < curve.upper)).all()
    page = (results / "index.html").read_text(encoding="utf-8")
    assert "The sales rule out the factor 0.5" in page and "if markets are 1.20 (logit) times as large" in page


def test_results_by_firm_and_product_and_the_margins(results):
    fit, frame = logit(), sales()
    after = fit.counterfactual(firm_ids=frame.firm_ids.replace(1, 0)).products
    frame["rise"] = 100 * (after.prices / frame.prices - 1)
    products, firms = (pd.read_parquet(results / f"by_{noun}.parquet") for noun in ("product", "firm"))
    np.testing.assert_allclose(products.prices, frame.groupby("product_ids").rise.mean())
    within = frame.groupby(["firm_ids", "market_ids"]).apply(lambda rows: np.average(rows.rise, weights=rows.shares))
    np.testing.assert_allclose(firms.prices, within.groupby("firm_ids").mean())
    assert firms.affected.tolist() == [True, True, False]
    implied = 100 * fit.costs().lerner[frame.firm_ids == 0].median()
    assert f"<td>25.0</td><td>{implied:.1f}</td>" in (results / "index.html").read_text(encoding="utf-8")


def test_elasticities_written_in_parts_are_the_fits_own(results):
    table = pd.read_parquet(results / "elasticities.parquet").query("model == 'logit'")
    expected = logit().elasticities()
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)


def test_a_draw_that_would_be_withheld_fails():
    fit = logit()
    for slope, fault in ((0.5, "slope down"), (-0.05, "Implied costs")):
        with pytest.raises(fd.InputError, match=fault):
            Solved.passing(Question.of(fit.data, MERGER), fit.at({"prices": slope}))
    assert Solved.passing(Question.of(fit.data, {"tax": 5.0}), fit).by_market[PRICES].mean() > 200  # as it should be


def test_weak_instruments_fall_back_to_draws_and_the_band_follows_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = sales()
    noise = np.random.default_rng(0).normal(size=len(frame))
    path = written(tmp_path, intervals="delta", draws=20, market_size={"factors": [1, 1.5, 2]})
    frame.assign(demand_instruments0=0.2 * frame.demand_instruments0 + noise).to_csv("sales.csv", index=False)
    results = run_study(path)
    row, curve = prices(results, "answers").iloc[0], prices(results, "market_size")
    assert (row.status, row.interval, row.draws) == ("doubtful", "market bootstrap", 20) and "weak" in row.reason
    np.testing.assert_allclose(curve.upper / curve.estimate, row.upper / row.estimate)
    assert "stands in for the delta method" in (results / "index.html").read_text(encoding="utf-8")


def test_the_stress_test_holds_errors_that_differ_by_city(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sizes = {"factors": [1, 1, 2], "stress": 0.1, "groups": "city"}
    row = prices(run_study(written(tmp_path, intervals="delta", market_size=sizes)), "market_size").iloc[0]
    cities = sales().city.astype(int).to_numpy()
    others = [rise(logit(1.1 ** np.random.default_rng(seed).choice([-1, 1], 10)[cities])) for seed in range(3)]
    others += [rise(logit(1.1)), rise(logit(1 / 1.1))]
    assert row.lower < row.least <= min(others) + 1e-9 and max(others) - 1e-9 <= row.most < row.upper


def test_a_study_with_every_answer_withheld_writes_its_page_and_fails(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    models = {"rising": RISING, "absent": {"method": "mixed_logit", "specification": {"linear": "prices + nothing"}}}
    results = run_study(path := written(tmp_path, models=models))
    assert conclude(Study.read(path)) == 1 and "No model gives an answer" in capsys.readouterr().out
    assert "<img" not in (results / "index.html").read_text(encoding="utf-8") and not len(
        prices(results, "market_size")
    )
    shutil.rmtree(results)
    run_study(written(tmp_path, models=models, questions={}))
    assert conclude(Study.read(path)) == 0 and "'absent' has no answer" in capsys.readouterr().out


def test_batches_give_the_librarys_draws_and_more_draws_keep_them(tmp_path):
    keys = {"market_size": None, "batch_size": 4, "seed": 3}
    output = flexdemand(tmp_path, "study", written(tmp_path, draws=4, **keys), "--cores", 1)
    assert output.index("will take about") < output.index("rule study_draws") and "prices rise by" in output
    output = flexdemand(tmp_path, "study", written(tmp_path, draws=5, **keys), "--cores", 1)
    assert rules_run(output) == ["studies", "study_draws", "study_page"]
    row = prices(tmp_path / "results" / "studies" / "study", "answers").iloc[0]
    expected = logit().parametric_bootstrap(rise, draws=5, seed=3).intervals().iloc[0]
    assert (row.lower, row.upper, row.draws) == pytest.approx((expected.lower, expected.upper, 5))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"intervals": "delt"}, "Did you mean 'delta'"),
        ({"market_size": {"factors": [0, 2]}}, "positive numbers"),
        ({"market_size": {"factors": 2}}, "must be a list"),
        ({"market_size": {"factor": [0.5, 2]}}, "Did you mean 'factors'"),
        ({"market_size": {"stress": 10}}, "0.1 is for errors of 10%"),
        ({"market_size": {"groups": "city"}}, "Add `stress: 0.1`"),
        ({"market_size": {"stress": 0.1, "groups": "firm_ids"}}, "varies within a market"),
        ({"batch_size": 0}, "at least 1"),
        ({"observed_margins": "margn"}, "Did you mean 'margin'"),
        ({"observed_margins": "prices"}, "write 0.25 for 25%"),
        ({"observed_margins": "market_ids"}, "is not a number"),
        ({"questions": {"merger": MERGER | {"threshold": "5%"}}}, "as 5 is for 5%"),
        ({"models": {"mixed_logit": {"micro": "survey.csv"}}}, "does not exist"),
        ({"models": {"mixed_logit": {"micro": {"mean": "income"}}}}, "list of rows"),
    ],
)
def test_bad_settings_are_refused_before_any_estimate(tmp_path, keys, message):
    with pytest.raises(fd.InputError, match=message):
        study = Study.read(written(tmp_path, **keys))
        checked_markets("study.yaml", study.data, study.models, study.questions, study.columns)


def test_screens_are_shown_where_the_simulation_is_withheld_and_each_question_has_its_verdict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    models = {"logit": {"method": "mixed_logit"}, "flat": {"method": "mixed_logit", "fixed": {"prices": -0.1}}}
    questions = {"merger": MERGER, "market": {"monopolist": [0, 1], "rise": 0.5}, "dearer": {"price_change_rate": 0.01}}
    results = run_study(written(tmp_path, models=models, questions=questions, intervals="delta", market_size=None))
    statuses = prices(results, "answers").query("model == 'flat'").set_index("question").status
    assert statuses.to_dict() == {"merger": "withheld", "market": "withheld", "dearer": "doubtful"}
    screens = pd.read_parquet(results / "screens.parquet").set_index(["question", "label", "model"]).sort_index().value
    guppi = screens["merger", "GUPPI, %"]
    assert guppi["flat"] / guppi["logit"] == pytest.approx(logit().estimates.estimate["prices"] / -0.1)
    page = (results / "index.html").read_text(encoding="utf-8")
    for text in ("flat †", "Critical loss", "No. The mean rise is less than 50%", "Units sold fall by"):
        assert text in page


def test_supply_and_micro_moments_reach_the_fit_and_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    agents = pd.DataFrame({"income": np.linspace(-1, 1, 5)})
    survey = pd.DataFrame([{"mean": "income", "among": "buys", "value": 0.1, "observations": 2000, "note": "<b>"}])
    agents.to_csv("agents.csv", index=False)
    survey.to_csv("survey.csv", index=False)
    tastes, supply = {"demographics": {"1": ["income"]}}, {"costs": "1 + demand_instruments0"}
    model = {"method": "mixed_logit", "specification": tastes, "supply": supply}
    models = {"file": model | {"micro": "survey.csv"}, "rows": model | {"micro": survey.to_dict("records")}}
    path = written(tmp_path, agents="agents.csv", models=models, questions={})
    assert [len(Study.read(path).files_of_model(name)) for name in models] == [1, 0]
    results = run_study(path)
    spec = fd.Specification(**SPEC, **tastes)
    fit = fd.fit_mixed_logit(fd.Markets(sales(), agents), spec, supply=fd.Supply(**supply), micro=survey)
    for _, rows in pd.read_parquet(results / "estimates.parquet").groupby("model"):
        np.testing.assert_allclose(rows.estimate, fit.estimates.estimate, rtol=1e-5)
    page = (results / "index.html").read_text(encoding="utf-8")
    assert "cost[demand_instruments0]" in page and "Mean of income among buys (&lt;b&gt;)" in page
    assert f"<td>{number(fit.micro.fitted[0])}</td>" in page


def test_a_model_of_added_up_goods_stands_beside_one_of_products(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    goods = {"shrinkage": True, "goods": "maker", "specification": {"linear": "prices + x"}}
    models = {"logit": {"method": "mixed_logit"}, "nonparametric": goods}
    path = written(tmp_path, models=models, draws=4, market_size=None, observed_margins="margin")
    frame = simulate(sigma=0.0, availability=1.0)
    frame.assign(maker="maker " + frame.firm_ids.astype(str), margin=0.25).to_csv("sales.csv", index=False)
    results = run_study(path)
    rows = prices(results, "answers").set_index("model")
    assert rows.interval["nonparametric"] == "score bootstrap" and (rows.shared_markets == 60).all()
    assert rows.lower["nonparametric"] < rows.estimate["logit"] < rows.upper["nonparametric"]
    for name in ("by_product", "elasticities"):
        assert {"0", "maker 0"} < set(pd.read_parquet(results / f"{name}.parquet").product_ids)
