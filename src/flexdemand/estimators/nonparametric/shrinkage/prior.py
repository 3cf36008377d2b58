"""The directions in which the fit may leave the logit, and how large a move in each is thought to be."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from flexdemand.arrays import Floats, Ints
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.shrinkage.logit import Logit
from flexdemand.estimators.nonparametric.shrinkage.terms import Exponents, Terms
from flexdemand.models.bent_logit import INSIDE, LINEAR, OUTSIDE, OWN, BentLogit
from flexdemand.models.inverse_demand import Points


class Traits(NamedTuple):
    """What decides a direction's variance. The logit's own directions have none of these, and no penalty."""

    nest: int = 0  # of all the goods
    plain: int = 0  # a good's own logit terms
    bend: int = 0  # a term of the polynomial
    pair: int = 0  # a nest of two goods
    curvature: int = 0  # of all the goods' utility in price
    further: int = 0  # its degree beyond the first
    rival: int = 0
    rival_price: int = 0  # or shifter
    group: int = -1  # of the equation


FREE = Traits()
Entry = tuple[tuple[Traits, Any], int, float]  # a direction's traits and name, a coefficient's place, and its weight


@dataclass(frozen=True)
class Prior:
    """Coefficients are ``directions @ x``. A unit of ``x`` changes a slope of ``h`` by about the logit's own slope."""

    free: Floats  # (coefficients, the logit's own directions), which are not penalised
    directions: sparse.csc_array  # (coefficients, all others)
    traits: Ints  # (those directions, the fields of Traits)

    @classmethod
    def of(cls, sample: Sample, terms: Terms, inverse: BentLogit, logit: Logit) -> "Prior":
        slopes = len(logit.beta)
        spreads = sample.centred(sample.terms).std(axis=(0, 1))
        entries = [((FREE, ("beta", k)), inverse.size + k, spreads[0] / spreads[k + 1]) for k in range(slopes)]
        for good in range(sample.goods):
            entries += [*_plain(sample, inverse, logit, good), *_bends(sample, terms, inverse, logit, good)]
            entries += [*_pairs(sample, inverse, logit, good), *_curvature(sample, inverse, logit, good)]
        columns: dict[tuple[Traits, Any], int] = defaultdict(lambda: len(columns))
        places = [place for _, place, _ in entries], [columns[name] for name, _, _ in entries]
        weights = [weight for _, _, weight in entries]
        directions = sparse.csc_array((weights, places), shape=(inverse.size + slopes, len(columns)))
        traits, free = np.array([traits for traits, _ in columns]), np.array([traits == FREE for traits, _ in columns])
        return cls(directions[:, free].toarray(), directions[:, ~free], traits[~free])


def symmetric_directions(sample: Sample, inverse: BentLogit, directions: Floats) -> Floats:
    """Orthonormal combinations of the directions that keep ``∂h_j/∂s_k = ∂h_k/∂s_j`` everywhere.

    Two such functions that agree at more points in general position than they have coefficients are the same.
    """
    points = scattered(sample, 2 * inverse.width)
    rows, moves = np.zeros((0, directions.shape[1])), np.eye(sample.goods)[:, None, :, None]
    for good in range(sample.goods):
        for other in range(good):
            one, two = (
                inverse.changes(equation, points, np.repeat(moves[share], len(points), axis=0))
                for equation, share in ((good, other), (other, good))
            )
            gap = one.T @ directions[inverse.span(good)] - two.T @ directions[inverse.span(other)]
            rows = np.vstack([rows, gap / np.linalg.norm(one + two, axis=0)[:, None]])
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
    plain = Traits(plain=1, group=group)
    names = [((FREE, "scale"), "scale"), ((plain, "scale"), "scale"), ((plain, "outside"), "outside")]
    if sample.goods > 1:
        names += [((Traits(nest=1), "nest"), "nest"), ((plain, "nest"), "nest")]
    for name, move in names:
        yield from ((name, first + term, sign * logit.scale) for term, sign in moves[move].items())
    arguments = np.c_[sample.points.goods[:, 0, 1:], sample.points.common]
    for place in range(arguments.shape[1]):
        if place == 0 and sample.free_prices:
            yield from (((traits, "price"), first + LINEAR, logit.slopes[0, 0]) for traits in (FREE, plain))
        else:
            yield (
                (FREE, ("shifter", place, group)),
                first + LINEAR + place,
                logit.scale / (arguments[:, place].std() or 1.0),
            )


def _pairs(sample: Sample, inverse: BentLogit, logit: Logit, good: int) -> Iterator[Entry]:
    """A nest of each two goods, which enters both their equations.

    The more rivals a good has, the less each matters, so that its own slope is equally in doubt with any number.
    """
    first = inverse.span(good)[len(inverse.monomials)]
    for other, term in enumerate(inverse.pairs):
        if other != good:
            name = Traits(pair=1), frozenset({sample.groups[good], sample.groups[other]})
            size = logit.scale * np.sqrt(2 / (sample.goods - 1))
            yield from ((name, first + term, size), (name, first + OWN, -size))


def _curvature(sample: Sample, inverse: BentLogit, logit: Logit, good: int) -> Iterator[Entry]:
    """A unit turns utility that is linear in price into utility in its log, with the same slope at the mean price."""
    if sample.free_prices:
        first, group = inverse.span(good)[len(inverse.monomials)], sample.groups[good]
        for traits in (Traits(curvature=1), Traits(plain=1, group=group)):
            yield (traits, "curvature"), first + inverse.curve, logit.slopes[0, 0]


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
            rival_price = any(any(parts[other][1:]) for other in rivals)
            traits = Traits(
                bend=1, further=degree - 1, rival=bool(rivals), rival_price=rival_price, group=sample.groups[good]
            )
            size = np.exp(np.dot(exponents, np.log(units)) / degree) * prod(weights[other] for other in rivals)
            size /= np.sqrt(prod(map(factorial, exponents)))
            name = traits, terms.kind(good, exponents)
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
