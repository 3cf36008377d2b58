"""The directions in which the fit may leave the logit, and how large a move in each is thought to be."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import factorial, prod
from typing import Any

import numpy as np
from scipy import linalg, sparse

from flexdemand.arrays import Floats, Ints
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.shrinkage.logit import Logit
from flexdemand.estimators.nonparametric.shrinkage.terms import Exponents, Terms
from flexdemand.models.bent_logit import INSIDE, LINEAR, OUTSIDE, OWN, BentLogit
from flexdemand.models.inverse_demand import Points

# A direction's class: the logit's own, a nest of all the goods, a good's own plain terms, and then the polynomial's
# degrees from one up.
FREE, NEST, PLAIN, FIRST_DEGREE = range(4)

Entry = tuple[tuple[int, Any], int, float]  # a direction's class and name, a coefficient's place, and its weight


@dataclass(frozen=True)
class Prior:
    """Coefficients are ``directions @ x``. A unit of ``x`` changes a slope of ``h`` by about the logit's own slope."""

    free: Floats  # (coefficients, the logit's own directions), which are not penalised
    directions: sparse.csc_array  # (coefficients, all others)
    classes: Ints

    @classmethod
    def of(cls, sample: Sample, terms: Terms, inverse: BentLogit, logit: Logit) -> "Prior":
        slopes = len(logit.beta)
        spreads = sample.centred(sample.terms).std(axis=(0, 1))
        entries = [((FREE, ("beta", k)), inverse.size + k, spreads[0] / spreads[k + 1]) for k in range(slopes)]
        for good in range(sample.goods):
            entries += [*_plain(sample, inverse, logit, good), *_bends(sample, terms, inverse, logit, good)]
        columns: dict[tuple[int, Any], int] = defaultdict(lambda: len(columns))
        places = [place for _, place, _ in entries], [columns[name] for name, _, _ in entries]
        weights = [weight for _, _, weight in entries]
        directions = sparse.csc_array((weights, places), shape=(inverse.size + slopes, len(columns)))
        classes = np.array([kind for kind, _ in columns])
        return cls(directions[:, classes == FREE].toarray(), directions[:, classes != FREE], classes[classes != FREE])


def symmetric_directions(sample: Sample, inverse: BentLogit, directions: Floats) -> Floats:
    """Orthonormal combinations of the directions that keep ``∂h_j/∂s_k = ∂h_k/∂s_j`` everywhere.

    Two such functions that agree at more points in general position than they have coefficients are the same.
    """
    points = scattered(sample, 2 * inverse.width)
    rows, moves = np.zeros((0, directions.shape[1])), np.eye(sample.goods)[:, None, :, None]
    slopes = [inverse.changes(0, points, np.repeat(move, len(points), axis=0)) for move in moves]
    own_log = len(inverse.monomials) + OWN
    for slope in slopes:
        slope[own_log] = 0.0  # the one term that differs by equation has no slope in a rival's share
    for good in range(sample.goods):
        for other in range(good):
            gap = slopes[other].T @ directions[inverse.span(good)] - slopes[good].T @ directions[inverse.span(other)]
            rows = np.vstack([rows, gap / np.linalg.norm(slopes[other] + slopes[good], axis=0)[:, None]])
        rows = np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) > rows.shape[1] else rows
    return linalg.null_space(rows, rcond=1e-11) if len(rows) else np.eye(directions.shape[1])


def scattered(sample: Sample, count: int) -> Points:
    """The other arguments of observed markets, with shares spread over all that sum to less than one."""
    speeds = np.exp(1 / np.arange(1, sample.goods + 2))  # no rational relation links them
    weights = -np.log(0.01 + 0.98 * (np.outer(np.arange(1, count + 1) ** 2, speeds) % 1))
    markets = np.linspace(0, len(sample) - 1, count).astype(np.intp)
    return sample.points.take(markets).having(0, weights[:, 1:] / weights.sum(axis=1, keepdims=True))


