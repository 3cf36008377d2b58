"""The sieve standard error of an equilibrium price, or of anything like it (Compiani, 2022, Theorem 3)."""

from collections.abc import Callable

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.data.layout import Block
from flexdemand.economics.demand import Demand
from flexdemand.estimators.nonparametric.fit import NonparametricFit
from flexdemand.models.inverse_demand import BernsteinInverse

STEP = 1e-6  # in the inverse's values and slopes


def market_error(fit: NonparametricFit, market: int, prices: Floats, answer: Callable[[Demand], float]) -> float:
    """For an ``answer`` that turns on one market's shares and their slopes, at its own prices and at these.

    The market keeps its observed shares, so the error counts that of its indices and implied costs. The coefficients
    reach the answer only through the inverse's values and slopes at two points. So a few directions hold the whole
    gradient, however many coefficients there are. Like the fit's other errors it ignores the inequalities.
    """
    model, markets = fit._model, np.array([market])
    demand, inverse, size = fit._demand(Block(markets, model.sample.rows[markets])), model.inverse, len(fit._root)
    assert isinstance(inverse, BernsteinInverse)
    goods, arguments = model.sample.goods, 1 + model.sample.free_prices
    moves = np.eye(goods * arguments).reshape(-1, 1, goods, arguments)
    rows = [np.eye(size - inverse.size, size, inverse.size)]
    for points in (demand.points, demand.locate(prices[None])):
        for good in range(goods):
            own = [inverse.functions(good, points), *(inverse.changes(good, points, move) for move in moves)]
            rows.append(np.zeros((len(own), size)))
            rows[-1][:, inverse.span(good)] = np.hstack(own).T
    loadings = np.vstack(rows) @ fit._root
    _, lengths, directions = np.linalg.svd(loadings, full_matrices=False)
    slopes, matter = [], lengths > 1e-8 * lengths[0]
    for length, direction in zip(lengths[matter], directions[matter], strict=True):
        step = STEP / length * (fit._root @ direction)
        up, down = (
            answer(model.demand(fit._coefficients + change, markets, demand.points, demand.prices))
            for change in (step, -step)
        )
        slopes.append((up - down) * length / (2 * STEP))
    return float(np.linalg.norm(slopes))
