import numpy as np
import pandas as pd
import pytest
from fakes import LEVELS, make_series
from gluonts.model import QuantileForecast, SampleForecast
from gluonts.model.npts import NPTSPredictor

from gluonts_ptse.members.local_preset import SeasonalDrift, VectorisedNPTS
from gluonts_ptse.members.quantiles import BoundedForecast, to_array
from gluonts_ptse.members.task import DataSummary, Task, context_length, lags

START = pd.Period("2001-01-01", "h")


@pytest.mark.parametrize("num_samples", [1, 6, 100])
def test_bulk_quantiles_equal_gluonts_own(num_samples):
    samples = np.random.default_rng(0).normal(size=(3, num_samples, 4))
    forecasts = [SampleForecast(each, START) for each in samples]
    expected = [[*(each.quantile(q) for q in LEVELS), each.mean] for each in forecasts]
    np.testing.assert_allclose(to_array(forecasts, LEVELS), np.swapaxes(expected, 1, 2))


def test_a_quantile_forecast_without_a_mean_lends_its_median():
    forecast = QuantileForecast(np.array([[1.0], [2.0], [6.0]]), START, ["0.1", "0.5", "0.9"])
    assert to_array([forecast], (0.1, 0.5, 0.9)).tolist() == [[[1, 2, 6, 2]]]


def test_the_bounds_hold_at_every_level_and_in_copies():
    rows = np.array([[50.0], [2.0], [50.0], [101.0]])
    forecast = BoundedForecast(rows, START, (0.1, 0.5, 0.9), "a", 0.0, ceiling=100.0)
    for each in (forecast, forecast.copy_aggregate(np.sum), forecast.copy_dim(0)):
        assert [each.quantile(q)[0] for q in (0.001, 0.1, 0.9, 0.999)] == [0, 2, 100, 100]


def test_vectorised_npts_draws_the_same_samples_as_gluonts():
    series = make_series(1, 120)
    series[0]["target"][[7, 100]] = np.nan
    samples = []
    for kind in (NPTSPredictor, VectorisedNPTS):
        np.random.seed(0)
        samples.append(next(kind(prediction_length=6, context_length=96).predict(series)).samples)
    assert np.mean(samples[0] == samples[1]) > 0.99


def test_seasonal_drift_continues_a_trend_with_a_season():
    entry = {"start": START, "target": np.array([0.0, 10, 1, 11, 2, 12])}
    assert SeasonalDrift(3, 2).predict_item(entry).median.tolist() == [3, 13, 4]


@pytest.mark.parametrize("length, context, longest_lag", [(5000, 168, 721), (400, 168, 169)])
def test_hourly_context_is_a_week_and_lags_stay_inside_the_data(length, context, longest_lag):
    task = Task(
        freq="h",
        prediction_length=24,
        levels=LEVELS,
        context_length=None,
        epochs=1,
        num_batches_per_epoch=1,
    )
    data = DataSummary(
        typical_length=length, cardinalities=[], num_static_real=0, num_dynamic_real=0
    )
    assert context_length(task, data) == context
    assert max(lags(task, data)) == longest_lag
