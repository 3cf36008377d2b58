"""How far the fit may leave the logit: the penalty that the moments' marginal likelihood chooses."""

import numpy as np
from scipy import linalg, optimize

from flexdemand.arrays import Floats, Ints

# A penalty is the logs of a factor on the variance for each of a direction's ``Traits``, with one for each group if
# there are few; and last, of the factor by which the moments are noisier than their weights say.
KINDS = 5  # the first traits, of which a direction has one
MOST_GROUPS = 4
USUAL = np.log([0.25**2, 0.1**2, 0.15**2, 0.2**2, 0.65**2, 0.1, 1.0, 1.0, *[1.0] * MOST_GROUPS, 1.0])
# The deviations of normal beliefs about them.
DOUBT = np.array([1.5, 2.0, 2.0, 1.0, 1.0, 1.0, 1.0, 1.5, *[1.0] * MOST_GROUPS, 1.0])
# The curvature's variance may not grow: noise would then bend utility so far that firms have no best price.
LIMITS = [*[(-12.0, 2.0)] * (KINDS - 1), (-12.0, USUAL[KINDS - 1]), (-6.0, 0.0)]
LIMITS += [*[(-10.0, 4.0)] * (2 + MOST_GROUPS), (0.0, 10.0)]


def loadings(traits: Ints) -> Floats:
    """The logs of the directions' variances are ``loadings @ penalty``."""
    groups = (traits[:, -1:] == np.arange(MOST_GROUPS)) & (0 < traits[:, -1].max() < MOST_GROUPS)
    return np.c_[traits[:, :-1], groups, np.zeros(len(traits))]


def best_penalty(slopes: Floats, left: Floats, traits: Ints, start: Floats, cap: float | None = None) -> Floats:
    """The most probable penalty if ``left = slopes @ x + noise``, and each ``x`` is normal with the penalty's variance.

    Where the data say little it stays near the usual one, under which slopes differ from the logit's by tenths. Its
    variances are at most ``cap`` times those.
    """
    if not len(left):
        return USUAL
    logs, limits = loadings(traits), np.array(LIMITS)
    if cap is not None:
        limits[:-1, 1] = USUAL[:-1]
        limits[:KINDS, 1] += np.log(cap)

    def loss(penalty: Floats) -> tuple[float, Floats]:
        scaled, noise, gap = slopes * np.exp(logs @ penalty / 2), np.exp(penalty[-1]), (penalty - USUAL) / DOUBT
        covariance = scaled @ scaled.T + noise * np.eye(len(left))
        covariance += 1e-14 * np.trace(covariance) * np.eye(len(left))
        root = linalg.cholesky(covariance, lower=True)
        inverse_root = linalg.lapack.dtrtri(root, lower=True)[0]
        weighted = linalg.cho_solve((root, True), left)
        slope = (np.sum((inverse_root @ scaled) ** 2, axis=0) - (weighted @ scaled) ** 2) @ logs
        slope[-1] = noise * (np.sum(inverse_root**2) - weighted @ weighted)
        return 2 * np.log(root.diagonal()).sum() + left @ weighted + gap @ gap, slope + 2 * gap / DOUBT

    bounds = optimize.Bounds(limits[:, 0], limits[:, 1])
    return optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"gtol": 0.05}).x
