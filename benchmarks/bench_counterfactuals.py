"""What a market without an equilibrium costs, beside one that is solved at once."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from timing import Row, timed

import flexdemand as fd

SPEC = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
MERGER, MARKETS = {2: 1}, 940


def merger(products: pd.DataFrame, values: dict[str, float], solved: bool) -> float:
    """The seconds for a merger in many copies of the markets that have an equilibrium, or of those that have none."""

    def model(table: pd.DataFrame):
        return fd.fit_mixed_logit(fd.Markets(table), SPEC, fixed=values, steps=1)

    markets = timed(lambda: model(products).counterfactual(firm_ids=MERGER).markets)[1]
    chosen = np.resize(markets["market_ids"][markets["converged"] == solved], MARKETS)
    copies = pd.DataFrame({"market_ids": chosen, "copy": range(MARKETS)}).merge(products)
    fit = timed(lambda: model(copies.assign(market_ids=copies["copy"])))[1]
    seconds, found = timed(lambda: fit.counterfactual(firm_ids=MERGER), repeats=5)
    assert (found.markets["converged"] == solved).all()
    return seconds


def rows() -> Iterator[Row]:
    """With the wider normal price coefficient, 4% of consumers like high prices."""
    cereal = fd.load_dataset("nevo_products")
    without = merger(cereal, {"prices": -45.0, "sigma[prices]": 25.0}, solved=False)
    solved = merger(cereal, {"prices": -45.0, "sigma[prices]": 10.0}, solved=True)
    yield Row(f"A merger in {MARKETS} markets with no equilibrium", "as many that are solved", without, solved, 1 / 5)
