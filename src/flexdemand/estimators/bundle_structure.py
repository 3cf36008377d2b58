"""From any structure for single products to one for bundles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.data.bundles import Bundles, Menu, MenuLayout
from flexdemand.data.markets import Markets
from flexdemand.data.pairs import PairTerms
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, counted, listing
from flexdemand.estimators.random_coefficients import Characteristics, Demographics
from flexdemand.estimators.structure import Structure
from flexdemand.models.bundles import too_many
from flexdemand.models.integration import Integration
from flexdemand.models.inversion import invert
from flexdemand.models.parameters import Parameter
from flexdemand.models.population import Population
from flexdemand.models.synergies import SplitTastes, Synergies
from flexdemand.models.tastes import LinearTastes

# No term may move a pair's utility by more. At e^±20, a pair is as good as certain or ruled out.
SYNERGY_BOUND = 20.0


@dataclass(frozen=True)
class Synergy:
    """Synergies that differ across consumers: ``Γ_ijk = x_jk'(γ + σ ∘ ν_i + Π d_i)`` for products ``j`` and ``k``.

    The parameters are labelled ``synergy[term]``, ``synergy_sigma[term]`` and ``synergy_pi[term:demographic]``.

    Parameters
    ----------
    formula
        Formula for ``x``, as in ``fit_bundles``.
    random
        Its terms that have a standard normal ``ν``, independent of each other and of tastes.
    demographics
        For each of its terms, the agents' columns or expressions ``d``.
    integration
        The rule for ``ν``. Every consumer is split over all its nodes, so the cost grows in proportion. To avoid
        that, give the agents a column of draws and name it in ``demographics``.

    Examples
    --------
    >>> synergy = Synergy("1 + cereal_granola", random=["Intercept"], demographics={"Intercept": ["children"]})
    """

    formula: str = "1"
    random: Sequence[str] = ()
    demographics: Mapping[str, Sequence[str]] = field(default_factory=dict)
    integration: Integration = field(default_factory=lambda: Integration("gauss", 7))

    def __post_init__(self) -> None:
        object.__setattr__(self, "random", (self.random,) if isinstance(self.random, str) else tuple(self.random))


def with_bundles(
    structure: Structure,
    category: str | None = None,
    synergy: str | Synergy = "1",
    bundles: Bundles | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Structure:
    """The same data and tastes, with bundles in the choice set. Shares that it cannot produce are refused.

    The tastes may be of any family. If synergies vary with demographics, each agent's consumers must be adjacent.
    """
    data, model = structure.data, structure.model
    synergy = synergy if isinstance(synergy, Synergy) else Synergy(synergy)
    menu = Menu.of(data, category, bundles)
    if menu.size > 2:
        _require_listable(data, menu, model.tastes.consumers)
    terms = PairTerms.of(synergy.formula, data, menu)
    scales = 1 / np.where(terms.values.any(axis=0), np.abs(terms.values).max(axis=0), 1.0)
    means = tuple(
        Parameter(f"synergy[{name}]", 0.0, scale, -SYNERGY_BOUND * scale, SYNERGY_BOUND * scale)
        for name, scale in zip(terms.design.names, scales, strict=True)
    )
    deviations, parts = _deviations(data, synergy, terms, scales, model.tastes.consumers)
    family = Synergies(means, menu, terms, deviations)
    model = replace(model, choice_sets=family)
    if len(parts) > 1:
        model = replace(model, tastes=SplitTastes(model.tastes, parts))
    if family.lists_options:
        _require_listable(data, menu, model.tastes.consumers)
        model = replace(model, layout=MenuLayout(data.layout.markets, data.layout.products, menu))
    arguments = {**structure.arguments, "category": category, "synergy": synergy, "bundles": bundles}
    structure = replace(structure, model=model, arguments=arguments)
    _require_feasible(structure, family, structure.arrange(fixed, "fixed")[1][len(model.tastes.parameters) :])
    return structure


def _deviations(
    data: Markets, synergy: Synergy, terms: PairTerms, scales: Floats, consumers: int
) -> tuple[LinearTastes, Floats]:
    """The consumers' deviations from the mean synergies, and the weights of the parts into which each is split."""
    design = terms.design
    for name in [*synergy.random, *synergy.demographics]:
        if not design.has("Intercept" if name == "1" else name):
            raise InputError(f"Synergy: {name!r} is not a term of the formula, which has {listing(design.names, 20)}.")
    columns = Characteristics((design,), design.values, 0)
    random = sorted({column for name in synergy.random for column in columns.columns_of(name, "random")})
    shifts = Demographics.of(data, Specification(linear="1", demographics=synergy.demographics), columns)
    nodes, parts = synergy.integration.nodes(len(random))
    parameters = [
        Parameter(f"synergy_sigma[{design.names[term]}]", 0.5 * scales[term], scales[term], 0.0, squared=True)
        for term in random
    ]
    parameters += [replace(shift, label=f"synergy_{shift.label}") for shift in shifts.parameters]
    cells = [(term, node) for node, term in enumerate(random)]
    cells += [(term, len(random) + column) for term, column in shifts.entries]

    traits = shifts.values if shifts.parameters else np.zeros((1, 0, 1))
    traits = np.repeat(traits, consumers // traits.shape[2] * len(parts), axis=2)
    draws = np.broadcast_to(np.tile(nodes, consumers), (len(traits), len(random), traits.shape[2]))
    entries = np.array([(*cell, number) for number, cell in enumerate(cells)], np.intp).reshape(-1, 3)
    variables = np.concatenate([draws, traits], axis=1)
    return LinearTastes(tuple(parameters), len(scales), entries, variables, np.ones((1, traits.shape[2]))), parts


def _require_listable(data: Markets, menu: Menu, consumers: int) -> None:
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


def _require_feasible(structure: Structure, family: Synergies, fixed: Floats) -> None:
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
