"""The estimator's entry point."""

from collections.abc import Mapping
from dataclasses import replace

from flexdemand.data.columns import Column
from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import require_instance, warn
from flexdemand.estimators.bounds.fit import Bounds
from flexdemand.estimators.bounds.options import BoundsOptions
from flexdemand.estimators.bounds.problem import BoundsProblem
from flexdemand.estimators.bounds.reference import gmm_reference
from flexdemand.estimators.bounds.search import explore
from flexdemand.estimators.structure import Structure
from flexdemand.models.integration import Integration


def fit_bounds(
    data: Markets,
    spec: Specification,
    *,
    outside_share: tuple[Column, Column],
    fixed: Mapping[str, float] | None = None,
    box: Mapping[str, tuple[float, float]] | None = None,
    integration: Integration | None = None,
    options: BoundsOptions | None = None,
) -> "Bounds":
    """A confidence set for mixed logit demand when the outside share is only known to lie in an interval.

    Use it when the market's size is unknown (Bugni, Horowitz and Zhang, 2026). Only the products' shares of their own
    total are used. Each outside share ``s₀`` in the interval implies other demand shocks, so the data give a range for
    each moment and not one value. Parameters are accepted unless a test finds that some such range lies wholly on one
    side of zero. The result is a ``Bounds``, with a lower and an upper end for every answer.

    Any number of linear parameters and absorbed effects may be free, but at most three nonlinear ones: a ``sigma``, a
    ``pi``, a nest's ``rho`` or a lognormal coefficient's ``location``. If the data have a market size, it only gives
    the search one more starting point, the GMM estimate.

    Parameters
    ----------
    outside_share
        ``(low, high)``, each a number or a column. ``(0, 1)`` assumes nothing.
    fixed
        Assumed values by label.
    box
        ``(low, high)`` by label, within which to search. By default a standard deviation of a characteristic may move
        utility by up to 50 through a linear parameter and by up to 4 through a nonlinear one.

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], instruments=["demand_instruments0"])
    >>> bounds = fd.fit_bounds(data, spec, outside_share=(0.3, 0.85))
    >>> bounds.estimates.columns.tolist()
    ['lower', 'upper', 'lower_at_box', 'upper_at_box']
    """
    options = options or BoundsOptions()
    require_instance(options, BoundsOptions)
    problem = BoundsProblem.of(
        Structure.mixed_logit(data, spec, integration, fixed), outside_share, fixed, box, options
    )
    lower, upper = problem.box[~problem.linear].T
    reference, start = gmm_reference(problem), None
    if reference is not None:
        problem, start = replace(problem, start=reference.values), reference.values[~problem.linear]
    slices, step = explore(problem.profile, lower, upper, *options.grid(problem.parameters), start, problem.in_order)
    bounds = Bounds(problem, options, slices, step, reference)
    for kind, weakness in bounds.weaknesses.items():
        if kind != "exogenous_prices" or spec.endogenous != ():
            warn(weakness.text)
    return bounds
