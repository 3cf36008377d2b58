"""The linear part of the model: regressors and instruments, with effects absorbed and ranks checked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.clusters import clusters_of
from flexdemand.data.columns import DataTable
from flexdemand.data.effects import Effects, within
from flexdemand.data.formulas import DesignMatrix, formula_of
from flexdemand.data.specification import Specification
from flexdemand.errors import listing, warn

# A column counts as explained by others when less than this share of its length is left.
COLLINEAR = 1e-9


@dataclass(frozen=True)
class Regression:
    """``δ = X β + effects + ξ`` with instruments ``Z``. The masks run over the columns of ``design``."""

    design: DesignMatrix
    effects: Effects
    endogenous: Bools
    free: Bools  # estimated by GMM
    absorbed: Bools  # recovered from an effect by minimum distance
    absorbing_effect: int | None
    fixed: Floats  # the coefficients that the user fixed, NaN elsewhere
    regressors: Floats  # (rows, free columns), effects absorbed
    instruments: Floats  # (rows, instruments), effects absorbed; the exogenous regressors come first
    included_instruments: int  # how many those are
    clusters: Ints | None
    instrument_names: tuple[str, ...] = ()

    @classmethod
    def of(cls, design: DesignMatrix, spec: Specification, fixed: Floats | None = None) -> "Regression":
        table = design.table
        effects = Effects.of(spec.absorb, table)
        values = np.full(len(design.names), np.nan) if fixed is None else fixed
        if np.isinf(values).any():
            raise table.error("a linear coefficient cannot be fixed at infinity. Drop the rows that it would rule out.")
        # A lognormal term has left the design, but is its own instrument all the same unless it is endogenous.
        signed = DesignMatrix.of(formula_of(spec.signs, table), table) if spec.signs else None
        endogenous = endogenous_columns(design, spec, signed)
        names = np.array(design.names, object)

        residuals = effects.absorb(design.values)
        constant = _vanished(residuals, design.values)
        free = ~constant & np.isnan(values)
        absorbed = constant & np.isnan(values)
        if effects.levels and list(names[absorbed]) == ["Intercept"]:
            absorbed[:] = False  # the effects are the intercepts
        effect = _absorbing_effect(design, effects, absorbed, endogenous) if absorbed.any() else None
        dependent = dependent_columns(residuals[:, free])
        if dependent.any():
            raise table.error(
                f"the coefficient on {listing(names[free][dependent])} is not identified, because the terms before it"
                f"{' and the absorbed effects' if effects.levels else ''} explain it fully. Drop it from `linear`."
            )

        included = ~constant & ~endogenous
        excluded_names, excluded = excluded_instruments(table, spec)
        within_effects = effects.absorb(excluded)
        within_effects = np.where(_vanished(within_effects, excluded), 0.0, within_effects)
        own, own_names = residuals[:, included], list(names[included])
        if signed is not None:
            columns = effects.absorb(signed.values)
            kept = ~endogenous_columns(signed, spec, design) & ~_vanished(columns, signed.values)
            own, own_names = np.hstack([own, columns[:, kept]]), [*own_names, *np.array(signed.names, object)[kept]]
        instruments = np.column_stack([own, within_effects])
        instrument_names = np.array([*own_names, *excluded_names], object)
        redundant = dependent_columns(instruments)
        if redundant.any():
            warn(
                f"{table.source}: dropped the redundant instrument {listing(instrument_names[redundant], 20)}: "
                f"constant{' within the absorbed effects' if effects.levels else ''}, or a combination of other "
                "instruments and exogenous terms."
            )
        return cls(
            design=design,
            effects=effects,
            endogenous=endogenous,
            free=free,
            absorbed=absorbed,
            absorbing_effect=effect,
            fixed=values,
            regressors=residuals[:, free],
            instruments=instruments[:, ~redundant],
            included_instruments=int((~redundant[: len(own_names)]).sum()),
            clusters=clusters_of(table, spec),
            instrument_names=tuple(instrument_names[~redundant]),
        )

    @cached_property
    def offset(self) -> Floats:
        """The part of mean utility whose coefficients are fixed."""
        return self.design.values @ np.nan_to_num(self.fixed)

    def names(self, which: Bools) -> list[str]:
        return [name for name, chosen in zip(self.design.names, which, strict=True) if chosen]


def endogenous_columns(design: DesignMatrix, spec: Specification, other: DesignMatrix | None = None) -> Bools:
    """``other`` has the rest of the terms that ``endogenous`` may name."""
    if spec.endogenous is None:
        return design.uses("prices")
    endogenous = np.zeros(len(design.names), bool)
    for name in spec.endogenous:
        if design.uses(name).any():
            endogenous |= design.uses(name)
        elif other is not None and not design.has(name) and (other.has(name) or other.uses(name).any()):
            continue
        elif name != "prices":  # prices may enter through random coefficients alone
            endogenous[design.columns_of(name, "endogenous")] = True
    return endogenous


def excluded_instruments(table: DataTable, spec: Specification) -> tuple[list[str], Floats]:
    """The names and ``(rows, instruments)`` values of the instruments that are not in utility."""
    given = table.numbered("demand_instruments") if spec.instruments is None else spec.instruments
    if not isinstance(given, str) and all(name in table for name in given):
        return list(given), np.array([table.numbers(name) for name in given]).reshape(len(given), len(table)).T
    design = DesignMatrix.of(given if isinstance(given, str) else formula_of(given, table), table)
    keep = [index for index, name in enumerate(design.names) if name != "Intercept"]
    return [design.names[index] for index in keep], design.values[:, keep]


def dependent_columns(matrix: Floats) -> Bools:
    """Which columns are linear combinations of those before them."""
    rows, count = matrix.shape
    dependent = np.zeros(count, bool)
    if not count:
        return dependent
    # R keeps the columns' geometry in a few rows. Its diagonal alone misleads after the first dependent column.
    root = np.asarray(np.linalg.qr(matrix, mode="r"))
    basis = np.zeros((min(rows, count), count))
    for index, column in enumerate(root.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        length = np.linalg.norm(rest)
        dependent[index] = length <= COLLINEAR * np.linalg.norm(column)
        if not dependent[index]:
            basis[:, index] = rest / length
    return dependent


def _vanished(residuals: Floats, values: Floats) -> Bools:
    return np.linalg.norm(residuals, axis=0) <= COLLINEAR * np.linalg.norm(values, axis=0)


def _absorbing_effect(design: DesignMatrix, effects: Effects, absorbed: Bools, endogenous: Bools) -> int:
    """The effect from which minimum distance can recover the absorbed terms."""
    values, names = design.values[:, absorbed], np.array(design.names, object)[absorbed]
    dependent = dependent_columns(values)
    if dependent.any():
        raise design.table.error(
            f"the coefficient on {listing(names[dependent])} is not identified, because the term is zero or the terms "
            "before it explain it fully. Drop it from `linear`."
        )
    if not (absorbed & endogenous).any():
        for index, levels in enumerate(effects.levels):
            if _vanished(within(values, levels), values).all():
                return index
    culprits = names[endogenous[absorbed]] if (absorbed & endogenous).any() else names[names != "Intercept"]
    raise design.table.error(
        f"the coefficient on {listing(culprits)} is not identified, because nothing varies within the absorbed "
        f"effects {listing(effects.names)}. Drop the term, or absorb fewer effects."
    )
