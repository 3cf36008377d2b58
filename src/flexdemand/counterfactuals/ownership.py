"""Who owns which product, and what weight each firm puts on the others' profit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints, first_by_group
from flexdemand.counterfactuals.ids import find_ids, positions_of
from flexdemand.data.columns import Column
from flexdemand.data.markets import Markets
from flexdemand.economics.pricing import ownership
from flexdemand.errors import InputError, listing

# One weight on all rivals' profit, or {firm: {other firm: weight}}.
Weights = float | Mapping[Any, Mapping[Any, float]]
# Each row's owner, or {old firm: new firm}.
Owners = Column | Mapping[Any, Any]


@dataclass(frozen=True)
class Ownership:
    """Firm ``f`` maximises its own profit plus ``conduct`` or ``stakes[f, g]`` times that of each other firm ``g``."""

    firms: Ints  # (rows,) positions in ids
    ids: pd.Index
    conduct: float = 0.0
    stakes: Mapping[tuple[int, int], float] | None = None

    @classmethod
    def of(
        cls, data: Markets, firm_ids: Owners = "firm_ids", weights: Weights | None = None, role: str = "ownership"
    ) -> "Ownership":
        return cls(*_firms(data, firm_ids)).weighted(weights, role)

    def weighted(self, weights: Weights | None, role: str = "ownership") -> "Ownership":
        if weights is None:
            return Ownership(self.firms, self.ids)
        if not isinstance(weights, Mapping):
            return Ownership(self.firms, self.ids, _weight(weights, role))
        stakes = {}
        for holder, (name, held) in zip(
            positions_of(weights, self.ids, role, "firm_ids"), weights.items(), strict=True
        ):
            if not isinstance(held, Mapping):
                raise InputError(
                    f"{role}[{name!r}] must map other firms to the weight on their profit, as in "
                    f"{{{name!r}: {{other: 0.2}}}}, not be {held!r}."
                )
            others = positions_of(held, self.ids, f"{role}[{name!r}]", "firm_ids")
            for other, (other_name, weight) in zip(others, held.items(), strict=True):
                stakes[holder, other] = _weight(weight, f"{role}[{name!r}][{other_name!r}]")
                if other == holder and weight != 1:
                    raise InputError(
                        f"{role} gives firm {name!r} a weight of {weight} on its own profit, but that weight is 1. "
                        "Divide the firm's weights on others by it."
                    )
        return Ownership(self.firms, self.ids, stakes=stakes)

    @property
    def weights(self) -> Floats | None:
        """(firms, firms), or None if each firm minds only its own profit."""
        if not self.conduct and not self.stakes:
            return None
        return self.matrix(np.unique(self.firms, return_index=True)[1][None])[0].astype(float)

    def matrix(self, rows: Ints) -> Floats | Bools:
        """Entry ``[t, j, k]`` is the weight that the owner of ``j`` puts on the profit from ``k``."""
        firms = self.firms[rows]
        same = ownership(firms)
        if not self.stakes:
            return np.where(same, 1.0, self.conduct) if self.conduct else same
        # Only the firms that the stakes name get a row and a column, since every product may be a firm of its own.
        pairs = np.array(list(self.stakes))
        named = np.unique(pairs)
        table, places = np.zeros((len(named) + 1,) * 2), np.full(len(self.ids), len(named))
        places[named] = np.arange(len(named))
        table[places[pairs[:, 0]], places[pairs[:, 1]]] = list(self.stakes.values())
        return np.where(same, 1.0, table[places[firms][:, :, None], places[firms][:, None, :]])

    def passed_to(self, after: "Ownership") -> "Ownership":
        """The new owners, with these weights. A stake in a firm that is then bought outright lapses."""
        stakes = {}
        for pair, weight in (self.stakes or {}).items():
            heirs = [np.unique(after.firms[: len(self.firms)][self.firms == firm]) for firm in pair]
            if len(np.union1d(*heirs)) == 1:
                continue
            holder, other = after.ids.get_indexer(self.ids[list(pair)])
            if holder not in heirs[0] or other not in heirs[1]:
                raise InputError(
                    f"The firms {listing(self.ids[list(pair)])} have a stake between them, but one takes another "
                    "name. Give the weights among the new owners as ownership=…, or 0 if there are none."
                )
            stakes[int(holder), int(other)] = weight
        return replace(after, conduct=self.conduct, stakes=stakes or None)

    def joined(self, after: "Ownership", markets: Ints) -> Bools:
        """The rows that come under one owner with a former rival in their market."""
        firms = after.firms[: len(self.firms)]
        return _sizes(markets, self.firms, firms) != _sizes(markets, firms)

    def regrouped(self, after: "Ownership", markets: Ints) -> Bools:
        """The rows that join a former rival, or leave some of their firm's products."""
        both = _sizes(markets, self.firms, after.firms[: len(self.firms)])
        return self.joined(after, markets) | (both != _sizes(markets, self.firms))

    def changed(self, after: "Ownership", data: Markets) -> Bools:
        """The rows whose weight on some product's profit changes, or on whose profit some product's weight does."""
        if not (self.conduct or self.stakes or after.conduct or after.stakes):
            return self.regrouped(after, data.layout.markets)
        changed = np.zeros(len(data), bool)
        for block in data.layout.blocks():
            differs = self.matrix(block.rows) != after.matrix(block.rows)
            changed[block.rows] = differs.any(axis=2) | differs.any(axis=1)
        return changed

    def with_entrants(self, before: "Ownership | None", like: Ints, named: pd.Series) -> "Ownership":
        """The owners of some more rows: those ``named`` or their successors, and else that of the row ``like``."""
        owners = [self.ids[self.firms[row]] for row in like]
        known = {str(firm): firm for firm in self.ids}
        if before is not None:
            heirs = first_by_group(self.firms, before.firms)
            known = dict(zip(map(str, before.ids), self.ids[heirs], strict=True)) | known
        for row in np.flatnonzero(named.notna()):
            name = named.iloc[row]
            name = int(name) if isinstance(name, float) and name.is_integer() and str(name) not in known else name
            owners[row] = known.get(str(name), name)
        ids = self.ids.append(pd.Index(owners, dtype=object).unique().difference(self.ids, sort=False))
        return Ownership(np.append(self.firms, ids.get_indexer(pd.Index(owners, dtype=object))), ids)


