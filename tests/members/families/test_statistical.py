import json

import numpy as np
import pandas as pd
import pytest
from fakes import needs
from gluonts.model import Predictor
from numpy.testing import assert_allclose

from gluonts_ptse import StatisticalPredictor

pytestmark = needs("statsforecast")
METHODS = ["ets", "theta", "mstl", "sparse"]


def forecast(method, target, freq="Q", steps=4):
    """The 0.1, 0.5 and 0.9 quantiles, [level, step]."""
    predictor = StatisticalPredictor(freq, steps, method, [0.1, 0.5, 0.9])
    entry = {"start": pd.Period("2000-01-03", freq), "target": np.array(target, float)}
    return predictor.predict_item(entry).forecast_array[1:]


def quarters(length=60):
    noise = np.random.default_rng(0).normal(0, 0.3, length)
    return np.resize([4.0, -1, 2, -5], length) + 0.1 * np.arange(length) + noise


@pytest.mark.parametrize("logged", [False, True])
def test_ets_equals_the_library(logged):
    from statsforecast.models import AutoETS

    scale = (lambda values: np.exp(values / 10)) if logged else (lambda values: values)
    result = AutoETS(4, "AZA").forecast(quarters() / (10 if logged else 1), 4, level=[80])
    expected = np.array([result[key] for key in ("lo-80", "mean", "hi-80")])
    assert_allclose(
        forecast("ets", scale(quarters())), np.exp(expected) if logged else expected, 1e-3
    )


def test_theta_has_the_librarys_median():
    from statsforecast.models import DynamicOptimizedTheta

    model = DynamicOptimizedTheta(4, decomposition_type="additive")
    assert_allclose(forecast("theta", quarters())[1], model.forecast(quarters(), 4)["mean"])


@pytest.mark.parametrize("swing", [0, 20])
def test_thetas_interval_widens_as_a_random_walk_does_whatever_its_season(swing):
    walk = np.random.default_rng(0).normal(size=99).cumsum()
    low, _, high = forecast("theta", walk + swing * np.resize([1, 0, -1, 0], 99), steps=12)
    assert (np.diff(high - low) > 0).all()
    assert_allclose(high - low, 2 * 1.2816 * np.sqrt(np.arange(1, 13)), rtol=0.15)


def test_a_saved_theta_keeps_its_interval(tmp_path):
    from statsforecast.models import DynamicOptimizedTheta

    new = StatisticalPredictor("Q", 4, "theta", [0.1, 0.9])
    new.serialize(tmp_path)
    assert Predictor.deserialize(tmp_path) == new
    saved = json.loads((tmp_path / "predictor.json").read_text("utf-8"))
    del saved["kwargs"]["sampled_band"]  # older saved models lack it
    (tmp_path / "predictor.json").write_text(json.dumps(saved))
    entry = {"start": pd.Period("2000", "Q"), "target": quarters()}
    _, low, high = Predictor.deserialize(tmp_path).predict_item(entry).forecast_array
    model = DynamicOptimizedTheta(4, decomposition_type="additive")
    result = model.forecast(quarters(), 4, level=[80])
    assert_allclose(high - low, result["hi-80"] - result["lo-80"])


def test_mstl_follows_two_seasons_as_the_library_does():
    from statsforecast.models import MSTL, AutoETS

    hours = np.arange(504)
    target = (
        np.sin(hours * np.pi / 12) + 2 * (hours // 24 % 7 > 4) + np.resize(quarters(61), 504) / 90
    )
    expected = MSTL([24, 168], AutoETS(1, "AZN")).forecast(target, 168)["mean"]
    assert_allclose(forecast("mstl", target, "h", 168)[1], expected, atol=0.05)


def test_sparse_scales_past_demand_to_the_librarys_rate():
    from statsforecast.models import IMAPA

    demand = np.resize([0.0, 0, 0, 6], 80)
    rate = IMAPA().forecast(demand, 1)["mean"][0]
    assert_allclose(forecast("sparse", demand)[:, 0], [0, 0, 6 * rate / 1.5], rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "target", [[5], [5, 6, 4], [5] * 40, [np.nan, 5, np.nan, 6, np.nan] * 8], ids=repr
)
def test_short_constant_and_gappy_series_stay_near_their_values(method, target):
    assert_allclose(forecast(method, target)[1], 5, atol=1.5)


def test_missing_last_values_keep_the_season_in_step():
    target = quarters(64)
    gappy = np.r_[target[:57], [np.nan] * 3]
    assert_allclose(forecast("ets", gappy)[1], target[60:], atol=1.2)


@pytest.mark.parametrize("wild", [1e9, np.nan])
def test_a_fit_that_blows_up_gives_way_to_the_last_season(monkeypatch, wild):
    from statsforecast.models import AutoETS

    result = dict.fromkeys(("lo-80", "mean", "hi-80"), np.full(4, wild))
    monkeypatch.setattr(AutoETS, "forecast", lambda *arguments, **options: result)
    assert_allclose(forecast("ets", quarters())[1], quarters()[-4:])
