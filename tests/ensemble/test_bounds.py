from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from fakes import COMBINERS, Constant, arrays, entries_of
from hypothesis import given, settings
from hypothesis import strategies as st

from gluonts_ptse import PTSEPredictor
from gluonts_ptse.combiners.simple import Mean


@dataclass(frozen=True, kw_only=True)
class RoundedMean(Mean):
    name = "rounded_mean"
    rounds_counts = True


def quantiles(predictor, series, level):
    return np.array([forecast.quantile(level) for forecast in predictor.predict(series)])


@pytest.mark.slow
@pytest.mark.parametrize("combiner", COMBINERS)
def test_a_history_without_negative_values_gets_no_negative_quantile(combiner):
    members = {"local": "seasonal_drift", "low": Constant(-3), "near": Constant(0.2)}
    training = entries_of(np.random.default_rng(0).normal(0, 2, (3, 60)))
    predictor = PTSEPredictor.fit(training, "D", 6, members=members, combiner=combiner)

    @settings(max_examples=10)
    @given(
        st.lists(st.sampled_from([0, 0, 1, 2.5, 40, np.nan]), min_size=1, max_size=60),
        st.floats(1e-6, 1 - 1e-6),
    )
    def check(history, level):
        (forecast,) = predictor.predict(entries_of([history]))
        assert (forecast.forecast_array >= 0).all()
        assert (forecast.quantile(level) >= 0).all() and (forecast.quantile("p1") >= 0).all()

    check()


@pytest.mark.parametrize(
    "history, combiner, expected",
    [
        ([3, 4, 5, 4] * 5, Mean(), [2.9, 3.3, 3.7]),
        ([3, 4, 5, 4] * 5, RoundedMean(), [3, 3, 4]),
        ([3, 4.5, 5, 4] * 5, RoundedMean(), [2.9, 3.3, 3.7]),
        ([3, 0, 5, 4] * 5, Mean(), [3, 3, 4]),
        ([0, 0, 7.2, 9] * 5, Mean(), [0, 0, 3.7]),
    ],
)
def test_quantiles_move_to_values_that_can_occur(history, combiner, expected):
    series = entries_of([history])
    predictor = PTSEPredictor.fit(series, "D", 6, members={"a": Constant(3.3)}, combiner=combiner)
    rows = arrays(predictor.predict(series))[0, :, 0]
    np.testing.assert_allclose(rows[[0, 1, 5, 9]], [4.3, *expected])


@pytest.mark.slow
@pytest.mark.parametrize("combiner", ["ptse", "ptse_adaptive"])
@pytest.mark.parametrize("share, unit", [(0.04, 1), (0.3, 0.25)])
def test_intermittent_demand_gets_the_service_level_that_is_asked_for(combiner, share, unit):
    random = np.random.default_rng(1)
    sales = unit * (random.random((12, 600)) < share) * random.integers(2, 9, (12, 600))
    series, later = entries_of(sales[:, :200]), sales[:, 200:, None]
    predictor = PTSEPredictor.fit(series, "D", 7, members="local", combiner=combiner)
    assert (quantiles(predictor, series, 0.1) == 0).all()
    for level in (0.9, 0.99):
        missed = (later > quantiles(predictor, series, level)[:, None]).mean()
        assert missed < 1.6 * (1 - level)


def test_a_level_in_scientific_notation_keeps_its_position():
    series = entries_of(np.random.default_rng(0).normal(50, 1, (1, 40)))
    levels = [2e-5, 0.5, 0.9]
    predictor = PTSEPredictor.fit(series, "D", 2, members="local", quantile_levels=levels)
    (forecast,) = predictor.predict(series)
    assert forecast.start_date == pd.Period("2001-02-10", "D")
    np.testing.assert_array_equal(forecast.quantile(2e-5), forecast.forecast_array[1])
    np.testing.assert_allclose(forecast.quantile(0.7), forecast.forecast_array[2:].mean(axis=0))
