"""How often the delta method's 95% intervals hold the true answer to a merger and to a tax.

``python benchmarks/delta_coverage.py [choosing | judging] [replications]``. The rule behind ``DeltaMethod.doubts`` was
set on the first group of designs, and is judged on the second. The truth is the answer in the sample's own markets.
"""

import sys
import warnings
from dataclasses import dataclass, field
from zlib import crc32

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import flexdemand as fd
from flexdemand.errors import FAILURES
from flexdemand.estimators.structure import Structure

REPLICATIONS = 100
INSTRUMENTS = ["cost", "rivals_cost", "rivals_x", "distance", "x_squared", "x_cost"]
LARGER = {"markets": 100, "products": 5, "strength": 0.3, "level": 2.0}


@dataclass(frozen=True)
class Design:
    """Utility is ``level − 2 prices + x + ξ``, with the tastes and nests of ``spec`` at the values of ``truth``."""

    name: str
    spec: dict = field(default_factory=dict)
    truth: dict = field(default_factory=dict)
    markets: int = 60
    products: int = 4
    strength: float = 0.4  # of the cost shifter, in prices
    noise: float = 0.4  # the deviation of ξ, which grows with |x|
    clusters: int = 0  # of markets, within which each product's cost shifter and ξ are correlated
    level: float = 2.5
    instruments: tuple[str, ...] = ("cost",)
    integration: fd.Integration | None = None


def random(name, term, sigma, **changes):
    settings = {"instruments": tuple(INSTRUMENTS), "integration": fd.Integration("gauss", 9), **changes}
    return Design(name, {"random": f"0 + {term}"}, {f"sigma[{term}]": sigma}, **settings)


def nested(name, rho, **changes):
    return Design(name, {"nests": "nest"}, {"rho": rho}, instruments=("cost", "nest_x", "nest_cost"), **changes)


def lognormal(name, sigma, **changes):
    spec = {"random": "0 + prices", "distributions": {"prices": "negative_lognormal"}}
    settings = {"instruments": (*INSTRUMENTS, "cost_squared"), "integration": fd.Integration("gauss", 9), **changes}
    return Design(name, spec, {"location[prices]": np.log(2), "sigma[prices]": sigma}, **settings)


DESIGNS = {
    "choosing": [
        Design("Logit, weak shifter", strength=0.06),
        Design("Logit, weak shifter, six instruments", strength=0.1, instruments=tuple(INSTRUMENTS)),
        Design("Logit, noisy demand", noise=1.2, strength=0.11, level=0.5),
        Design("Logit, 10 clusters", clusters=10),
        Design("Logit, 20 clusters, six instruments", clusters=20, instruments=tuple(INSTRUMENTS)),
        random("Normal x, σ = 0", "x", 0.0),
        random("Normal constant, noisy", "Intercept", 1.0, noise=1.0, level=1.5),
        lognormal("Lognormal price, noisy", 0.3, noise=0.8, level=1.5),
    ],
    "judging": [
        Design("Logit, 500 rows", **LARGER, noise=0.7),
        random("Normal price", "prices", 0.4, **LARGER, instruments=(*INSTRUMENTS, "cost_squared")),
        random("Normal price, σ = 0, Sobol", "prices", 0.0, **LARGER, integration=fd.Integration("sobol", 16)),
        random("Normal constant, σ = 0", "Intercept", 0.0, **LARGER),
        lognormal("Lognormal price", 0.4, **LARGER),
        nested("Nests", 0.3, **LARGER),
        Design("Logit, 50 clusters", **LARGER, clusters=50, instruments=("cost", "rivals_cost")),
        random("Normal x, 25 clusters", "x", 0.8, **LARGER, clusters=25),
        Design("Logit, F near 20", **LARGER | {"strength": 0.07}, instruments=("cost", "rivals_cost")),
        random("Normal x, F near 4", "x", 0.8, **LARGER | {"strength": 0.05}),
    ],
}


