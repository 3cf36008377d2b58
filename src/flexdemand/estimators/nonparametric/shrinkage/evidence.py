"""How far the fit may leave the logit: the penalty that the moments' marginal likelihood chooses."""

import numpy as np
from scipy import linalg, optimize

from flexdemand.arrays import Floats, Ints
from flexdemand.estimators.nonparametric.shrinkage.prior import FIRST_DEGREE, NEST, PLAIN

# A penalty is the logs of five numbers: the variances of the nest, of the plain terms and of the first degree; the
# factor by which each further degree's is smaller; and the factor by which the moments are noisier than their weights.
USUAL = np.log([0.25**2, 0.1**2, 0.15**2, 0.1, 1.0])
DOUBT = np.array([1.5, 2.0, 2.0, 1.0, 1.0])  # the deviations of normal beliefs about those logs
LIMITS = [(-12.0, 2.0), (-12.0, 2.0), (-12.0, 2.0), (-6.0, 0.0), (0.0, 10.0)]


def loadings(classes: Ints) -> Floats:
    """The logs of these classes' variances are ``loadings @ penalty``."""
    bends = classes >= FIRST_DEGREE
    return np.column_stack([classes == NEST, classes == PLAIN, bends, bends * (classes - FIRST_DEGREE), 0 * classes])


def best_penalty(slopes: Floats, left: Floats, classes: Ints, start: Floats) -> Floats:
    """The most probable penalty if ``left = slopes @ x + noise``, and each ``x`` is normal with its class's variance.

    Where the data say little it stays near the usual one, under which slopes differ from the logit's by tenths.
    """
    if not len(left):
        return USUAL
    kinds = np.unique(classes)
    parts = [slopes[:, classes == kind] for kind in kinds]
    kernels = np.array([*(part @ part.T for part in parts), np.eye(len(left))]).reshape(len(kinds) + 1, -1)
    logs = np.vstack([loadings(kinds), np.eye(len(USUAL))[-1]])

    def loss(penalty: Floats) -> tuple[float, Floats]:
        variances, gap = np.exp(logs @ penalty), (penalty - USUAL) / DOUBT
        covariance = (variances @ kernels).reshape(len(left), -1)
        covariance += 1e-14 * np.trace(covariance) * np.eye(len(left))
        root = linalg.cholesky(covariance, lower=True)
        precision = np.tril(linalg.lapack.dpotri(root, lower=True)[0])
        precision += np.tril(precision, -1).T
        weighted = linalg.cho_solve((root, True), left)
        slope = (kernels @ (precision - np.outer(weighted, weighted)).ravel() * variances) @ logs
        return 2 * np.log(root.diagonal()).sum() + left @ weighted + gap @ gap, slope + 2 * gap / DOUBT

    return optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=LIMITS, options={"gtol": 0.05}).x
