"""A search of Section 4's stated model that stops before it has converged."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from flexdemand.arrays import Floats
from flexdemand.data.effects import within
from flexdemand.data.regression import excluded_instruments
from flexdemand.estimators.structure import Structure
from flexdemand.papers import Settings
from flexdemand.papers.outside_share.cereal import cereal_model


def search_path(variant: Settings, start: Settings, stops: Sequence[int]) -> pd.DataFrame:
    """L-BFGS-B on the one-step objective: its estimates and robust errors after each of these numbers of iterations."""
    structure = Structure.mixed_logit(*cereal_model(variant))
    data, labels = structure.data, [parameter.label for parameter in structure.model.parameters]
    basis = np.linalg.qr(within(excluded_instruments(data.table, structure.spec)[1], data.layout.products))[0]
    prices = within(data.prices[:, None], data.layout.products)
    frames: list[pd.DataFrame] = []
    projected = (basis.T @ prices)[:, 0]

    def at(theta: Floats) -> tuple[float, Floats, Floats]:
        """The price coefficient, ``ξ``, and the slopes of the moments in that coefficient and in ``theta``."""
        found = structure.model.invert(theta, data.shares, slopes=True)
        delta = within(found.delta[:, None], data.layout.products)[:, 0]
        slope = projected @ (basis.T @ delta) / (projected @ projected)
        return slope, delta - slope * prices[:, 0], np.column_stack([-projected, basis.T @ found.slopes])

    def objective(theta: Floats) -> tuple[float, Floats]:
        _, xi, slopes = at(theta)
        moments = basis.T @ xi
        return moments @ moments, 2 * moments @ slopes[:, 1:]

    def record(theta: Floats, /) -> None:
        slope, xi, slopes = at(theta)
        errors = np.linalg.norm(np.linalg.pinv(slopes) @ basis.T * xi, axis=1)
        columns = {"label": ["prices", *labels], "estimate": np.r_[slope, theta], "std_error": errors}
        frames.append(pd.DataFrame(columns).assign(iteration=len(frames) + 1, objective=np.sum((basis.T @ xi) ** 2)))

    first = np.array([start[label] for label in labels])
    search: Any = {"callback": record, "options": {"maxiter": max(stops), "ftol": 0.0, "gtol": 0.0}}
    optimize.minimize(objective, first, jac=True, method="L-BFGS-B", **search)
    path = pd.concat(frames)
    return path[path["iteration"].isin(stops)].reset_index(drop=True)
