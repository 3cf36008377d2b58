"""Equilibrium data from a specification and true values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from flexdemand.arrays import Floats
from flexdemand.counterfactuals.cautions import report_costs
from flexdemand.counterfactuals.costs import CostModel
from flexdemand.data.bundles import Bundles
from flexdemand.data.columns import DataTable
from flexdemand.data.formulas import DesignMatrix
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, listing, quietly, require_count, require_instance
from flexdemand.estimators.bundles.options import Synergy
from flexdemand.estimators.bundles.structure import with_bundles
from flexdemand.estimators.choice_fit import ChoiceFit
from flexdemand.estimators.sieve.options import Sieve
from flexdemand.estimators.sieve.structure import parametric_structure, random_terms, sieve_structure
from flexdemand.estimators.structure import Structure
from flexdemand.estimators.supply.options import Supply
from flexdemand.models.integration import Integration
from flexdemand.models.parameters import Parameter, values_of


@dataclass(frozen=True)
class Simulation:
    """Simulated markets.

    Attributes
    ----------
    products
        The given table with ``prices``, ``shares``, ``xi`` and, where firms set prices, ``costs``. A supply side adds
        ``omega``, and a ``market_size`` adds ``quantities``.
    truth
        The true model in those markets. It answers every question that a fit does.
    """

    products: pd.DataFrame
    truth: ChoiceFit


def simulate(
    products: pd.DataFrame,
    spec: Specification,
    values: Mapping[str, float],
    *,
    supply: Supply | None = None,
    agents: pd.DataFrame | None = None,
    integration: Integration | None = None,
    degree: int | None = None,
    sieve: Sieve | None = None,
    category: str | None = None,
    synergy: str | Synergy | None = None,
    bundles: Bundles | None = None,
    xi_variance: float = 1.0,
    omega_variance: float = 1.0,
    correlation: float = 0.9,
    seed: int | np.random.Generator = 0,
) -> Simulation:
    """Draw shocks, and find the Bertrand prices and the shares of a known model.

    Marginal costs come from ``supply``, or else from a column ``costs``. With neither, the column ``prices`` is kept
    and only shares are simulated. Absorbed effects are zero, unless they are part of a given ``xi`` or ``omega``.

    Parameters
    ----------
    products
        Ids, owners and characteristics. Columns ``xi`` and ``omega`` are used as the demand and the cost shocks.
    values
        Every parameter's true value, by its label in a fit's ``estimates``.
    agents, integration
        The consumers, as in ``Markets`` and ``fit_mixed_logit``. Their ``nodes`` can give tastes any distribution.
    degree, sieve
        For sieve tastes, as in ``fit_sieve``; ``values`` then has ``scale[…]`` and ``shape[…]``.
    category, synergy, bundles
        Any of these lets consumers buy bundles, as in ``fit_bundles``.
    xi_variance, omega_variance, correlation
        Of the normal shocks that are not given. The defaults are PyBLP's.

    Examples
    --------
    >>> import numpy as np, pandas as pd, flexdemand as fd
    >>> table = pd.DataFrame({"market_ids": np.repeat(range(400), 3), "firm_ids": [1, 2, 3] * 400})
    >>> table["wage"] = np.random.default_rng(1).uniform(size=len(table))
    >>> spec = fd.Specification(linear="1 + prices", instruments=["wage"])
    >>> values = {"Intercept": 1, "prices": -2, "cost[Intercept]": 1, "cost[wage]": 1}
    >>> found = fd.simulate(table, spec, values, supply=fd.Supply("1 + wage"), xi_variance=0.1, omega_variance=0.01)
    >>> fd.fit_mixed_logit(fd.Markets(found.products), spec).estimates["estimate"].round(1).to_dict()
    {'Intercept': 1.0, 'prices': -2.0}
    >>> bool(np.allclose(found.truth.costs()["costs"], found.products["costs"]))
    True
    """
    require_instance(spec, Specification)
    require_instance(supply or Supply(), Supply)
    if not hasattr(values, "items"):
        raise InputError("values must map labels to numbers, as in {'prices': -2.0} or fit.estimates['estimate'].")
    values = dict(values.items())
    table = DataTable.of(products, "products")
    xi, omega = _shocks(table, xi_variance, omega_variance, correlation, np.random.default_rng(seed))

    def structure_on(data: Markets) -> Structure:
        has_sieve = degree is not None or sieve is not None
        structure = Structure.mixed_logit(data, spec, Integration("gauss", 1) if has_sieve else integration, values)
        if any(option is not None for option in (category, synergy, bundles)):
            structure = with_bundles(structure, category, "1" if synergy is None else synergy, bundles, values)
        return (
            _with_sieve(structure, 3 if degree is None else degree, sieve or Sieve(), values)
            if has_sieve
            else structure
        )

    # Given costs and shocks, the shares that stand in here play no part.
    frame = _with_shares(
        table.frame.assign(xi=xi), np.full(len(table), 0.1 / np.bincount(table.codes("market_ids")[0]).max())
    )
    if supply is not None:
        frame = frame.assign(omega=omega)
        frame = frame.assign(costs=_costs(_cost_model(DataTable(frame, table.source), supply, values), omega))
    if supply is not None or "costs" in table:
        costs = DataTable(frame, table.source).numbers("costs")
        frame = frame.assign(prices=np.where(costs > 0, costs, np.abs(costs).mean() or 1.0))
    elif "prices" not in table:
        raise table.error("firms need costs to set prices. Pass supply=Supply(…), or add a column costs or prices.")
    with quietly():
        start = _true_model(Markets(frame, agents), structure_on, values, supply)
        frame = _equilibrium(frame, start)
    truth = _true_model(Markets(frame, agents), structure_on, values, supply)
    if not np.allclose(truth._structure.model.shares(truth._theta, truth._delta), truth.data.shares, 1e-6, 0):
        raise InputError(
            "A term such as center(prices) or a spline is fitted to the prices, which are yet to be found. Write its "
            "centre or its knots as numbers."
        )
    if truth._cost_model is not None:
        frame = frame.assign(costs=_costs(truth._cost_model, omega))
        truth = _true_model(Markets(frame, agents), structure_on, values, supply)
    if "costs" in frame:
        report_costs(truth.data, truth.data.table.numbers("costs"))
    return Simulation(frame, truth)


def _shocks(
    table: DataTable, xi_variance: float, omega_variance: float, correlation: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    for name, value in (("xi_variance", xi_variance), ("omega_variance", omega_variance)):
        if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
            raise InputError(f"{name} must be a number of at least zero, not {value!r}.")
    if not isinstance(correlation, Real) or not -1 <= float(correlation) <= 1:
        raise InputError(f"correlation must be a number from -1 to 1, not {correlation!r}.")
    # A stream of its own: characteristics drawn from default_rng(seed) would otherwise be the shocks themselves.
    first, second = rng.spawn(1)[0].standard_normal((2, len(table)))
    xi = table.numbers("xi") if "xi" in table else np.sqrt(xi_variance) * first
    omega = np.sqrt(omega_variance) * (correlation * first + np.sqrt(1 - correlation**2) * second)
    return xi, table.numbers("omega") if "omega" in table else omega


def _with_shares(frame: pd.DataFrame, shares: Floats) -> pd.DataFrame:
    frame = frame.drop(columns="quantities", errors="ignore").assign(shares=shares)
    if "market_size" not in frame:
        return frame
    return frame.assign(
        quantities=shares * DataTable(frame, frame.attrs.get("source", "products")).numbers("market_size")
    )


def _equilibrium(frame: pd.DataFrame, start: ChoiceFit) -> pd.DataFrame:
    if "costs" not in frame:
        return _with_shares(frame, start._structure.model.shares(start._theta, start._delta))
    found = start.counterfactual(costs="costs")
    if not found.converged:
        raise InputError(
            f"No equilibrium was found in {start.data.name_markets(~found.markets['converged'].to_numpy())}. Often "
            "some consumers like high prices: narrow the price coefficient's spread, or make it lognormal."
        )
    return _with_shares(frame.assign(prices=found.products["prices"].to_numpy()), found.products["shares"].to_numpy())


def _true_model(
    data: Markets, structure_on: Callable[[Markets], Structure], values: Mapping[str, float], supply: Supply | None
) -> ChoiceFit:
    structure = replace(structure_on(data), costs=None if supply is None else _cost_model(data.table, supply, values))
    beta, theta = structure.arrange(values, "values")
    _require_all(structure.labels, np.append(beta, theta), "Intercept" if structure.spec.absorb else "")
    beta = np.nan_to_num(beta)
    return ChoiceFit(structure, beta, theta, structure.linear.values @ beta + data.table.numbers("xi"))


def _cost_parameters(design: DesignMatrix) -> list[Parameter]:
    return [Parameter("cost", (name,)) for name in design.names]


def _cost_model(table: DataTable, supply: Supply, values: Mapping[str, float]) -> CostModel:
    design = DesignMatrix.of(supply.costs, table)
    parameters = _cost_parameters(design)
    coefficients = np.array(values_of(parameters, values), float)
    _require_all([p.label for p in parameters], coefficients, "cost[Intercept]" if supply.absorb else "")
    return CostModel(design, coefficients, supply.log, supply.ownership)


def _costs(model: CostModel, omega: Floats) -> Floats:
    return np.exp(model.index + omega) if model.log else model.index + omega


def _require_all(labels: list[str], values: Floats, optional: str) -> None:
    if lacking := [label for label, value in zip(labels, values, strict=True) if np.isnan(value) and label != optional]:
        raise InputError(f"values has no number for {listing(lacking, 20)}. Give every parameter its true value.")


def _with_sieve(structure: Structure, degree: int, sieve: Sieve, values: Mapping[str, float]) -> Structure:
    require_count("degree", degree, 0)
    require_instance(sieve, Sieve)
    names = random_terms(structure)
    if not names or structure.spec.types is not None or degree == 1:
        raise InputError("A sieve needs a term in `random`, no discrete `types`, and a degree other than 1.")
    size = sieve.size(len(names), degree, bool(structure.spec.signs))
    if not degree:
        return parametric_structure(structure, sieve.base, size, values)
    parameters = [Parameter("scale", (name,)) for name in names]
    scales = np.array(values_of(parameters, values), float)
    _require_all([parameter.label for parameter in parameters], scales, "")
    # At degree two the zero-mean densities have two branches, whose shapes have different labels.
    branches = [sieve_structure(structure, sieve.base, size, degree, scales, skewed) for skewed in {False, degree == 2}]
    return min(branches, key=lambda branch: np.isnan(values_of(branch.model.parameters, values)).sum())
