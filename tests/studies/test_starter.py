"""``check`` and ``starter``, on a chain's scanner panel that is simulated from a nested logit."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from support import simulate

import flexdemand as fd
from flexdemand.cli import main
from flexdemand.methods.trials import Trials
from flexdemand.studies.data import markets_of
from flexdemand.studies.file import Study
from flexdemand.studies.preflight import require_sound

PRICE, RHO = -2.0, 0.4


def panel(stores=4, weeks=60, price=PRICE, rho=RHO, seed=0):
    rng, shape = np.random.default_rng(seed), (weeks, stores, 4)
    cost = rng.uniform(0.5, 1.5, (weeks, 1, 4)) + rng.uniform(0, 0.2, shape)
    display, shocks = rng.integers(0, 2, shape), rng.normal(0, 0.15, shape)
    prices = 0.6 + cost + 0.3 * shocks
    powers = np.exp((-price * 1.7 - 1.5 + price * prices + 0.5 * display + shocks) / (1 - rho))
    nest = powers.sum(axis=2, keepdims=True)
    week, store, product = np.indices(shape)
    columns = {
        "market_ids": week * stores + store,
        "product_ids": product,
        "firm_ids": product // 2,
        "week": week,
        "store": store,
        "prices": prices,
        "quantities": 1000 * powers / nest**rho / (1 + nest ** (1 - rho)),
        "customer_count": np.full(shape, 1000),
        "wholesale_cost": cost,
        "display": display,
        "shelf": rng.random(shape),
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


@pytest.fixture
def start(tmp_path, capsys):
    """The starter's study and its data, and what ``check`` says of each model, which must be the same."""

    def run(frame, *options):
        frame.to_csv(file := tmp_path / "my sales.csv", index=False)
        assert main(["check", str(file), *options]) == 0
        verdicts = dict(re.findall(r"^  (\w+): ((?:yes|no,).*)", capsys.readouterr().out, re.MULTILINE))
        assert main(["starter", str(file), *options]) == 0
        study = Study.read(file.with_suffix(".yaml"))
        require_sound(data := markets_of(study.data), study.models, study.questions)
        assert list(study.models) == [name for name, verdict in verdicts.items() if verdict.startswith("yes")]
        return study, data, verdicts

    return run


