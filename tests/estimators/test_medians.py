import numpy as np
import pytest

import flexdemand as fd


@pytest.mark.parametrize("seed", range(5))
def test_the_bounds_hold_the_median_whatever_the_unsolved_values_are(seed):
    rng = np.random.default_rng(seed)
    values, lost = rng.normal(size=20 + seed), rng.permutation(20 + seed) < 6
    found = fd.median_bounds(np.where(lost, np.nan, values))
    medians = [np.median(np.where(lost, rng.normal(shift, 2, len(values)), values)) for shift in range(-30, 31)]
    assert (min(medians), max(medians)) == (found.lower, found.upper)
    assert found.median == np.median(values[~lost]) and found.unsolved == lost.mean()


def test_half_unsolved_bounds_nothing():
    assert fd.median_bounds([1.0, np.nan]) == (1.0, -np.inf, np.inf, 0.5)
    assert np.isnan(fd.median_bounds([np.nan]).median)


@pytest.mark.parametrize("values", [[], [[1.0, 2.0]], ["a"]])
def test_anything_but_a_column_of_numbers_is_refused(values):
    with pytest.raises(fd.InputError, match="one column of numbers"):
        fd.median_bounds(values)
