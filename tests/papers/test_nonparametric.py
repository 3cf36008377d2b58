from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexdemand as fd
from flexdemand.economics.pricing import implied_markups
from flexdemand.jobs.store import read_frame
from flexdemand.papers.nonparametric import monte_carlo, strawberries, tables
from flexdemand.papers.nonparametric.claims import claims
from flexdemand.papers.nonparametric.designs import SimulatedMarkets, true_demand
from flexdemand.papers.nonparametric.stand_in import TrueDemand, simulate
from flexdemand.papers.nonparametric.strawberry_data import NUMBERS, by_good, read_extract
from flexdemand.replication.config import load_config
from flexdemand.replication.runner import generator, replicate

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.errors.FlexdemandWarning")
ROOT = Path(__file__).parents[2]
CONFIG = load_config(ROOT, {"scale": "paper"})
PAPER = CONFIG["nonparametric"]
FIGURES, STAND_IN = PAPER["figures"], PAPER["strawberries"]["stand_in"]
FIRST = FIGURES["figure_1"]["variants"]["printed"]
VARIANTS = [(name, variant) for name, figure in FIGURES.items() for variant in figure["variants"]]


def stored(name):
    return read_frame(ROOT / "results" / "reference" / "nonparametric" / "estimates" / f"{name}.parquet")


def stream(name):
    return f"{CONFIG['seed']}/nonparametric/{name}"


def assert_replicates(rows, function, name, **settings):
    found = replicate(function, stream(name), [0], estimator=PAPER["estimator"], markets=PAPER["markets"], **settings)
    rows = rows[rows["replication"] == 0]
    assert found["failure"].tolist() == rows["failure"].tolist()
    gaps = np.abs(found[["truth", "estimate"]].to_numpy() - rows[["truth", "estimate"]].to_numpy()).max(axis=1)
    # In Table 3's fit under inequalities, rounding errors decide whether the solver needs its second ridge.
    assert (gaps < np.where(rows.get("estimator", "") == "NPD, constrained", 0.03, 5e-3)).all(), gaps
    if "std_error" in rows:
        np.testing.assert_allclose(found["std_error"], rows["std_error"], rtol=5e-3)


@pytest.mark.parametrize(("name", "variant"), VARIANTS)
def test_stored_curves_are_current(name, variant):
    rows, design = stored(name).query("variant == @variant"), FIGURES[name]["variants"][variant]
    assert_replicates(rows, monte_carlo.curves, name, design=design, figure=FIGURES[name]["settings"])


def test_stored_degrees_and_coverage_are_current():
    tried = PAPER["table_2"]["degrees"]
    assert_replicates(stored("degrees"), monte_carlo.degrees, "figure_1", design=FIRST, tried=tried)
    assert_replicates(stored("coverage"), monte_carlo.coverage, "figure_1", design=FIRST, settings=PAPER["coverage"])


@pytest.mark.parametrize("goods", PAPER["table_3"]["goods"])
def test_stored_many_goods_are_current(goods):
    rows, settings = stored("many_goods"), {key: PAPER["table_3"][key] for key in ("design", "degree")}
    rows = rows[rows["goods"] == str(goods)]
    assert_replicates(rows, monte_carlo.many_goods, f"many_goods/{goods}", goods=goods, **settings)


def test_the_stored_stand_in_is_current():
    products, settings = (
        simulate(generator(stream("strawberries/products")), STAND_IN),
        PAPER["strawberries"],
    )
    found = strawberries.truth(products, STAND_IN, settings["tax_rate"], settings["priced_markets"])
    np.testing.assert_allclose(found["estimate"], stored("strawberries")["estimate"][: len(found)], atol=1e-6)


def shares_as_printed(design, x, xi, prices):
    """Section 4's formulas, with the price coefficient on a fine grid."""
    if design["demand"] == "complements":
        quantities = design["scale"] * (x + xi) / prices ** design["own_exponent"] / prices[:, ::-1]
        return quantities / (1 + quantities.sum(axis=1, keepdims=True))
    if design["demand"] == "two_types":
        alphas, weights = np.array([-3, -0.5]), np.array([0.5, 0.5])
        betas = -alphas
    else:
        nodes = np.linspace(-8, 8, 161)
        alphas, weights = design["price_mean"] + design["price_sd"] * nodes, np.exp(-(nodes**2) / 2)
        betas, weights = design["x_coefficient"], weights / weights.sum()
    odds = np.exp(alphas * prices[..., None] + betas * x[..., None] + xi[..., None])
    shares = odds / (1 + odds.sum(axis=1, keepdims=True)) @ weights
    if design["demand"] != "inattention":
        return shares
    attentive = stats.norm.cdf(3 - prices[:, :1])
    return attentive * shares + (1 - attentive) * (odds / (1 + odds) @ weights) * [0, 1]


