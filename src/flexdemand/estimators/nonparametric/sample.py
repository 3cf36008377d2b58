"""A long table as the arrays of nonparametric IV: one row for each market, and one equation for each good."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.clusters import market_clusters
from flexdemand.data.effects import Effects, within
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.markets import Markets
from flexdemand.data.regression import COLLINEAR, dependent_columns
from flexdemand.data.shares import require_outside_share
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, listing, require_instance
from flexdemand.estimators.nonparametric.options import Degree, Options
from flexdemand.models.inverse_demand import Points, Shape

MOST_GOODS = 10


@dataclass(frozen=True)
class Sample:
    """Some or all of the markets. Arrays are (markets, goods, …), with goods in the sorted order of their ids."""

    data: Markets
    spec: Specification
    options: Options
    design: DesignMatrix  # of the index
    columns: Ints  # the design's columns but the intercept; the first is the normalised one
    groups: tuple[int, ...]
    names: tuple[list[str], list[str]]  # of the shifters that vary by good, and of the market's
    quantity_unit: float | None
    rows: Ints
    points: Points
    levels: tuple[Ints, ...]  # of each absorbed effect
    clusters: Ints | None  # (markets,)

    @classmethod
    def of(cls, data: Markets, spec: Specification, options: Options) -> "Sample":
        require_instance(data, Markets)
        require_instance(spec, Specification)
        rows = _balanced_rows(data)
        design = DesignMatrix.of(spec.linear, data.table)
        shares, unit = _shares(data, rows, options.complements)
        shifters = {name: data.table.numbers(name)[rows] for name in options.shifters}
        common = [name for name, values in shifters.items() if (values == values[:, :1]).all()]
        varying = [name for name in shifters if name not in common]
        prices = [] if design.uses("prices").any() else [data.prices[rows]]
        sample = cls(
            data=data,
            spec=spec,
            options=options,
            design=design,
            columns=np.flatnonzero(np.array(design.names, object) != "Intercept"),
            groups=_groups(data, rows, options.restrictions.exchangeable),
            names=(varying, common),
            quantity_unit=unit,
            rows=rows,
            points=Points(
                np.stack([shares, *prices, *(shifters[name] for name in varying)], axis=2),
                np.array([shifters[name][:, 0] for name in common]).reshape(len(common), len(rows)).T,
            ),
            levels=tuple(levels[rows] for levels in Effects.of(spec.absorb, data.table).levels),
            clusters=market_clusters(data, spec),
        )
        sample._require_index()
        sample._require_arguments()
        return sample

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def goods(self) -> int:
        return len(self.groups)

    @property
    def free_prices(self) -> bool:
        """Whether prices are arguments of inverse demand, and not part of the index."""
        return not self.design.uses("prices").any()

    @property
    def labels(self) -> list[str]:
        return [self.design.names[column] for column in self.columns]

    @cached_property
    def terms(self) -> Floats:
        """The index's terms, as (markets, goods, terms)."""
        return self.design.values[:, self.columns][self.rows]

    @property
    def log_odds(self) -> Floats:
        return np.log(self.points.shares / self.points.outside[:, None])

    @property
    def cluster_count(self) -> int:
        return len(self) if self.clusters is None else int(self.clusters.max()) + 1

    def shape(self, degree: Degree) -> Shape:
        own = [degree.shares, *[degree.prices] * self.free_prices, *[degree.shifters] * len(self.names[0])]
        return Shape(self.groups, tuple(own), (degree.shifters,) * len(self.names[1]), self.options.logit_terms)

    def instrument_shape(self, degree: Degree) -> Shape:
        shape, extra = self.shape(degree), degree.extra_instruments
        own, common = (tuple(m + extra for m in part) for part in (shape.degrees, shape.common_degrees))
        return Shape(self.groups, own, common)

    def take(self, markets: Ints) -> "Sample":
        return replace(
            self,
            rows=self.rows[markets],
            points=self.points.take(markets),
            levels=tuple(levels[markets] for levels in self.levels),
            clusters=None if self.clusters is None else np.unique(self.clusters[markets], return_inverse=True)[1],
        )

    def absorb(self, good: int, values: Floats) -> Floats:
        """(markets, m) less the good's own effects."""
        return self._effects[good].absorb(values)

    def deviations(self, values: Floats) -> Floats:
        """(markets, goods, m) less the effects or, with none, less each group's mean, which inverse demand takes up."""
        if self.levels:
            return np.stack([self.absorb(good, values[:, good]) for good in range(self.goods)], axis=1)
        flat = values.reshape(self.rows.size, values.shape[2])
        return within(flat, np.tile(self.groups, len(self))).reshape(values.shape)

    def centred(self, values: Floats) -> Floats:
        """(markets, goods, m) less the effects or, with none, less each good's own mean."""
        return self.deviations(values) if self.levels else values - values.mean(axis=0)

    @cached_property
    def _effects(self) -> list[Effects]:
        return [
            Effects(tuple(self.spec.absorb), tuple(np.unique(v[:, good], return_inverse=True)[1] for v in self.levels))
            for good in range(self.goods)
        ]

    def _require_index(self) -> None:
        table, labels = self.data.table, np.array(self.labels, object)
        if not len(labels):
            raise InputError(
                "The index needs a term whose coefficient is normalised. Put a shifter or prices in `linear`."
            )
        deviations = self.deviations(self.terms)
        flat: Bools = np.linalg.norm(deviations, axis=0) <= COLLINEAR * np.linalg.norm(self.terms, axis=0)
        where = f" within the absorbed effects {listing(self.spec.absorb)}" if self.levels else " across markets"
        if flat[:, 0].any():
            raise table.error(
                f"the index's first term, {labels[0]!r}, sets its scale, but does not vary{where} for the products "
                f"{listing(self.data.product_ids[flat[:, 0]])}. Start `linear` with a term that does, such as prices"
                f"{', or absorb fewer effects: each good has its own' if self.levels else ''}."
            )
        lost = dependent_columns(np.where(flat.all(axis=0), 0.0, deviations).reshape(-1, len(labels)))
        if lost.any():
            raise table.error(
                f"the coefficient on {listing(labels[lost])} is not identified, because the term does not vary{where} "
                "apart from the terms before it. Drop it from `linear`."
            )
        if self.options.restrictions.symmetric:
            priced = [name for name, used in zip(self.design.names, self.design.uses("prices"), strict=True) if used]
            if priced != ["prices"] or self.options.complements:
                raise InputError(
                    "Symmetry is a linear restriction only if prices enter as the one term `prices` of the index, and "
                    "the shares are not artificial. Write `linear` so, without complements, or drop symmetric=True."
                )

    def _require_arguments(self) -> None:
        table = self.data.table
        for name in self.options.shifters:
            if name == "prices" or name in self.labels:
                cure = "Prices that `linear` leaves out enter freely." if name == "prices" else "Drop it from one."
                raise InputError(f"{name!r} cannot be a shifter as well as a price or a term of the index. {cure}")
            if np.ptp(table.numbers(name)[self.rows], axis=0).max() == 0 and self.goods == len(set(self.groups)):
                raise table.error(f"the shifter {name!r} is the same in every market. Drop it.")
        for role, values in (("shares", self.points.shares), ("prices", self.data.prices[self.rows])):
            if (still := np.ptp(values, axis=0) == 0).any():
                raise table.error(
                    f"the {role} of {listing(self.data.product_ids[still])} are the same in every market, so they "
                    "trace out no demand curve. Add markets, or count those products in the outside good."
                )