def firms_of(data: Markets, firm_ids: Owners = "firm_ids") -> Ints:
    return _firms(data, firm_ids)[0]


def _firms(data: Markets, firm_ids: Owners) -> tuple[Ints, pd.Index]:
    if isinstance(firm_ids, Mapping):
        firms, ids = _firms(data, "firm_ids")
        old, new = positions_of(firm_ids, ids, "firm_ids", "the column firm_ids"), list(firm_ids.values())
        if not all(map(pd.api.types.is_scalar, new)):
            raise InputError("firm_ids maps each firm that is bought to its one buyer, as in {2: 1, 3: 1}.")
        buyers = find_ids(new, ids)
        if len(chained := np.intersect1d(buyers, np.array(old, int)[buyers != old])):
            raise InputError(f"In firm_ids, {listing(ids[chained])} both buys and is bought. Name each final owner.")
        renamed = np.array(ids, object)
        renamed[old] = new
        firm_ids = renamed[firms]
    if isinstance(firm_ids, list | tuple) and len(firm_ids) != len(data):
        raise data.table.error(
            f"firm_ids has {len(firm_ids):,} owners for {len(data):,} rows. To merge firms, write {{bought: buyer}}."
        )
    if isinstance(firm_ids, str) and firm_ids == "firm_ids" and "firm_ids" not in data.table:
        raise data.table.error(
            "costs and prices depend on who owns which product, but there is no column 'firm_ids'. Add it; for "
            "single-product firms, copy product_ids."
        )
    firms, ids = data.table.codes(firm_ids, "firm_ids")
    if ids.dtype != object:
        return firms, ids
    # Replacing some numbers by text leaves both 1 and "1", which are one firm.
    same, _ = pd.factorize(ids.astype(str))
    return same[firms], pd.Index(first_by_group(ids.to_numpy(), same))


def _weight(value: object, role: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not -1 <= float(value) <= 1:
        raise InputError(
            f"{role} is the weight on another firm's profit: a number up to 1, such as 0.2 for a fifth, or a mapping "
            f"such as {{firm: {{other: 0.2}}}}. It cannot be {str(value)[:60]!r}."
        )
    return float(value)


def _sizes(*codes: Ints) -> Ints:
    """How many rows share each row's codes."""
    groups = codes[0]
    for more in codes[1:]:
        groups = pd.factorize(groups * (more.max() + 1) + more)[0]
    return np.bincount(groups)[groups]
