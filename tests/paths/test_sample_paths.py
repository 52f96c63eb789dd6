"""Sample paths follow `predict`, and don't depend on how the series are batched."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fakes import LEVELS, ROOT, entries_of
from scipy.special import ndtri

from gluonts_ptse import PTSEPredictor, read_series
from gluonts_ptse.members.quantiles import BoundedForecast
from gluonts_ptse.paths.marginals import values_at

STEPS = 6


def fit(dataset, steps=STEPS, **settings):
    settings = {"members": ["seasonal_naive", "seasonal_average"], "combiner": "mean"} | settings
    return PTSEPredictor.fit(dataset, "D", steps, **settings)


def samples(predictor, dataset, count=50, **more):
    return np.array([each.samples for each in predictor.sample_paths(dataset, count, **more)])


@pytest.fixture(scope="module")
def stores():
    """Four stores of three products. A store's products share most of their noise."""
    random, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=120)
    values = 2 * random.normal(size=(4, 1, 120)) + random.normal(size=(4, 3, 120))
    index = pd.MultiIndex.from_product(
        [list("abcd"), list("xyz"), days], names=["store", "product", "date"]
    )
    return pd.DataFrame({"target": values.ravel()}, index).reset_index()


@pytest.fixture(scope="module")
def series(stores):
    return read_series(stores, id_column=["store", "product"])


@pytest.fixture(scope="module")
def predictor(series):
    return fit(series)


@pytest.mark.parametrize("levels", [LEVELS, (0.1, 0.9), (0.5, 0.95), (0.01, 0.02, 0.999)])
def test_each_step_follows_the_quantiles(series, levels):
    predictor, some = fit(series, quantile_levels=levels, combiner="ptse"), list(series)[:2]
    for paths, forecast in zip(
        predictor.sample_paths(some, 20_001), predictor.predict(some), strict=True
    ):
        assert (paths.item_id, paths.start_date) == (forecast.item_id, forecast.start_date)
        below = (paths.samples <= forecast.forecast_array[1:, None]).mean(axis=1)
        np.testing.assert_allclose(below.T, np.tile(levels, (STEPS, 1)), atol=0.015)
        assert paths.samples.min() < forecast.forecast_array[1].min()


def test_a_series_paths_depend_on_its_name_and_the_seed_alone(predictor, series, tmp_path):
    everything, entries = samples(predictor, series), list(series)
    np.testing.assert_array_equal(samples(predictor, entries[:4:-1]), everything[:4:-1])
    predictor.serialize(tmp_path)
    loaded = PTSEPredictor.deserialize(tmp_path)
    np.testing.assert_array_equal(samples(loaded, iter(entries)), everything)
    assert not np.isin(samples(predictor, entries[:1], seed=1), everything).any()


@pytest.mark.parametrize("by_category", [False, True])
def test_a_stores_products_move_together(stores, series, predictor, by_category):
    if by_category:
        named = stores.assign(item_id=stores["store"] + stores["product"]).drop(columns="product")
        series = read_series(named, static_columns="store")
        predictor = fit(series)
    together = np.corrcoef(samples(predictor, series, 2000)[[0, 1, 3], :, 0])
    assert together[0, 1] == pytest.approx(0.8, abs=0.15) and together[0, 2] < 0.15


def test_paths_come_lazily(predictor, series):
    def endless():
        while True:
            yield from series

    assert next(predictor.sample_paths(endless(), 3)).samples.shape == (3, STEPS)


def test_counts_stay_whole_and_constants_constant():
    random = np.random.default_rng(0)
    data = entries_of([random.poisson(2, 100), np.full(100, 2.5), np.zeros(100), [np.nan] * 100])
    counts, constant, zeros, empty = samples(fit(data, steps=1), data, 500)
    assert (counts == counts.round()).all() and counts.min() == 0 and counts.max() > 4
    assert np.allclose(constant, 2.5) and not zeros.any() and not empty.any()


def test_intermittent_demand_keeps_its_size_and_its_mean():
    history = np.where(np.arange(100) % 25, 0, 20.0)
    rows = np.r_[0.8, np.zeros(len(LEVELS))][:, None]
    forecast = BoundedForecast(rows, pd.Period("2024", "D"), LEVELS, None, 0.0, history[::25])
    scores = ndtri((np.arange(10_000) + 0.5) / 10_000).astype(np.float32)
    values = values_at(scores[None], forecast, history)
    assert values.mean() == pytest.approx(0.8, rel=0.05) and np.median(values[values > 0]) == 20


def test_paths_keep_to_a_ceiling():
    rows = np.r_[95, np.linspace(90.5, 99.5, len(LEVELS))][:, None]
    forecast = BoundedForecast(rows, pd.Period("2024", "D"), LEVELS, None, 0.0, ceiling=100)
    values = values_at(np.linspace(-9, 9, 99, dtype=np.float32)[None], forecast, rows[:, 0])
    assert values.max() == 100 and values.min() >= 0


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_saved_model_gives_paths(version, caplog):
    folder = ROOT / "tests" / "fixtures" / f"model_format_{version}"
    entries = json.loads((folder / "recorded.json").read_text("utf-8"))["series"]
    old = PTSEPredictor.deserialize(folder / "ptse_adaptive")
    medians = [each.quantile(0.5) for each in old.predict(entries)]
    np.testing.assert_allclose(np.median(samples(old, entries, 2000), axis=1), medians, atol=0.6)
    assert "rest on a prior" in caplog.text


def test_a_model_with_no_record_uses_the_prior_and_says_so(caplog, predictor, series):
    paths = samples(PTSEPredictor(replace(predictor.ensemble, record=None)), series, 2000)
    assert "rest on a prior" in caplog.text
    together = np.corrcoef(paths[[0, 1, 4], :, 0])[0, 1:]
    assert together == pytest.approx([0.35, 0.25], abs=0.08)


def test_what_paths_cannot_do_is_refused(series, predictor):
    with pytest.raises(ValueError, match="num_samples"):
        predictor.sample_paths(series, 0)
    with pytest.raises(ValueError, match="two or more quantile_levels"):
        fit(series, quantile_levels=[0.5]).sample_paths(series)
