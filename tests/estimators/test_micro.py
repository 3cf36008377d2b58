"""Micro moments and demographics that differ by product, against PyBLP and against listing every choice."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pyblp
import pytest
from support_joint import (
    COSTS,
    SPEC,
    START,
    TRUTH,
    agents,
    assert_agrees,
    peer_problem,
    peer_solve,
    peer_steps,
    peer_table,
    products,
    simulated,
)

import flexdemand as fd

SUPPLY = fd.Supply("1 + x + w")
EARLY = list(range(8))
OWNERS = {"survey": "owners", "sampled": "buys", "markets": EARLY, "observations": 400}
TABLE = [
    {"mean": "income", "among": "van", "observations": 2000},
    {"mean": "buys", "among": "young", "observations": 2000},
    {"mean": "income", "with": "prices", "among": "buys", "observations": 2000},
    {"mean": "second(van)", "among": "van", **OWNERS},
    {"mean": "x", "among": "young * buys", **OWNERS},
]
ROW = TABLE[0] | {"value": 0.1}


def observed(truth, table, factor=1.03):
    return truth.predict_micro(table).eval(f"value = fitted * {factor}")


@pytest.fixture(scope="module")
def case():
    data, truth = simulated(SUPPLY)
    return data, observed(truth, TABLE)


def peer_moments(values):
    people = pyblp.MicroDataset("people", 2000, lambda t, p, a: np.ones((a.size, 1 + p.size)))
    owners = pyblp.MicroDataset("owners", 400, lambda t, p, a: np.ones((a.size, p.size, 1 + p.size)), market_ids=EARLY)
    names = itertools.count()

    def part(trait, column):
        def values(t, p, a):
            chosen = np.r_[column is None, np.ones(p.size) if column in ("buys", None) else p.X2[:, column]]
            return np.outer(np.ones(a.size) if trait is None else a.demographics[:, trait], chosen)

        return pyblp.MicroPart(str(next(names)), people, values)

    def owned(function):
        return pyblp.MicroPart(
            str(next(names)), owners, lambda t, p, a: function(p, a) * np.ones((a.size, p.size, 1 + p.size))
        )

    ratio = lambda v: v[0] / v[1], lambda v: [1 / v[1], -v[0] / v[1] ** 2]
    covariance = (
        lambda v: v[3] / v[0] - v[1] * v[2] / v[0] ** 2,
        lambda v: [2 * v[1] * v[2] / v[0] ** 3 - v[3] / v[0] ** 2, -v[2] / v[0] ** 2, -v[1] / v[0] ** 2, 1 / v[0]],
    )
    parts = [
        [part(0, 2), part(None, 2)],
        [part(1, "buys"), part(1, None)],
        [part(None, "buys"), part(0, "buys"), part(None, 1), part(0, 1)],
        [owned(lambda p, a: p.X2[:, [2]] * np.r_[0, p.X2[:, 2]]), owned(lambda p, a: p.X2[:, [2]])],
        [
            owned(lambda p, a: a.demographics[:, 1, None, None] * p.X2[:, [0]]),
            owned(lambda p, a: a.demographics[:, 1, None, None]),
        ],
    ]
    return [
        pyblp.MicroMoment(str(k), value, own, *(ratio if len(own) == 2 else covariance))
        for k, (value, own) in enumerate(zip(values, parts, strict=True))
    ]


def test_two_surveys_with_supply_against_pyblp(case):
    data, table = case
    spec = dataclasses.replace(SPEC, clusters="clustering_ids")
    options = {"supply": SUPPLY, "micro": table, "start": START, "first_weights": "start"}
    first, second = (fd.fit_mixed_logit(data, spec, steps=steps, **options) for steps in (1, 2))
    problem = peer_problem(data, SUPPLY.costs, demographics="0 + income + young")
    options = {"micro_moments": peer_moments(table.value), "W_type": "clustered", "se_type": "clustered"}
    weights = peer_solve(problem, method="1s", optimization=pyblp.Optimization("return"), **options).W
    theirs = peer_steps(problem, first, second, first_weights=weights, **options)
    assert_agrees(second, theirs)
    np.testing.assert_allclose(second.micro.fitted, theirs.micro_values.ravel(), rtol=1e-6)
    np.testing.assert_allclose(second.micro.std_error, np.sqrt(theirs.micro_covariances.diagonal()), rtol=1e-6)
    assert f"{table.value[1]:.4g}" in repr(second) and f"{second.micro.fitted[1]:.4g}" in repr(second)


def test_by_default_the_start_moves_nothing_and_a_given_error_sets_the_weight(case):
    data, table = case
    table = table.drop(index=3)
    fits = [fd.fit_mixed_logit(data, SPEC, micro=table, start=start) for start in (START, {"sigma[x]": 2.0})]
    np.testing.assert_allclose(fits[0].estimates, fits[1].estimates, rtol=1e-5)
    tight = fd.fit_mixed_logit(data, SPEC, micro=table.assign(std_error=[1e-6, None, None, None]), start=START)
    assert tight.micro.std_error[0] == pytest.approx(1e-6)
    assert abs(tight.micro.fitted[0] - table.value[0]) < 1e-6 < abs(fits[0].micro.fitted[0] - table.value[0])


def test_the_market_bootstrap_draws_the_surveys_too(case):
    data, table = case
    fit = fd.fit_mixed_logit(data, SPEC, micro=table[:1], start=START, first_weights="start")
    errors = fit.bootstrap(draws=30).intervals().std_error
    assert errors["pi[prices:income]"] == pytest.approx(fit.estimates.std_error["pi[prices:income]"], rel=0.5)
    assert fit.at_market_size(2).micro.fitted[0] == pytest.approx(table.value[0], abs=2 * fit.micro.std_error[0])
    with pytest.raises(fd.InputError, match="Row 2 of the micro moments counts people who buy nothing"):
        fd.fit_mixed_logit(data, SPEC, micro=table[:2], start=START).at_market_size(2)


def test_second_choices_under_nests_against_simulated_rankings():
    """Nested logit shocks are logit shocks scaled by 1 − ρ, plus a positive stable variable shared within the nest."""
    table = pd.DataFrame({"market_ids": 0, "prices": [1.0, 1.2, 0.8, 1.5], "van": [1, 1, 0, 0], "xi": 0.0})
    spec = fd.Specification(linear="1 + prices", nests="van")
    truth = fd.simulate(table, spec, {"Intercept": 1.0, "prices": -1.0, "rho": 0.5}).truth
    rng, count = np.random.default_rng(0), 200_000
    shared = 0.5 * np.log(0.5 / rng.normal(size=(count, 2)) ** 2)  # a stable law of index one half is Lévy's
    inside = 1 - table.prices.to_numpy() + shared[:, table.van] + 0.5 * rng.gumbel(size=(count, 4))
    first, second = np.argsort(-np.column_stack([rng.gumbel(size=count), inside]))[:, :2].T
    van = np.r_[0, table.van]
    expected = [van[second][van[first] == 1].mean(), (second[first > 0] > 0).mean(), van[second].mean()]
    rows = [
        {"mean": "second(van)", "among": "van = 1"},
        {"mean": "second(buys)", "among": "buys"},
        {"mean": "second(van)"},
    ]
    assert truth.predict_micro(rows).fitted.tolist() == pytest.approx(expected, abs=0.005)


def test_bundles_statistics_and_their_errors_against_the_list_of_bundles():
    table = products(markets=12, size=4).assign(kind=lambda t: np.where(t.van, "milk", "cereal"))
    spec = fd.Specification(linear="1 + prices + x")
    values = {"Intercept": 1.0, "prices": -2.0, "x": 1.0, "synergy[Intercept]": 1.5}
    data = simulated(SUPPLY, values | COSTS, spec, table, agents(12, 2, nodes=False), category="kind")[0]
    rows = [
        {"mean": "buys", "value": 0.8, "observations": 500},
        {"mean": "x", "among": "van", "value": 0.9, "observations": 500},
    ]
    fit = fd.fit_bundles(data, spec, category="kind", micro=rows, steps=1)
    options = fit.bundle_shares()
    known = data.products.assign(buys=1.0, both=lambda t: t.x * t.van).set_index(["market_ids", "product_ids"])
    sums = pd.DataFrame(
        [
            known.loc[[(t, j) for j in b], ["buys", "van", "both"]].sum()
            for t, b in zip(options.market_ids, options.bundle, strict=True)
        ]
    )
    weights = options.iloc[:, -1].to_numpy() / 12
    means = weights @ sums.to_numpy()
    assert fit.micro.fitted.tolist() == pytest.approx([means[0], means[2] / means[1]])
    influence = np.array([sums.buys - means[0], (sums.both - means[2] / means[1] * sums.van) / means[1]])
    assert fit.micro.std_error.tolist() == pytest.approx(np.sqrt(influence**2 @ weights / 500))
    with pytest.raises(fd.InputError, match=r"row 1: with bundles .* only means over the units"):
        fit.predict_micro([{"mean": "second(van)"}])


@pytest.fixture(scope="module")
def distant():
    people = agents()
    people = people.assign(**{f"distance{k}": np.random.default_rng(k).uniform(0, 2, len(people)) for k in range(8)})
    spec = dataclasses.replace(SPEC, demographics={"prices": ["income"], "van": ["distance"]})
    data, truth = simulated(SUPPLY, TRUTH | COSTS | {"pi[van:distance]": -1.0}, spec, people=people)
    table = observed(truth, [{"mean": "distance", "among": "van", "observations": 2000}])
    start = START | {"pi[van:distance]": -0.8}
    return (
        fd.fit_mixed_logit(data, spec, supply=SUPPLY, micro=table, start=start, steps=1, first_weights="start"),
        spec,
        table,
        start,
    )


def test_distance_against_pyblp(distant):
    fit, _, table, start = distant
    survey = pyblp.MicroDataset("people", 2000, lambda t, p, a: np.ones((a.size, p.size)) * p.X2[:, 2])
    part = pyblp.MicroPart("distance", survey, lambda t, p, a: a.demographics[:, 1])
    vans = fit.predict_micro([{"mean": "van"}]).fitted[0]
    problem = peer_problem(fit.data, SUPPLY.costs, demographics="0 + income + distance")

    def at(values, size, **options):
        """PyBLP's survey is of van buyers alone."""
        survey.observations = size
        pi, moments = (
            [[0, 0], [values["pi[prices:income]"], 0], [0, values["pi[van:distance]"]]],
            [pyblp.MicroMoment("distance", table.value[0], part)],
        )
        return peer_solve(
            problem,
            values,
            pi=pi,
            micro_moments=moments,
            method="1s",
            optimization=pyblp.Optimization("return"),
            **options,
        )

    theirs = at(fit.estimates.estimate, 2000 * vans, W=at(start, 2000 * vans).W, initial_update=False)
    assert np.abs(theirs.gradient).max() < 1e-4
    np.testing.assert_allclose(fit.estimates[["estimate", "std_error"]], peer_table(theirs), rtol=1e-5)
    owners = fit.data.products.firm_ids.replace(1, 0)
    np.testing.assert_allclose(
        fit.counterfactual(firm_ids=owners).products.prices, theirs.compute_prices(firm_ids=owners).ravel(), rtol=1e-6
    )


