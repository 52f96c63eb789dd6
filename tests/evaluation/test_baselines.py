import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gluonts_ptse.evaluation.baselines import seasonal_error, seasonal_naive
from gluonts_ptse.runtime.calendars import season_length


def test_seasons():
    seasons = {"30min": 48, "h": 24, "D": 7, "B": 5, "W": 52, "M": 12, "Q": 4, "Y": 1}
    assert {freq: season_length(freq) for freq in seasons} == seasons


@given(st.lists(st.none() | st.integers(0, 99), max_size=20), st.integers(1, 6), st.integers(1, 9))
def test_the_naive_forecast_equals_a_search_backwards(values, season, steps):
    known = {time: value for time, value in enumerate(values) if value is not None}
    expected = []
    for time in range(len(values), len(values) + steps):
        alike = [value for then, value in known.items() if (time - then) % season == 0]
        expected.append((alike or list(known.values()) or [np.nan])[-1])
    np.testing.assert_equal(seasonal_naive(np.array(values, float), season, steps), expected)


@pytest.mark.parametrize("season, error", [(2, (3 + 6) / 2), (9, (1 + 2) / 2)])
def test_mases_scale_skips_gaps_and_falls_back_to_one_step(season, error):
    assert seasonal_error(np.array([1, 2, 4, np.nan, 10]), season) == error
