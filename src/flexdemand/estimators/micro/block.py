"""The micro moments: each survey statistic as observed, less as the model predicts it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.markets import Markets
from flexdemand.errors import InputError
from flexdemand.estimators.gmm.blocks import MomentBlock, Resample, Trial
from flexdemand.estimators.micro.surveys import Statistics
from flexdemand.estimators.micro.table import COLUMNS, Row, micro_rows, require_observed, row_error
from flexdemand.estimators.structure import Structure
from flexdemand.inference.covariance import normal_errors, root_of
from flexdemand.models.synergies import Synergies


@dataclass(frozen=True)
class MicroMoments(MomentBlock):
    """Its noise is the statistics' covariance. The first step weighs each by its variance if consumers chose alike."""

    statistics: Statistics
    observed: Floats

    by_row = False

    @classmethod
    def of(cls, rows: list[Row], structure: Structure) -> "MicroMoments":
        require_observed(rows)
        statistics = Statistics.of(rows, structure.data, structure.model)
        for index, row in enumerate(rows):
            least, most = statistics.columns.range_of(statistics.columns.term(row["mean"]))
            counts_units = isinstance(structure.model.choice_sets, Synergies)
            if "with" not in row and not counts_units and not least <= row["value"] <= most:
                raise row_error(
                    index,
                    f"{row['mean']!r} lies between {least:.4g} and {most:.4g}, so its mean cannot be {row['value']:g}. "
                    "Give the value in the column's units, and a share as a fraction.",
                )
        block = cls(statistics, np.array([row["value"] for row in rows]))
        _require_variation(statistics, block._alike)
        return block

    @property
    def count(self) -> int:
        return len(self.observed)

    def measure(self, trial: Trial) -> Floats:
        with np.errstate(all="ignore"):
            totals = self.statistics.totals.with_slopes(trial)
            values, slopes = self.statistics.values(totals[:, 0])
            measured = np.column_stack([values, slopes @ totals[:, 1:], np.zeros((self.count, len(trial.searched)))])
        for index in np.flatnonzero(~np.isfinite(measured).all(axis=1)).tolist():
            raise row_error(index, "at the starting values nobody is in the group. Start from smaller values.")
        return measured

    def moments(self, measured: Floats, shocks: Sequence[Floats]) -> Floats:
        return np.column_stack([self.observed - measured[:, 0], -measured[:, 1:]]) / self._unit[:, None]

    def noise(self, trial: Trial, shocks: Sequence[Floats]) -> Floats:
        return self._sized(self.statistics.covariance(trial.structure.model, trial.theta, trial.delta))

    def influence(self, noise: Floats, combinations: Floats) -> Floats:
        return root_of(noise / np.outer(self._unit, self._unit)) @ combinations

    def resampled(self, draw: Resample) -> Self:
        """The surveys' answers are not at hand, so their statistics are drawn from their normal limit."""
        assert draw.estimate is not None and draw.rng is not None
        drawn = replace(self, observed=self.observed + normal_errors(self.noise(draw.estimate, []), 1, draw.rng)[0])
        vars(drawn)["_alike"] = self._alike
        return drawn

    def on(self, data: Markets) -> Self:
        for index, parts in enumerate(self.statistics.sampled_parts):
            if not parts[0].needs_a_purchase:
                raise InputError(
                    f"Row {index + 1} of the micro moments counts people who buy nothing, so its survey holds for one "
                    "size of the market only. To vary the size, keep the statistics among buyers."
                )
        return self

    def table(self, trial: Trial, covariance: Floats) -> pd.DataFrame:
        fitted = predicted(self.statistics, trial.structure, trial.theta, trial.delta)
        return fitted.drop(columns="std_error", errors="ignore").assign(std_error=np.sqrt(covariance.diagonal()))

    def shown(self, trial: Trial, noise: Floats) -> list[str]:
        table = self.table(trial, noise).drop(columns=["observations", "markets", "sampled"], errors="ignore")
        text = table.to_string(index=False, na_rep="", float_format=lambda value: f"{value:.4g}")
        return ["Micro moments, as observed (value) and as fitted:", text, ""]

    @cached_property
    def _alike(self) -> Floats:
        return self.statistics.covariance(*self.statistics.alike)

    @cached_property
    def _unit(self) -> Floats:
        return np.sqrt(self._sized(self._alike).diagonal())

    def _sized(self, covariance: Floats) -> Floats:
        """From one person to the surveys' sizes. A given standard error keeps the model's correlations."""
        pairs = zip(self.statistics.rows, np.sqrt(covariance.diagonal()), strict=True)
        factors = [row["std_error"] / own if "std_error" in row else row["observations"] ** -0.5 for row, own in pairs]
        return covariance * np.outer(factors, factors)


def predict(table: object, structure: Structure, theta: Floats, delta: Floats) -> pd.DataFrame:
    return predicted(Statistics.of(micro_rows(table), structure.data, structure.model), structure, theta, delta)


def predicted(statistics: Statistics, structure: Structure, theta: Floats, delta: Floats) -> pd.DataFrame:
    frame = pd.DataFrame(statistics.rows)
    values = statistics.values(statistics.totals.at(structure.model, theta, delta))[0]
    return frame[[name for name in COLUMNS if name in frame]].assign(fitted=values)


def _require_variation(statistics: Statistics, covariance: Floats) -> None:
    """Refuse a row that no sample could move, or that the rows before it determine."""
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
    sizes = np.abs(statistics.values(statistics.totals.at(*statistics.alike))[0])
    for index in np.flatnonzero(deviations <= 1e-6 * sizes).tolist():
        raise row_error(index, "the statistic is the same in every sample, so it tells nothing. Drop the row.")
    rest = covariance / np.outer(deviations, deviations)
    for index in range(len(rest)):
        if rest[index, index] < 1e-9:
            raise row_error(index, "the survey's earlier rows imply this one, as shares that sum to one do. Drop it.")
        rest = rest - np.outer(rest[index], rest[index]) / rest[index, index]
