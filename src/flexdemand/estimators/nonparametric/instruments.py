"""The instruments' basis. Each argument of inverse demand gets one exogenous variable that stands for it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from flexdemand.arrays import Bools, Floats, Ints
from flexdemand.data.regression import COLLINEAR, endogenous_columns, excluded_instruments
from flexdemand.errors import counted
from flexdemand.estimators.nonparametric.options import Degree
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.models.inverse_demand import BernsteinInverse, Points


@dataclass(frozen=True)
class Projection:
    """An orthonormal basis ``Q`` of one equation's instruments, kept as ``Q' = L⁻¹ A`` because forming it is slow."""

    functions: Floats  # A, as (instruments, markets)
    kept: Ints  # the rows of A that are independent
    root: Floats  # L

    @classmethod
    def of(cls, functions: Floats, lengths: Floats) -> "Projection":
        """``lengths`` are the functions' before effects were absorbed, against which what is left of each is judged."""
        lengths = np.where(lengths > 0, lengths, 1.0)
        gram = functions @ functions.T / np.outer(lengths, lengths)
        factor, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=1e-11, lower=True)
        kept = pivots[:rank].astype(np.intp) - 1
        return cls(functions, kept, np.tril(factor[:rank, :rank]) * lengths[kept, None])

    def coordinates(self, products: Floats) -> Floats:
        """``Q'X`` from ``A X``."""
        return linalg.solve_triangular(self.root, products[self.kept], lower=True)

    def expand(self, coordinates: Floats) -> Floats:
        """``Q coordinates``, as (markets, m)."""
        weights = np.zeros((len(self.functions), coordinates.shape[1]))
        weights[self.kept] = linalg.solve_triangular(self.root, coordinates, lower=True, trans="T")
        return self.functions.T @ weights


@dataclass(frozen=True)
class Instruments:
    """A tensor basis in the ``proxies``, and every exogenous variable once more, linearly.

    An exogenous argument is its own proxy. A price's is the combination of excluded instruments that best predicts
    it, and a share's is the combination of the index's exogenous terms that best predicts ``log(s_j / s_0)``; if
    prices are in the index, the excluded instruments join that one. With one ``x`` and one ``z`` for each good the
    basis is Compiani's (2022), the tensor product in all goods' ``x`` and ``z``.
    """

    proxies: Points
    linear: Floats  # (markets, goods, variables)
    exogenous: int  # how many of those are the data's; any others are predicted by the logit
    endogenous: Bools  # of the index's terms
    sign: float  # of the index's first coefficient
    strength: dict[str, float]  # the least first-stage F statistic among the goods, by endogenous argument

    @classmethod
    def of(cls, sample: Sample) -> "Instruments":
        spec, table, points = sample.spec, sample.data.table, sample.points
        named = ("prices",) if spec.endogenous is None else spec.endogenous
        in_index = [name for name in named if name not in sample.options.shifters]
        endogenous = endogenous_columns(sample.design, replace(spec, endogenous=in_index))[sample.columns]
        arguments = [*["prices"] * sample.free_prices, *sample.names[0]]
        excluded = excluded_instruments(table, spec)[1][sample.rows]
        needed = int(endogenous.sum()) + sum(name in named for name in (*arguments, *sample.names[1]))
        if excluded.shape[2] < needed:
            raise table.error(
                f"the model is not identified: it has {counted(needed, 'endogenous variable')} besides the shares, but "
                f"{counted(excluded.shape[2], 'excluded instrument')}. Add demand_instruments columns or `instruments`."
            )
        if endogenous.all() and sample.free_prices:
            raise table.error(
                "with prices outside the index, its terms must instrument the shares, but all are endogenous. Add an "
                "exogenous term to `linear`, or put prices in it."
            )

        shifters = {name: table.numbers(name)[sample.rows] for name in sample.options.shifters if name not in named}
        if "prices" not in named and sample.free_prices:
            shifters["prices"] = points.goods[..., 1]
        included = sample.terms[..., ~endogenous]
        linear = np.concatenate([included, excluded, *(values[..., None] for values in shifters.values())], axis=2)
        stage = _FirstStage(sample, sample.deviations(linear))
        of_index = np.arange(included.shape[2])
        of_excluded = included.shape[2] + np.arange(excluded.shape[2])

        odds = sample.log_odds
        fitted, strength = stage.predict(odds, of_index if sample.free_prices else np.r_[of_index, of_excluded])
        goods, common, strengths = points.goods.copy(), points.common.copy(), {"shares": strength}
        goods[..., 0] = fitted
        for place, name in enumerate(arguments, 1):
            if name in named:
                goods[..., place], strengths[name] = stage.predict(points.goods[..., place], of_excluded)
        for place, name in enumerate(sample.names[1]):
            if name in named:
                fitted, strengths[name] = stage.predict(table.numbers(name)[sample.rows], of_excluded)
                common[:, place] = fitted.mean(axis=1)
        if unmoved := [name for name, value in strengths.items() if not value > 0]:
            raise table.error(
                f"no instrument moves the {unmoved[0]} of some good, because none varies across markets apart from the "
                "absorbed effects and the other exogenous terms. Add one that does."
            )
        if sample.options.logit_terms:
            # The two logs differ by a linear function, so alone they would add one instrument for two terms.
            logs = _predicted_logs(stage, odds)
            linear = np.concatenate([linear, logs, np.exp(logs)], axis=2)
        sign = _sign(sample, stage, odds)
        return cls(Points(goods, common), linear, stage.exogenous.shape[2], endogenous, sign, strengths)

    def take(self, markets: Ints) -> "Instruments":
        return replace(self, proxies=self.proxies.take(markets), linear=self.linear[markets])

    def projection(self, sample: Sample, degree: Degree, good: int) -> Projection:
        shape = sample.instrument_shape(degree)
        bernstein, size = BernsteinInverse.around(shape, self.proxies), shape.basis(good).size
        linear = np.hstack([self.linear[:, part].sum(axis=1) for part in [[good], *shape.rivals(good)]])
        functions = np.empty((size + linear.shape[1], len(sample)))
        for chunk in bernstein.chunks(len(sample)):
            functions[:size, chunk] = bernstein.functions(good, self.proxies.take(chunk), orthogonal=True)
        functions[size:] = (linear - linear.mean(axis=0)).T
        lengths = np.sqrt(np.vecdot(functions, functions))
        if sample.levels:
            for part in bernstein.chunks(len(functions), len(sample)):
                functions[part] = sample.absorb(good, functions[part].T).T
        return Projection.of(functions, lengths)


