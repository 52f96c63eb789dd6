import numpy as np
import pytest
from numpy.testing import assert_allclose

from gluonts_ptse.combiners import get_combiner

nan = np.nan


def fit(forecasts, levels=(0.5,), **settings):
    """Against targets of zero, from [window, member] forecasts that serve every level."""
    table = np.array(forecasts, float)[None, :, None, :, None].repeat(len(levels), axis=-1)
    return get_combiner("model_rank", **settings).fit(np.zeros(table.shape[:3]), table, levels)


@pytest.mark.parametrize(
    ("forecasts", "num_best", "expected"),
    [
        ([[1, -3, 4, 8]], None, [3 / 4, 1 / 4, 0, 0]),
        ([[6, 1, 2]], None, [0, 2 / 3, 1 / 3]),
        ([[6, 1, 2]], 1, [0, 1, 0]),
        ([[6, 1, 2]], 5, [1 / 10, 6 / 10, 3 / 10]),
        ([[1, 2, -2, 8]], None, [1 / 2, 1 / 4, 1 / 4, 0]),
        ([[0, 5, 0, 1]], 3, [1 / 2, 0, 1 / 2, 0]),
        ([[nan, nan, nan, 7]], None, [0, 0, 0, 1]),
        ([[1, 1, 2], [nan, 1, 3]], 3, [5 / 19, 10 / 19, 4 / 19]),
    ],
    ids=[
        "half",
        "half rounded up",
        "only the best",
        "more than there are",
        "tie for the last rank",
        "never wrong",
        "never seen",
        "a failure costs the worst loss",
    ],
)
def test_weights_match_sums_on_paper(forecasts, num_best, expected):
    assert_allclose(fit(forecasts, num_best=num_best).weights.ravel(), expected)


def test_each_level_has_its_own_ranking():
    fitted = fit([[-1, 1]], levels=[0.1, 0.9], num_best=2)
    assert_allclose(fitted.weights[0], [[0.9, 0.1], [0.1, 0.9]])
    combined = fitted.combine(np.array([[0, 0], [10, 10]]).reshape(1, 1, 1, 2, 2))
    assert_allclose(combined.ravel(), [1, 9])


def test_series_without_targets_gets_the_mean_of_the_others_weights():
    forecasts = np.array([[1, 5], [1, 5], [5, 1], [7, 7]]).reshape(4, 1, 1, 2, 1)
    target = np.array([0, 0, 0, nan]).reshape(4, 1, 1)
    weights = get_combiner("model_rank").fit(target, forecasts, [0.5]).weights
    assert_allclose(weights[3].ravel(), [2 / 3, 1 / 3])


@pytest.mark.parametrize("value", [0, 1.5, "2"])
def test_bad_number_of_members_is_refused(value):
    with pytest.raises(ValueError, match="num_best must be a whole number"):
        get_combiner("model_rank", num_best=value)
