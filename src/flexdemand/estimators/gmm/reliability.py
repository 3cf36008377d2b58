"""Where the delta method's intervals cover too seldom. ``benchmarks/delta_coverage.py`` judges the rule."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from flexdemand.errors import FAILURES, counted, listing, quietly
from flexdemand.estimators.gmm.weaknesses import of_clusters

if TYPE_CHECKING:
    from flexdemand.estimators.gmm.fit import GmmFit

STRONG_F = 23.0
# For each overidentifying restriction, when a second step has estimated the weights.
ROWS, CLUSTERS = 100, 20
# The standard error of the mean own-price elasticity, as a share of it.
LOOSE = 0.2


def doubts_about(fit: "GmmFit") -> list[str]:
    return [*_covariance(fit), *_sample(fit), *_curvature(fit)]


def _covariance(fit: "GmmFit") -> Iterator[str]:
    if any(parameter.kind == "shape" for parameter in fit._solution.problem.parameters):
        yield "A sieve's covariance takes its scales as known. Use bootstrap(), which estimates them again."
    errors = fit.estimates["std_error"][fit.covariance.index]
    if labels := errors.index[errors.isna() & ~errors.index.isin(fit.at_bound)].tolist():
        yield f"The data do not pin down {listing(labels)}, which has no standard error. Fix it, or use bootstrap()."
    if len(weak := fit.first_stage["effective_f"][fit.first_stage["effective_f"] < STRONG_F]):
        yield (
            f"The effective F for {listing(weak.index)} is {weak.min():.1f}, and below {STRONG_F:g} the estimates lean "
            "toward least squares. No bootstrap mends that; a stronger instrument does."
        )


def _sample(fit: "GmmFit") -> Iterator[str]:
    regression, spare = fit._solution.problem.moments.regression, fit.j_test.degrees_of_freedom
    yield from (weakness.text for weakness in of_clusters(regression))
    counts = {"row": (len(fit.data), ROWS)}
    if regression.clusters is not None:
        counts = {"cluster": (int(regression.clusters.max()) + 1, CLUSTERS), **counts}
    few = [counted(count, unit) for unit, (count, each) in counts.items() if count < each * spare]
    if few and fit._solution.steps > 1:
        yield (
            f"The second step's weights rest on {few[0]} for {counted(spare, 'spare moment')}, which makes standard "
            "errors too small. Use steps=1, fewer instruments, or bootstrap()."
        )


def _curvature(fit: "GmmFit") -> Iterator[str]:
    """Markups and merger effects go as one over the elasticities, so loose ones make their errors lopsided."""
    try:
        with quietly():
            found = fit.delta_method(lambda model: model.own_elasticities()["elasticity"].mean()).intervals().iloc[0]
    except FAILURES:  # the model has no prices
        return
    if not found["std_error"] <= -LOOSE * found["estimate"]:
        yield (
            f"The mean own-price elasticity is {found['estimate']:.3g} with a standard error of "
            f"{found['std_error']:.2g}, so answers are far from linear in it, and a symmetric interval ends too low. "
            "Use a bootstrap."
        )
