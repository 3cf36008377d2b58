"""The standard BLP model, and IV logit as its special case."""

from collections.abc import Mapping

import pandas as pd

from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.gmm.fit import GmmFit
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.joint import estimate, with_joint
from flexdemand.estimators.micro.table import MicroTable
from flexdemand.estimators.structure import Structure
from flexdemand.estimators.supply.options import Supply
from flexdemand.models.discrete_tastes import DiscreteTastes
from flexdemand.models.integration import Integration


def fit_mixed_logit(
    data: Markets,
    spec: Specification,
    *,
    steps: int = 2,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    integration: Integration | None = None,
    search: Search | None = None,
    supply: Supply | None = None,
    micro: MicroTable | None = None,
    optimal_instruments: bool = False,
    first_weights: str = "2sls",
) -> GmmFit:
    """Estimate the random-coefficients logit of Berry, Levinsohn and Pakes (1995), or IV logit if tastes do not vary.

    Product ``j``'s share is ``s_j = Σ_i w_i exp(δ_j + μ_ij) / (1 + Σ_k exp(δ_k + μ_ik))``, where ``δ_j`` is its mean
    utility, ``μ_ij`` is consumer ``i``'s departure from that, and ``w_i`` is the consumer's weight. For each value of
    the taste parameters ``θ``, the estimator finds the ``δ`` that give the observed shares. It then regresses them on
    the linear terms, which leaves the demand shocks ``ξ``. GMM chooses ``θ`` to make ``ξ`` as nearly uncorrelated with
    the instruments ``Z`` as it can: it minimises ``ξ'Z W Z'ξ``, for a weighting matrix ``W``.

    The result is a ``GmmFit``. Print it, or ask it for elasticities, costs and counterfactuals.

    With ``types`` in the specification, ``gap[prices:type2]`` is the second type's coefficient less the first's, and
    ``log_odds[type2]`` is the log of their ratio in the population. The fit's ``types`` lists each type.

    Parameters
    ----------
    data, spec
        The ``Markets``, and the ``Specification`` of utility and instruments.
    steps
        1 weights the moments as 2SLS does; 2 weights them again by the inverse of their covariance.
    start, fixed
        Starting and fixed values by label, such as ``{"sigma[prices]": 2.0}``. Any parameter can be fixed, and to
        calibrate a model all can. Without ``start``, the search also looks for other minima: see ``Search``.
    integration
        An ``Integration``, which replaces the agents' ``nodes``, or the default rule if there are none.
    search
        A ``Search``, for more starting values, another tolerance or more threads.
    supply
        Estimates marginal costs jointly with demand, from the firms' first-order conditions.
    micro
        A table of survey statistics to match, one a row: the ``mean`` of a column, or its covariance ``with`` another,
        ``among`` some consumers, with the ``value`` found and the survey's ``observations``. See ``predict_micro``.
    optimal_instruments
        Estimates once, and then again with the approximate optimal instruments at those estimates.
    first_weights
        ``"start"`` weights the first step by the moments' covariance at the starting values, as PyBLP's
        ``initial_update`` does. The start then moves the estimates.

    Examples
    --------
    >>> import flexdemand as fd
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]), steps=1)
    >>> print(fit.estimates.round(2))
            estimate  std_error  lower  upper
    prices     -30.1       1.02 -32.09  -28.1
    """
    structure = Structure.mixed_logit(data, spec, integration, fixed)
    structure.choice_sets.require_shares(data)
    structure = with_joint(structure, supply, micro, optimal_instruments, first_weights)
    solution = estimate(structure, fixed, start, steps, search)
    if spec.types is not None:
        return TypesFit(f"Mixed logit with {spec.types} consumer types{structure.choice_sets.title}", solution)
    if not structure.model.tastes.parameters:
        return GmmFit("IV logit" if spec.nests is None else "Nested logit", solution)
    return GmmFit(f"Mixed logit{structure.choice_sets.title}", solution)


class TypesFit(GmmFit):
    """A mixed logit with a few discrete types of consumer. It answers all that any mixed logit does.

    Examples
    --------
    >>> import flexdemand as fd
    >>> spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices", types=2)
    >>> fixed = {"gap[prices:type2]": 10.0, "log_odds[type2]": 0.0}
    >>> fd.fit_mixed_logit(fd.Markets(fd.load_dataset("nevo_products")), spec, fixed=fixed).types.round(1)
           share  prices
    type1    0.5   -36.9
    type2    0.5   -26.9
    """

    @property
    def types(self) -> pd.DataFrame:
        """Each type's ``share`` of consumers and its coefficients, to which any demographics add."""
        tastes = self._structure.model.tastes
        assert isinstance(tastes, DiscreteTastes)
        deviations, shares = tastes.distribution(self._theta)
        names = self._structure.characteristics.names[: tastes.varying]
        means = self.estimates["estimate"].reindex(names, fill_value=0.0).to_numpy()
        table = pd.DataFrame(deviations.T + means, [f"type{kind + 1}" for kind in range(tastes.types)], names)
        table.insert(0, "share", shares, allow_duplicates=True)
        return table

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.types.to_string(float_format=lambda value: f'{value:.5g}')}"