def simulate(design, rng):
    """The data, the specification, and the true parameters."""
    shape = design.markets, design.products

    def normal(shared):
        own = rng.normal(size=shape)
        if not (shared and design.clusters):
            return own
        return (own + rng.normal(size=(design.clusters, shape[1]))[np.arange(shape[0]) % design.clusters]) / 2**0.5

    x, cost, shock = normal(False), normal(True), normal(True)
    xi = design.noise * shock * (0.6 + 0.5 * np.abs(x))
    prices = np.maximum(2.5 + design.strength * cost + 0.1 * x + 0.2 * shock + 0.15 * normal(False), 0.5)
    market, product = np.indices(shape)
    together = (product[0] % 2 == product[0][:, None] % 2) & ~np.eye(shape[1], dtype=bool)
    columns = {
        "market_ids": market,
        "product_ids": product,
        "firm_ids": product,
        "nest": product % 2,
        "cluster": market % max(design.clusters, 1),
        "prices": prices,
        "x": x,
        "cost": cost,
        "rivals_cost": cost.sum(axis=1, keepdims=True) - cost,
        "rivals_x": x.sum(axis=1, keepdims=True) - x,
        "distance": ((x[:, :, None] - x[:, None]) ** 2).sum(axis=2),
        "x_squared": x**2,
        "x_cost": x * cost,
        "cost_squared": cost**2,
        "nest_x": x @ together,
        "nest_cost": cost @ together,
    }
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    settings = {"instruments": design.instruments, "clusters": "cluster" if design.clusters else None}
    spec = {
        key: value.replace("0 + Intercept", "1") if key == "random" else value for key, value in design.spec.items()
    }
    spec = fd.Specification(linear="1 + prices + x", **settings, **spec)
    structure = Structure.mixed_logit(fd.Markets(table.assign(shares=0.01)), spec, design.integration)
    values = {"Intercept": design.level, "prices": -2.0, "x": 1.0, **design.truth}
    truth = {label: values[label] for label in structure.labels}
    beta, theta = structure.arrange(truth, "truth")
    shares = structure.model.shares(theta, structure.linear.values @ beta + xi.ravel())
    return fd.Markets(table.assign(shares=shares)), spec, truth


def answers(model):
    """In percent: the rise in the prices of firms 0 and 2, which merge in every other market, and the fall in sales
    under a tax of 0.25 in the rest."""
    data = model.data
    firms, merging = data.layout.products, data.layout.markets % 2 == 0
    after = model.counterfactual(firm_ids=np.where(merging & (firms == 2), 0, firms), tax=0.25 * ~merging).products
    rise = (after["prices"].to_numpy() / data.prices - 1)[merging & ((firms == 0) | (firms == 2))].mean()
    fall = 1 - after["shares"].to_numpy()[~merging].sum() / data.shares[~merging].sum()
    return {"merger": 100 * rise, "tax": 100 * fall}


def replication(design, number):
    """A row for each answer: whether it exists, whether its interval covers, and whether the rule trusts that."""
    data, spec, truth = simulate(design, np.random.default_rng([crc32(design.name.encode()), number]))
    try:
        fit = fd.fit_mixed_logit(data, spec, integration=design.integration)
        found = fit.delta_method(answers)
    except FAILURES:
        return pd.DataFrame({"answered": False}, ["merger", "tax"])
    table = found.intervals().assign(truth=pd.Series(answers(fit.at(truth))), trusted=found.reliable)
    answered = table["std_error"].notna() & (table["estimate"]["merger"] > 0)  # else demand slopes upward
    return table.assign(answered=answered, covers=table["truth"].between(table["lower"], table["upper"]))


def coverage(rows):
    """The counts of samples, and the percent of intervals that cover: among all, and among those that are trusted."""
    answered = rows[rows["answered"]].astype({"covers": float, "trusted": bool})
    found = {"samples": len(rows) / 2}
    for name, part in {"answered": answered, "trusted": answered[answered["trusted"]]}.items():
        found[name] = (part.index == "merger").sum()
        found |= {f"{key} ({name})": 100 * part["covers"][part.index == key].mean() for key in ("merger", "tax")}
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", fd.FlexdemandWarning)
    count = int(sys.argv[2]) if len(sys.argv) > 2 else REPLICATIONS
    for group in sys.argv[1:2] or DESIGNS:
        with threadpool_limits(1):
            rows = {d.name: pd.concat([replication(d, number) for number in range(count)]) for d in DESIGNS[group]}
        rows["All"] = pd.concat(rows.values())
        print(pd.DataFrame({name: coverage(part) for name, part in rows.items()}).T.round(1).to_string(), end="\n\n")
