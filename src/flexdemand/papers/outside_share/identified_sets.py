"""Section 2.4: the population's identified set, as one polygon in (α, β) for each λ."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, spatial

from flexdemand.arrays import Floats
from flexdemand.estimators.bounds.curve import Curve
from flexdemand.estimators.bounds.search import explore
from flexdemand.estimators.bounds.support import Support
from flexdemand.inference.inequalities import Inequalities, InequalityTest
from flexdemand.inference.profiling import Profile
from flexdemand.papers import Settings
from flexdemand.papers.outside_share.designs import INSTRUMENT_VALUES, population, structure_of


def replication(rng: np.random.Generator, truth: Settings, case: Settings) -> pd.DataFrame:
    """Boundary points ``alpha``, ``beta`` of each variant's set at each ``lambda``; NaN if the set is empty."""
    products, outside = population(rng, case["markets"], truth, case["nodes"])
    structure = structure_of(products, case["nodes"])
    layout, prices = structure.data.layout, structure.data.prices
    regressors = np.column_stack([-prices, np.ones_like(prices)])
    # Scaled so that each moment is the conditional mean, in which the paper's tolerance is stated.
    cells = (products["z"].to_numpy()[::2, None] == INSTRUMENT_VALUES) * float(len(INSTRUMENT_VALUES))
    box = np.array([case["box"]["alpha"], case["box"]["beta"]], float)

    @cache
    def support(directions: int) -> Support:
        angles = 2 * np.pi * np.arange(directions // 2) / directions
        return Support(layout, np.array([np.cos(angles), np.sin(angles)])[layout.products], regressors, cells)

    @cache
    def inverse(clip: float, deviation: float) -> Floats:
        low, high = outside - case["half_width"], outside + case["half_width"]
        return Curve.of(structure, low, high, case["outside_points"], clip).inverse(np.array([deviation]))

    @cache
    def means(directions: int, clip: float, deviation: float) -> Inequalities:
        return Inequalities(support(directions).inequalities(inverse(clip, deviation)).mean[None], np.ones((1, 1)))

    def boundary(variant: Settings) -> pd.DataFrame:
        def profile(theta: Floats) -> Profile:
            moments = means(variant["directions"], variant["clip"], round(float(theta[0]), 10))
            return Profile(moments, InequalityTest.exact(variant["tolerance"]), *box.T)

        lower, upper = np.array(case["box"]["lambda"], float)[:, None]
        points = round((upper - lower)[0] / case["lambda_step"]) + 1
        slices, _ = explore(profile, lower, upper, points, variant["refinements"])
        rows = []
        for theta in sorted((found.theta for found in slices if found.accepted), key=np.sum):
            found = profile(theta)
            corners = _grid_edge(found, variant["grid"]) if variant["grid"] else _polygon(found)
            rows += [(round(theta[0], 10), *corner) for corner in corners]
        return pd.DataFrame(rows or [(np.nan,) * 3], columns=["lambda", "alpha", "beta"])

    frames = [
        boundary(variant).assign(variant=name, directions=variant["directions"], tolerance=variant["tolerance"])
        for name, variant in case["variants"].items()
    ]
    box_columns = {
        f"{name}_box_{end}": limit
        for name, ends in case["box"].items()
        for end, limit in zip(("lower", "upper"), ends, strict=True)
    }
    truths = {f"true_{name}": value for name, value in truth.items()}
    return pd.concat(frames, ignore_index=True).assign(half_width=case["half_width"], **box_columns, **truths)


def _polygon(profile: Profile) -> Floats:
    """The exact vertices of ``{x in the box: mean · (1, x) ≥ −tolerance}``."""
    mean = profile.moments.mean
    normals = np.vstack([-mean[:, 1:], np.eye(2), -np.eye(2)])
    limits = np.concatenate([mean[:, 0] + profile.test.tolerance, profile.upper, -profile.lower])
    # The centre of the largest disc inside is a safe interior point for Qhull.
    lengths = np.linalg.norm(normals, axis=1)
    disc = optimize.linprog([0, 0, -1], np.column_stack([normals, lengths]), limits, bounds=(None, None))
    if disc.x is None or disc.x[2] < 1e-6:
        return profile.centre[None]
    return spatial.HalfspaceIntersection(np.column_stack([normals, -limits]), disc.x[:2]).intersections


def _grid_edge(profile: Profile, steps: list[float]) -> Floats:
    """The lowest and highest accepted β at each α of a grid."""
    alphas, betas = (
        step * np.arange(np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6) + 1)
        for low, high, step in zip(*profile.extent(), steps, strict=True)
    )
    edge = []
    for alpha in alphas:
        points = np.column_stack([np.full_like(betas, alpha), betas])
        accepted = points[profile.test.accepts(profile.moments, points)]
        edge += [*accepted[:1], *accepted[-1:]]
    return np.reshape(edge, (-1, 2))


def widened(
    rng: np.random.Generator, truth: Settings, case: Settings, settings: Settings, half_width: float
) -> pd.DataFrame:
    """The sharp set of a case, at another half-width of the outside share's interval."""
    box = {**case["box"], "lambda": settings["lambda_box"]}
    sharp = {**case["variants"]["sharp"], "refinements": 5}
    return replication(
        rng, truth, {**case, **settings, "half_width": half_width, "box": box, "variants": {"sharp": sharp}}
    )
