"""Every choice set against brute force, and the refusal of shares and choice sets that cannot be used."""

from math import comb

import numpy as np
import pandas as pd
import pytest
from support_bundles import across, brute, distinct, model_at, shelves

import flexdemand as fd
from flexdemand.data.bundles import Bundles
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.structure import Structure

AGENTS = pd.DataFrame({"weights": [0.2, 0.5, 0.3], "nodes0": [-1.0, 0.2, 1.5], "income": [0.5, -1.0, 1.0]})
SPEC = fd.Specification(linear="1 + prices + x", random="0 + x", demographics={"prices": ["income"]})
TASTES = {"Intercept": 2, "prices": -1.5, "x": 1, "sigma[x]": 0.7, "pi[prices:income]": 0.2}
LISTED = [("p0", "p1"), ("p0", "p2", "p3"), ("p4", "p4")]


def ids(bundle):
    return tuple(sorted(product.product_ids for product in bundle))


def own(first, second):
    return first.product_ids == second.product_ids


def of(category, *pair):
    return next((product for product in pair if product.category == category), None)


# Name: categories, the library's arguments, its parameters; and, for brute force, the size, the rule and the synergy.
CASES = {
    "any two products": ("aaaa", {}, {"Intercept": 0.8}, 2, distinct, lambda j, k: 0.8),
    "up to three products": (
        "aaaaa",
        {"bundles": Bundles(products=3), "synergy": "1 + first_x + first_x:second_x"},
        {"Intercept": -0.4, "first_x": 0.6, "first_x:second_x": 0.3},
        3,
        distinct,
        lambda j, k: -0.4 + 0.3 * (j.x + k.x) + 0.3 * j.x * k.x,
    ),
    "across categories, some ruled out": (
        "aabbb",
        {"category": "category", "synergy": "1 + a_x + a_sweet:b_sweet"},
        {"Intercept": 2.0, "a_x": -0.5, "a_sweet:b_sweet": -np.inf},
        2,
        across,
        lambda j, k: -np.inf if j.sweet and k.sweet else 2 - 0.5 * of("a", j, k).x,
    ),
    "three categories": (
        "aabbc",
        {"category": "category", "synergy": "0 + a:b + c_x + same_sweet"},
        {"a:b": 1.5, "c_x": 0.4, "same_sweet": -np.inf},
        3,
        across,
        lambda j, k: -np.inf if j.sweet == k.sweet else 0.4 * of("c", j, k).x if of("c", j, k) else 1.5,
    ),
    "two units": ("aaa", {"bundles": Bundles(units=2)}, {"Intercept": -0.5}, 2, lambda b: own(*b), lambda j, k: -0.5),
    "four units": (
        "aaa",
        {"bundles": Bundles(units=4)},
        {"Intercept": -0.3},
        4,
        lambda b: len(set(ids(b))) == 1,
        lambda j, k: -0.3,
    ),
    "multiple discreteness": (
        "aaaa",
        {"bundles": Bundles(products=3, units=2, size=4), "synergy": "0 + same_product_ids"},
        {"same_product_ids": -0.7},
        4,
        lambda b: len(set(ids(b))) <= 3 and max(map(ids(b).count, ids(b))) <= 2,
        lambda j, k: -0.7 * own(j, k),
    ),
    "several stores": (
        "aabb",
        {"category": "category", "synergy": "0 + I(1 - same_store)"},
        {"I(1 - same_store)": -2.0},
        2,
        across,
        lambda j, k: -2.0 * (j.store != k.store),
    ),
    "listed": ("aaaaa", {"bundles": Bundles(listed=LISTED)}, {"Intercept": 1.0}, 3, lambda b: ids(b) in LISTED, None),
    "listed pairs, as a matrix": (
        "aaaaa",
        {"bundles": Bundles(listed=pd.DataFrame({"p0": [1, 0], "p1": [1, 0], "p4": [0, 2]}))},
        {"Intercept": 1.0},
        2,
        lambda b: ids(b) in LISTED,
        None,
    ),
}


def assert_matches(frame, expected, model):
    np.testing.assert_allclose(model._delta, frame.delta, atol=1e-9)
    found = model.bundle_shares()
    found = {(row.market_ids, tuple(sorted(row.bundle))): row.shares for row in found.itertuples()}
    assert found == pytest.approx({key: share for key, share in expected.items() if share > 0}, abs=1e-11)

    demand, theta = model._structure.model, model._theta
    slopes = demand.invert(theta, model.data.shares, model._delta, slopes=True).slopes
    for index in np.flatnonzero(np.isfinite(theta)):
        step = 1e-5 * np.eye(len(theta))[index]
        up, down = (demand.invert(theta + h, model.data.shares, model._delta).delta for h in (step, -step))
        np.testing.assert_allclose(slopes[:, index], (up - down) / 2e-5, atol=1e-6)


def utility(product, agents=AGENTS):
    return product.delta + 0.7 * product.x * agents.nodes0.values + 0.2 * product.prices * agents.income.values


