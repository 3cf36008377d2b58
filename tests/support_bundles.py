"""Demand for bundles by brute force, written without the library."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import softmax

from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.choice_fit import known_model
from flexdemand.estimators.structure import Structure


def options_of(products, allowed, size):
    """The empty tuple, every product alone, and every allowed tuple of rows."""
    tuples = (b for n in range(2, size + 1) for b in itertools.combinations_with_replacement(products, n))
    return [(), *((product,) for product in products), *filter(allowed, tuples)]


def distinct(bundle, column="product_ids"):
    return max(Counter(getattr(product, column) for product in bundle).values()) == 1


def across(bundle):
    return distinct(bundle, "category")


def brute(frame, allowed, size, utility, synergy, weights):
    """Shares by row, and by (market, sorted bundle). Both functions give a number, or one for each consumer."""
    shares, by_bundle = dict.fromkeys(frame.index, 0.0), {}
    for market, rows in frame.groupby("market_ids"):
        options = options_of(list(rows.itertuples()), allowed, size)
        values = [
            np.zeros(len(weights)) + sum(map(utility, b)) + sum(synergy(*p) for p in itertools.combinations(b, 2))
            for b in options
        ]
        for bundle, share in zip(options, softmax(values, axis=0) @ weights, strict=True):
            by_bundle[market, tuple(sorted(product.product_ids for product in bundle))] = share
            for product in bundle:
                shares[product.Index] += share
    return pd.Series(shares), by_bundle


def shelves(categories="aabbb", markets=6, seed=0, availability=0.8):
    """Products in shuffled rows, with ids that interleave the categories and assortments that vary."""
    rng = np.random.default_rng(seed)
    count = len(categories)
    one = pd.DataFrame({"category": list(categories), "product_ids": [f"p{j}" for j in rng.permutation(count)]})
    one = one.assign(store=np.arange(count) % 2, firm_ids=np.arange(count) % 2, sweet=np.arange(count) % 3 == 0)
    frame = pd.concat([one.assign(market_ids=f"m{t}") for t in range(markets)], ignore_index=True)
    frame = frame[(rng.random(len(frame)) < availability) | (frame.market_ids == "m0")]
    frame = frame.sample(frac=1, random_state=seed).reset_index(drop=True)
    x, cost, xi = rng.normal(size=len(frame)), rng.uniform(-1, 1, len(frame)), 0.1 * rng.normal(size=len(frame))
    prices = 2 + 0.6 * cost + 0.5 * xi
    return frame.assign(x=x, cost=cost, xi=xi, prices=prices, delta=2 - 1.5 * prices + x + xi, shares=0.01)


def model_at(data, spec, values, integration=None, **options):
    """The library's model at known parameters."""
    structure = with_bundles(Structure.mixed_logit(data, spec, integration), fixed=values, **options)
    return known_model(structure, values)
