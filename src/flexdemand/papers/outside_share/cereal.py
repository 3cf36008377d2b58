"""Section 4: Nevo's cereal data, with all but (α, β₁, λ₁, λ₂) frozen at their BLP estimates."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.data.datasets import load_dataset
from flexdemand.data.effects import within
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.bounds.curve import Curve
from flexdemand.estimators.bounds.estimate import fit_bounds
from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bounds.search import explore
from flexdemand.estimators.bounds.support import Support
from flexdemand.estimators.mixed_logit import fit_mixed_logit
from flexdemand.estimators.structure import Structure
from flexdemand.inference.hypercubes import hypercubes
from flexdemand.inference.inequalities import TESTS, InequalityTest
from flexdemand.inference.profiling import Profile
from flexdemand.papers import Settings

# The paper's names for the four parameters that it searches, with our labels and signs.
SEARCHED = {
    "alpha": ("prices", -1),
    "beta1": ("Intercept", 1),
    "lambda1": ("sigma[Intercept]", 1),
    "lambda2": ("sigma[prices]", 1),
}


def cereal_model(variant: Settings) -> tuple[Markets, Specification]:
    spec = Specification(
        linear="1 + prices + sugar + mushy",
        absorb=["product_ids"],
        random="1 + prices + sugar + mushy",
        demographics={
            "Intercept": ["income", "age"],
            "prices": variant["price_demographics"],
            "sugar": ["income", "age"],
            "mushy": ["income", "age"],
        },
    )
    return Markets(load_dataset("nevo_products"), load_dataset("nevo_agents")), spec


def estimate(variants: Settings) -> pd.DataFrame:
    """Each variant's one-step BLP estimates, with the observed outside shares."""
    frames = []
    for name, variant in variants.items():
        fit = fit_mixed_logit(*cereal_model(variant), steps=1)
        if not fit.converged:
            raise ArithmeticError(f"The {name} model of Nevo's data did not converge.")
        frames.append(fit.estimates.reset_index(names="label").assign(variant=name, objective=fit.objective))
    return pd.concat(frames, ignore_index=True)


@dataclass(frozen=True)
class CerealAnalysis:
    """One way of running Section 4. The fields are what the sensitivity checks vary."""

    estimates: pd.DataFrame  # of one variant, by label
    variant: Settings
    settings: Settings
    instruments: tuple[int, ...]
    seed: int
    half_width: float
    method: str = "multiplier"
    beta_stretch: float = 1.0
    standardise: bool = False

    @classmethod
    def of(cls, estimates: pd.DataFrame, name: str, settings: Settings, rng: np.random.Generator) -> "CerealAnalysis":
        estimates = estimates[estimates["variant"] == name].set_index("label")
        drawn = _draw_instruments(rng, settings)
        return cls(
            estimates, settings["variants"][name], settings, drawn, int(rng.integers(2**32)), settings["half_width"]
        )

    @cached_property
    def box(self) -> Floats:
        """(4, 2), in the order of ``SEARCHED``: the variant's own, or three standard errors around the estimates."""
        if self.variant["box"]:
            box = np.array([self.variant["box"][name] for name in SEARCHED], float)
        else:
            labels, signs = map(list, zip(*SEARCHED.values(), strict=True))
            centre, error = self.estimates.loc[labels, ["estimate", "std_error"]].to_numpy().T
            box = (signs * centre)[:, None] + np.outer(error, [-3, 3])
        box[1] = box[1].mean() + self.beta_stretch * (box[1] - box[1].mean())
        return box

    @cached_property
    def cells(self) -> Floats:
        """The cubes of the drawn instruments, averaged over each market's products."""
        data = self._structure.data
        columns = [f"demand_instruments{number}" for number in self.instruments]
        means = data.products.groupby("market_ids")[columns].mean().to_numpy()
        return hypercubes(means, standardise=self.standardise).astype(float) if columns else np.ones((len(means), 1))

    def profile(self, deviations: Floats) -> Profile:
        """The test of (α, β₁) at (λ₁, λ₂)."""
        deltas = self._curve.inverse(np.append(deviations, self._theta[2:]))
        return Profile(self._support.inequalities(deltas - self._effects), self._test, *self.box[:2].T)

    def projections(self, points: int) -> dict[str, Any]:
        """Each parameter's interval and box, over a grid of ``points`` values of each λ."""
        slices, _ = explore(self.profile, self.box[2:, 0], self.box[2:, 1], points, 0)
        accepted = [found for found in slices if found.accepted]
        ends = np.array(
            [np.append(end, s.theta) for s in accepted for end in (s.lower, s.upper)] or [np.full(4, np.nan)]
        )
        row: dict[str, Any] = {"cells": self.cells.shape[1], "instruments": ", ".join(map(str, self.instruments))}
        for name, low, high, box in zip(SEARCHED, ends.min(axis=0), ends.max(axis=0), self.box, strict=True):
            row |= {
                f"{name}_lower": low,
                f"{name}_upper": high,
                f"{name}_box_lower": box[0],
                f"{name}_box_upper": box[1],
            }
        return row | {"half_width": self.half_width, "level": self.settings["level"]}

    def profiled(self, points: int) -> dict[str, Any]:
        """The interval for α from ``fit_bounds``, which profiles the product effects out and uses all instruments."""
        data, spec = self._structure.data, self._structure.spec
        outside = self._outside[data.layout.markets]
        fixed = dict(zip(self._labels[2:], self._theta[2:], strict=True))
        box = {"prices": (-self.box[0, 1], -self.box[0, 0])}
        box |= {label: (low, high) for label, (low, high) in zip(self._labels[:2], self.box[2:], strict=True)}
        options = replace(self._options, points=points, refinements=0)
        interval = outside - self.half_width, outside + self.half_width
        bounds = fit_bounds(data, spec, outside_share=interval, fixed=fixed, box=box, options=options)
        lower, upper = bounds.estimates.loc[["prices"], ["lower", "upper"]].to_numpy()[0]
        ends = {"alpha_box_lower": self.box[0, 0], "alpha_box_upper": self.box[0, 1]}
        return {"alpha_lower": -upper, "alpha_upper": -lower, "half_width": self.half_width, **ends}

    @cached_property
    def _structure(self) -> Structure:
        return Structure.mixed_logit(*cereal_model(self.variant))

    @property
    def _labels(self) -> list[str]:
        return [parameter.label for parameter in self._structure.model.parameters]

    @cached_property
    def _theta(self) -> Floats:
        return self.estimates["estimate"][self._labels].to_numpy()

    @property
    def _outside(self) -> Floats:
        return 1 - self._structure.data.totals(self._structure.data.shares)

    @cached_property
    def _curve(self) -> Curve:
        # Each mean utility falls with the outside share, so in the directions ±e_j the interval's ends are exact.
        return Curve.of(self._structure, self._outside - self.half_width, self._outside + self.half_width, 2)

    @cached_property
    def _effects(self) -> Floats:
        """The estimated product effects, less β₁ at the centre of its box."""
        data = self._structure.data
        rest = self._structure.model.invert(self._theta, data.shares).delta
        rest = rest - self.estimates["estimate"]["prices"] * data.prices
        return rest - within(rest[:, None], data.layout.products)[:, 0] - self.box[1].mean()

    @cached_property
    def _support(self) -> Support:
        data = self._structure.data
        directions = np.eye(len(data.product_ids))[data.layout.products]
        return Support(data.layout, directions, np.column_stack([-data.prices, np.ones(len(data))]), self.cells)

    @property
    def _options(self) -> BoundsOptions:
        settings = self.settings
        return BoundsOptions(
            level=settings["level"], critical_value=self.method, draws=settings["draws"], seed=self.seed
        )

    @cached_property
    def _test(self) -> InequalityTest:
        return self._options.test(len(self.cells))


