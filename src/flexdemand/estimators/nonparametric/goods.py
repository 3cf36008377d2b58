"""Products added up into a few goods."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats, Ints, first_by_group, varies_within
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, counted, listing

SALES = ("shares", "quantities")


@dataclass(frozen=True)
class Goods:
    """How products were added up: by which ``column``, with what ``weights``, and what that did to their firms."""

    column: str
    weights: pd.DataFrame  # product_ids, good, weight
    notes: list[str]


def added_up(data: Markets, column: str, spec: Specification) -> tuple[Markets, Goods]:
    """One row for each market and value of the column, which becomes ``product_ids``.

    Sales are added. Prices and other numbers are means with fixed weights, each product's part of its good's sales over
    all markets: weights that followed a market's own sales would make its prices respond to its demand shocks. An
    absent product is taken to be as far from its usual value as the good's other products are.
    """
    table, markets = data.table, data.layout.markets
    if not isinstance(column, str):
        raise InputError(
            f"goods must be the name of a column that says to which good a product belongs, not {column!r}."
        )
    goods, names = table.codes(column)
    cells = np.unique(markets * len(names) + goods, return_inverse=True)[1]
    members = np.unique(goods * len(data.product_ids) + data.layout.products, return_inverse=True)[1]
    if members.max() + 1 == len(data) and len(data.market_ids) > 1:
        raise table.error("fixed weights need to know a product in every market. Add product_ids that do so.")
    sales = np.bincount(members, table.numbers("quantities" if "quantities" in table else "shares"))
    owners = first_by_group(goods, members)
    weights = sales / np.bincount(owners, sales)[owners]

    def mean(values: Floats) -> Floats:
        usual = np.bincount(members, values) / np.bincount(members)
        gaps = np.bincount(cells, weights[members] * (values - usual[members])) / np.bincount(cells, weights[members])
        return np.bincount(owners, weights * usual)[first_by_group(goods, cells)] + gaps

    first = first_by_group(np.arange(len(data)), cells)
    frame, notes = table.frame.iloc[first].reset_index(drop=True), []
    labels = _words(*spec.absorb, spec.clusters or "", *re.findall(r"\bC\(([^,)]*)", spec.linear))
    for name, values in table.frame.drop(columns="product_ids").items():
        codes = pd.factorize(values.astype(str) if values.dtype == object else values)[0]
        mixed = np.bincount(cells, varies_within(codes, cells)) > 0
        is_number = pd.api.types.is_numeric_dtype(values) and name not in labels
        if name in SALES and is_number:
            frame[name] = np.bincount(cells, table.numbers(str(name)))
        elif not mixed.any():
            continue
        elif name == "prices" or (is_number and not str(name).endswith(("_ids", "_id"))):
            frame[name] = mean(data.prices if name == "prices" else values.to_numpy(float, na_value=np.nan))
        elif _straddles(codes, markets, cells, mixed[cells]):
            if name in labels | _words(spec.linear):
                raise table.error(
                    f"the specification names {name!r}, which cuts across the goods of {column!r}. Drop it there, or "
                    "choose goods that keep it whole."
                )
            del frame[name]
            if name == "firm_ids":
                notes.append("Firms cut across the goods, so no one sets a good's price: give firm_ids for costs.")
        else:
            frame[name] = _relabelled(frame[name], values, mixed, goods[first], names)
            if name == "firm_ids":
                several = listing(names[np.unique(goods[first][mixed])])
                notes.append(f"The several firms in {several} are taken to set that good's price as one.")
    frame["product_ids"] = frame[column] = table.frame[column].iloc[first].reset_index(drop=True)
    frame.attrs["source"] = f"{table.source}, added up by {column}"
    products = data.product_ids[first_by_group(data.layout.products, members)]
    summary = (
        f"{counted(len(data.product_ids), 'product')} are added up into {counted(len(names), 'good')} by {column!r}, "
        "with fixed-weight prices. Results are for the goods."
    )
    listed = pd.DataFrame({"product_ids": products, "good": names[owners], "weight": weights})
    return Markets(frame), Goods(column, listed, [summary, *notes])


def _straddles(codes: Ints, markets: Ints, cells: Ints, mixed: np.ndarray) -> bool:
    """Whether, in some market, a value is in a good that has several, and in another good too."""
    kinds = np.unique(markets * (codes.max() + 2) + codes + 1, return_inverse=True)[1]
    return bool((mixed & (np.bincount(kinds, varies_within(cells, kinds)) > 0)[kinds]).any())


def _relabelled(first: pd.Series, values: pd.Series, mixed: np.ndarray, goods: Ints, names: pd.Index) -> pd.Series:
    """A good with several values gets one of its own, so that naming one of them never means them all."""
    if pd.api.types.is_numeric_dtype(known := pd.Index(values.dropna().unique().tolist())):
        return pd.Series(np.where(mixed, known.max() + 1 + goods, pd.to_numeric(first.astype(object))))
    taken = set(known.astype(str))
    fresh = np.array([f"{name} (all)" if str(name) in taken else str(name) for name in names], object)
    return pd.Series(np.where(mixed, fresh[goods], first.astype(str)))


def _words(*texts: str) -> set[str]:
    return {*texts, *(word for text in texts for word in re.findall(r"\w+", text))}
