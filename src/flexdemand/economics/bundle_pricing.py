"""Demand when each firm may set a price for every combination of its own products."""

from dataclasses import dataclass, replace

import numpy as np

from flexdemand.arrays import Floats, Ints
from flexdemand.economics.discrete_choice import ChoiceDemand, LinearUtility
from flexdemand.errors import InputError
from flexdemand.models.bundles import ListedBundles

MOST_PRICES = 2_000


@dataclass(frozen=True)
class Offers:
    """What firms put a price on: each product, and then each part of a bundle that comes from one firm.

    An option costs the sum of the prices of its parts, one for each firm. Offers are thus the products of another
    bundle model with the same options, and the usual pricing solver applies.
    """

    contents: Floats  # (offers, products) units
    demand: ChoiceDemand

    @classmethod
    def of(cls, demand: ChoiceDemand, options: ListedBundles, firms: Ints) -> "Offers":
        """For markets that have the same options, and the same owners ``firms`` (products,)."""
        utility = demand.utility
        if not isinstance(utility, LinearUtility) or not np.allclose(utility.slopes, utility.slopes[:, :1], atol=0):
            raise InputError(
                "Bundle pricing needs one marginal utility of money for each consumer, but here it depends on the "
                "price or the product. Let `prices` enter linearly, varying by consumer only."
            )
        single = np.eye(len(firms))
        contents, payments = [single], [np.zeros_like(options.incidence)]
        for firm in np.unique(firms):
            parts = options.incidence * (firms == firm)
            several = parts.sum(axis=1) > 1
            payments[0][~several] += parts[~several]
            distinct, which = np.unique(parts[several], axis=0, return_inverse=True)
            contents.append(distinct[::-1])
            if (count := sum(map(len, contents))) > MOST_PRICES:
                raise InputError(
                    f"Bundle pricing would set at least {count:,} prices in a market, and the limit is "
                    f"{MOST_PRICES:,}. Use fewer products or smaller bundles."
                )
            payments.append(np.zeros((len(parts), len(distinct))))
            payments[-1][several, len(distinct) - 1 - which.ravel()] = 1
        units = np.vstack(contents)
        values = units @ utility.values
        priced = LinearUtility(utility.prices @ units.T, values, np.broadcast_to(utility.slopes[:, :1], values.shape))
        choice_set = ListedBundles(np.hstack(payments), options.synergies)
        population = replace(demand.population, characteristics=values[..., :-1], choice_set=choice_set)
        return cls(units, ChoiceDemand(population, priced))