def _balanced_rows(data: Markets) -> Ints:
    """The table's row for each market and good."""
    goods = len(data.product_ids)
    if goods > MOST_GOODS:
        cure = "Add product_ids that name the same goods in every market." if goods == len(data) else ""
        raise data.table.error(
            f"nonparametric demand takes at most {MOST_GOODS} goods, and there are {goods:,}. "
            + (cure or "Add products up into brands, or count the small ones in the outside good.")
        )
    rows = np.full((len(data.market_ids), goods), -1)
    rows[data.layout.markets, data.layout.products] = np.arange(len(data))
    if (absent := rows < 0).any():
        gaps = zip(data.product_ids, absent.T, strict=True)
        lacks = [f"{listing([product])} in {data.name_markets(where)}" for product, where in gaps if where.any()]
        raise data.table.error(
            f"inverse demand needs every good in every market, but there is no row for {'; '.join(lacks)}. "
            "Drop those markets, or count the good in the outside good."
        )
    return rows


def _shares(data: Markets, rows: Ints, complements: bool) -> tuple[Floats, float | None]:
    """The shares or, for complements, ``q_j / (unit + Σ q)`` and the unit, which is a typical good's sales.

    The smaller the unit, the stronger the complements that monotonicity admits. This one also leaves the artificial
    outside good a share like the others'.
    """
    if not complements:
        require_outside_share(data, "if these are quantities for each customer, complements=True")
        return data.shares[rows], None
    sales = data.table.numbers("shares" if "shares" in data.table else "quantities")[rows]
    unit = float(np.median(sales.mean(axis=1)))
    return sales / (unit + sales.sum(axis=1, keepdims=True)), unit


def _groups(data: Markets, rows: Ints, exchangeable: bool | str) -> tuple[int, ...]:
    if isinstance(exchangeable, bool):
        return (0,) * rows.shape[1] if exchangeable else tuple(range(rows.shape[1]))
    codes = data.table.codes(exchangeable)[0][rows]
    if (moving := (codes != codes[0]).any(axis=0)).any():
        raise data.table.error(
            f"goods are exchangeable within {exchangeable!r}, but {listing(data.product_ids[moving])} has more than "
            "one value there. Give each product one group in all markets."
        )
    return tuple(codes[0].tolist())
