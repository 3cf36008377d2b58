import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from flexdemand.errors import InputError
from flexdemand.jobs.store import read_frame
from flexdemand.papers.bundles import answers, cereal_milk, counterfactuals, estimation, inverse_times, stand_in
from flexdemand.replication.config import read_yaml
from flexdemand.replication.runner import generator, replicate

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")

ROOT = Path(__file__).parents[2]
CONFIG = read_yaml(ROOT / "config" / "bundles.yaml")
APPLICATION = CONFIG["application"]
REFERENCE = ROOT / "results" / "reference" / "bundles"

# Appendix J's options: nothing, each of four products, and the bundles 13, 14, 23 and 24.
UNITS = np.vstack([np.zeros(4), np.eye(4), [[1, 0, 1, 0], [1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 0, 1]]])
# With bundle pricing, 13 and 24 pay the fifth and the sixth price.
PAID = np.hstack([UNITS, np.zeros((9, 2))])
PAID[[5, 8]] = np.eye(6)[4:]


def stream(name):
    return f"{json.loads((REFERENCE / 'manifest.json').read_text())['seed']}/bundles/{name}"


def stored(name):
    return read_frame(REFERENCE / "estimates" / f"{name}.parquet")


class Game:
    """One market of Appendix J, written without the library."""

    def __init__(self, quality, slope, synergies, costs, owners, paid=UNITS):
        self.values = UNITS @ quality + np.r_[np.zeros(5), synergies]
        self.slope, self.costs, self.same, self.paid = slope, costs, np.equal.outer(owners, owners), paid

    def odds(self, prices):
        return np.exp(self.values + self.slope * self.paid @ prices)

    def sales(self, prices):
        return self.odds(prices) @ self.paid / self.odds(prices).sum()

    def conditions(self, prices):
        """Each firm's marginal profit by a complex step, per unit sold."""
        steps = prices + 1e-20j * np.eye(len(prices))
        slopes = [(self.sales(p) * (p - self.costs) @ own).imag * 1e20 for p, own in zip(steps, self.same, strict=True)]
        return slopes / self.sales(prices)

    def solve(self):
        prices = self.costs + 0.7
        for _ in range(6):
            prices = prices + 0.3 * self.conditions(prices)
        prices = optimize.root(self.conditions, prices, tol=1e-12).x
        assert np.abs(self.conditions(prices)).max() < 1e-9
        sales = self.sales(prices)
        return {
            "prices": prices,
            "shares": self.odds(prices) @ UNITS / self.odds(prices).sum(),
            "surplus": np.log(self.odds(prices).sum()) / -self.slope,
            "profit": sales @ (prices - self.costs),
        }


def brute_counterfactual(scenario, synergy, model, shocks, intercept):
    x, z, xi, costs = (shocks[name].to_numpy().reshape(-1, 4) for name in ("x", "z", "xi", "costs"))
    owners = [1, 2, 3, 4] if scenario in ("merger", "tax") else [1, 2, 1, 2]
    synergies = synergy * np.array([0, 1, 1, 0] if scenario == "supermarket merger" else [1, 1, 1, 1])
    quality, slope = intercept + x + xi, -2.0
    before = [Game(q, slope, synergies, c, owners).solve() for q, c in zip(quality, costs, strict=True)]
    prices, shares = (np.array([market[name] for market in before]) for name in ("prices", "shares"))
    if model == "Estimated":
        outside = 1 - shares.reshape(-1, 2, 2).sum(axis=2).repeat(2, axis=1)
        delta = np.log(shares / outside)
        instruments, regressors = (np.column_stack([np.ones(x.size), v.ravel(), x.ravel()]) for v in (z, prices))
        slope = np.linalg.solve(instruments.T @ regressors, instruments.T @ delta.ravel())[1]
        quality, synergies, costs = delta - slope * prices, np.zeros(4), prices + 1 / (slope * (1 - shares))
        before = [Game(q, slope, synergies, c, owners).solve() for q, c in zip(quality, costs, strict=True)]
    changed = {
        "merger": lambda c: (c, [1, 2, 1, 4]),
        "tax": lambda c: (c + np.array([0.25, 0.25, 0, 0]), owners),
        "supermarket merger": lambda c: (c, [1, 1, 1, 1]),
        "nonlinear pricing": lambda c: (np.r_[c, c[:2] + c[2:]], [1, 2] * 3, PAID),
    }[scenario]
    after = [Game(q, slope, synergies, *changed(c)).solve() for q, c in zip(quality, costs, strict=True)]
    new, old = ({name: np.array([market[name] for market in side]) for name in side[0]} for side in (after, before))
    ratios = {name: new[name] / old[name] for name in ("surplus", "profit")}
    for name in ("prices", "shares"):
        for category, members in ((1, [0, 1]), (2, [2, 3])):
            ratios[f"{name}_{category}"] = new[name][:, members].sum(axis=1) / old[name][:, members].sum(axis=1)
    found = {name: 100 * (ratio.mean() - 1) for name, ratio in ratios.items()}
    if scenario == "tax":
        found["pass_through"] = 100 * (new["prices"] - prices)[:, :2].mean() / 0.25
    if scenario == "nonlinear pricing":
        found["discount"] = 100 * (1 - new["prices"][:, 4:] / (new["prices"][:, :2] + new["prices"][:, 2:4])).mean()
    return found


