"""Refusing a choice set that is too large to list, or that cannot produce the shares."""

from dataclasses import replace

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.data.bundles import Menu
from flexdemand.data.markets import Markets
from flexdemand.errors import counted, listing
from flexdemand.estimators.structure import Structure
from flexdemand.models.bundles import too_many
from flexdemand.models.inversion import invert
from flexdemand.models.population import Population
from flexdemand.models.synergies import Synergies


def require_listable(data: Markets, menu: Menu, consumers: int) -> None:
    for block in reversed(data.layout.blocks()):
        for position in np.unique(np.sort(menu.slots[block.rows], axis=1), axis=0, return_index=True)[1]:
            options, products = menu.count(block.rows[position]), block.rows.shape[1]
            if too_many(options, products, consumers):
                raise data.table.error(
                    f"market {data.market_ids[block.markets[position]]} has "
                    f"{options:{',.0f' if options < 1e15 else '.2g'}} options, which are too many to enumerate for "
                    f"{counted(products, 'product')} and {counted(consumers, 'consumer')}. Allow smaller bundles: "
                    "pairs, as with Bundles(size=2), need no enumeration unless a continuous term's synergy varies "
                    "by consumer."
                )


def require_feasible(structure: Structure, family: Synergies, fixed: Floats) -> None:
    """Shares can be produced if and only if they lie inside the convex hull of the options."""
    data, menu, limits = structure.data, family.menu, family.menu.bundles
    mass = np.ones(len(data.market_ids))
    if data.agents is not None:
        mass *= data.agents.weights.sum(axis=1)
    totals = menu.totals(data.layout, data.shares)

    def name(categories: Bools) -> str:
        return f" of category {listing(menu.category_ids[categories])}" if len(menu.category_ids) else ""

    most = min(limits.products * limits.units, menu.size) if menu.listed is None else menu.size
    if (full := totals >= most * mass[:, None] * (1 - 1e-12)).any():
        cure = "Use a larger market size, or allow more with Bundles(products=…, units=…)."
        if np.median(totals) > 3 * most and totals.max() < 100.5 * most and "market_size" not in data.table:
            cure = "If they are percentages, divide them by 100."
        raise data.table.error(
            f"the shares{name(np.any(full, axis=0))} sum to as much as {totals[full].max():.4g} in "
            f"{data.name_markets(np.any(full, axis=1))}, but a consumer buys at most {most} and some buy none. {cure}"
        )

    # The hull depends on neither tastes nor finite synergies, so one consumer settles the other cases.
    doubtful = totals.sum(axis=1) >= mass * (1 - 1e-9)
    theta = np.where(np.isinf(fixed), fixed, 0.0)
    family.by_kind(theta[: len(family.means)])  # refuses an infinity of the wrong sign
    alike = replace(family, deviations=replace(family.deviations, parameters=(), entries=np.zeros((0, 3), np.intp)))
    failed, culprits = np.zeros(len(mass), bool), np.zeros(totals.shape[1], bool)
    for block in structure.model.layout.blocks(keep=doubtful[data.layout.markets]) if doubtful.any() else []:
        markets, products = block.rows.shape
        consumer = np.zeros((markets, products, 0)), np.zeros((markets, 0, 1)), mass[block.markets, None]
        shares = data.shares[block.rows] * (1 + 1e-9)
        found = invert(Population(*consumer, alike.at(theta, block)), shares, np.log(shares), max_iterations=60)
        failed[block.markets] = ~found.converged
        # The utilities of the products that cannot all be sold so much grow without limit.
        rising = ~(found.delta < found.delta.max(axis=1, keepdims=True) / 4)
        culprits[menu.categories[block.rows[rising & ~found.converged[:, None]]]] = True
    if failed.any():
        raise data.table.error(
            f"no mix of the allowed bundles gives the shares{name(culprits)} in {data.name_markets(failed)}: more is "
            "sold than fits into them. Use a larger market size, allow larger bundles, or rule out fewer."
        )
