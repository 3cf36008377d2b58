"""Builders of excluded instruments. Each returns named columns, with the rows and the index of the products."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, Floats, Ints, group_sums
from flexdemand.data.columns import DataTable
from flexdemand.data.effects import levels_of
from flexdemand.data.formulas import DesignMatrix, formula_of
from flexdemand.data.layout import Layout
from flexdemand.errors import InputError, counted, require_choice

FORMS = ("quadratic", "local", "linear", "pairwise")


def characteristic_sums(
    products: pd.DataFrame, characteristics: str | Sequence[str], *, by_firm: bool = True
) -> pd.DataFrame:
    """The instruments of Berry, Levinsohn and Pakes (1995): sums of the other products' characteristics in the market.

    More or better rivals lower a product's markup. The result has a row for each product; join it to the table.

    Parameters
    ----------
    characteristics
        Exogenous columns, or a formula. ``"1"`` counts the products; a formula includes it unless it starts ``0 +``.
    by_firm
        Sum the firm's own products and its rivals' apart, by ``firm_ids``.

    Examples
    --------
    >>> import pandas as pd
    >>> products = pd.DataFrame({"market_ids": 1, "firm_ids": ["a", "a", "b"], "x": [1.0, 2.0, 4.0]})
    >>> characteristic_sums(products, ["x"])
       own_sum_x  rival_sum_x
    0        2.0          4.0
    1        1.0          4.0
    2        0.0          3.0
    """
    table = DataTable.of(products, "products")
    names, values = _characteristics(table, characteristics)
    in_market = _totals(values, table.codes("market_ids")[0])
    sums = {"": in_market - values}
    if by_firm:
        _firms(table)
        in_firm = _totals(values, levels_of("market_ids:firm_ids", table))
        sums = {"own_": in_firm - values, "rival_": in_market - in_firm}
    columns = {f"{group}sum_{name}": part[:, k] for group, part in sums.items() for k, name in enumerate(names)}
    return pd.DataFrame(columns, products.index)


def differentiation_instruments(
    products: pd.DataFrame,
    characteristics: str | Sequence[str],
    *,
    form: str = "quadratic",
    by_firm: bool = True,
    interact: bool = False,
) -> pd.DataFrame:
    """The instruments of Gandhi and Houde (2019): how far each product is from the others in the market.

    They help to identify random coefficients. Below, ``d_k = x_k − x_j`` is the gap in a characteristic between another
    product ``k`` and this one. The result has a row for each product; join it to the table.

    Parameters
    ----------
    characteristics
        Exogenous columns, or a formula, whose intercept is left out.
    form
        ``"quadratic"`` is ``Σ_k d_k²`` and ``"linear"`` is ``Σ_k d_k``. ``"local"`` counts the products whose ``|d_k|``
        is below the standard deviation of all differences. ``"pairwise"`` does not sum: it gives ``d_k`` and ``d_k²``
        for each other product, counting on from ``j`` in the order of ``product_ids``. It suits weighting by product,
        needs the same products in every market, and ignores ``by_firm``.
    by_firm
        Sum the firm's own products and its rivals' apart, by ``firm_ids``.
    interact
        With the quadratic form, add ``Σ_k d_k e_k`` for each two characteristics.

    Examples
    --------
    >>> import pandas as pd
    >>> products = pd.DataFrame({"market_ids": 1, "x": [1.0, 2.0, 4.0]})
    >>> differentiation_instruments(products, ["x"], by_firm=False)
       quadratic_x
    0         10.0
    1          5.0
    2         13.0
    """
    require_choice("The instruments' form", form, FORMS)
    if interact and form != "quadratic":
        raise InputError(f"interact=True needs form='quadratic', not {form!r}.")
    table = DataTable.of(products, "products")
    names, values = _characteristics(table, characteristics, intercept=False)
    if form == "pairwise":
        return pd.DataFrame(_pairwise(table, names, values), products.index)

    layout = Layout(table.codes("market_ids")[0], np.arange(len(table)))
    firms = _firms(table) if by_firm else None
    pairs = list(combinations(range(len(names)), 2)) if interact else []
    labels = [*names, *(f"{names[first]}_{names[second]}" for first, second in pairs)]
    groups = ["own_", "rival_"] if by_firm else [""]
    reach = _spread_of_differences(values, layout.markets)
    sums = np.empty((len(table), len(groups), len(labels)))
    for block in layout.blocks():
        own = values[block.rows].transpose(2, 0, 1)
        gaps = own[..., None, :] - own[..., None]  # (characteristics, markets, j, k)
        if form == "local":
            terms = list(np.abs(gaps) < reach[:, None, None, None])
        else:
            terms = [*(gaps if form == "linear" else gaps**2), *(gaps[a] * gaps[b] for a, b in pairs)]
        for index, members in enumerate(_groups(block.rows, firms)):
            sums[block.rows, index] = np.stack([(term * members).sum(axis=2) for term in terms], axis=2)
    columns = [f"{group}{form}_{label}" for group in groups for label in labels]
    return pd.DataFrame(sums.reshape(len(table), -1), products.index, columns)


def hausman_instruments(products: pd.DataFrame, within: str | Sequence[str] = ()) -> pd.DataFrame:
    """The instrument of Hausman (1996): the product's mean price in the other markets.

    It is valid if markets share cost shocks but not demand shocks; a national advertising campaign breaks it.

    Parameters
    ----------
    within
        Columns, such as the week and the region, that the other markets must share with this one.

    Examples
    --------
    >>> import pandas as pd
    >>> products = pd.DataFrame({"market_ids": [1, 2, 3], "product_ids": "a", "week": 1, "prices": [1.0, 2.0, 4.0]})
    >>> hausman_instruments(products, within="week")["hausman_prices"].tolist()
    [3.0, 2.5, 1.5]
    """
    table = DataTable.of(products, "products")
    keys = ["product_ids", *([within] if isinstance(within, str) else within)]
    codes = np.column_stack([table.codes(key)[0] for key in keys])
    groups = np.unique(codes, axis=0, return_inverse=True)[1]
    prices, others = table.numbers("prices"), np.bincount(groups)[groups] - 1
    if (others == 0).any():
        raise table.error(
            f"no other market has the same {' and '.join(keys)} for {table.where(others == 0)}, so there is no other "
            "price. Name fewer or coarser columns in `within`, or drop those rows."
        )
    return pd.DataFrame({"hausman_prices": (np.bincount(groups, prices)[groups] - prices) / others}, products.index)


def _characteristics(table: DataTable, given: str | Sequence[str], intercept: bool = True) -> tuple[list[str], Floats]:
    design = DesignMatrix.of(given if isinstance(given, str) else formula_of(given, table), table)
    keep = [index for index, name in enumerate(design.names) if intercept or name != "Intercept"]
    if not keep:
        raise table.error(f"{given!r} names no characteristic to build instruments from. Name an exogenous column.")
    return [design.names[index] for index in keep], design.values[:, keep]


def _firms(table: DataTable) -> Ints:
    if "firm_ids" not in table:
        raise table.error("there is no column 'firm_ids' to tell a firm's own products by. Add it, or by_firm=False.")
    return table.codes("firm_ids")[0]


def _totals(values: Floats, groups: Ints) -> Floats:
    return group_sums(values, groups)[groups]


def _groups(rows: Ints, firms: Ints | None) -> Iterator[Bools]:
    """Whether ``k`` counts for ``j``: all other products, or else the firm's own and then its rivals'."""
    other = ~np.eye(rows.shape[1], dtype=bool)
    if firms is None:
        yield other
    else:
        same = firms[rows][..., None] == firms[rows][:, None]
        yield from (same & other, ~same)


def _spread_of_differences(values: Floats, markets: Ints) -> Floats:
    """Over all ordered pairs in a market of ``n``, the squared differences sum to ``2n Σ (x − x̄)²``."""
    sizes = np.bincount(markets)[markets, None]
    squares = 2 * sizes * (values - _totals(values, markets) / sizes) ** 2
    return np.sqrt(squares.sum(axis=0) / max(int((sizes - 1).sum()), 1))


def _pairwise(table: DataTable, names: list[str], values: Floats) -> dict[str, Floats]:
    (markets, market_ids), (products, product_ids) = table.codes("market_ids"), table.codes("product_ids")
    rows = np.full((len(market_ids), len(product_ids)), -1)
    rows[markets, products] = np.arange(len(table))
    if rows.size != len(table) or (rows < 0).any():
        raise table.error(
            f"pairwise instruments need each product once in every market, but {counted(len(market_ids), 'market')} of "
            f"{counted(len(product_ids), 'product')} have {counted(len(table), 'row')}. Use a summed form."
        )
    columns: dict[str, Floats] = {}
    for step in range(1, len(product_ids)):
        gaps = values[rows[markets, (products + step) % len(product_ids)]] - values
        for name, gap in zip(names, gaps.T, strict=True):
            columns |= {f"linear_{name}_{step}": gap, f"quadratic_{name}_{step}": gap**2}
    return columns