@pytest.mark.parametrize("intercept", [0.0, 1.5])
def test_every_cell_of_tables_1_and_2_matches_an_independent_solution(intercept):
    design = CONFIG["counterfactuals"]["design"] | {"markets": 5}
    shocks = counterfactuals.draw_shocks(np.random.default_rng(0), design)
    rows = counterfactuals.replication(np.random.default_rng(0), design, intercept).to_dict("records")
    assert len(rows) == 16
    for row in rows:
        expected = brute_counterfactual(row["scenario"], row["synergy"], row["model"], shocks, intercept)
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("variant", ["printed", "reconstructed"])
def test_the_stored_counterfactuals_are_current(variant):
    settings = CONFIG["counterfactuals"]
    found = replicate(
        counterfactuals.replication,
        stream("counterfactuals"),
        [0],
        design=settings["design"],
        **settings["variants"][variant],
    )
    expected = stored("counterfactuals").query("variant == @variant and replication == 0").reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected[found.columns], atol=1e-6, check_dtype=False)


def test_the_stored_inverse_times_are_of_the_current_markets_and_solvers():
    settings = {name: CONFIG["inverse"][name] for name in ("design", "tolerance", "max_evaluations")}
    found = replicate(inverse_times.replication, stream("inverse/10"), [0], products=10, **settings)
    expected = stored("inverse").query("products == '10' and replication == 0").reset_index(drop=True)
    columns = ["solver", "model", "start", "total_share"]
    pd.testing.assert_frame_equal(found[columns], expected[columns], check_dtype=False)
    assert found.converged[found.solver == "Newton (ours)"].all()


def test_the_stand_in_gives_the_stored_elasticities_at_the_stored_estimates():
    draws, consumption = APPLICATION["estimation"]["draws"], APPLICATION["consumption"]
    made = stand_in.simulate(generator(stream("stand_in")), APPLICATION["stand_in"], consumption, draws)
    data = cereal_milk.from_sales(made["sales"], made["households"], consumption)
    pd.testing.assert_frame_equal(data["catalogue"], stored("catalogue"), check_dtype=False)
    estimates = stored("parameters").query("model == 'full'").rename(columns={"estimate": "value"})
    found = answers.known_elasticities(data["products"], data["agents"], estimates, draws)
    both = found.merge(stored("elasticities").query("model == 'full'"), on=answers.PLACE)
    assert len(both) == 6**2 + 4**2 + 4**2 + 10**2
    np.testing.assert_allclose(both.truth, both.estimate, atol=1e-5)


@pytest.fixture(scope="module")
def small():
    design = APPLICATION["stand_in"] | {"markets": 35, "demand_shock": 0.0}
    return stand_in.simulate(np.random.default_rng(0), design, APPLICATION["consumption"], 24)


def test_shares_count_persons_and_not_households():
    households = pd.DataFrame({"market_ids": 1, "income": ["low", "high"], "size": [1, 4], "households": [60, 10]})
    sales = pd.DataFrame({"category": ["cereal", "milk"], "pounds": [3.8, 170.0], "dollars": [11.4, 85.0]})
    sales = sales.assign(market_ids=1, product_ids=[1, 2], store=1, week=1, brand="a", flavoured=0, fortified=0)
    sales = sales.assign(grain=["granola", None], fat=[None, "skimmed"], other_city_prices=1.0)
    found = cereal_milk.from_sales(sales, households, APPLICATION["consumption"])
    np.testing.assert_allclose(found["products"][["shares", "prices"]], [[0.2, 3.0], [0.5, 0.5]])
    assert found["agents"].set_index("income").weights.to_dict() == pytest.approx({"low": 0.6, "high": 0.4})


def test_without_demand_shocks_the_full_model_fits_an_extract_of_the_stand_in_exactly(small, tmp_path):
    for name in ("sales", "households"):
        small[name].sample(frac=1, random_state=0).to_csv(tmp_path / f"{name}.csv", index=False)
    extract = cereal_milk.read_extract(tmp_path / "sales.csv", tmp_path / "households.csv")
    data = cereal_milk.from_sales(extract["sales"], extract["households"], APPLICATION["consumption"])
    settings = APPLICATION["estimation"] | {"draws": 24, "pilot_evaluations": 2, "tolerance": 1e-6}
    products = estimation.add_instruments(data["products"], data["agents"], settings)["products"]
    start = small["truth"].assign(estimate=1.05 * small["truth"].value)
    fit = estimation.fit_model(products, data["agents"], "full", settings, start)
    truth = small["truth"].set_index("label").value.drop("synergy[milk_flavoured]")  # any large value fits
    np.testing.assert_allclose(fit.estimates.estimate[truth.index], truth, atol=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda sales: sales.assign(category=sales.category.str.title()), "category must be one of 'cereal', 'milk'"),
        (lambda sales: sales.assign(pounds=sales.pounds.where(sales.index != 3, 0)), "pounds are not positive"),
        (lambda sales: sales.assign(market_ids=sales.market_ids + 1), "households have no row"),
        (lambda sales: sales.drop(columns="other_city_prices"), "other_city_prices"),
    ],
)
def test_a_bad_extract_is_refused_by_column(small, change, message):
    with pytest.raises(InputError, match=message):
        cereal_milk.from_sales(change(small["sales"]), small["households"], APPLICATION["consumption"])
