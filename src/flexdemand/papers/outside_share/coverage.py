"""What the paper lacks: how often ``fit_bounds``' test keeps the truth, and how often it rejects false values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.inference.inequalities import TESTS
from flexdemand.papers import Settings
from flexdemand.papers.outside_share import designs


def replication(rng: np.random.Generator, truth: Settings, design: Settings, test: Settings) -> pd.DataFrame:
    """Whether each critical value ``accepted`` the truth, and a false ``value`` of one ``parameter``."""
    is_panel = design["kind"] == "panel"
    products, outside = (designs.panel if is_panel else designs.sample)(rng, design["markets"], truth, test["nodes"])
    structure = designs.structure_of(products, test["nodes"], designs.PANEL if is_panel else designs.ILLUSTRATION)
    outside = outside[structure.data.layout.markets]
    options = BoundsOptions(level=test["level"], draws=test["draws"], seed=int(rng.integers(2**32)))
    interval = outside - design["half_width"], outside + design["half_width"]
    problem = BoundsProblem.of(structure, interval, None, None, replace(options, outside_points=test["outside_points"]))
    tests = {method: replace(options, critical_value=method).test(design["markets"]) for method in TESTS}

    hypotheses = [
        ("truth", np.nan),
        *((name, value) for name, values in test["false_values"].items() for value in values),
    ]
    profiles, rows = {}, []
    for parameter, value in hypotheses:
        point = {**truth, parameter: value}
        if point["lambda"] not in profiles:
            profiles[point["lambda"]] = problem.profile(np.array([point["lambda"]]))
        if (profile := profiles[point["lambda"]]) is None:
            raise ArithmeticError(f"The shares could not be inverted at λ = {point['lambda']}.")
        linear = np.array([[-point["alpha"]] if is_panel else [point["beta"], -point["alpha"]]])
        rows += [(method, parameter, value, tests[method].accepts(profile.moments, linear)[0]) for method in TESTS]
    frame = pd.DataFrame(rows, columns=["method", "parameter", "value", "accepted"])
    return frame.assign(level=test["level"], **design)
