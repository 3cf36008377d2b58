"""How an answer depends on the assumed size of the market: the same model, estimated again at other sizes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.errors import FAILURES, InputError, listing, quietly, require_level, warn
from flexdemand.estimators.gmm.problem import Problem
from flexdemand.estimators.gmm.reliability import doubts_about
from flexdemand.estimators.gmm.weaknesses import of_demand
from flexdemand.estimators.structure import Structure
from flexdemand.inference.bootstrap import Statistic
from flexdemand.models.synergies import Synergies

if TYPE_CHECKING:
    from flexdemand.estimators.gmm.fit import GmmFit

DEFAULT_FACTORS = (0.5, 0.5**0.5, 1.0, 2**0.5, 2.0)
# No market is made fuller than this: answers explode as the outside good vanishes.
FULLEST = 0.95

# The rows of the table at one factor, by the statistic's labels.
Rows = Callable[["GmmFit"], pd.DataFrame]


def fullness(structure: Structure) -> Floats:
    """By market, sales as a share of the most that its consumers could buy."""
    data, family = structure.data, structure.model.choice_sets
    mass = 1.0 if data.agents is None else data.agents.weights.sum(axis=1)
    if not isinstance(family, Synergies):
        return data.totals(data.shares) / mass
    menu, limits = family.menu, family.menu.bundles
    most = menu.size if menu.listed is not None else min(limits.products * limits.units, menu.size)
    units = limits.units if menu.listed is None else menu.listed.max(axis=0, initial=1)[menu.products]
    fullest = np.maximum(menu.totals(data.layout, data.shares).max(axis=1) / most, data.totals(data.shares) / menu.size)
    np.maximum.at(fullest, data.layout.markets, data.shares / units)
    return fullest / mass


def resized_data(structure: Structure, factor: float | Floats) -> Markets:
    """The data, with each market's size times the factor, which is one number or one for each market."""
    data = structure.data
    if (full := fullness(structure) >= factor).any():
        raise InputError(
            f"The sales rule out so small a market: more would be sold than consumers can buy in "
            f"{data.name_markets(full)}. Use a factor above {fullness(structure).max():.3g}."
        )
    by_row = np.broadcast_to(factor, len(data.market_ids))[data.layout.markets]
    columns = {"shares": data.shares / by_row}
    if "market_size" in data.table and pd.api.types.is_numeric_dtype(data.table.frame["market_size"]):
        columns["market_size"] = data.table.frame["market_size"].to_numpy(float, na_value=np.nan) * by_row
    with quietly():  # whatever there is to say of the table has been said
        return Markets(data.table.frame.assign(**columns), None if data.agents is None else data.agents.table.frame)


def resized(problem: Problem, data: Markets) -> Problem:
    """The first-step problem on the same rows with other shares."""
    moments = replace(problem.moments, blocks=tuple(block.on(data) for block in problem.moments.blocks)).first_step()
    return replace(problem, structure=replace(problem.structure, data=data), moments=moments, shares=data.shares)


def checked_factors(factors: Any) -> list[float]:
    values = list(factors) if isinstance(factors, Iterable) and not isinstance(factors, str) else [factors]
    numbers = all(isinstance(value, int | float | np.number) and not isinstance(value, bool) for value in values)
    if not (values and numbers and all(0 < value < np.inf for value in values)):
        raise InputError(f"A factor on the market's size is a positive number, such as 0.5 or 2, but got {factors!r}.")
    return sorted(set(map(float, values)))


def feasible_factors(fit: "GmmFit", factors: Iterable[float]) -> tuple[list[float], list[str]]:
    """The factors in order, with those that the sales rule out replaced by the least that they allow, and a note."""
    factors, fullest = checked_factors(factors), fullness(fit._structure)
    least = min(1.0, float(fullest.max()) / FULLEST)
    if not (small := [f"{factor:.3g}" for factor in factors if factor < least]):
        return factors, []
    note = (
        f"The sales rule out the factor {', '.join(small)} on the market's size, or nearly: market "
        f"{listing([fit.data.market_ids[int(fullest.argmax())]])} is {fullest.max():.0%} full at the assumed size. "
        f"The factors start at {least:.3g} instead."
    )
    return sorted({max(factor, least) for factor in factors}), [note]


def intervals_of(statistic: Callable[[Any], Statistic], level: float) -> Rows:
    require_level(level)
    return lambda fit: fit.delta_method(statistic).intervals(level).drop(columns="std_error")


def over_market_sizes(fit: "GmmFit", rows: Rows, factors: Iterable[float]) -> pd.DataFrame:
    factors, notes = feasible_factors(fit, factors)
    # At the assumed size, errors and warnings are the user's to see.
    first = rows(fit)
    notes += [f"The intervals may be too short. {doubt}" for doubt in doubts_about(fit)]
    parts = {1.0: first.assign(objective=fit.objective)}
    for factor, found in _walk(fit, rows, factors):
        if isinstance(found, str):
            notes.append(f"There is no answer at {factor:.3g} times the market's size. {found}")
        parts[factor] = parts[1.0] * np.nan if isinstance(found, str) else found
    table = pd.concat({factor: parts[factor] for factor in factors}).rename_axis(
        ["factor", *([None] * first.index.nlevels)]
    )
    labels = [label for factor in factors for label in parts[factor].index]
    table = table.reset_index("factor").reset_index(drop=True)
    if first.index.tolist() != ["statistic"]:
        table.insert(0, "statistic", labels)
    table.attrs["notes"] = notes
    for note in notes:
        warn(note)
    return table


def _walk(fit: "GmmFit", rows: Rows, factors: list[float]) -> Iterator[tuple[float, pd.DataFrame | str]]:
    """Outwards from one, each fit starting from the last. Where there is no answer, the reason stands for the rows."""
    for side in ([f for f in reversed(factors) if f < 1], [f for f in factors if f > 1]):
        last = fit
        for factor in side:
            found: pd.DataFrame | str
            try:
                with quietly():
                    refit = last._refit(resized_data(fit._structure, factor))
                    if not refit.converged:
                        raise InputError("The search did not converge.")
                    if _rises(refit) and not _rises(fit):
                        raise InputError("Demand slopes upward there.")
                    found, last = rows(refit).assign(objective=refit.objective), refit
            except FAILURES as error:
                found = str(error)
            yield factor, found


def _rises(fit: "GmmFit") -> bool:
    """Whether most demands do."""
    found = of_demand(fit._solution, fit._estimates, only_if_likely=True)
    return any(weakness.kind == "upward_demand" and weakness.size > 0.5 for weakness in found)