def _plain(sample: Sample, inverse: BentLogit, logit: Logit, good: int) -> Iterator[Entry]:
    first, group = inverse.span(good)[len(inverse.monomials)], sample.groups[good]
    moves = {"scale": {OWN: 1, OUTSIDE: 1}, "nest": {OWN: -1, INSIDE: 1}, "outside": {OUTSIDE: 1}}
    names = [((FREE, "scale"), "scale"), *(((PLAIN, (move, group)), move) for move in ("scale", "outside"))]
    if sample.goods > 1:
        names += [((NEST, "nest"), "nest"), ((PLAIN, ("nest", group)), "nest")]
    for name, move in names:
        yield from ((name, first + term, sign * logit.scale) for term, sign in moves[move].items())
    arguments = np.c_[sample.points.goods[:, 0, 1:], sample.points.common]
    for place in range(arguments.shape[1]):
        if place == 0 and sample.free_prices:
            yield from (
                ((kind, ("price", group * (kind == PLAIN))), first + LINEAR, logit.slopes[0, 0])
                for kind in (FREE, PLAIN)
            )
        else:
            yield (
                (FREE, ("shifter", place, group)),
                first + LINEAR + place,
                logit.scale / (arguments[:, place].std() or 1.0),
            )


def _bends(sample: Sample, terms: Terms, inverse: BentLogit, logit: Logit, good: int) -> Iterator[Entry]:
    """The polynomial's directions. Unless goods may be complements, a rival's price and shifters matter only as far
    as it sells: they enter times ``1 − z / z₀``, where ``z`` is the rival's share on its axis and ``z₀`` no share."""
    axes, each, places = inverse.axes, inverse.each, inverse.monomials.places
    units, weights = _units(sample, inverse, logit, good)
    unsold = (-axes.mean / axes.deviation)[:, 0]
    for exponents in terms.of(good):
        parts, degree = terms.by_good(exponents), sum(exponents)
        rivals = [other for other, part in enumerate(parts) if other != good and any(part)]
        priced = [] if sample.options.complements else [other * each for other in rivals if any(parts[other][1:])]
        expansion = [_raised(exponents, priced, chosen, unsold) for chosen in product((0, 1), repeat=len(priced))]
        if all(raised in places for raised, _ in expansion):
            size = np.exp(np.dot(exponents, np.log(units)) / degree) * prod(weights[other] for other in rivals)
            size /= np.sqrt(prod(map(factorial, exponents)))
            name = FIRST_DEGREE + degree - 1, terms.kind(good, exponents)
            yield from ((name, good * inverse.width + places[raised], size * weight) for raised, weight in expansion)


def _raised(exponents: Exponents, axes: list[int], chosen: tuple[int, ...], unsold: Floats) -> tuple[Exponents, float]:
    raised, weight = list(exponents), 1.0
    for axis, rise in zip(axes, chosen, strict=True):
        raised[axis] += rise
        weight *= (-1 / unsold[axis]) ** rise
    return tuple(raised), weight


def _units(sample: Sample, inverse: BentLogit, logit: Logit, good: int) -> tuple[Floats, Floats]:
    """By how much the logit's own terms move over a deviation of each argument; and how much each rival can matter,
    which is in proportion to its part of the goods' sales."""
    axes, each = inverse.axes, inverse.each
    bent, spread = axes.mean[:, 0], axes.deviation[:, 0]
    shares = np.arange(sample.goods) * each
    in_logs = logit.scale * spread[shares] / (bent[shares] * (1 - bent[shares]))
    units = np.full(len(bent), in_logs[good])
    units[shares] = in_logs
    if sample.free_prices:
        units[shares + 1] = logit.slopes[0, 0] * (spread * axes.knee[:, 0])[shares + 1]
    sizes = axes.knee[shares, 0]
    return units, np.minimum(2 * sizes / sizes.sum(), 1.0)
