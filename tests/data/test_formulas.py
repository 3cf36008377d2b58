import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import flexdemand as fd
from flexdemand.data.columns import DataTable
from flexdemand.data.formulas import DesignMatrix

pytestmark = pytest.mark.filterwarnings("error::flexdemand.FlexdemandWarning")

RNG, ROWS = np.random.default_rng(0), 120
COST = RNG.integers(1, 60, ROWS)
# Every value is exact in every type that it is converted to.
FRAME = pd.DataFrame(
    {
        "market_ids": np.arange(ROWS) // 4,
        "product_ids": np.tile(["a", "b", "c", "d"], ROWS // 4),
        "firm_ids": np.arange(ROWS) % 2,
        "prices": (32 + COST + RNG.integers(0, 8, ROWS)) / 32,
        "cost": COST,
        "size": RNG.integers(20, 127, ROWS),
        "sale": RNG.integers(0, 2, ROWS),
        "new": RNG.integers(0, 2, ROWS),
        "maker": RNG.choice(["x", "y", "z"], ROWS),
    }
).assign(shares=lambda frame: np.round(2048 * np.exp(RNG.normal(0, 0.1, ROWS) - 2 * frame.prices)) / 2048)

TEXT = ["object", "str", "string", "string[python]", "category", pd.CategoricalDtype(list("abcdwxyz"))]
TEXT += [pd.ArrowDtype(kind) for kind in (pa.string(), pa.large_string(), pa.dictionary(pa.int8(), pa.string()))]
REAL = ["float16", "float32", "Float32", "Float64", "float32[pyarrow]", "object", "Sparse[float]", "decimal"]
WHOLE = ["int8", "uint8", "int16", "uint64", "Int8", "UInt16", "int8[pyarrow]", "float32", "Float64", "object"]
DUMMY = [*WHOLE, "bool", "boolean", "bool[pyarrow]", "Sparse[bool]"]
TYPES = {"market_ids": [*WHOLE, "category"], "firm_ids": [*DUMMY, "category"], "product_ids": TEXT, "maker": TEXT}
TYPES |= {"prices": REAL, "shares": REAL, "cost": WHOLE, "size": WHOLE, "sale": DUMMY, "new": DUMMY}


def answers(frame):
    linear = "log(prices) + maker + I(size**2) + I(-size):sale + I(sale + new) + exp(~new & sale)"
    spec = fd.Specification(linear=linear, absorb=["firm_ids"], instruments="cost + cost:size", clusters="market_ids")
    fit = fd.fit_mixed_logit(fd.Markets(frame), spec)
    return fit.estimates, fit.costs()["lerner"].to_numpy()


@pytest.fixture(scope="module")
def expected():
    return answers(FRAME)


@settings(max_examples=15, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.randoms(use_true_random=True))
def test_every_type_of_the_same_values_gives_the_same_fit(expected, random):
    frame = FRAME.set_axis(np.arange(ROWS) // 2)
    for name, kinds in TYPES.items():
        kind = random.choice(kinds)
        frame[name] = frame[name].map(decimal.Decimal) if kind == "decimal" else frame[name].astype(kind)
    estimates, lerner = answers(frame)
    assert_frame_equal(estimates, expected[0], rtol=1e-10)
    assert_allclose(lerner, expected[1], rtol=1e-10)


def design(formula, frame=FRAME):
    return DesignMatrix.of(formula, DataTable.of(frame, "products"))


P, SIZE, SALE, NEW = (FRAME[name].to_numpy(float) for name in ("prices", "size", "sale", "new"))
NAMED = FRAME.assign(**{"size.g": SIZE, "unit cost": SIZE, "scale": SIZE, "exp": SIZE})


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I(size**12)", SIZE**12),
        ("I(size.pow(12))", SIZE**12),
        ("np.power(size, -1)", 1 / SIZE),
        ("I((size > 50) + (size > 90))", np.digitize(SIZE, [50.5, 90.5])),
        ("I((size > 50) - (sale == 1))", (SIZE > 50) - SALE),
        ("I(~sale | new)", 1 - SALE * (1 - NEW)),
        ("I((sale == 1) ^ (new == 1))", abs(SALE - NEW)),
        ("I(sale ^ (new == 1))", abs(SALE - NEW)),
        ("I(size.map(lambda x: 50 < x < 90 or x == 20))", ((SIZE > 50) & (SIZE < 90)) | (SIZE == 20)),
        ("sqrt(size)", SIZE**0.5),
        ("size.g", SIZE),
        ("log(size.g)", np.log(SIZE)),
        ("log(`unit cost`)", np.log(SIZE)),
        ("log(Q('unit cost'))", np.log(SIZE)),
        ("exp(-exp / scale)", np.exp(-1)),
        ("scale(scale)", (SIZE - SIZE.mean()) / SIZE.std(ddof=1)),
    ],
)
def test_a_term_is_the_arithmetic_that_it_reads_as(term, values):
    assert_allclose(design(f"0 + {term}", NAMED).values[:, 0], values, rtol=1e-13)