@pytest.mark.parametrize("case", CASES)
def test_inverse_bundle_shares_and_derivatives_match_brute_force(case):
    categories, options, synergies, size, allowed, synergy = CASES[case]
    frame, synergy = shelves(categories, markets=4), synergy or (lambda j, k: 1.0)
    frame["shares"], expected = brute(frame, allowed, size, utility, synergy, AGENTS.weights.values)
    values = TASTES | {f"synergy[{name}]": value for name, value in synergies.items()}
    assert_matches(frame, expected, model_at(fd.Markets(frame, AGENTS), SPEC, values, **options))


@pytest.mark.parametrize(("categories", "term"), [("aabbb", "sweet"), ("aabbb", "x"), ("abbc", "sweet")])
def test_synergies_that_differ_across_consumers_match_brute_force(categories, term):
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    split = AGENTS.merge(pd.DataFrame({"draw": nodes, "part": weights / weights.sum()}), how="cross")

    def synergy(j, k):
        return 0.5 + 0.9 * split.draw.values + getattr(of("b", j, k), term, 0) * (0.3 - 0.6 * split.income.values)

    frame = shelves(categories, markets=8)
    mass = (split.weights * split.part).values
    frame["shares"], expected = brute(frame, across, 3, lambda j: utility(j, split), synergy, mass)
    name = f"b_{term}"
    values = {"synergy[Intercept]": 0.5, "synergy_sigma[Intercept]": 0.9, f"synergy[{name}]": 0.3}
    values |= {f"synergy_pi[{name}:income]": -0.6} | TASTES
    varying = Synergy(f"1 + {name}", random="1", demographics={name: ["income"]})
    model = model_at(fd.Markets(frame, AGENTS), SPEC, values, category="category", synergy=varying)
    assert model._structure.model.choice_sets.lists_options == (categories != "aabbb" or term == "x")
    assert_matches(frame, expected, model)


def build(frame, **options):
    return with_bundles(Structure.mixed_logit(fd.Markets(frame), fd.Specification(linear="prices")), **options)


def test_a_full_category_is_refused_by_name_though_shares_may_sum_to_more_than_one():
    frame = shelves(availability=1).assign(shares=0.3)
    assert build(frame, category="category").data.totals(frame.shares.values).min() > 1
    frame.loc[(frame.market_ids == "m3") & (frame.category == "b"), "shares"] = 0.34
    with pytest.raises(fd.InputError, match=r"category 'b' sum to as much as 1.02 in 1 of 6 markets \('m3'\)"):
        build(frame, category="category")
    with pytest.raises(fd.InputError, match="divide them by 100"):
        build(frame.assign(shares=frame.shares * 90), category="category")


@pytest.mark.parametrize(("share", "feasible"), [(0.499, True), (0.5, False), (0.6, False)])
def test_shares_that_need_a_ruled_out_bundle_are_refused(share, feasible):
    frame = shelves("aabbb", availability=1).assign(shares=0.1)
    frame.loc[(frame.market_ids == "m2") & frame.sweet, "shares"] = share
    options = {"synergy": "1 + a_sweet:b_sweet", "fixed": {"synergy[a_sweet:b_sweet]": -np.inf}}
    if feasible:
        model = build(frame, category="category", **options).model
        assert model.invert(np.array([0, -np.inf]), frame.shares.values).converged.all()
    else:
        with pytest.raises(fd.InputError, match=r"category 'a', 'b' in 1 of 6 markets \('m2'\)"):
            build(frame, category="category", **options)


def test_a_choice_set_too_large_to_enumerate_is_refused_with_its_size():
    frame = shelves("a" * 200, markets=2, availability=1).assign(shares=0.001)
    with pytest.raises(fd.InputError, match=f"{sum(comb(200, k) for k in range(1, 6)):,} options"):
        build(frame, bundles=Bundles(products=5))
    with pytest.raises(fd.InputError, match=r"1.6e\+60 options"):
        build(frame, bundles=Bundles(products=200))
    assert not build(frame).model.choice_sets.lists_options


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"category": "categry"}, "Did you mean 'category'"),
        ({"synergy": "sweet"}, "as in 'b_sweet'"),
        ({"synergy": "a_swet"}, "Did you mean 'a_sweet'"),
        ({"synergy": "a_prices"}, "exogenous"),
        ({"synergy": "a_fat"}, "'fat' is missing"),
        ({"synergy": 1}, "must be a formula"),
        ({"synergy": Synergy("1", random=["a_x"])}, "not a term"),
        ({"synergy": Synergy("1", demographics={"1": ["income"]})}, "agents"),
        ({"bundles": Bundles(size=1)}, "no bundle"),
        ({"bundles": Bundles(listed=[["p0", "p9"]])}, "'p9', which is not in product_ids"),
        ({"bundles": 2}, "Expected flexdemand.Bundles"),
        ({"synergy": "a_x", "fixed": {"synergy[a_x]": -np.inf}}, "never negative"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    frame = shelves().assign(fat=lambda frame: np.where(frame.category == "b", "low", None))
    with pytest.raises(fd.InputError, match=message):
        build(frame, **{"category": "category", **options})


def test_a_column_need_exist_only_for_its_own_category():
    frame = shelves().assign(fat=lambda f: pd.Series(np.where(f.sweet, "low", "whole")).where(f.category == "b"))
    assert build(frame, category="category", synergy="1 + b_fat").labels[-1] == "synergy[b_fat[T.whole]]"
