"""The numbers that both the exhibits and the claims take from the stored estimates."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.display.tables import Cell
from flexdemand.replication.summaries import succeeded, with_error

MEASURES = {"own": "Own", "cross": "Cross"}
GOOD_NAMES = {"nonorganic": "Nonorganic", "organic": "Organic"}
MIXED_LOGIT = "Mixed logit (I)"


def accuracy(replications: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """Bias, standard deviation and mean squared error, with their Monte Carlo errors, against one fixed truth."""
    truth = replications["truth"].mean()
    pairs = succeeded(replications)[["estimate", "truth"]].to_numpy()
    return {
        "Bias": with_error(pairs[:, 0] - pairs[:, 1]),
        "S.E.": with_error(pairs[:, 0], stacked=partial(np.std, axis=1)),
        "MSE": with_error((pairs[:, 0] - truth) ** 2),
    }


def reading_name(key: object) -> str:
    return str(key).replace("_", " ")


def bands(curves: pd.DataFrame) -> pd.DataFrame:
    """The truth, and the estimates' 2.5th and 97.5th percentiles with their Monte Carlo errors, at each price."""
    keys, rows = ["variant", "measure", "estimator", "price"], []
    for key, group in curves.groupby(keys, sort=False):
        estimates = succeeded(group)["estimate"]
        ends = [with_error(estimates, stacked=partial(_quantiles, level=level)) for level in (0.025, 0.975)]
        rows.append((*key, group["truth"].iloc[0], estimates.mean(), *ends[0], *ends[1]))
    return pd.DataFrame(rows, columns=[*keys, "truth", "mean", "lower", "lower_error", "upper", "upper_error"])


def covered(replications: pd.DataFrame, prefix: str = "") -> pd.Series:
    """Whether each row's interval, or with the prefix ``band_`` its band, holds the truth."""
    return replications["truth"].between(replications[f"{prefix}lower"], replications[f"{prefix}upper"])


@dataclass(frozen=True)
class StrawberryResults:
    """The strawberries' stored rows."""

    rows: pd.DataFrame

    @property
    def stand_in(self) -> bool:
        return bool((self.rows["model"] == "Truth").any())

    def of(self, model: str, quantity: str) -> pd.DataFrame:
        return self.rows[(self.rows["model"] == model) & (self.rows["quantity"] == quantity)].set_index("item")

    def value(self, model: str, quantity: str, item: str = "", part: str = "estimate") -> float:
        return float(self.of(model, quantity)[part].get(item, np.nan))

    def cell(self, row: str, column: str, model: str, quantity: str, item: str) -> Cell:
        value, error = (self.value(model, quantity, item, part) for part in ("estimate", "std_error"))
        return Cell(row, column, value, std_error=error, truth=self.value("Truth", quantity, item), digits=3)


def _quantiles(samples: Floats, level: float) -> Floats:
    """As ``np.quantile`` of each row, which takes several times as long."""
    ordered, (rank, part) = np.sort(samples), divmod(level * (samples.shape[1] - 1), 1)
    return (1 - part) * ordered[:, int(rank)] + part * ordered[:, int(np.ceil(rank + part))]
