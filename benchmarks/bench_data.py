"""What the checks of a table cost, and absorbing effects when products turn over."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyhdfe
from timing import Row, timed

import flexdemand as fd
from flexdemand.data.cautions import warn_of_model, warn_of_tables
from flexdemand.data.effects import Effects
from flexdemand.data.formulas import DesignMatrix

MARKETS, PRODUCTS = 20_000, 50
SPEC = fd.Specification(linear="prices + x + promotion", absorb=["product_ids"], clusters="store")


def scanner_table() -> pd.DataFrame:
    """Text ids, shares beside quantities, and a regressor between 0 and 1, so that every check has work to do."""
    rng, rows = np.random.default_rng(0), MARKETS * PRODUCTS
    markets, products = np.divmod(np.arange(rows), PRODUCTS)
    x, cost, xi = rng.normal(size=(3, rows))
    prices, promotion = 3 + 0.3 * cost + 0.1 * xi, rng.uniform(0.01, 1, rows)
    odds = np.exp(-2 - prices + 0.3 * x + promotion + 0.3 * xi)
    shares = odds / (1 + np.bincount(markets, odds))[markets]
    codes = {"market_ids": markets, "product_ids": products, "firm_ids": products // 10, "store": markets // 100}
    ids = {name: name[:4] + " " + pd.Series(values).astype(str) for name, values in codes.items()}
    sales = {"shares": shares, "quantities": 1e4 * shares, "market_size": 1e4}
    return pd.DataFrame(ids | sales | {"prices": prices, "x": x, "promotion": promotion, "demand_instruments0": cost})


def checks() -> Row:
    """The plain logit is the quickest fit, so no other gives the checks a larger part."""
    table = scanner_table()
    whole, fit = timed(lambda: fd.fit_mixed_logit(fd.Markets(table), SPEC), repeats=2)
    assert abs(fit.estimates["estimate"]["prices"] + 1) < 0.01
    data = fit.data
    linear = DesignMatrix.of(SPEC.linear, data.table)
    ids = {"market_ids": data.market_ids, "product_ids": data.product_ids}
    seconds = timed(lambda: (warn_of_tables(data.table, None, ids), warn_of_model(linear, SPEC)), repeats=3)[0]
    return Row("The search for cautions, 1,000,000 rows", "the rest of a logit fit", seconds, whole - seconds, 20)


def turnover() -> Row:
    products = np.arange(500).repeat(4)
    ids = np.column_stack([products, products // 5 + np.tile(range(4), 500)])
    values = np.random.default_rng(0).normal(size=(len(ids), 1))
    plain = pyhdfe.create(ids, drop_singletons=False, compute_degrees=False, options={"tol": 1e-14})
    ours, found = timed(lambda: Effects(("product", "week"), tuple(ids.T)).absorb(values), repeats=3)
    theirs, expected = timed(lambda: plain.residualize(values))
    assert np.allclose(found, expected, atol=1e-9)
    return Row("Two effects, products that last 4 of 100 weeks", "pyhdfe's default", ours, theirs, 20)


def rows() -> Iterator[Row]:
    yield checks()
    yield turnover()