def fitted(study, data, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error", fd.FlexdemandWarning)  # such as for a redundant instrument
        return fd.fit_mixed_logit(data, fd.Specification(**study.models[name]["specification"])).estimates["estimate"]


def test_from_one_cost_shifter_the_unedited_starter_recovers_the_truth(start, tmp_path):
    study, data, verdicts = start(panel())
    assert {"logit", "nested_logit", "mixed_logit"} <= set(study.models) and not {"bundles", "bounds"} & {*study.models}
    assert study.models["logit"]["specification"] == {
        "linear": "0 + prices + display",
        "absorb": ["product_ids:store"],
        "clusters": "week",
        "instruments": ["demand_instruments0"],
    }
    assert fitted(study, data, "nested_logit")[["prices", "rho"]].tolist() == pytest.approx([PRICE, RHO], rel=0.1)
    assert study.models["nonparametric"]["arguments"] == {"shrinkage": True, "goods": "firm_ids"}  # 60 weeks bear two
    assert verdicts["nested_logit"] == "yes" and list(study.questions) == ["merger", "tax"]
    text = study.path.read_text(encoding="utf-8")
    assert all(part in text for part in ("intervals: delta", "'shelf'", "assumes", "taken for a cost shifter"))
    assert main(["starter", str(tmp_path / "my sales.csv")]) == 1 and study.path.read_text(encoding="utf-8") == text


def test_without_a_cost_shifter_prices_elsewhere_stand_in_or_else_prices_are_exogenous(start, tmp_path):
    study, data, _ = start(panel().drop(columns="wholesale_cost"))
    assert "hausman" in study.data["build_instruments"]
    assert fitted(study, data, "nested_logit")["rho"] == pytest.approx(RHO, abs=0.1)
    study.path.unlink()
    study, _, verdicts = start(panel().drop(columns=["wholesale_cost", "week", "display"]))
    assert list(study.models) == ["logit"] and "not instrumented" in verdicts["logit"]


def test_categories_bring_bundles_and_nests_and_odd_names_stay_text(start):
    frame = panel().assign(kind=lambda f: f.product_ids % 2, firm_ids=lambda f: np.where(f.firm_ids, "007", "no, #1"))
    frame = frame.rename(columns={"prices": "Price: #1", "shelf": "shelf: #2"})
    study, data, _ = start(
        frame, "--column", "prices=Price: #1", "--category", "kind", "--controls", "shelf: #2,display"
    )
    assert study.models["bundles"]["arguments"] == {"category": "kind", "steps": 1}  # the weeks are few
    assert "within_nest" in study.data["build_instruments"] and len(fitted(study, data, "logit")) == 3
    assert sorted(study.questions["merger"]["merge"]) == ["007", "no, #1"]


def test_bounds_are_for_data_with_no_market_size(start):
    study, _, verdicts = start(panel().drop(columns="customer_count"))
    assert list(study.models) == ["bounds"] and "market_size" in verdicts["logit"]


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (panel(price=0.5), "demand slopes up"),
        (panel().assign(wholesale_cost=lambda frame: frame.shelf), "do not move prices"),
        (panel().assign(wholesale_cost=lambda frame: frame.product_ids), "instrument"),
    ],
)
def test_check_says_no_to_the_hopeless_and_the_starter_writes_no_model(frame, reason, tmp_path, capsys):
    frame.to_csv(file := tmp_path / "sales.csv", index=False)
    assert main(["check", str(file)]) == 1
    report = capsys.readouterr().out
    assert ": yes" not in report and re.search(f"logit: no, .*{reason}", report)
    assert main(["starter", str(file)]) == 1
    assert "# logit:" in file.with_suffix(".yaml").read_text(encoding="utf-8")


def test_a_logit_too_flat_for_any_costs_is_left_out(start):
    assert re.match("no, .*100% of the implied costs", start(panel(price=-0.2))[2]["logit"])


def test_nests_that_no_consumers_could_have_are_left_out(start):
    assert "ρ = 1." in start(panel(price=0.5, rho=1.3).assign(customer_count=1e5))[2]["nested_logit"]


def test_the_trial_regression_finds_the_variance_of_a_price_coefficient():
    rng = np.random.default_rng(0)
    prices, (nodes, weights) = rng.uniform(0.5, 2, (300, 3)), np.polynomial.hermite_e.hermegauss(15)
    powers = np.exp(1 + prices[..., None] * (-2 + 0.4 * nodes))
    shares = powers / (1 + powers.sum(axis=1, keepdims=True)) @ weights / weights.sum()
    columns = [prices, prices**2, prices.sum(axis=1, keepdims=True) - prices]
    frame = pd.DataFrame({"market_ids": np.repeat(range(300), 3), "prices": prices.ravel(), "shares": shares.ravel()})
    frame = frame.assign(**{f"demand_instruments{n}": values.ravel() for n, values in enumerate(columns)})
    trials = Trials(fd.Markets(frame), fd.Specification(linear="1 + prices"), 3)
    assert trials.price_spread[0] * trials.logit.price**2 == pytest.approx(0.4**2, rel=0.15)


def test_check_reports_everything_at_once(tmp_path, capsys):
    frame = simulate().astype({"prices": object}).drop(columns="firm_ids")
    frame.loc[0, "shares"], frame.loc[1, "prices"], frame.loc[2, "demand_instruments1"] = 0, "free", np.nan
    frame.loc[3, "shares"] = -0.1
    frame.iloc[[*range(len(frame)), 9]].to_csv(tmp_path / "bad.csv", index=False)
    assert main(["check", str(tmp_path / "bad.csv")]) == 1
    report = capsys.readouterr().out
    problems = ["shares are zero", "not positive", "'free'", "'demand_instruments1' is missing", "more than once"]
    assert all(text in report for text in [*problems, "Without firm_ids"])
