import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flexdemand as fd
from flexdemand.data.columns import DataTable
from flexdemand.data.effects import Effects

NEVO = fd.load_dataset("nevo_products")


def dummies(*levels):
    return np.hstack([np.eye(level.max() + 1)[level] for level in levels])


def turnover(weeks, life=4, entrants=3):
    products = np.arange(entrants * weeks).repeat(life)
    return products, products // entrants + np.tile(range(life), entrants * weeks)


def scattered(seed, counts, rows):
    draws = np.random.default_rng(seed).integers(0, counts, (rows, len(counts)))
    return tuple(np.unique(column, return_inverse=True)[1] for column in draws.T)


PANELS = {
    "turnover": turnover(60),
    "balanced": (np.arange(60) % 5, np.arange(60) // 5),
    "two islands": (np.arange(40) // 4, np.arange(40) % 2 + 2 * (np.arange(40) >= 20)),
    "nested": (*turnover(12), turnover(12)[0] // 6, np.zeros(144, int)),
    "repeated": (np.arange(30) % 7,) * 2,
    **{f"sparse {seed}": scattered(seed, [40, 30], 60) for seed in range(4)},
    "three": scattered(0, [12, 9, 5], 200),
}


@pytest.mark.parametrize("panel", PANELS)
def test_absorbing_equals_a_regression_on_dummies_and_counts_their_rank(panel):
    levels = PANELS[panel]
    matrix, noise = dummies(*levels), np.random.default_rng(1).normal(size=len(levels[0]))
    values = np.column_stack([noise, 1e9 * (noise + levels[1]), np.sin(levels[0]) + levels[1], 0 * noise])
    effects = Effects(tuple(map(str, range(len(levels)))), levels)
    expected, scale = values - matrix @ np.linalg.lstsq(matrix, values)[0], np.abs(values).max(axis=0) + 1
    assert_allclose(effects.absorb(values) / scale, expected / scale, atol=1e-11)
    assert effects.degrees == np.linalg.matrix_rank(matrix)


def test_redundant_effects_leave_the_first_stage_as_it_is_with_dummies():
    def statistic(**spec):
        data = fd.Markets(NEVO[NEVO.city_ids < 15])
        return fd.fit_mixed_logit(data, fd.Specification(**spec), steps=1).first_stage.f_statistic["prices"]

    absorbed = statistic(linear="0 + prices", absorb=["firm_ids", "product_ids", "market_ids", "city_ids"])
    assert absorbed == pytest.approx(statistic(linear="prices + C(product_ids) + C(market_ids)"), rel=1e-9)


@pytest.mark.parametrize(
    "written",
    ["C(city_ids):C(quarter) + C(firm_ids)", "i.city_ids#i.quarter+i.firm_ids", "city_ids^quarter + factor(firm_ids)"],
)
def test_effects_may_be_written_as_in_pyblp_stata_and_fixest(written):
    found = Effects.of([written], DataTable.of(NEVO, "products"))
    expected = [NEVO.groupby(keys).ngroup() for keys in (["city_ids", "quarter"], "firm_ids")]
    assert np.array_equal(found.levels, expected)


def test_columns_in_one_text_are_refused_with_the_spelling_to_use():
    table = DataTable.of(pd.DataFrame({"a": [1], "b": [2]}), "products")
    with pytest.raises(fd.InputError, match=r"Write \['a', 'b'\] for an effect each, or 'a:b'"):
        Effects.of(["a b"], table)


def test_the_largest_gauss_rule_is_exact_and_a_larger_one_is_refused():
    nodes, weights = fd.Integration("gauss", 370).nodes(1)
    assert np.cos(nodes[0]) @ weights == pytest.approx(np.exp(-0.5), rel=1e-13)
    with pytest.raises(fd.InputError, match=r"limit is 370.*Integration\('sobol', size=371\)"):
        fd.Integration("gauss", 371).nodes(1)
