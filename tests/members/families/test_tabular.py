import numpy as np
import pandas as pd
import pytest
from fakes import arrays, needs, shortened
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse import TreesEstimator
from gluonts_ptse.members.families.tabular import RegressionEstimator, trees

KINDS = [RegressionEstimator, pytest.param(TreesEstimator, marks=needs("lightgbm"))]
DAYS = np.arange(300)


def panel(signal, count=6):
    random = np.random.default_rng(0)
    start = pd.Period("2020-01-01", "D")
    return [
        {"start": start, "target": signal(row) + random.normal(0, 1, 300)} for row in range(count)
    ]


def forecast(kind, series):
    """[series, level, step] for the last week, and what happened in it."""
    past = shortened(series, 7)
    values = arrays(kind("D", 7, max_rows=4000).train(past).predict(past))[:, 1:]
    return values, np.array([entry["target"][-7:] for entry in series])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("slope", [3, -3])
def test_it_follows_a_trend_beyond_all_that_it_has_seen(kind, slope):
    values, truth = forecast(kind, panel(lambda row: 1000 + 100 * row + slope * DAYS))
    assert np.abs(values[:, 4] - truth).mean() < 2.5  # the last value would err by 12
    assert (np.diff(values, axis=1) >= 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_it_learns_a_known_covariate_and_an_honest_interval(kind):
    offers = np.random.default_rng(1).random((20, 1, 300)) < 0.2
    series = panel(lambda row: 50 + 20 * offers[row, 0], 20)
    series = [{**entry, "feat_dynamic_real": offers[row]} for row, entry in enumerate(series)]
    values, truth = forecast(kind, series)
    assert np.abs(values[:, 4] - truth).mean() < 1.5
    assert 0.65 < ((values[:, 0] < truth) & (truth < values[:, -1])).mean() < 0.95


@needs("lightgbm")
def test_trees_learn_what_a_category_does_late_in_the_month():
    is_late = pd.period_range("2020-01-01", periods=300).day >= 23
    series = panel(lambda row: 50 + 15 * (row % 2) * is_late, 12)
    series = [{**entry, "feat_static_cat": [row % 2]} for row, entry in enumerate(series)]
    medians = forecast(TreesEstimator, series)[0][:, 4, is_late[-7:]]
    assert medians[1::2].mean() > 61 and medians[1::2].min() > 53 > medians[::2].max()


@pytest.mark.slow
@needs("lightgbm")
def test_the_median_is_the_linear_models_plus_lightgbms():
    import lightgbm

    series = panel(lambda row: 50 + 10 * (row == DAYS % 30))
    predictor = TreesEstimator("D", 7, [0.5], max_rows=2000).train(series)
    rows = predictor.linear.rows(series)
    centre = predictor.linear.median(rows)
    models = [lightgbm.Booster(model_str=text) for text in predictor.models[2:]]
    correction = np.mean([each.predict(trees._features(rows, centre)) for each in models], axis=0)
    expected = rows.restore((centre + predictor.linear.spread(rows) * correction)[:, None])
    assert_allclose(arrays(predictor.predict(series))[:, 1].ravel(), expected.ravel())


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_forecast_ignores_the_other_entries_and_training_repeats_itself(kind):
    series = panel(lambda row: 10.0**row + DAYS % 7, 3)
    first, second = (kind("D", 7, max_rows=1000).train(series) for _ in range(2))
    assert_array_equal(arrays(first.predict(series))[1:2], arrays(second.predict(series[1:2])))


@pytest.mark.parametrize("kind", KINDS)
def test_a_horizon_longer_than_the_series_is_served(kind):
    series = shortened(panel(lambda row: 50 + 0 * DAYS), 288)
    values = arrays(kind("D", 40).train(series).predict(series))
    assert_allclose(values[:, 5], 50, atol=8)


@pytest.mark.parametrize("kind", KINDS)
def test_intermittent_demand_reaches_the_mean_and_the_high_levels(kind):
    sold = np.random.default_rng(2).random((12, 300)) < 0.04
    series = [{**entry, "target": 6.0 * sold[row]} for row, entry in enumerate(panel(abs, 12))]
    predictor = kind("D", 7, [0.5, 0.99], max_rows=4000).train(series)
    mean, median, high = arrays(predictor.predict(series)).mean(axis=(0, 2))
    # The regression's series share one spread, which overstates rare sales 2 to 7 times.
    most = 2.5 if kind is TreesEstimator else 8
    assert 0.75 < mean / (6 * 0.04) < most and median < 0.01 and high > 5


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_lag_that_few_rows_have_is_not_relied_on(kind):
    """With 365 days, only the last has a value 52 weeks before it."""
    target = np.random.default_rng(4).normal(100, 3, 365) + 20 * np.sin(np.arange(365) * 0.8976)
    target[-1] /= 2
    series = [{"start": pd.Period("2021-01-04", "D"), "target": target}]
    medians = arrays(kind("D", 7, max_rows=4000).train(series).predict(series))[0, 5]
    assert medians.min() > 40 and medians.max() < 160


@pytest.mark.slow
def test_of_many_covariates_those_that_matter_are_read():
    plans = np.random.default_rng(1).normal(size=(6, 50, 300))
    series = panel(lambda row: 100 + 10 * plans[row, 37])
    series = [{**entry, "feat_dynamic_real": plans[row]} for row, entry in enumerate(series)]
    values, truth = forecast(RegressionEstimator, series)
    assert np.abs(values[:, 4] - truth).mean() < 2.5  # without it, 8


@needs("lightgbm")
def test_lightgbm_is_told_which_features_are_categories():
    series = panel(lambda row: 50 + 15 * (row % 2) * (DAYS % 30 > 22))
    statics = [{"feat_static_cat": [row], "feat_static_real": [row / 2]} for row in range(6)]
    predictor = TreesEstimator("D", 7, max_rows=2000).train(list(map(dict.__or__, series, statics)))
    category, number, *_ = trees._model(predictor.models[-1]).dump_model()["feature_infos"].values()
    assert set(range(6)) <= set(category["values"]) and not number["values"]
