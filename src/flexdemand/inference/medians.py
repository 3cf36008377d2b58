"""Medians over markets of which some have no answer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flexdemand.errors import InputError


class MedianBounds(NamedTuple):
    """The ``median`` of the known values, bounds on the median of all, and the share that is ``unsolved`` (NaN)."""

    median: float
    lower: float
    upper: float
    unsolved: float


def median_bounds(values: ArrayLike) -> MedianBounds:
    """The median of values of which some are NaN, such as price rises in markets that have no equilibrium.

    Those markets are seldom a random few. ``lower`` ranks them all first and ``upper`` all last, so the median over all
    markets lies between the two whatever their values. With half or more unsolved, the bounds are infinite.

    Examples
    --------
    >>> import flexdemand as fd
    >>> fd.median_bounds([1.0, 2.0, 3.0, 4.0, float("nan")])
    MedianBounds(median=2.5, lower=2.0, upper=3.0, unsolved=0.2)
    """
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"median_bounds takes one column of numbers: {error}.") from error
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"median_bounds takes one column of numbers, not an array of shape {numbers.shape}.")
    unsolved = np.isnan(numbers)
    lower, upper = (float(np.median(np.where(unsolved, end, numbers))) for end in (-np.inf, np.inf))
    median = np.nan if unsolved.all() else float(np.median(numbers[~unsolved]))
    return MedianBounds(median, lower, upper, float(unsolved.mean()))
