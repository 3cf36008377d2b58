"""A choice model's structure and mean utilities when characteristics change or products enter."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats
from flexdemand.counterfactuals.costs import CostModel
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.counterfactuals.terms import effect_columns, require_used, terms_after, terms_table
from flexdemand.data.bundles import MenuLayout
from flexdemand.data.columns import DataTable
from flexdemand.data.effects import Effects, levels_of
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.regression import COLLINEAR, dependent_columns
from flexdemand.errors import InputError, listing
from flexdemand.estimators.bundles.feasibility import require_listable
from flexdemand.estimators.structure import Structure
from flexdemand.models.synergies import Synergies


def changed_model(
    structure: Structure, beta: Floats, delta: Floats, costs: CostModel | None, lineup: Lineup
) -> tuple[Structure, Floats, CostModel | None]:
    """The structure, the mean utilities and the cost model of the new rows, at the same parameters and shocks."""
    data, old, absorb = lineup.data, structure.characteristics, structure.spec.absorb
    designs = [structure.linear, *old.designs, *([] if costs is None else [costs.design])]
    grouping = effect_columns(absorb, structure.data.table)
    require_used(lineup, designs, [*grouping, *structure.model.choice_sets.columns])
    table = terms_table(lineup, designs, grouping)

    linear = terms_after(structure.linear, lineup, table)
    _require_coefficients(structure.linear, linear, beta, lineup, "linear")
    varying = tuple(terms_after(design, lineup, table) for design in old.designs)
    values = np.hstack([np.empty((len(data), 0)), *(design.values for design in varying)])
    _require_mean_tastes(structure, _moved(old.values, values, lineup))
    family, layout = structure.model.choice_sets.on(data), data.layout
    if isinstance(family, Synergies) and family.lists_options:
        require_listable(data, family.menu, structure.model.tastes.consumers)
        layout = MenuLayout(layout.markets, layout.products, family.menu)
    model = replace(structure.model, layout=layout, characteristics=values, choice_sets=family)
    after = replace(
        structure, data=data, linear=linear, characteristics=replace(old, designs=varying, values=values), model=model
    )
    if costs is not None:
        design = terms_after(costs.design, lineup, table, needed=np.isnan(lineup.given("costs")))
        _require_coefficients(costs.design, design, costs.coefficients, lineup, "costs")
        costs = replace(costs, design=design)
    known = np.nan_to_num(beta)
    unexplained = _unexplained(delta - structure.linear.values @ known, structure, lineup, table)
    return after, linear.values @ known + unexplained, costs


def _unexplained(old: Floats, structure: Structure, lineup: Lineup, table: DataTable) -> Floats:
    """The new rows' absorbed effects plus their shocks, from the old rows'."""
    absorb, shocks, before = structure.spec.absorb, lineup.given("xi"), lineup.before.table
    moving = lineup.like < 0
    for column in effect_columns(absorb, before):
        moving |= table.frame[column].to_numpy(object) != before.frame[column].to_numpy(object)[lineup.like]
    if not moving.any() and np.isnan(shocks).all():
        return old[lineup.like]
    xi = Effects.of(absorb, before).absorb(old[:, None])[:, 0]
    effects = lineup.carried(old - xi)
    if absorb and moving.any():
        effects[moving] = _effects_at(old - xi, structure, table, moving)
    return effects + np.where(np.isnan(shocks), lineup.carried(xi), shocks)


def _effects_at(sums: Floats, structure: Structure, table: DataTable, rows: Bools) -> Floats:
    """The sum of the absorbed effects at other levels, or other combinations of levels, than a row had."""
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    before, absorb = structure.data.table, structure.spec.absorb
    columns = effect_columns(absorb, before)
    both = DataTable(
        pd.concat([before.frame[columns], table.frame.loc[rows, columns]], ignore_index=True), table.source
    )
    places = np.arange(len(both))
    parts = [sparse.csr_array((np.ones(len(both)), (places, levels_of(name, both)))) for name in absorb]
    dummies = sparse.csr_array(sparse.hstack(parts))
    seen, wanted = dummies[: len(before)], dummies[len(before) :]
    # What the data do not determine stays where the solver starts, so two starts tell what they do.
    starts = np.zeros(seen.shape[1]), np.cos(np.arange(seen.shape[1]) ** 2)
    first, second = (
        np.asarray(wanted @ lsqr(seen, sums, atol=1e-14, btol=1e-14, iter_lim=10**4, x0=x)[0]) for x in starts
    )
    unknown = np.zeros(len(table), bool)
    unknown[rows] = ~np.isclose(first, second, rtol=1e-6, atol=1e-6)
    if unknown.any():
        raise table.error(
            f"the data do not tell the absorbed effects {listing(absorb)} of {table.where(unknown)}. Use levels that "
            "they have, or name in `like` the product whose effects an entrant takes."
        )
    return first


def _moved(old: Floats, new: Floats, lineup: Lineup) -> Bools:
    """The columns in which some row differs from its old row."""
    known = lineup.like >= 0
    return (new[known] != old[lineup.like[known]]).any(axis=0)


def _require_coefficients(old: DesignMatrix, new: DesignMatrix, values: Floats, lineup: Lineup, role: str) -> None:
    if (lacking := _moved(old.values, new.values, lineup) & np.isnan(values)).any():
        raise InputError(
            f"The term {listing(np.array(old.names, object)[lacking])} of `{role}` would change, but the absorbed "
            "effects hide its coefficient here. Absorb fewer effects, or fix the coefficient."
        )


def _require_mean_tastes(structure: Structure, moved: Bools) -> None:
    """A characteristic that only `random` names has a mean taste of zero, unless fixed effects hide another."""
    linear, characteristics = structure.linear, structure.characteristics
    owners = [design for design in characteristics.designs for _ in design.names]
    places = [place for design in characteristics.designs for place in range(len(design.names))]
    for index in np.flatnonzero(moved):
        columns = [name for name in owners[index].variables if owners[index].uses(name)[places[index]]]
        name = characteristics.names[index]
        if (
            any(linear.uses(column).any() for column in columns)
            or "prices" in columns
            or _is_lognormal(structure, name)
        ):
            continue
        values = np.column_stack([linear.values, characteristics.values[:, index]])
        within = Effects.of(structure.spec.absorb, structure.data.table).absorb(values)
        within[:, np.linalg.norm(within, axis=0) <= COLLINEAR * np.linalg.norm(values, axis=0)] = 0
        if dependent_columns(within)[-1] and not any(column.endswith("_ids") for column in columns):
            raise InputError(
                f"The mean taste for {name!r} is hidden in the fixed effects, so what a change in it does is unknown. "
                "Add it to `linear` and absorb the effects: minimum distance then recovers its coefficient."
            )


def _is_lognormal(structure: Structure, name: str) -> bool:
    return any(p.kind == "location" and p.terms == (name,) for p in structure.model.parameters)
