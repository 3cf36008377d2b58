"""From a specification and the agents to normal or discrete tastes with demographics."""

from collections.abc import Mapping

import numpy as np

from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, counted, listing
from flexdemand.estimators.characteristics import Characteristics, Demographics
from flexdemand.estimators.lognormal import lognormal_nodes
from flexdemand.models.discrete_tastes import DiscreteTastes
from flexdemand.models.integration import Integration
from flexdemand.models.parameters import Parameter, values_of
from flexdemand.models.tastes import LinearTastes

# A type's log odds stop here, at about one consumer in a thousand, beyond which its tastes cannot be told.
MOST_LOG_ODDS = 7.0


def normal_tastes(
    data: Markets,
    spec: Specification,
    characteristics: Characteristics,
    integration: Integration | None = None,
    fixed: Mapping[str, float] | None = None,
) -> LinearTastes:
    """Tastes ``Σ ν + Π d``, with ``ν`` from the agents' ``nodes`` unless they have none or ``integration`` is given.

    As in PyBLP, the nodes go to the random terms in order, and a term whose sigma is fixed at zero takes none.
    """
    cells = _sigma_cells(spec, characteristics)
    given_values = values_of([Parameter("sigma", terms) for terms in cells], fixed)
    live = {terms: [] if value == 0 else cells[terms] for terms, value in zip(cells, given_values, strict=True)}
    dimensions = sorted({column for places in live.values() for _, column in places})

    demographics = Demographics.of(data, spec, characteristics)
    given = data.agents.table.numbered("nodes") if data.agents is not None and integration is None else []
    if data.agents is not None and given:
        if len(given) < len(dimensions):
            raise data.agents.table.error(
                f"the model has {counted(len(dimensions), 'random coefficient')} but there are only the nodes "
                f"{listing(given)}. Add columns, or pass integration=Integration() to replace them."
            )
        table = data.agents.table
        nodes = np.array([table.numbers(name) for name in given[: len(dimensions)]]).reshape(-1, len(table)).T
        nodes = np.broadcast_to(
            data.agents.arrange(nodes), (len(demographics.values), len(dimensions), data.agents.count)
        )
        variables = np.concatenate([nodes, demographics.values], axis=1)
        weights, symmetric = demographics.weights, False
    else:
        integration, agents = integration or Integration(), demographics.weights.shape[1]
        exponents = {column for places in live.values() for row, column in places if characteristics.signs[row]}
        if exponents and integration.rule == "auto":
            nodes, node_weights = lognormal_nodes([d in exponents for d in dimensions], agents, integration.seed)
        else:
            nodes, node_weights = integration.nodes(len(dimensions), agents)
        variables, weights = demographics.crossed(nodes, node_weights)
        symmetric = np.allclose(nodes, -nodes[:, ::-1])

    parameters: list[Parameter] = []
    entries: list[tuple[int, int, int]] = []
    for terms, places in cells.items():
        row, column = places[0]
        scale = 1 / characteristics.units[row] if len(places) == 1 else 1 / np.abs(characteristics.values[:, row]).max()
        is_deviation = row == column
        # Gauss rules are symmetric, so a column's sign means nothing. With Sobol's or the user's nodes it does: the
        # objective has a slope at zero, which a search over the square would turn into a cusp. A diagonal entry with
        # others below it has no bound, which would make false minima.
        alone = not any(other[0][1] == column and other[0][0] != column for other in cells.values())
        squared = is_deviation and symmetric and alone
        lower = 0.0 if squared else -np.inf
        entries += [(row, dimensions.index(column), len(parameters)) for row, column in live[terms]]
        start = 0.5 * scale * is_deviation
        parameters.append(
            Parameter(
                "sigma",
                terms,
                start=start,
                scale=scale,
                lower=lower,
                squared=squared,
                deviation=is_deviation and alone,
                lopsided=not symmetric,
            )
        )
    for (row, column), owner in zip(demographics.entries, demographics.owners, strict=True):
        entries.append((row, len(dimensions) + column, len(parameters) + owner))
    parameters += demographics.parameters
    return LinearTastes(
        tuple(parameters), len(characteristics.names), np.array(entries, np.intp).reshape(-1, 3), variables, weights
    )


def discrete_tastes(data: Markets, spec: Specification, characteristics: Characteristics, types: int) -> DiscreteTastes:
    """Types that are independent of the agents' demographics. The agents' ``nodes`` are not used."""
    if not characteristics.random:
        raise InputError(f"The types differ in the terms of `random`, but {spec.random!r} has none.")
    demographics = Demographics.of(data, spec, characteristics)
    variables, weights = demographics.crossed(np.zeros((0, demographics.weights.shape[1] * types)), np.ones(types))
    entries = np.column_stack([np.reshape(demographics.entries, (-1, 2)), demographics.owners]).astype(np.intp)
    scales = 1 / characteristics.spreads
    # The types start apart: where two coincide, their shares of the population have no effect.
    gaps = [
        Parameter(
            "gap",
            (characteristics.names[index], f"type{kind}"),
            start=(kind - 1) / (types - 1) * scales[index],
            scale=scales[index],
        )
        for kind in range(2, types + 1)
        for index in range(characteristics.random)
    ]
    odds = [
        Parameter("log_odds", (f"type{kind}",), lower=-MOST_LOG_ODDS, upper=MOST_LOG_ODDS)
        for kind in range(2, types + 1)
    ]
    shifts = LinearTastes(demographics.parameters, len(characteristics.names), entries, variables, weights)
    return DiscreteTastes((*gaps, *odds), types, characteristics.random, shifts)


def _sigma_cells(spec: Specification, characteristics: Characteristics) -> dict[tuple[str, ...], list[tuple[int, int]]]:
    """For each sigma's terms, the (row, column) cells of ``Σ`` that it fills."""
    names, random = characteristics.names, range(characteristics.random)

    def columns(term: str, role: str) -> list[int]:
        found = characteristics.columns_of(term, role)
        if max(found) >= characteristics.random:
            raise InputError(f"{role} names {term!r}, which varies with demographics alone. Add it to `random`.")
        return found

    shared = {index: term for term in spec.shared_sigma for index in columns(term, "shared_sigma")}
    if isinstance(spec.correlated, bool):
        correlated = [index for index in random if spec.correlated and index not in shared]
    else:
        correlated = sorted({index for term in spec.correlated for index in columns(term, "correlated")})
    if both := [names[index] for index in correlated if index in shared]:
        raise InputError(f"{listing(both)} cannot both share a sigma and be correlated. Choose one.")

    cells: dict[tuple[str, ...], list[tuple[int, int]]] = {}
    for row in random:
        for column in correlated if row in correlated else []:
            if column < row:
                cells[names[row], names[column]] = [(row, column)]
        # A level that no product has, as an interaction can leave, needs no node.
        if row not in shared or characteristics.values[:, row].any():
            cells.setdefault((shared.get(row, names[row]),), []).append((row, row))
    return cells