@pytest.mark.parametrize("design", [PAPER["table_3"]["design"], *(FIGURES[n]["variants"][v] for n, v in VARIANTS)])
def test_true_demand_follows_the_papers_formulas(design):
    draw = SimulatedMarkets.of(design, 20, 2, np.random.default_rng(0))
    response = true_demand(design, draw)
    np.testing.assert_allclose(response.shares, shares_as_printed(design, draw.x, draw.xi, draw.prices), rtol=1e-6)
    for good, step in enumerate(1e-5 * np.eye(2)):
        high, low = (shares_as_printed(design, draw.x, draw.xi, draw.prices + h) for h in (step, -step))
        np.testing.assert_allclose(response.slopes[..., good], (high - low) / 2e-5, atol=1e-7)


def small_stand_in():
    return simulate(np.random.default_rng(0), STAND_IN | {"stores": 20, "weeks": 20})


def test_the_stand_ins_prices_maximise_profit():
    products = small_stand_in()
    demand, prices = TrueDemand.of(products, STAND_IN), by_good(products, "prices")
    costs = prices - implied_markups(demand.respond(prices), np.ones((len(prices), 2, 2), bool))
    # The only parts of cost beyond the spot price are the regional and the store's shocks.
    assert np.abs(costs - by_good(products, "spot_price")).max() < 0.65

    def profit(at):
        return np.vecdot(at - costs, demand.respond(at).shares)

    for move in np.random.default_rng(1).normal(0, 0.2, (20, 2)):
        assert (profit(prices + move) < profit(prices)).all()


def test_an_extract_in_any_order_gives_the_same_table_and_no_truth(tmp_path):
    products, path = small_stand_in(), tmp_path / "extract.csv"
    products[["market_ids", "product_ids", *NUMBERS]].sample(frac=1, random_state=0).to_csv(path, index=False)
    read = read_extract(np.random.default_rng(0), path)
    np.testing.assert_allclose(read[[*NUMBERS, "shifter"]], products[[*NUMBERS, "shifter"]])
    assert set(strawberries.truth(read, STAND_IN, 0.25, 100)["model"]) == {"Data"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(index=7), r"a good is missing in 1 of 400 markets \(3\)"),
        (lambda f: f.drop(columns="spot_price"), "spot_price"),
        (lambda f: f.assign(income=f.prices), "income describes a market"),
        (lambda f: f.assign(product_ids=f.organic), "product_ids must be 'nonorganic', 'organic'"),
    ],
)
def test_a_bad_extract_is_refused(change, message, tmp_path):
    change(small_stand_in()).to_csv(tmp_path / "extract.csv", index=False)
    with pytest.raises(fd.InputError, match=message):
        read_extract(np.random.default_rng(0), tmp_path / "extract.csv")


def test_failed_replications_are_counted_and_left_out():
    rows = pd.DataFrame(
        {"measure": "own", "degree": 6, "replication": range(3), "truth": -1.0, "estimate": [-0.9, -0.7, np.nan]}
    )
    table = tables.table_2(rows.assign(failure=["", "", "No optimum."]), stored("open_choices"))
    assert [cell.value for cell in table.cells[:4]] == pytest.approx([-1, 0.2, 0.1, 0.05])
    assert "1 of 3 had a failure" in table.notes[1]


def test_claims_turn_when_the_estimators_swap():
    names = ["figure_1", "figure_2", "figure_3", "degrees", "many_goods", "coverage", "strawberries"]
    names += ["market_level", "open_choices"]
    frames = {name: stored(name) for name in names}
    frames = {name: rows[rows["replication"] < 3] if "replication" in rows else rows for name, rows in frames.items()}
    swapped = {name: frames[name].replace({"estimator": {"NPD": "BLP", "BLP": "NPD"}}) for name in names[1:3]}
    before, after = (
        [claim.holds for claim in claims(**given) if claim.variant == "reconstructed"]
        for given in (frames, frames | swapped)
    )
    assert before == [True] * 4
    assert sum(after) <= 1  # with inattention, NPD's small biases may have BLP's signs
