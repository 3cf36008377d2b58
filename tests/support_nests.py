"""Nested logit data, written without the library."""

import numpy as np
import pandas as pd

RHO = (0.3, 0.6)  # of a segment, and of an origin within it


def nested_shares(market, delta, rho, sigma=0.0, tilt=np.ones_like):
    """One market's shares and expected utility, with a taste ``sigma u`` for x. Complex numbers pass through."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    weights = weights / weights.sum() * tilt(nodes)
    utility = delta[:, None] + sigma * np.outer(market["x"], nodes)
    segment = market["segment"].to_numpy()[:, None] == market["segment"].to_numpy()
    origin = segment & (market["origin"].to_numpy()[:, None] == market["origin"].to_numpy())

    def inclusive(values, members, scale, copies):
        top = np.where(members[..., None], values.real, -np.inf).max(axis=1)
        exponents = np.where(members[..., None], (values - top[:, None]) / scale, -1e3)
        return top + scale * np.log((np.exp(exponents) / copies).sum(axis=1))

    inner = inclusive(utility, origin, 1 - rho[1], 1)
    outer = inclusive(inner, segment, 1 - rho[0], origin.sum(axis=1)[:, None])
    total = np.log(1 + (np.exp(outer) / segment.sum(axis=1)[:, None]).sum(axis=0))
    logs = (utility - inner) / (1 - rho[1]) + (inner - outer) / (1 - rho[0]) + outer - total
    return np.exp(logs) @ weights, total @ weights


def nested_data(seed=0, markets=100, rho=RHO, sigma=0.0, tilt=np.ones_like, noise=0.1, spread=1.0):
    """Up to nine products, so that nests are absent or hold one. The coefficients are 3, 1 for x and −2 for prices."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"market_ids": np.repeat(range(markets), 9), "product_ids": np.tile(range(9), markets)})
    frame = frame[(rng.random(len(frame)) < 0.6) | (frame.product_ids < 3)].reset_index(drop=True)
    number, rows = frame.product_ids, len(frame)
    frame = frame.assign(segment=np.where(number < 6, "car", "van"), origin=number % 2, firm_ids=number % 3)
    x, cost, xi = spread * rng.normal(size=rows), rng.uniform(-1, 1, rows), noise * spread * rng.normal(size=rows)
    frame = frame.assign(x=x, prices=2 + 0.6 * spread * cost + 0.3 * xi, index=x - 1.2 * cost, one=1.0)
    frame["delta"] = 3 + x - 2 * frame.prices + xi
    parts = [
        nested_shares(market, market.delta.values, rho, sigma, tilt)[0] for _, market in frame.groupby("market_ids")
    ]
    groups = [frame.groupby(["market_ids", *by]) for by in ([], ["segment"], ["segment", "origin"])]
    sums = [group[name].transform("sum") - frame[name] for group in groups for name in ("one", "index", "x")]
    instruments = [cost, x**2, x**3, x**4, x * cost, *sums, *(x * part for part in sums[:6])]
    return frame.assign(
        shares=np.concatenate(parts), **{f"demand_instruments{k}": z for k, z in enumerate(instruments)}
    )
