"""The plain logit toward which the fit is shrunk."""

from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.models.bent_logit import LINEAR, OUTSIDE, OWN, BentLogit


@dataclass(frozen=True)
class Logit:
    """``h_j = scale · log(s_j / s_0) + slopes' (own price, shifters)``, in the units of the index's first term."""

    scale: float
    slopes: Floats  # (goods, the price if it is free and the shifters); each group has its own on the shifters
    beta: Floats  # of the index's other terms
    instruments: Floats  # (markets, goods, coefficients): the fitted regressors, to which its residuals are orthogonal

    @classmethod
    def of(cls, sample: Sample, instruments: Instruments) -> "Logit":
        """Two-stage least squares with the log odds on the left, each good's own instruments, and its own intercept."""
        points, terms, tied = sample.points, sample.terms.shape[2], sample.terms.shape[2] + sample.free_prices
        common = np.repeat(points.common[:, None], sample.goods, axis=1)
        regressors = sample.centred(np.concatenate([sample.terms, points.goods[..., 1:], common], axis=2))
        exogenous = _stacked(sample.centred(instruments.linear[..., : instruments.exogenous]))
        fitted: Floats = (exogenous @ _least_squares(exogenous, _stacked(regressors))).reshape(regressors.shape)
        members = np.eye(max(sample.groups) + 1)[list(sample.groups)]
        regressors, fitted = (
            np.concatenate([one[..., :tied], *(one[..., tied:] * group[:, None] for group in members.T)], axis=2)
            for one in (regressors, fitted)
        )
        lengths = np.linalg.norm(_stacked(fitted), axis=0)
        fitted = fitted / np.where(lengths > 1e-12, lengths, np.inf)
        moments = _stacked(fitted).T @ np.c_[sample.log_odds.ravel(), _stacked(regressors)]
        found = _least_squares(moments[:, 1:], moments[:, :1])[:, 0]

        scale = instruments.sign / found[0] if found[0] else -1.0
        if scale < 0 or (sample.free_prices and found[terms] >= 0):
            rising = scale > 0 or sample.labels[0] == "prices"
            fault = "demand rises with price" if rising else f"the sign of {sample.labels[0]!r} is in doubt"
            raise sample.data.table.error(
                f"in a plain logit with these instruments {fault}, so there is no demand curve to shrink toward. Find "
                "instruments that shift costs, or absorb the effects that move both prices and demand."
            )
        by_group = found[tied:].reshape(members.shape[1], -1)
        slopes = np.c_[np.tile(found[terms:tied], (sample.goods, 1)), members @ by_group]
        return cls(float(scale), -scale * slopes, scale * found[1:terms], fitted)

    def coefficients(self, inverse: BentLogit) -> Floats:
        rows = np.zeros((inverse.goods, inverse.width))
        plain = rows[:, len(inverse.monomials) :]
        plain[:, [OWN, OUTSIDE]], plain[:, LINEAR : inverse.curve] = self.scale, self.slopes
        return np.r_[rows.ravel(), self.beta]


def _stacked(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[2])


def _least_squares(regressors: Floats, targets: Floats) -> Floats:
    lengths = np.linalg.norm(regressors, axis=0)
    lengths = np.where(lengths > 1e-12, lengths, np.inf)  # what absorbing leaves of a constant is rounding error
    return np.linalg.lstsq(regressors / lengths, targets, rcond=1e-9)[0] / lengths[:, None]
