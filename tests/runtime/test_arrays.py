import warnings

import numpy as np
import pytest

from gluonts_ptse.runtime.arrays import known_median


@pytest.mark.parametrize("shape", [(1, 5000), (5, 30, 40), (6, 900), (12, 400), (13, 400), (4, 3)])
def test_the_quick_median_equals_numpys(shape):
    random = np.random.default_rng(0)
    values = np.where(random.random(shape) < 0.4, np.nan, random.normal(size=shape))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        np.testing.assert_array_equal(known_median(values), np.nanmedian(values, axis=0))