@dataclass(frozen=True)
class _FirstStage:
    sample: Sample
    exogenous: Floats  # (markets, goods, variables), as deviations

    def predict(self, values: Floats, chosen: Ints) -> tuple[Floats, float]:
        """Regress (markets, goods) on the exogenous variables, group by group: the chosen ones' part, and their F."""
        values = self.sample.deviations(values[..., None])[..., 0]
        part, statistics = np.empty_like(values), []
        for group in set(self.sample.groups):
            members = np.array(self.sample.groups) == group
            target = values[:, members].ravel()
            regressors = self.exogenous[:, members].reshape(len(target), -1)
            coefficients, unexplained, rank = _regress(regressors, target)
            _, without, lower_rank = _regress(np.delete(regressors, chosen, axis=1), target)
            part[:, members] = self.exogenous[:, members][..., chosen] @ coefficients[chosen]
            noise = max(unexplained, 1e-16 * without) / max(len(target) - rank, 1)
            statistics.append(
                (without - unexplained) / (rank - lower_rank) / noise if rank > lower_rank and noise else 0
            )
        return part, float(min(statistics))


def _regress(regressors: Floats, target: Floats) -> tuple[Floats, float, int]:
    """Coefficients, the sum of squared residuals, and the rank."""
    lengths = np.linalg.norm(regressors, axis=0)
    lengths = np.where(lengths > 1e-12, lengths, np.inf)  # what absorbing leaves of a constant is rounding error
    coefficients, _, rank, _ = np.linalg.lstsq(regressors / lengths, target, rcond=COLLINEAR)
    return coefficients / lengths, float(np.sum((target - regressors @ (coefficients / lengths)) ** 2)), int(rank)


def _predicted_logs(stage: _FirstStage, odds: Floats) -> Floats:
    """``log s_j`` and ``log s_0`` of the logit that the exogenous variables predict, to instrument the logit terms."""
    fitted, _ = stage.predict(odds, np.arange(stage.exogenous.shape[2]))
    fitted += odds.mean(axis=0)
    outside = -np.logaddexp.reduce(fitted, axis=1, keepdims=True, initial=0.0)
    return np.stack(np.broadcast_arrays(fitted + outside, outside), axis=2)


def _sign(sample: Sample, stage: _FirstStage, odds: Floats) -> float:
    """Shares rise with the index. So a price enters it with −1, and another first term with its sign in IV logit."""
    if sample.labels[0] == "prices":
        return -1.0
    variables = np.concatenate([sample.terms, sample.points.goods[..., 1 : 1 + sample.free_prices]], axis=2)
    everything = np.arange(stage.exogenous.shape[2])
    fitted = np.column_stack([stage.predict(values, everything)[0].ravel() for values in np.moveaxis(variables, 2, 0)])
    return 1.0 if _regress(fitted, sample.deviations(odds[..., None]).ravel())[0][0] >= 0 else -1.0
