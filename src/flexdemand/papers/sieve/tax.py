"""Table 4: the tax on sugar above a threshold, and what it does to each group's surplus and sugar intake."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats
from flexdemand.counterfactuals.engine import observed_games
from flexdemand.counterfactuals.ownership import Ownership
from flexdemand.economics.discrete_choice import ChoiceDemand
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.fit import demand_of

GROUPS = [[income, family] for income in (1, 2, 3) for family in (1, 2, 3)]  # in the order of each market's agents
_INCOME, _FAMILY = np.transpose(GROUPS)
MEMBERS = {"all": _INCOME > 0, **{f"income_{k}": k == _INCOME for k in (1, 2, 3)}}
MEMBERS |= {"small": _FAMILY < 3, "large": _FAMILY == 3}
# Surplus divides by the price coefficient. It leaves out whoever has less than this share of the mean one.
LEAST_SENSITIVITY = 0.1
PRICE_TOLERANCE = 1e-6


def tax_effects(model: ChoiceFit, tax: Mapping[str, float], markets: Bools | None = None) -> pd.Series:
    """By group: ``surplus`` in percent, ``intake`` before the tax and its ``change``, over all or some markets.

    Firms set prices anew, at the costs that the old ones imply plus the tax. A market in which they do not settle is
    left out, and counted as ``unsettled``.
    """
    data = model.data
    sugar, keep = data.table.numbers("sugar"), None if markets is None else markets[data.layout.markets]
    levies = tax["rate"] * np.maximum(sugar - tax["threshold"], 0)
    sums, unsettled = np.zeros((2, 4, len(GROUPS))), 0
    for block, before in observed_games(demand_of(model), Ownership.of(data), keep=keep):
        assert isinstance(before.demand, ChoiceDemand)
        taxed = replace(before, tax=levies[block.rows], prices=before.prices + levies[block.rows])
        found = taxed.solve(PRICE_TOLERANCE)
        unsettled += int((~found.converged).sum())
        for moment, at in enumerate((before.prices, before.settled(found))):
            sums[moment] += _by_group(before.demand, at, sugar[block.rows])[:, found.converged].sum(axis=1)

    effects = {}
    for group, members in MEMBERS.items():
        (people, _, surplus, intake), (_, _, surplus_after, intake_after) = sums[..., members].sum(axis=2)
        effects[f"surplus[{group}]"] = 100 * (surplus_after / surplus - 1)
        effects[f"intake[{group}]"] = intake / people
        effects[f"change[{group}]"] = (intake_after - intake) / people
    return pd.Series({**effects, "insensitive": sums[0, 1].sum() / sums[0, 0].sum(), "unsettled": unsettled})


def _by_group(demand: ChoiceDemand, prices: Floats, sugar: Floats) -> Floats:
    """People, those left out of surplus, surplus, and sugar bought, as (4, markets, groups)."""
    choices, marginal = demand.choose(prices)
    weights, money = demand.population.weights, -marginal[:, 0]
    counted = money > LEAST_SENSITIVITY * np.vecdot(money, weights)[:, None]
    surplus = choices.log_sums / np.where(counted, money, np.inf)
    values = np.stack([np.ones_like(money), ~counted, surplus, (sugar[:, None] @ choices.individual_shares)[:, 0]])
    return (values * weights).reshape(4, len(prices), len(GROUPS), -1).sum(axis=3)