def _draw_instruments(rng: np.random.Generator, settings: Settings) -> tuple[int, ...]:
    return tuple(sorted(rng.choice(20, int(settings["instruments"]), replace=False).tolist()))


def confidence_grid(estimates: pd.DataFrame, name: str, settings: Settings, rng: np.random.Generator) -> pd.DataFrame:
    """Every point of a grid over the box, and whether the multiplier bootstrap ``accepted`` it."""
    application = CerealAnalysis.of(estimates, name, settings, rng)
    sizes = [*settings["linear_points"], settings["lambda_points"], settings["lambda_points"]]
    axes = [np.linspace(low, high, size) for (low, high), size in zip(application.box, sizes, strict=True)]
    linear, frames = np.array(list(product(*axes[:2]))), []
    for deviations in product(*axes[2:]):
        profile = application.profile(np.array(deviations))
        points = pd.DataFrame(np.column_stack([linear, np.tile(deviations, (len(linear), 1))]), columns=list(SEARCHED))
        frames.append(points.assign(accepted=profile.test.accepts(profile.moments, linear)))
    return pd.concat(frames, ignore_index=True).assign(variant=name, level=settings["level"])


def confidence_intervals(
    estimates: pd.DataFrame, name: str, settings: Settings, rng: np.random.Generator
) -> pd.DataFrame:
    """The projections under each critical value, and then under each ``check`` of what the paper leaves open."""
    main = CerealAnalysis.of(estimates, name, settings, rng)
    fine, coarse = settings["lambda_points"], settings["check_lambda_points"]
    rows = [("method", method, replace(main, method=method).projections(fine)) for method in TESTS]
    for number in range(settings["instrument_draws"]):
        other = replace(main, instruments=_draw_instruments(rng, settings))
        rows.append(("draw", str(number), other.projections(coarse)))
    rows.append(("instruments", "standardised", replace(main, standardise=True).projections(coarse)))
    rows.append(("instruments", "none", replace(main, instruments=()).projections(coarse)))
    for stretch in settings["beta_stretches"]:
        rows.append(("box", f"{stretch:g}", replace(main, beta_stretch=stretch).projections(coarse)))
    for width in settings["half_widths"]:
        rows.append(("frozen", f"{width:g}", replace(main, half_width=width).projections(coarse)))
        rows.append(("profiled", f"{width:g}", replace(main, half_width=width).profiled(coarse)))
    return pd.DataFrame([{"variant": name, "check": check, "setting": setting, **row} for check, setting, row in rows])
