"""Demand for bundles from product-level shares."""

from collections.abc import Mapping

from flexdemand.data.bundles import Bundles
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.joint import estimate, with_joint
from flexdemand.estimators.micro.table import MicroTable
from flexdemand.estimators.structure import Structure
from flexdemand.estimators.supply.options import Supply
from flexdemand.models.integration import Integration


def fit_bundles(
    data: Markets,
    spec: Specification,
    *,
    category: str | None = None,
    synergy: str | Synergy = "1",
    bundles: Bundles | None = None,
    steps: int = 2,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    integration: Integration | None = None,
    search: Search | None = None,
    supply: Supply | None = None,
    micro: MicroTable | None = None,
    optimal_instruments: bool = False,
    first_weights: str = "2sls",
) -> GmmFit:
    """Estimate demand when consumers may buy several products, which may be complements (Wang, 2021).

    A consumer chooses one bundle. Its utility is the sum of its products' utilities, plus a *synergy* for having them
    together, plus a logit shock. A positive synergy makes the products complements. The data need not say who bought
    what together: ``shares`` are each product's units per potential customer, and may sum to more than one. They
    determine the mean utilities, and GMM goes on as in ``fit_mixed_logit``. The result is a ``GmmFit``.

    Synergies need instruments of their own: what shifts the other products' appeal, such as their costs.

    A synergy that is at its bound, or whose interval would cross it, has no standard error, and the parametric
    bootstrap holds it at its estimate.

    Parameters
    ----------
    category
        The column that sorts products into categories.
    synergy
        Formula for the synergy of two products, or a ``Synergy`` if it differs across consumers. A larger bundle's
        synergy is the sum over its pairs of units. The formula's variables are ``<category>_<column>``,
        ``same_<column>``, ``first_<column>``, ``second_<column>``, and ``<category>`` for "the pair has one".
    bundles
        The choice set. By default at most one product from each category or, without categories, any two products.
    steps, start, fixed, integration, search
        As in ``fit_mixed_logit``. ``fixed={"synergy[term]": -inf}`` rules out the bundles that have the term.
    supply, micro, optimal_instruments, first_weights
        As in ``fit_mixed_logit``. Firms price single products, and survey statistics are means over the units bought.

    Examples
    --------
    Tea and cake with a synergy of 1.5, and a price coefficient of −2:

    >>> import numpy as np, pandas as pd, flexdemand as fd
    >>> prices = np.random.default_rng(0).uniform(0.5, 1.5, (50, 2))
    >>> alone = np.exp(1 - 2 * prices)
    >>> both = alone.prod(axis=1, keepdims=True) * np.exp(1.5)
    >>> shares = (alone + both) / (1 + alone.sum(axis=1, keepdims=True) + both)
    >>> table = pd.DataFrame({"market_ids": np.repeat(range(50), 2), "product_ids": ["tea", "cake"] * 50})
    >>> table = table.assign(prices=prices.ravel(), shares=shares.ravel(), other=prices[:, ::-1].ravel())
    >>> spec = fd.Specification(linear="1 + prices", endogenous=[], instruments=["other"])
    >>> fit = fit_bundles(fd.Markets(table), spec, category="product_ids", steps=1)
    >>> fit.estimates["estimate"].round(4).to_dict()
    {'Intercept': 1.0, 'prices': -2.0, 'synergy[Intercept]': 1.5}

    Demand at an assumed synergy of one, which makes the two goods complements:

    >>> data, spec = fd.Markets(fd.simulate_two_goods(100)), fd.Specification(linear="1 + x + prices")
    >>> fit = fd.fit_bundles(data, spec, fixed={"synergy[Intercept]": 1.0})
    >>> fit.bundle_shares().head(4).round(2)
       market_ids  bundle  size  shares
    0           0      ()     0    0.43
    1           0    (1,)     1    0.28
    2           0    (2,)     1    0.10
    3           0  (1, 2)     2    0.18
    >>> fit.group_elasticities("firm_ids").head(2).round(2)
             by  group  with_respect_to  elasticity  markets
    0  firm_ids      1                1       -1.72      100
    1  firm_ids      1                2       -0.29      100
    >>> fit.bundle_pricing(firm_ids=1, costs=0.5).bundles.head(1).round(2)
       market_ids  bundle  prices  shares  discount
    0           0  (1, 2)     2.7    0.29      0.39
    """
    structure = Structure.mixed_logit(data, spec, integration, fixed)
    structure = with_joint(structure, supply, micro, optimal_instruments, first_weights)
    structure = with_bundles(structure, category, synergy, bundles, fixed)
    return GmmFit("Demand for bundles", estimate(structure, fixed, start, steps, search))