def test_levels_keep_their_labels_and_a_sum_may_be_crossed():
    found = design("C(size // 64) + I(size**2) + (sale + new)**2 - new", FRAME.astype({"size": "int8"}))
    assert found.names == ("Intercept", "C(size // 64)[T.1]", "I(size ** 2)", "sale", "sale:new")


@pytest.mark.parametrize(
    "term",
    [
        "I(prices.pow(2))",
        "I(prices.values**2)",
        "I((0 + prices).abs().pow(2))",
        "I(prices.map(lambda size: size * size))",
        "I(np.array([p * p for p in prices]))",
        "{Q('prices')**2}",
        "I(`prices`**2)",
    ],
)
def test_a_price_term_is_known_however_it_is_spelt(term):
    found = design(f"size + {term}")
    assert found.uses("prices").tolist() == [False, False, True]
    assert found.uses("size").tolist() == [False, True, False]
    values, slopes = found.at_prices(np.arange(ROWS), P + 1)
    assert_allclose([values[:, 2], slopes[:, 2]], [(P + 1) ** 2, 2 * (P + 1)], rtol=1e-8)


def test_a_spline_in_price_answers_as_the_polynomial_that_it_spans():
    def after_tax(linear):
        spec = fd.Specification(linear=linear, instruments="cost + I(cost**2) + I(cost**3)")
        with pytest.warns(fd.FlexdemandWarning, match="Consumer surplus"):
            return fd.fit_mixed_logit(fd.Markets(FRAME), spec).counterfactual(tax=0.1).products["prices"]

    spline = after_tax("bs(prices, df=3)")
    assert spline.max() > P.max()
    assert_allclose(spline, after_tax("prices + I(prices**2) + I(prices**3)"), rtol=1e-6)


def test_other_rows_are_evaluated_with_the_samples_levels_and_means():
    found = design("center(size) + maker", FRAME.astype({"maker": "category"}))
    rows = pd.DataFrame({"size": np.array([1, 2], "uint8"), "maker": pd.array(["z", "z"], "string")})
    assert_allclose(found.evaluate(rows), [[1, size - SIZE.mean(), 0, 1] for size in (1, 2)])
    with pytest.raises(fd.InputError, match="level that is not in the sample, such as 'w'"):
        found.evaluate(rows.assign(maker="w"))


@pytest.mark.parametrize(
    ("formula", "cure"),
    [
        ("I(size^2)", "Write I(size**2)"),
        ("I(size^cost)", "A power is **"),
        ("prices + prices**2", "Write I(prices**2)"),
        ("log(size)^2", "Write I(log(size)**2)"),
        ("(prices - 1)**2", "Write I((prices-1)**2)"),
        ("size*size", "Write I(size**2)"),
        ("size:sale:size", "Write I(size**2)"),
        ("prices - cost", "write I(x - cost)"),
        ("I(sale == 1 & new)", "its own brackets"),
        ("I(size > 1 & size < 50)", "its own brackets"),
        ("I(size & sale)", "need conditions or dummies"),
        ("I(sale and new)", "Write & or |"),
        ("I(max(size, 50))", "np.maximum"),
        ("ln(size)", "Write log(x)"),
        ("log1p(size)", "Write np.log1p"),
        ("math.log(size)", "write np for math"),
        ("factor(maker)", "Write C(x)"),
        ("as.factor(maker)", "Write C(x)"),
        ("ifelse(sale, 1, 0)", "np.where"),
        ("poly(size, 2, raw=TRUE)", "write True for TRUE"),
        ("i.maker", "write C(maker) for i.maker"),
        ("c.size#c.sale", "Write x:y"),
        ("prices size", "Join terms with +"),
        ("size > 50", "I(x > 1)"),
        ("shares ~ prices | maker", "effects go in `absorb`"),
        ("I(sise.pow(2))", "Did you mean 'size'"),
        ("week", "holds dates. Write C(week)"),
    ],
)
def test_what_would_mean_something_else_is_refused_with_the_spelling_to_use(formula, cure):
    with pytest.raises(fd.InputError) as caught:
        design(formula, FRAME.assign(week=pd.Timestamp("2020-01-06")))
    assert cure in str(caught.value)


def test_dummies_that_would_fill_the_memory_are_refused_before_they_are_made():
    with pytest.raises(fd.InputError, match=r"1,600,000,000 numbers in the dummies of 'C\(shop\)'.*absorb"):
        design("C(shop)", pd.DataFrame({"shop": np.arange(40_000)}))
