"""Markets whose consumers have known tastes of many shapes, and the answers that are scored in them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.instruments import characteristic_sums, differentiation_instruments
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import gauss_hermite

PRODUCTS, MERGER_MARKETS = 6, 20
NODES, WEIGHTS = gauss_hermite(15)
# Price coefficients, deviations of the taste for x, and weights.
Consumers = tuple[Floats, Floats, Floats]


def humps(*parts: tuple[float, float, float, float]) -> Consumers:
    """A mixture of normal price coefficients, each with its share, mean, deviation and taste for x."""
    columns = [(mean + spread * NODES, x + 0 * NODES, share * WEIGHTS) for share, mean, spread, x in parts]
    prices, x, weights = np.concatenate(columns, axis=1)
    return prices, x, weights


def lognormal(exponents: Consumers) -> Consumers:
    return -np.exp(exponents[0]), exponents[1], exponents[2]


@dataclass(frozen=True)
class Tastes:
    """Markets are ``stores`` × ``weeks``. A week's stores share its costs and prices, and most of its shocks."""

    description: str
    consumers: Consumers
    random: str | None = "0 + prices"  # as fitted
    signed: bool = False  # whether the fitted price coefficient is lognormal
    shocks: float = 0.2  # their deviation
    weeks: int = 200
    stores: int = 1

    def simulate(self, rng: np.random.Generator) -> tuple[ChoiceFit, Specification]:
        """The true model with its data, and what to fit. Prices rise with a cost and with the week's demand shock."""
        week, shape = np.repeat(np.arange(self.weeks), self.stores), (self.weeks * self.stores, PRODUCTS)
        x, weekly = rng.normal(size=(2, self.weeks, PRODUCTS))[:, week]
        cost = (rng.uniform(0, 1.5, (self.weeks, PRODUCTS)) + rng.uniform(0, 1, (self.weeks, 1)))[week]
        xi = self.shocks * (0.9 * weekly + 0.44 * rng.normal(size=shape))
        ids = {"market_ids": np.arange(shape[0])[:, None], "product_ids": np.arange(PRODUCTS), "week": week[:, None]}
        columns = ids | {"firm_ids": np.arange(PRODUCTS) // 2, "x": x, "cost": cost}
        columns |= {"prices": 1 + cost + 0.2 * self.shocks * weekly, "shares": 0.01}
        frame = pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})
        sums = characteristic_sums(frame, ["x", "cost"], by_firm=False)
        near = differentiation_instruments(frame, ["x", "cost"], by_firm=False, interact=True)
        own = [cost, cost**2, cost**3, x**2, x * cost, cost * sums["sum_cost"].to_numpy().reshape(shape)]
        instruments = [*(part.ravel() for part in own), *sums.to_numpy().T, *near.to_numpy().T]
        if "x" in (self.random or ""):
            instruments += [
                (part * x).ravel() for part in (x**2, cost**2, x * cost, sums["sum_x"].to_numpy().reshape(shape))
            ]
        frame = frame.assign(**{f"demand_instruments{number}": values for number, values in enumerate(instruments)})

        agents = pd.DataFrame(dict(zip(["nodes0", "nodes1", "weights"], self.consumers, strict=True)))
        known, delta = Specification(linear="1", random="0 + prices + x"), (2 + x + xi).ravel()
        frame["shares"] = Structure.mixed_logit(Markets(frame, agents), known).model.shares(np.ones(2), delta)
        truth = ChoiceFit(Structure.mixed_logit(Markets(frame, agents), known), np.zeros(1), np.ones(2), delta)
        return truth, Specification(
            linear="1 + x + prices",
            random=self.random,
            distributions={"prices": "negative_lognormal"} if self.signed else {},
            clusters="week" if self.stores > 1 else None,
        )


def answers(data: Markets) -> Callable[[ChoiceFit], dict[str, float]]:
    """The mean own elasticity, and the merging firms' mean rise in percent where the first two of three merge.

    They merge in a few evenly spaced markets. The share of those that is ``unsolved`` is left out of the mean.
    """
    firms, markets = data.table.codes("firm_ids")[0], data.layout.markets
    merging = (markets % (len(data.market_ids) // MERGER_MARKETS) == 0) & (firms < 2)

    def statistic(model: ChoiceFit) -> dict[str, float]:
        after = model.counterfactual(firm_ids=np.where(merging, 0, firms)).products["prices"]
        rises = 100 * (after / data.prices - 1)[merging]
        elasticity = model.own_elasticities()["elasticity"].mean()
        return {"elasticity": elasticity, "merger": rises.mean(), "unsolved": rises.isna().mean()}

    return statistic
