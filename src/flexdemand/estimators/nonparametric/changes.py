"""Nonparametric demand when the index's terms or the shifters change."""

from dataclasses import replace

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.counterfactuals.terms import require_used, terms_after
from flexdemand.errors import InputError
from flexdemand.estimators.nonparametric.equations import Equations
from flexdemand.models.inverse_demand import Points


def changed_equations(model: Equations, coefficients: Floats, lineup: Lineup) -> Equations:
    """The same inverse through the shares that the new characteristics give at the old prices, NaN if none do."""
    if lineup.entrants is not None:
        raise InputError(
            "Nonparametric demand cannot add a product: it is a function of the observed goods alone, with no utility "
            "to say how a new one would draw on them. Use fit_mixed_logit."
        )
    sample, table = model.sample, lineup.data.table
    require_used(lineup, [sample.design], sample.options.shifters)
    goods, common = sample.points.goods.copy(), sample.points.common.copy()
    for place, name in enumerate(sample.names[0], goods.shape[2] - len(sample.names[0])):
        goods[..., place] = table.numbers(name)[sample.rows]
    for place, name in enumerate(sample.names[1]):
        values = table.numbers(name)[sample.rows]
        if (values != values[:, :1]).any():
            raise InputError(f"The shifter {name!r} has one value for a whole market, so it cannot differ by product.")
        common[:, place] = values[:, 0]
    after = replace(sample, data=lineup.data, design=terms_after(sample.design, lineup, table))
    delta = model.inverse.evaluate(coefficients, sample.points, 0)[0]
    delta = delta + (after.terms - sample.terms) @ model.beta(coefficients)
    points = Points(goods, common)
    with np.errstate(all="ignore"):
        points = points.having(0, model.inverse.solve(coefficients, points, delta))
    return replace(model, sample=replace(after, points=points))