def test_distance_by_product_id_and_for_an_entrant(distant):
    fit, spec, _, _ = distant
    table, people = fit.data.products, fit.data.agents.table.frame
    named = people.filter(regex="^(?!distance)").assign(**{f"distance[{product}]": np.nan for product in range(8)})
    for market, product, place in zip(
        table.market_ids, table.product_ids, table.groupby("market_ids").cumcount(), strict=True
    ):
        named.loc[people.market_ids == market, f"distance[{product}]"] = people[f"distance{place}"]
    data = fd.Markets(table.sort_values("x"), named)
    same = fd.fit_mixed_logit(data, spec, fixed=fit.estimates.estimate.filter(regex="^(?!cost)"), steps=1)
    np.testing.assert_allclose(same.utilities().delta.sort_index(), fit.utilities().delta, atol=1e-9)
    # A twin that replaces its model changes nothing.
    swapped = same.counterfactual(add=pd.DataFrame({"product_ids": [99], "like": 1}), remove=[1])
    np.testing.assert_allclose(swapped.markets.consumer_surplus_change, 0, atol=1e-8)

    named.loc[0, "distance[0]"] = np.nan
    with pytest.raises(fd.InputError, match=r"'distance\[0\]' must hold a number .* \(market 0, product 0\)"):
        fd.fit_mixed_logit(fd.Markets(table, named), spec)
    with pytest.raises(fd.InputError, match=r"rows were dropped\. Name them by product_ids"):
        fd.fit_mixed_logit(
            fd.Markets(table.assign(shares=table.shares * (table.index > 0)), people, drop_zero_shares=True), spec
        )
    with pytest.raises(fd.InputError, match="the largest market has 8 products"):
        fd.fit_mixed_logit(fd.Markets(table, people.drop(columns="distance7")), spec)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"mean": "incom"}, "'incom' is not a column of the products or of the agents. Did you mean 'income'"),
        ({"mean": "market_ids"}, "'market_ids' is ambiguous"),
        ({"among": "van * product_ids = 2"}, r"nobody is in the group \(among: van \* product_ids = 2\)"),
        ({"among": "van = 2"}, "'van' is never '2'"),
        ({"among": "income"}, "can be negative"),
        ({"mean": "second(income)"}, "must name a column of the products"),
        ({"mean": "young", "value": 55}, "lies between 0 and 1"),
        ({"mean": "van", "value": 1}, "the same in every sample"),
        ({}, "the survey's earlier rows imply this one"),
        ({"markets": "3, 77"}, "`markets` names '77'"),
        ({"mean": None}, "there is no `mean`"),
        ({"value": None}, "there is no `value`"),
        ({"value": "high"}, "`value` must be a number"),
        ({"observations": None}, "give the whole survey's number of `observations`"),
        ({"observations": 30}, "`observations` is 30, but 2000 in row 1"),
        ({"sampled": "buys"}, "`sampled` differs from row 1"),
        ({"amongst": "van"}, "the column 'amongst' is unknown. Did you mean 'among'"),
    ],
)
def test_bad_rows(case, row, message):
    with pytest.raises(fd.InputError, match=f"micro, row 2: .*{message}"):
        fd.fit_mixed_logit(case[0], SPEC, micro=[ROW, ROW | row])
