"""A merger's interval by the delta method, with its check for doubts, beside 200 parametric draws."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Row, timed

import flexdemand as fd

DRAWS, TARGET = 200, 10
DEMOGRAPHICS = {
    "Intercept": ["income", "age"],
    "prices": ["income", "income_squared", "child"],
    "sugar": ["income", "age"],
    "mushy": ["income", "age"],
}
ABSORBED = {"linear": "0 + prices", "absorb": ["product_ids"]}
MODELS = {
    "logit with 118 linear parameters": {"linear": "prices + C(product_ids) + C(market_ids)"},
    "a random price × income": {**ABSORBED, "demographics": {"prices": ["income"]}},
    "13 nonlinear parameters": {**ABSORBED, "random": "1 + prices + sugar + mushy", "demographics": DEMOGRAPHICS},
}


def rise(model) -> float:
    firms = model.data.table.frame["firm_ids"].to_numpy()
    after = model.counterfactual(firm_ids=np.where(firms == 2, 1, firms)).products
    return 100 * (after["prices"] / after["prices_before"] - 1)[firms <= 2].median()


def by_delta_method(fit) -> float:
    found = fit.delta_method(rise)
    assert isinstance(found.reliable, bool)
    return found.intervals()["std_error"].item()


def rows(draws: int = DRAWS) -> Iterator[Row]:
    data = fd.Markets(fd.load_dataset("nevo_products"), agents=fd.load_dataset("nevo_agents"))
    for name, model in MODELS.items():
        fit = timed(partial(fd.fit_mixed_logit, data, fd.Specification(**model)))[1]
        ours, error = timed(partial(by_delta_method, fit))
        theirs, found = timed(partial(fit.parametric_bootstrap, rise, draws=draws))
        middle = found.intervals(0.6827).iloc[0]  # a standard error either way, whatever the tails
        assert 0.6 < (middle["upper"] - middle["lower"]) / (2 * error) < 1.6
        yield Row(f"A merger's interval on Nevo's data, {name}", f"{draws} parametric draws", ours, theirs, TARGET)
